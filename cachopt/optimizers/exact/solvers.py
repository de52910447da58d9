"""The optimizers built on column generation, and bounds for the results of any other."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cachopt.errors import InputError
from cachopt.fronts.pareto import non_dominated
from cachopt.model import Network, Placement
from cachopt.model.holders import pack
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal, is_rankable
from cachopt.objectives.request_cost import ideal_score
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.enumeration import every_placement, log10_placements
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.frontier import Frontier
from cachopt.optimizers.exact.ranked.by_compression import CompressedBound, compression_obstacle
from cachopt.optimizers.exact.ranked.by_size import prove_bounds_by_size
from cachopt.optimizers.exact.ranked.columns import AllColumns, GeneratedColumns
from cachopt.optimizers.exact.ranked.formulation import RankedFormulation
from cachopt.optimizers.exact.rounds import (
    build_front,
    default_rounds,
    most_copies,
    rounds_to_reach,
)
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.tuning import DEFAULT_TUNING, Effort, Round, Tuning
from cachopt.optimizers.exact.weighted import Formulation
from cachopt.optimizers.lazy_problems import scorer_for
from cachopt.optimizers.search import Search

MAX_TABLE_FLOPS = 1e14
# The bound by sizes counts its seconds as work, so that it is the same on every machine.
_QUICK_BOUND_SECONDS, _FIRST_BOUND_SECONDS = 2, 0.2


@dataclass(kw_only=True)
class _ColumnGeneration(Optimizer):
    """What the two optimizers share: their tuning, and the record of their stages."""

    takes_start = True

    tuning: Tuning = DEFAULT_TUNING
    show_stages: Annotated[bool, "note what each stage of the method gained and cost"] = False

    @contextmanager
    def _stages(self, search: Search) -> Iterator[Stages]:
        stages = Stages(self.tuning)
        try:
            yield stages
        finally:
            if self.show_stages:
                for sentence in stages.in_words():
                    search.note(sentence)


@dataclass(kw_only=True)
class Exact(_ColumnGeneration):
    """Finds the optimum and proves it, or says how far off it can be."""

    supported_features: ClassVar[Collection[str]] = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "limits",
    )  # fmt: skip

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
        with self._stages(search) as stages:
            findings = Findings(search, _proving_formulation(search, stages))
            is_within_limits = _solve_weighted_sum(findings, self._effort(search.scenario))
            if not is_within_limits and not self._find_front(findings):
                _search_within_limits(findings)

    def front(self, search: Search) -> None:
        prove_simple_bounds(search)
        with self._stages(search) as stages:
            self._find_front(Findings(search, _proving_formulation(search, stages)))

    def refuse_unsuitable(self, search: Search) -> None:
        if obstacle := exact_obstacle(search.scenario, search.goal, self.tuning):
            raise InputError(f"the optimizer 'exact' {obstacle}; use 'auto'")

    def _find_front(self, findings: Findings) -> bool:
        """Build the front, and say whether it is proven complete."""
        search = findings.search
        frontier = build_front(findings, self._rounds(search), fills_between=self.fills is None)
        is_short = frontier.known_points < self.tuning.most_proven_points
        if self.fills is not None or (self._is_small(search.scenario) and is_short):
            findings.run_stage("fills", lambda: _fill(findings, frontier, self.fills))
        findings.report_limited_bounds()
        if findings.is_complete:
            search.report_complete()
        return findings.is_complete

    def _rounds(self, search: Search) -> list[Round]:
        effort = self._effort(search.scenario)
        if self.gap is not None or not effort.gap:
            return rounds_to_reach(search.scenario, effort, self.tuning)
        return default_rounds(search.scenario, search.goal, self.tuning)

    def _effort(self, network: Network) -> Effort:
        if self.gap is not None:
            return Effort(gap=self.gap, cores=self.tuning.cores_for_a_given_gap, nodes=None)
        return self.tuning.small_effort if self._is_small(network) else self.tuning.effort

    def _is_small(self, network: Network) -> bool:
        has_few_sites = len(network.sites) <= self.tuning.small_sites
        return has_few_sites and most_copies(network) <= self.tuning.small_copies


@dataclass(kw_only=True)
class ColumnSearch(_ColumnGeneration):
    """The exact method on a growing pool of holder sets: any number of sites, a bound if quick."""

    supported_features = ("limits",)

    def solve(self, search: Search) -> None:
        with self._stages(search) as stages:
            findings = _findings_on_a_pool(search, stages, self._prover(search))
            if not _solve_weighted_sum(findings, self.tuning.column_search_effort):
                self._find_front(findings)
                _search_within_limits(findings)

    def front(self, search: Search) -> None:
        with self._stages(search) as stages:
            self._find_front(_findings_on_a_pool(search, stages, self._prover(search)))

    def _find_front(self, findings: Findings) -> None:
        build_front(findings, self.tuning.column_search_rounds)
        findings.report_limited_bounds()
        prove_bounds_by_size(findings.search, _QUICK_BOUND_SECONDS)

    def _prover(self, search: Search) -> CompressedBound | None:
        seconds = self.tuning.unasked_bound_seconds
        if compression_obstacle(search.scenario, seconds):
            return None
        return CompressedBound(search, self.tuning, seconds)


@dataclass(kw_only=True)
class BoundOnly(Optimizer):
    """Gives the bounds that `--bound` adds to another optimizer's run."""

    supported_features = Exact.supported_features

    tuning: Tuning = DEFAULT_TUNING

    def solve(self, search: Search) -> None:
        self._run(search, Exact(tuning=self.tuning).solve)

    def front(self, search: Search) -> None:
        self._run(search, Exact(fills=0, tuning=self.tuning).front)

    def _run(self, search: Search, exact: Callable[[Search], None]) -> None:
        network, goal = search.scenario, search.goal
        if not exact_obstacle(network, goal, self.tuning):
            exact(search)
        elif obstacle := bound_obstacle(network, goal, self.tuning):
            search.note(f"the bound is only a loose one, as a tight one {obstacle}")
            prove_simple_bounds(search, loose=True)
            if is_rankable(network, goal):
                prove_bounds_by_size(search)
        else:
            self._prove_by_compression(search)

    def _prove_by_compression(self, search: Search) -> None:
        prove_simple_bounds(search)
        prove_bounds_by_size(search, _FIRST_BOUND_SECONDS, loose=False)  # in case it is cut short
        prover = CompressedBound(search, self.tuning, self.tuning.asked_bound_seconds)
        findings = _findings_on_a_pool(search, Stages(self.tuning), prover)
        if search.eta is None or not _solve_weighted_sum(findings, self.tuning.asked_bound_effort):
            build_front(findings, [self.tuning.asked_bound_round], fills_between=False)
            findings.report_limited_bounds()
        if prover.obstacle:
            where = " at some η" if search.eta is None else ""
            search.note(f"the bound is only a loose one{where}, as a tight one {prover.obstacle}")
            prove_bounds_by_size(search)


