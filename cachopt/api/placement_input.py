"""Taking placements in whatever form a user has them."""

import copy
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachopt._support.progress import checkpoint
from cachopt.errors import InputError
from cachopt.io.formats.placement_file import (
    ItemsBySite,
    in_other_pools,
    is_from_a_backtest,
    is_result_of_a_city,
    read_placements,
)
from cachopt.model import Placement
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution
from cachopt.scenario import City, PathLike, Pools, Scenario, pools_of
from cachopt.scenario.loading import check_site_ids

PlacementLike = Placement | Solution | Result | ItemsBySite | np.ndarray | PathLike
Start = PlacementLike | Sequence[PlacementLike]


class _Given(NamedTuple):
    """One placement by ids or by rank, with the file that it came from.

    If it is of a result, `pools` has the sites of each pool that it was made with.
    """

    held: ItemsBySite | Placement
    source: str | None = None
    pools: Mapping[str, Sequence[str]] | None = None


def allowing_reserve(pools: Pools, given: Start) -> Pools:
    """Let the caches be less than full if `given` is a backtest's placement."""
    if not (isinstance(given, str | os.PathLike) and is_from_a_backtest(Path(given))):
        return pools
    scenario = pools.only("a backtest's placement")
    logging.getLogger("cachopt").warning(
        "this is a backtest's placement; any space that it leaves to LRU counts as empty here"
    )
    relaxed, sites = copy.copy(scenario), copy.copy(scenario.sites)
    sites.fill = "at-most"
    object.__setattr__(relaxed, "sites", sites)  # unlike `replace`, this suits any subclass
    return pools_of(relaxed)


def placements_in(
    pools: Pools, given: Start | None, notes: list[str] | None = None
) -> list[tuple[Placement, ...]]:
    """Check every placement in `given`, and split each into one by rank for every pool.

    A front or a list may stand for many. What the user is told is added to `notes`.
    """
    return [] if given is None else _by_pool(pools, _listed(given, pools.whole), notes)


def placement_in(
    pools: Pools, given: PlacementLike, notes: list[str] | None = None
) -> tuple[Placement, ...]:
    """Do as `placements_in`, where exactly one placement must be given."""
    return _by_pool(pools, [_only_one(given, pools.whole)], notes)[0]


def result_of_a_city(given: Start | None) -> Result | None:
    """Give the city's result that `given` is or names, if it is just one such."""
    if isinstance(given, list | tuple) and len(given) == 1:
        given = given[0]
    if isinstance(given, str | os.PathLike) and is_result_of_a_city(Path(given)):
        return Result.load(given)
    return given if isinstance(given, Result) else None


def as_ids(given: PlacementLike) -> ItemsBySite:
    """Give one placement as the item ids at each site id, which needs no scenario."""
    return _ids_of(_only_one(given, None).held, type(given))


def _only_one(given: PlacementLike, whole: Scenario | City | None) -> _Given:
    is_path = isinstance(given, str | os.PathLike)
    if isinstance(given, Sequence) and not is_path:
        raise _needs_ids(type(given))
    first, *others = _listed(given, whole)
    if others:
        source = str(given) if is_path else "the result"
        way = (
            "`cachopt pick`, or use placement.csv (the knee)"
            if is_path
            else "knee(), best(eta) or within(...)"
        )
        raise InputError(
            f"{source}: is a front of {len(others) + 1} placements; choose one with {way}"
        )
    return first


def _listed(given: Any, whole: Scenario | City | None) -> list[_Given]:
    if isinstance(given, Result):
        return _listed(given.solutions, whole)
    if isinstance(given, Solution):
        if given.scenario is whole and given.ranked is not None:
            return [_Given(given.ranked)]
        made_with = pools_of(given.scenario).described()
        return [
            _Given(given.placement, None, {name: pool["sites"] for name, pool in made_with.items()})
        ]
    if isinstance(given, str | os.PathLike):
        found, report, pools = read_placements(Path(given))
        report.log()
        return [
            _Given(items, f"{given}, point {number}" if len(found) > 1 else str(given), pools)
            for number, items in enumerate(found, 1)
        ]
    if isinstance(given, Mapping):
        for site, items in given.items():
            if isinstance(items, str):
                raise InputError(f"site {site!r} needs a list of item ids, not one text")
        return [_Given({str(site): list(map(str, items)) for site, items in given.items()})]
    if isinstance(given, Placement | np.ndarray) and whole is not None:
        return [_Given(given if isinstance(given, Placement) else Placement.from_matrix(given))]
    if not isinstance(given, Sequence):
        raise _needs_ids(type(given))
    if not given:
        raise InputError("holds no placement")
    return [placement for entry in given for placement in _listed(entry, whole)]


def _carried_over(pools: Pools, listed: list[_Given], notes: list[str] | None) -> list[_Given]:
    """Tell the user of results that had other pools, and leave out their sites that are gone."""
    others = () if pools.names else pools.at(0).other_sites
    now, known = list(map(pools.site_ids, range(len(pools)))), {*pools.whole.sites.ids, *others}
    carried, told = [], dict[str, None]()
    for given in listed:
        if given.pools or (given.pools is not None and (pools.names or others)):
            held = _ids_of(given.held, Placement)
            (held,), own = in_other_pools([held], given.pools.values(), now, known, "the result")
            given, told = given._replace(held=held), told | dict.fromkeys(own)
        carried.append(given)
    for note in told:
        logging.getLogger("cachopt").warning(note)
    if notes is not None:
        notes += told
    return carried


def _by_pool(
    pools: Pools, listed: list[_Given], notes: list[str] | None
) -> list[tuple[Placement, ...]]:
    listed = _carried_over(pools, listed, notes)
    if not pools.names:
        return [(_checked(pools.at(0), given),) for given in listed]
    by_ids = [_ids_of(given.held, Placement) for given in listed]
    for items, given in zip(by_ids, listed, strict=True):
        check_site_ids(pools.whole, items, given.source or "the placement")
    columns = []
    for number, pool in enumerate(pools):
        checkpoint("checking the placements", number / len(pools))
        known: dict[object, Placement] = {}  # the points of a front share most of their parts
        column = []
        for items, given in zip(by_ids, listed, strict=True):
            at_sites = {site: tuple(items.get(site, ())) for site in pool.sites.ids}
            if (key := tuple(at_sites.values())) not in known:
                known[key] = _checked(pool, _Given(at_sites, given.source or pool.name))
            column.append(known[key])
        columns.append(column)
    return list(zip(*columns, strict=True))


def _checked(pool: Scenario, given: _Given) -> Placement:
    held = given.held
    try:
        if not isinstance(held, Placement):
            own = {site: held[site] for site in held if site not in pool.other_sites}
            held = pool.placement_from_ids(own)
        pool.check(held)
    except InputError as error:
        if given.source is None:
            raise
        raise InputError(f"{given.source}: {error}") from None
    return held


def _ids_of(held: ItemsBySite | Placement, kind: type) -> ItemsBySite:
    if isinstance(held, Placement):
        raise _needs_ids(kind)
    return held


def _needs_ids(kind: type) -> InputError:
    return InputError(f"a placement by ids is needed here, not {kind.__name__}")
