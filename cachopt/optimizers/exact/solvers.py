"""The optimizers built on column generation, and bounds for the results of any other."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cachopt.errors import InputError
from cachopt.fronts.pareto import non_dominated
from cachopt.model import Network, Placement
from cachopt.model.holders import pack
from cachopt.model.outage.table import MAX_TABLE_SITES
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal, is_rankable
from cachopt.objectives.request_cost import ideal_score
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.enumeration import every_placement, log10_placements
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.frontier import Frontier
from cachopt.optimizers.exact.ranked.by_size import prove_bounds_by_size
from cachopt.optimizers.exact.ranked.columns import AllColumns, GeneratedColumns
from cachopt.optimizers.exact.ranked.formulation import RankedFormulation
from cachopt.optimizers.exact.stages import (
    UNPROVEN_STAGES,
    Stage,
    build_front,
    default_stages,
    most_copies,
    stages_to_reach,
)
from cachopt.optimizers.exact.weighted import Effort, Formulation
from cachopt.optimizers.measuring import scorer_for
from cachopt.optimizers.search import Search

MAX_TABLE_FLOPS = 1e14
_SMALL_SITES, _SMALL_COPIES = 10, 100
_SOLVE_GAP, _ROUGH_GAP = 1e-4, 3e-3
_FILL_WORK, _MOST_PROVEN_POINTS = 60_000, 800  # a complete front takes a program for each point
_QUICK_BOUND_SECONDS = 2  # as work, so that the bound is the same on every machine
_ENUMERATED_LOOKUPS = 1e8  # placements times files: a few seconds


@dataclass(kw_only=True)
class Exact(Optimizer):
    """Finds the optimum and proves it, or says how far off it can be."""

    supported_features: ClassVar[Collection[str]] = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "limits",
    )  # fmt: skip
    takes_start = True

    gap: Annotated[
        float | None,
        Field(ge=0, le=1),
        "go on, however long it takes, until within this share of the bound (0 for a proof)",
    ] = None
    fills: Annotated[
        int | None, Field(ge=0), "the most ε-constraint programs to solve for a front"
    ] = None

    def solve(self, search: Search) -> None:
        prove_simple_bounds(search)
        findings = Findings(search, _proving_formulation(search))
        if not _solve_weighted_sum(
            findings, self._effort(search.scenario)
        ) and not self._find_front(findings):
            _search_within_limits(search)

    def front(self, search: Search) -> None:
        prove_simple_bounds(search)
        self._find_front(Findings(search, _proving_formulation(search)))

    def _find_front(self, findings: Findings) -> bool:
        """True if it is complete."""
        network, frontier = findings.search.scenario, Frontier(findings)
        is_complete = False
        build_front(
            frontier, network, self._stages(network, findings.search.goal), self.fills is None
        )
        if self.fills is not None or (
            _is_small(network) and frontier.known_points < _MOST_PROVEN_POINTS
        ):
            is_complete = _fill(findings, frontier, self.fills)
        findings.report_limited_bounds(is_complete)
        if is_complete:
            findings.search.report_complete()
        return is_complete

    def _stages(self, network: Network, goal: Goal) -> list[Stage]:
        effort = self._effort(network)
        if self.gap is not None or not effort.gap:
            return stages_to_reach(network, effort)
        return default_stages(network, goal)

    def _effort(self, network: Network) -> Effort:
        if self.gap is not None:
            return Effort(self.gap, tuple(2000 * 3**step for step in range(7)), None, False)
        return Effort(0.0, nodes=5000) if _is_small(network) else Effort(_SOLVE_GAP)

    def refuse_unsuitable(self, search: Search) -> None:
        if obstacle := exact_obstacle(search.scenario, search.goal):
            raise InputError(f"the optimizer 'exact' {obstacle}; use 'auto'")


class RoughExact(Exact):
    """Stops at a gap of 0.3%, or after one short integer program."""

    def _effort(self, network: Network) -> Effort:
        return Effort(_ROUGH_GAP, (1500,), 50, False)


class ColumnSearch(Optimizer):
    """The exact method on a growing pool of holder sets: any number of sites, but no proof."""

    supported_features = ("limits",)
    takes_start = True

    def solve(self, search: Search) -> None:
        findings = Findings(search, RankedFormulation(search, GeneratedColumns(search)))
        if not _solve_weighted_sum(findings, Effort(_SOLVE_GAP, (2000,), 50)):
            self._find_front(findings)
            _search_within_limits(search)

    def front(self, search: Search) -> None:
        self._find_front(Findings(search, RankedFormulation(search, GeneratedColumns(search))))
        prove_bounds_by_size(search, _QUICK_BOUND_SECONDS)

    def _find_front(self, findings: Findings) -> None:
        build_front(Frontier(findings), findings.search.scenario, UNPROVEN_STAGES)


class BoundOnly(Optimizer):
    """Gives the bounds that `--bound` adds to another optimizer's run."""

    supported_features = Exact.supported_features

    def solve(self, search: Search) -> None:
        self._run(search, Exact().solve)

    def front(self, search: Search) -> None:
        self._run(search, Exact(fills=0).front)

    def _run(self, search: Search, prove: Callable[[Search], None]) -> None:
        if obstacle := exact_obstacle(search.scenario, search.goal):
            search.note(f"the bound is only a loose one, as a tight one {obstacle}")
            prove_simple_bounds(search)
            if is_rankable(search.scenario, search.goal):
                prove_bounds_by_size(search)
        else:
            prove(search)


