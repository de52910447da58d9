"""The optimizers built on column generation, and bounds for the results of any other."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cachopt._support.progress import Progress
from cachopt.errors import InputError
from cachopt.fronts.pareto import non_dominated
from cachopt.model import Network, Placement
from cachopt.model.holders import pack
from cachopt.model.network import FEATURES
from cachopt.model.outage.table import MAX_TABLE_SITES
from cachopt.objectives.request_cost import ideal_score
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.enumeration import every_placement, log10_placements
from cachopt.optimizers.exact.frontier import Frontier
from cachopt.optimizers.exact.ranked.columns import AllColumns, GeneratedColumns
from cachopt.optimizers.exact.ranked.formulation import RankedFormulation
from cachopt.optimizers.exact.weighted import Effort, Formulation
from cachopt.optimizers.search import Search

MAX_TABLE_FLOPS = 1e14
_SMALL_SITES, _SMALL_COPIES = 10, 100
_SOLVE_GAP, _FRONT_GAP, _UNPROVEN_FRONT_GAP = 1e-4, 5e-4, 5e-3
_PACKED_FRONT_GAP = 1.5e-3  # packing bytes takes an integer program for each last hundredth
_FILL_WORK = 60_000
_ENUMERATED_LOOKUPS = 1e8  # placements times files: a few seconds
_BLENDED_POINTS, _BLENDED_COPIES = 200, 3_000_000


@dataclass(kw_only=True)
class Exact(Optimizer):
    """Finds the optimum and proves it, or says how far off it can be."""

    supported_features: ClassVar[Collection[str]] = FEATURES

    gap: Annotated[
        float | None,
        Field(ge=0, le=1),
        "go on, however long it takes, until within this share of the bound (0 for a proof)",
    ] = None
    fills: Annotated[
        int | None, Field(ge=0), "the most ε-constraint programs to solve for a front"
    ] = None

    def solve(self, search: Search) -> None:
        assert search.eta is not None
        prove_simple_bounds(search)
        solver = _proving_formulation(search).weighted_sum(search.eta, [])
        solver.solve_and_submit(self._effort(search.scenario), proves=True)

    def front(self, search: Search) -> None:
        prove_simple_bounds(search)
        network, frontier = search.scenario, Frontier(search, _proving_formulation(search))
        effort = self._effort(network)
        if self.gap is None and effort.gap:
            gap = _PACKED_FRONT_GAP if network.sites.in_bytes else _FRONT_GAP
            frontier.find_supported(gap, Effort(gap / 2, (1500,), 50, False))
        else:
            frontier.find_supported(effort.gap, replace(effort, gap=effort.gap / 2))
        if self.fills is not None:
            is_complete = _fill(search, frontier, self.fills)
        elif _is_small(network):
            is_complete = _fill(search, frontier, None)
        else:
            frontier.fill_by_blending(_blended_points(network))
            is_complete = False
        if is_complete:
            search.report_complete()

    def _effort(self, network: Network) -> Effort:
        if self.gap is not None:
            return Effort(self.gap, tuple(2000 * 3**step for step in range(7)), None, False)
        return Effort(0.0, nodes=5000) if _is_small(network) else Effort(_SOLVE_GAP)

    def refuse_unsuitable(self, search: Search) -> None:
        if obstacle := exact_obstacle(search.scenario):
            raise InputError(f"the optimizer 'exact' {obstacle}; use 'auto'")


class ColumnSearch(Optimizer):
    """The exact method on a growing pool of holder sets: any number of sites, but no proof."""

    def solve(self, search: Search) -> None:
        assert search.eta is not None
        solver = RankedFormulation(search, GeneratedColumns(search)).weighted_sum(search.eta, [])
        solver.solve_and_submit(Effort(_SOLVE_GAP, (2000,), 50), proves=False)

    def front(self, search: Search) -> None:
        frontier = Frontier(search, RankedFormulation(search, GeneratedColumns(search)))
        frontier.find_supported(_UNPROVEN_FRONT_GAP, Effort(_UNPROVEN_FRONT_GAP / 2, ()))
        frontier.fill_by_blending(_blended_points(search.scenario))


class BoundOnly(Optimizer):
    """Gives the bounds that `--bound` adds to another optimizer's run."""

    supported_features = FEATURES

    def solve(self, search: Search) -> None:
        self._run(search, Exact().solve)

    def front(self, search: Search) -> None:
        self._run(search, Exact(fills=0).front)

    def _run(self, search: Search, prove: Callable[[Search], None]) -> None:
        if obstacle := exact_obstacle(search.scenario):
            search.note(f"the bound is only a loose one, as a tight one {obstacle}")
            prove_simple_bounds(search)
        else:
            prove(search)


def _proving_formulation(search: Search) -> Formulation:
    if search.scenario.features:
        from cachopt.optimizers.exact.by_file.formulation import FileFormulation

        return FileFormulation(search)
    return RankedFormulation(search, AllColumns(search))


def _fill(search: Search, frontier: Frontier, programs: int | None) -> bool:
    """Find the points between the weighted-sum optima. True if none can be missing."""
    no_hole = frontier.fill_exactly(programs, _FILL_WORK if programs is None else math.inf)
    if (not no_hole and programs is not None) or frontier.resolves_every_step():
        return no_hole
    cause = "points can lie closer together than the integer programs resolve"
    network = search.scenario
    if log10_placements(network) > math.log10(_ENUMERATED_LOOKUPS / len(network.catalog)):
        search.note(f"{cause}, so the front is not claimed to be complete")
        return False
    search.note(f"{cause}, so every placement was checked")
    for placement in _front_by_enumeration(network, search.progress):
        search.evaluate(placement)
    return True


def _front_by_enumeration(network: Network, progress: Progress) -> list[Placement]:
    """Like the programs, this builds its placements without spending evaluations."""
    best = np.empty((0, len(network.catalog), len(network.sites)), dtype=bool)
    for batch in every_placement(network, progress):
        best = np.concatenate([best, batch])
        scores = network.evaluator.score_rows(pack(best), np.arange(best.shape[1]))
        best = best[non_dominated(scores)]
    return list(map(Placement.from_matrix, best))


def prove_simple_bounds(search: Search) -> None:
    """These take no table, so even a run that is stopped at once has a bound."""
    for eta in (0.0, 1.0) if search.eta is None else (search.eta,):
        search.report_bound(ideal_score(search.scenario).objective(eta), eta)


def exact_obstacle(network: Network) -> str | None:
    if len(network.sites) > MAX_TABLE_SITES:
        return f"takes up to {MAX_TABLE_SITES} sites, not {len(network.sites)}"
    if network.evaluator.outage.table_flops > MAX_TABLE_FLOPS:
        return "would need hours for the outage table of so many sites and user positions"
    if not network.features:
        return None
    from cachopt.optimizers.exact.by_file.formulation import pricing_obstacle

    return pricing_obstacle(network)


def is_quick_to_prove(network: Network) -> bool:
    """Whether the exact solver can start within about half a minute."""
    return network.evaluator.by_group.tabulated and not exact_obstacle(network)


def _is_small(network: Network) -> bool:
    return len(network.sites) <= _SMALL_SITES and _most_copies(network) <= _SMALL_COPIES


def _blended_points(network: Network) -> int:
    return min(_BLENDED_POINTS, _BLENDED_COPIES // max(_most_copies(network), 1))


def _most_copies(network: Network) -> int:
    return int(network.feasibility.most_files.sum())
