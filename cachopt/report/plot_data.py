"""The numbers behind the plots of one result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model import MeasuredRadio, Network, PhysicalRadio, Placement, subclasses
from cachopt.model.field import hit_shares, local_outage, outage_of_users
from cachopt.model.outage.coverage import margin_at
from cachopt.model.placing.holders import unpack
from cachopt.runs.solution import Solution, one_pool_of
from cachopt.scenario import City, StoredScenario

SHADES = 9
_RANGES = 120
_GRID_POINTS = 81
_MAPPED_USERS = 20_000


class Field(NamedTuple):
    """Outage on a grid, or at scattered positions."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    outage: NDArray[np.float64]


def rank_edges(files: int) -> NDArray[np.int64]:
    """Split the ranks into one range per file, or into ranges of equal width on a log axis."""
    if files <= _RANGES:
        return np.arange(files + 1)
    return np.unique(np.r_[0, np.geomspace(1, files, _RANGES).round().astype(np.int64)])


def held_shades(placement: Placement, edges: NDArray[np.int64]) -> NDArray[np.int64]:
    """How much of each range each site holds, (sites, ranges), rounded up to a number of SHADES."""
    by_run = placement.lengths * unpack(placement.holders, placement.sites).T
    before = np.pad(by_run.cumsum(axis=1), ((0, 0), (1, 0)))
    held = np.diff([np.interp(edges, placement.edges, site) for site in before], axis=1).round()
    return np.ceil(SHADES * held / np.diff(edges)).astype(np.int64)


def served_shares(solution: Solution) -> NDArray[np.float64]:
    """The share of all requests that each site serves from its cache."""
    scenario, placement = one_pool_of(solution, "the load of each site")
    if not isinstance(scenario, StoredScenario):
        return hit_shares(scenario, placement)
    run_shares = -np.diff(scenario.catalog.tail_share[placement.edges])
    return run_shares @ unpack(placement.holders, placement.sites)


def why_no_scores(network: Network) -> str | None:
    """What keeps a figure from scoring anything anew, if something does."""
    if not isinstance(network, StoredScenario):
        return None
    return f"the code of {' and '.join(network.custom.values())} is not stored with the result"


def why_no_map(network: Network) -> str | None:
    """What keeps outage from being drawn by position, if something does."""
    if reason := why_no_scores(network):
        return reason
    if subclasses.has_own_evaluator(network):
        return f"{subclasses.own_evaluator_name(network)} scores in its own way, not by position"
    if network.users is not None and network.users.positions is None:
        return "the table of SNR has no coordinates"
    return None


def outage_field(solution: Solution) -> Field:
    """Compute the outage by position, for a scenario that has a map."""
    network, ranked = one_pool_of(solution, "this map")
    cell = network.cell
    if isinstance(network.radio, MeasuredRadio):
        assert network.users is not None
        assert network.users.positions is not None
        step = len(network.users) // _MAPPED_USERS + 1
        x, y = network.users.positions[::step].T
        return Field(x, y, outage_of_users(network, ranked, step))
    steps = np.linspace(-cell.radius, cell.radius, _GRID_POINTS)
    x, y = np.meshgrid(cell.center[0] + steps, cell.center[1] + steps)
    # The corners are never seen, and must not stretch the colour scale.
    inward = 1 / np.maximum(np.hypot(x - cell.center[0], y - cell.center[1]) / cell.radius, 1)
    positions = cell.center + (np.stack([x, y], axis=-1) - cell.center) * inward[..., None]
    outage = local_outage(network, ranked, margin_at(network, positions.reshape(-1, 2)))
    return Field(x, y, outage.reshape(x.shape))


def site_labels(network: Network) -> list[tuple[NDArray[np.float64], str]]:
    """Label the sites of a map with their numbers. Those that would overlap share one label."""
    if (positions := network.sites.positions) is None:
        return []
    unit = max(2 * network.cell.radius, np.ptp(positions, axis=0).max()) / 52  # a digit's width
    groups = [[site] for site in range(len(positions))]

    def text(group: list[int]) -> str:
        listed = ",".join(str(site + 1) for site in group[:4])
        return listed if len(group) <= 4 else f"{group[0] + 1} +{len(group) - 1}"

    def overlap(one: list[int], other: list[int]) -> bool:
        across, up = np.abs(positions[one].mean(axis=0) - positions[other].mean(axis=0))
        return across < unit * (1 + len(text(one) + text(other)) / 2) and up < 2.4 * unit

    while pair := next(((a, b) for a in groups for b in groups if a < b and overlap(a, b)), None):
        groups = [group for group in groups if group not in pair] + [sorted(pair[0] + pair[1])]
    return [(positions[group].mean(axis=0), text(group)) for group in groups]


def length_unit(network: Network | City) -> str:
    """What the coordinates are measured in."""
    if network.cell.anchor is not None or isinstance(network.radio, PhysicalRadio):
        return "m"
    return "cell radii" if network.cell.radius == 1 else "scenario units"