def _solve_weighted_sum(findings: Findings, effort: Effort) -> bool:
    """False if the optimum is over a limit, so that the answer lies elsewhere on the front."""
    search, formulation = findings.search, findings.formulation
    assert search.eta is not None
    eta = formulation.pair.inner_eta(search.eta)
    return findings.solve(formulation.weighted_sum(eta, findings.placements), effort)


def _search_within_limits(search: Search) -> None:
    """Try one integer program that has the limits as rows, if the case suits it."""
    from cachopt.optimizers.exact.within_limits import solve_within_limits, suits_one_program

    if suits_one_program(search.scenario, search.goal):
        solve_within_limits(search)


def _proving_formulation(search: Search) -> Formulation:
    if is_rankable(search.scenario, search.goal):
        return RankedFormulation(search, AllColumns(search))
    from cachopt.optimizers.exact.by_file.formulation import FileFormulation

    return FileFormulation(search)


def _fill(findings: Findings, frontier: Frontier, programs: int | None) -> bool:
    """Find the points between the weighted-sum optima. True if none can be missing."""
    no_hole = frontier.fill_exactly(programs, _FILL_WORK if programs is None else math.inf)
    if (not no_hole and programs is not None) or frontier.resolves_every_step():
        return no_hole
    cause = "points can lie closer together than the integer programs resolve"
    search, network = findings.search, findings.search.scenario
    if log10_placements(network) > math.log10(_ENUMERATED_LOOKUPS / len(network.catalog)):
        search.note(f"{cause}, so the front is not claimed to be complete")
        return False
    search.note(f"{cause}, so every placement was checked")
    for placement in _front_by_enumeration(search):
        findings.submit(placement)
    return True


def _front_by_enumeration(search: Search) -> list[Placement]:
    """Like the programs, this builds its placements without spending evaluations."""
    network, scorer = search.scenario, scorer_for(search.scenario, search.goal)
    best = np.empty((0, len(network.catalog), len(network.sites)), dtype=bool)
    for batch in every_placement(network, search.progress):
        best = np.concatenate([best, batch])
        best = best[non_dominated(scorer.of_rows(pack(best), np.arange(best.shape[1]))[:, :2])]
    return list(map(Placement.from_matrix, best))


def prove_simple_bounds(search: Search) -> None:
    """These take no table, so even a run that is stopped at once has a bound."""
    if search.goal.objectives == PAPER_OBJECTIVES:
        for eta in (0.0, 1.0) if search.eta is None else (search.eta,):
            search.report_bound(ideal_score(search.scenario).objective(eta), eta)


def exact_obstacle(network: Network, goal: Goal) -> str | None:
    if len(network.sites) > MAX_TABLE_SITES:
        return f"takes up to {MAX_TABLE_SITES} sites, not {len(network.sites)}"
    if network.evaluator.outage.table_flops > MAX_TABLE_FLOPS:
        return "would need hours for the outage table of so many sites and user positions"
    if is_rankable(network, goal):
        return None
    from cachopt.optimizers.exact.by_file.formulation import pricing_obstacle

    return pricing_obstacle(network)


def is_quick_to_prove(network: Network, goal: Goal) -> bool:
    """Whether the exact solver can start within about half a minute."""
    return network.evaluator.by_group.tabulated and not exact_obstacle(network, goal)


def _is_small(network: Network) -> bool:
    return len(network.sites) <= _SMALL_SITES and most_copies(network) <= _SMALL_COPIES
