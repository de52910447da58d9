"""Taking a placement in whatever form a user has it."""

import copy
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cachopt.errors import InputError
from cachopt.io.formats.placement_file import ItemsBySite, is_from_a_backtest, read_placements
from cachopt.model import Network, Placement
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution
from cachopt.scenario import PathLike, Scenario

PlacementLike = Placement | Solution | Result | ItemsBySite | np.ndarray | PathLike
Start = PlacementLike | Sequence[PlacementLike]


def allowing_reserve(scenario: Scenario, given: PlacementLike) -> Scenario:
    """The scenario, with caches that need not be full if `given` is a backtest's placement."""
    if not (isinstance(given, str | os.PathLike) and is_from_a_backtest(Path(given))):
        return scenario
    logging.getLogger("cachopt").warning(
        "this is a backtest's placement; any space that it leaves to LRU counts as empty here"
    )
    relaxed, sites = copy.copy(scenario), copy.copy(scenario.sites)
    sites.fill = "at-most"
    object.__setattr__(relaxed, "sites", sites)  # unlike `replace`, this suits any subclass
    return relaxed


def as_placement(network: Network, given: PlacementLike) -> Placement:
    """`given` by rank in `network`, checked against its capacities."""
    if isinstance(given, Solution) and given.scenario is network:
        given = given.ranked
    if isinstance(given, Placement | np.ndarray):
        placement = given if isinstance(given, Placement) else Placement.from_matrix(given)
        network.check(placement)
        return placement
    return checked_ids(
        network, as_ids(given), given if isinstance(given, str | os.PathLike) else None
    )


def as_placements(network: Network, given: Start | None) -> list[Placement]:
    """Every placement in `given`, where a front or a list may stand for many."""
    if given is None:
        return []
    if isinstance(given, Result):
        return as_placements(network, given.solutions)
    if isinstance(given, str | os.PathLike):
        found = read_placements(Path(given))
        return [
            checked_ids(network, items, f"{given}, point {number}" if len(found) > 1 else given)
            for number, items in enumerate(found, 1)
        ]
    if not isinstance(given, Sequence) or isinstance(given, Placement):
        return [as_placement(network, given)]
    if not given:
        raise InputError("holds no placement")
    return [placement for one in given for placement in as_placements(network, one)]


def checked_ids(network: Network, items: ItemsBySite, source: PathLike | None) -> Placement:
    """A placement from ids. An error names `source`, the file that they came from."""
    try:
        others = network.other_sites if isinstance(network, Scenario) else ()
        placement = network.placement_from_ids({at: items[at] for at in items if at not in others})
        network.check(placement)
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    return placement


def as_ids(given: PlacementLike) -> ItemsBySite:
    """`given` as the item ids at each site id, which needs no scenario."""
    if isinstance(given, Mapping):
        for site, items in given.items():
            if isinstance(items, str):
                raise InputError(f"site {site!r} needs a list of item ids, not one text")
        return {str(site): list(map(str, items)) for site, items in given.items()}
    if isinstance(given, Solution):
        return given.placement
    if isinstance(given, Result):
        _only_one(given.solutions, "the result", "knee(), best(eta) or within(...)")
        return given.solutions[0].placement
    if isinstance(given, str | os.PathLike):
        placements = read_placements(Path(given))
        _only_one(placements, str(given), "`cachopt pick`, or use placement.csv (the knee)")
        return placements[0]
    raise InputError(f"a placement by ids is needed here, not {type(given).__name__}")


def _only_one(found: Sequence[object], source: str, way: str) -> None:
    if len(found) > 1:
        raise InputError(f"{source}: is a front of {len(found)} placements; choose one with {way}")