def _findings_on_a_pool(search: Search, stages: Stages, prover: CompressedBound | None) -> Findings:
    return Findings(search, RankedFormulation(search, GeneratedColumns(search, prover), stages))


def _solve_weighted_sum(findings: Findings, effort: Effort) -> bool:
    """Solve for the search's η, and say whether the optimum keeps the limits.

    If it does not, the answer lies elsewhere on the front.
    """
    search, formulation = findings.search, findings.formulation
    assert search.eta is not None
    eta = formulation.pair.inner_eta(search.eta)
    return findings.solve(formulation.weighted_sum(eta, findings.placements), effort)


def _search_within_limits(findings: Findings) -> None:
    """Try one integer program that has the limits as rows, if the case suits it."""
    from cachopt.optimizers.exact.within_limits import solve_within_limits, suits_one_program

    search = findings.search
    if suits_one_program(search.scenario, search.goal):
        findings.stages.run(
            "limits", findings.best_within_limits, lambda: solve_within_limits(search)
        )


def _proving_formulation(search: Search, stages: Stages) -> Formulation:
    if is_rankable(search.scenario, search.goal):
        return RankedFormulation(search, AllColumns(search), stages)
    from cachopt.optimizers.exact.by_file.formulation import FileFormulation

    return FileFormulation(search, stages)


def _fill(findings: Findings, frontier: Frontier, programs: int | None) -> None:
    """Find the points between the weighted-sum optima, and note whether none can be missing."""
    search, network, tuning = findings.search, findings.search.scenario, findings.stages.tuning
    no_hole = frontier.fill_exactly(programs, tuning.fill_work if programs is None else math.inf)
    if (not no_hole and programs is not None) or frontier.resolves_every_step():
        findings.is_complete = no_hole
        return
    cause = "points can lie closer together than the integer programs resolve"
    if log10_placements(network) > math.log10(tuning.enumerated_lookups / len(network.catalog)):
        search.note(f"{cause}, so the front is not claimed to be complete")
        return
    search.note(f"{cause}, so every placement was checked")
    for placement in _front_by_enumeration(search):
        findings.submit(placement)
    findings.is_complete = True


def _front_by_enumeration(search: Search) -> list[Placement]:
    """Find the front by checking every placement. Like the programs, this spends no evaluations."""
    network, scorer = search.scenario, scorer_for(search.scenario, search.goal)
    best = np.empty((0, len(network.catalog), len(network.sites)), dtype=bool)
    for batch in every_placement(network, search.progress):
        best = np.concatenate([best, batch])
        best = best[non_dominated(scorer.of_rows(pack(best), np.arange(best.shape[1]))[:, :2])]
    return list(map(Placement.from_matrix, best))


def prove_simple_bounds(search: Search, *, loose: bool = False) -> None:
    """Report the bounds that need no outage table, so that even a run stopped at once has one."""
    if search.goal.objectives == PAPER_OBJECTIVES:
        for eta in (0.0, 1.0) if search.eta is None else (search.eta,):
            search.report_bound(ideal_score(search.scenario).objective(eta), eta, loose=loose)


def exact_obstacle(network: Network, goal: Goal, tuning: Tuning = DEFAULT_TUNING) -> str | None:
    """Why the exact solver cannot take this case, if it cannot."""
    if len(network.sites) > tuning.most_table_sites:
        return f"takes up to {tuning.most_table_sites} sites, not {len(network.sites)}"
    if network.evaluator.outage.table_flops > MAX_TABLE_FLOPS:
        return "would need hours for the outage table of so many sites and user positions"
    if is_rankable(network, goal):
        return None
    from cachopt.optimizers.exact.by_file.formulation import pricing_obstacle

    return pricing_obstacle(network)


def bound_obstacle(network: Network, goal: Goal, tuning: Tuning = DEFAULT_TUNING) -> str | None:
    """Why no tight bound can be had, from the whole table or a compressed one, if none can."""
    obstacle = exact_obstacle(network, goal, tuning)
    if obstacle and is_rankable(network, goal):
        return compression_obstacle(network, tuning.asked_bound_seconds)
    return obstacle


def is_quick_to_prove(network: Network, goal: Goal) -> bool:
    """Whether the exact solver can start within about half a minute."""
    return network.evaluator.by_group.tabulated and not exact_obstacle(network, goal)
