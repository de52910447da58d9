"""Ways of making a first population."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt._support.options import checked
from cachopt._support.progress import checkpoint
from cachopt.model.fitting import fitted
from cachopt.model.placing.holders import HolderSets, NarrowSets, narrow_word, pack, pack_narrow
from cachopt.model.schemes import BASELINES
from cachopt.operators.guidance import guide_costs, own_eta
from cachopt.operators.local_search.grouping import overlap, spread_groups
from cachopt.operators.packed import PackedSampling, Window, window_files
from cachopt.operators.priced_start import priced_placement
from cachopt.operators.repair import repair_in_order
from cachopt.problem import CachingProblem


class PlacementSampling(PackedSampling):
    """The paper's: each site takes random files from the window; MPC and LB-LCD come first.

    Parameters
    ----------
    window : {"head", "all"}, optional
        The files to choose from: the `CachingProblem.head_files` most popular, as in the paper, or
        all of the problem's files.
    baselines : bool, optional
        Whether the first two placements are `mpc` and `lb_lcd`. With other objectives than outage
        and fronthaul, the third is the current placement, if there is one.
    """

    @checked
    def __init__(
        self,
        *,
        window: Window = "head",
        baselines: Annotated[bool, "whether MPC and LB-LCD are included"] = True,
    ) -> None:
        self.window, self.baselines = window, baselines

    def _on_holders(self, count: int, problem: CachingProblem, rng: Generator) -> NarrowSets:
        holders, files = _empty(count, problem), window_files(self.window, problem)
        by_site = np.tile(np.arange(files) < problem.capacity[:, None], (count, 1, 1))
        holders[:, :files] = pack_narrow(rng.permuted(by_site, axis=2, out=by_site).swapaxes(1, 2))
        holders = repair_in_order(holders, problem)  # sizes and rules may still be broken
        if self.baselines:
            _start_with_baselines(holders, problem)
        return holders


class GroupSampling(PackedSampling):
    """Splits the sites into evenly spread groups that share files; MPC and LB-LCD come first.

    The less popular the files, the more and the smaller the groups. With sizes, groups of users,
    rules or other objectives, each file picks among such groups at a price per site, which is
    adjusted until the sites are about full.
    """

    def _on_holders(self, count: int, problem: CachingProblem, rng: Generator) -> NarrowSets:
        holders, (files, sites) = _empty(count, problem), problem.shape
        overlaps = overlap(problem.scenario.evaluator.outage.coverage)
        if not problem.has_paper_model:
            _fill_by_prices(
                holders[_start_with_baselines(holders, problem) :], problem, overlaps, rng
            )
            return holders
        for individual, most_groups in zip(holders, np.geomspace(sites, 1, count), strict=True):
            sets = _layers_of_groups(problem.capacity, overlaps, most_groups, rng)[:files]
            individual[: len(sets)] = sets
        # The last has one group and is MPC, so it takes the place that MPC is about to get.
        holders = np.roll(holders, 1, axis=0)
        _start_with_baselines(holders, problem)
        return holders


def _empty(count: int, problem: CachingProblem) -> NarrowSets:
    return np.zeros((count, problem.shape[0]), dtype=narrow_word(problem.shape[1]))


def _fill_by_prices(
    holders: NarrowSets, problem: CachingProblem, overlaps: NDArray[np.float64], rng: Generator
) -> None:
    """Fill `holders` with placements that are built by prices.

    They are for the problem's η or, with two objectives, for weights from one end to the other.
    """
    eta = own_eta(problem)
    for individual, spread_eta in zip(holders, np.linspace(0.01, 0.99, len(holders)), strict=True):
        checkpoint("building the first population", None)
        costs = guide_costs(problem, spread_eta if eta is None else eta)
        individual[:] = priced_placement(costs, overlaps, rng)[problem.ranks]


def _layers_of_groups(
    capacity: NDArray[np.int64], overlaps: NDArray[np.float64], most_groups: float, rng: Generator
) -> HolderSets:
    """Draw holder sets that fill the sites.

    Layer k is the k-th slot of every site, and each layer is split into groups.
    """
    layers = np.arange(capacity.max())
    sites_in_layer = pack(capacity > layers[:, None])
    depth = (layers + 0.5) / max(len(layers), 1)
    groups_in_layer = np.ceil(most_groups * depth ** rng.random() ** 2)
    sets = [np.zeros(0, dtype=np.uint64)]
    for count in np.unique(groups_in_layer):
        groups = spread_groups(overlaps, int(count), rng)
        sets.append((sites_in_layer[groups_in_layer == count, None] & groups).ravel())
    every = np.concatenate(sets)
    return every[every != 0]


def _start_with_baselines(holders: NarrowSets, problem: CachingProblem) -> int:
    """Put the baselines at the start of `holders`, and return how many they are."""
    scenario = problem.scenario
    starts = [scheme(scenario).holders_at(problem.ranks) for scheme in BASELINES.values()]
    if problem.goal.measures and scenario.rules.current is not None:
        starts.append(fitted(scenario, scenario.feasibility.current[None])[0, problem.ranks])
    for individual, start in zip(holders, starts, strict=False):
        individual[:] = start
    return len(starts)
