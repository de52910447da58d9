"""The optimizers built on column generation, and bounds for the results of any other."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from pydantic import Field

from cachopt.errors import InputError
from cachopt.model import Network
from cachopt.objectives.fronts.pareto import best_for_eta
from cachopt.objectives.goal import PAPER_OBJECTIVES, is_per_request, is_rankable
from cachopt.objectives.request_cost import ideal_score
from cachopt.optimizers.contract.base import Optimizer, solve_or_front
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact import obstacles
from cachopt.optimizers.exact.by_file.formulation import FileFormulation
from cachopt.optimizers.exact.completing import fill_to_the_end
from cachopt.optimizers.exact.compressed.floors import CompressedTables, compression_obstacle
from cachopt.optimizers.exact.findings import Findings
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
from cachopt.optimizers.heuristics.greedy import greedy_placement

# The bound by sizes counts its seconds as work, so that it is the same on every machine.
_QUICK_BOUND_SECONDS, _FIRST_BOUND_SECONDS = 2, 0.2


@dataclass(kw_only=True)
class _ColumnGeneration(Optimizer, ABC):
    """Solves the paper's model by rank, and anything else by file, with the limits as rows."""

    supported_features: ClassVar[Collection[str]] = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "many-objectives", "limits", "other-limits",
    )  # fmt: skip
    takes_start = True

    tuning: Tuning = DEFAULT_TUNING
    show_stages: Annotated[bool, "note what each stage of the method gained and cost"] = False

    def solve(self, search: Search) -> None:
        assert search.eta is not None
        with self._stages(search) as stages:
            # The solver by rank has no rows for limits, but its optimum may keep them.
            is_ranked = is_rankable(search.scenario, search.goal)
            if not (is_ranked and self._solve(search, search.eta, self._by_rank(search, stages))):
                self._solve(search, search.eta, self._by_file(search, stages, search.goal.limits))

    def front(self, search: Search) -> None:
        goal = search.goal
        # A front of two objectives ignores the limits on those, and is then cut at them.
        cuts = [name for name in goal.limits if name in goal.objectives[:2] == goal.objectives]
        with self._stages(search) as stages:
            if is_rankable(search.scenario, goal):
                whole = self._by_rank(search, stages)
            else:
                whole = self._by_file(
                    search, stages, [one for one in goal.limits if one not in cuts]
                )
            self._find_front(Findings(search, whole))
            for name in cuts:
                end = float(goal.objectives.index(name))
                self._solve(search, end, self._by_file(search, stages, goal.limits))

    def _solve(self, search: Search, eta: float, formulation: Formulation) -> bool:
        """Solve one weighted sum, and say whether its optimum keeps the limits."""
        findings, inner = Findings(search, formulation), formulation.scale.inner_eta(eta)
        starts = findings.placements
        effort = self._effort(search.scenario, formulation)
        if search.eta is None and starts:  # this only ends a front that is there already
            starts = [starts[best_for_eta(findings.scores, inner)]]
            if effort.gap and effort.nodes:
                effort = replace(effort, cores=effort.cores[:1], tries_cheap_proof=False)
        if formulation.starts_from_greedy:
            starts.insert(0, greedy_placement(formulation.scale.costs(inner), search.progress))
        solver = formulation.weighted_sum([inner, 1 - inner], starts)
        return findings.solve(solver, effort)

    @contextmanager
    def _stages(self, search: Search) -> Iterator[Stages]:
        stages = Stages(self.tuning)
        try:
            yield stages
        finally:
            if self.show_stages:
                for sentence in stages.in_words():
                    search.note(sentence)

    @abstractmethod
    def _by_rank(self, search: Search, stages: Stages) -> Formulation: ...

    @abstractmethod
    def _by_file(self, search: Search, stages: Stages, limited: Collection[str]) -> Formulation: ...

    @abstractmethod
    def _effort(self, network: Network, formulation: Formulation) -> Effort: ...

    @abstractmethod
    def _find_front(self, findings: Findings) -> None: ...


@dataclass(kw_only=True)
class Exact(_ColumnGeneration):
    """Finds the optimum and proves it, or says how far off it can be."""

    gap: Annotated[
        float | None,
        Field(ge=0, le=1),
        "go on, however long it takes, until within this share of the bound (0 for a proof)",
    ] = None
    fills: Annotated[
        int | None, Field(ge=0), "the most ε-constraint programs to solve for a front"
    ] = None

    def refuse_unsuitable(self, search: Search) -> None:
        if obstacle := obstacles.exact_obstacle(search.scenario, search.goal, self.tuning):
            raise InputError(f"the optimizer 'exact' {obstacle}; use 'auto'")

    def _by_rank(self, search: Search, stages: Stages) -> Formulation:
        prove_simple_bounds(search)
        return RankedFormulation(search, AllColumns(search), stages)

    def _by_file(self, search: Search, stages: Stages, limited: Collection[str]) -> Formulation:
        prove_simple_bounds(search)
        may_scan = not obstacles.pricing_obstacle(search.scenario)  # the table may be too slow
        return FileFormulation(search, stages, limited, proves=may_scan)

    def _effort(self, network: Network, formulation: Formulation) -> Effort:
        if not formulation.proves:
            return self.tuning.descent_effort
        if self.gap is not None:
            return Effort(gap=self.gap, cores=self.tuning.cores_for_a_given_gap, nodes=None)
        if formulation.scale.limited:
            is_tiny = most_copies(network) <= self.tuning.small_limited_copies
            return self.tuning.small_effort if is_tiny else self.tuning.limited_effort
        return self.tuning.small_effort if self._is_small(network) else self.tuning.effort

    def _find_front(self, findings: Findings) -> None:
        frontier = build_front(findings, self._rounds(findings), fills_between=self.fills is None)
        is_short = frontier.known_points < self.tuning.most_proven_points
        is_due = self.fills is not None or (self._is_small(findings.search.scenario) and is_short)
        if is_due and frontier.known_points and findings.scores.shape[1] == 2:
            findings.run_stage("fills", lambda: fill_to_the_end(findings, frontier, self.fills))
        if findings.is_complete:
            findings.report_complete()

    def _rounds(self, findings: Findings) -> list[Round]:
        network, goal = findings.search.scenario, findings.search.goal
        effort = self._effort(network, findings.formulation)
        if self.gap is None and len(goal.objectives) > 2:
            return list(self.tuning.many_objective_rounds)
        if self.gap is not None or not effort.gap:
            return rounds_to_reach(network, effort, self.tuning)
        return default_rounds(network, goal, self.tuning)

    def _is_small(self, network: Network) -> bool:
        has_few_sites = len(network.sites) <= self.tuning.small_sites
        return has_few_sites and most_copies(network) <= self.tuning.small_copies


@dataclass(kw_only=True)
class ColumnSearch(_ColumnGeneration):
    """The exact method on a growing pool of holder sets: any number of sites, a bound if quick."""

    def refuse_unsuitable(self, search: Search) -> None:
        if obstacle := obstacles.limit_obstacle(search.goal):
            raise InputError(f"the optimizer 'column-search' {obstacle}; use 'auto'")

    def _by_rank(self, search: Search, stages: Stages) -> Formulation:
        return RankedFormulation(search, GeneratedColumns(search, self._prover(search)), stages)

    def _by_file(self, search: Search, stages: Stages, limited: Collection[str]) -> Formulation:
        rows = [name for name in limited if is_per_request(search.goal, name)]
        if not (prover := self._prover(search)):
            prove_simple_bounds(search, loose=True)
        return FileFormulation(search, stages, rows, proves=False, prover=prover)

    def _effort(self, network: Network, formulation: Formulation) -> Effort:
        is_ranked = isinstance(formulation, RankedFormulation)
        return self.tuning.column_search_effort if is_ranked else self.tuning.descent_effort

    def _find_front(self, findings: Findings) -> None:
        if isinstance(findings.formulation, RankedFormulation):
            build_front(findings, self.tuning.column_search_rounds)
            prove_bounds_by_size(findings.search, _QUICK_BOUND_SECONDS)
        else:
            build_front(findings, self.tuning.descent_rounds)

    def _prover(self, search: Search) -> CompressedTables | None:
        network, seconds = search.scenario, self.tuning.unasked_bound_seconds
        if not is_rankable(network, search.goal) or compression_obstacle(network, seconds):
            return None
        return CompressedTables(search, self.tuning, seconds)


@dataclass(kw_only=True)
class _ByCompression(ColumnSearch):
    """Finds duals as `column-search` does, and proves bounds for them with these `tables`."""

    tables: CompressedTables

    def _prover(self, search: Search) -> CompressedTables:
        return self.tables

    def _effort(self, network: Network, formulation: Formulation) -> Effort:
        return self.tuning.asked_bound_effort

    def _find_front(self, findings: Findings) -> None:
        build_front(findings, [self.tuning.asked_bound_round], fills_between=False)


@dataclass(kw_only=True)
class BoundOnly(Optimizer):
    """Gives the bounds that `--bound` adds to another optimizer's run."""

    supported_features = Exact.supported_features

    tuning: Tuning = DEFAULT_TUNING

    def solve(self, search: Search) -> None:
        network, goal, tuning = search.scenario, search.goal, self.tuning
        if not obstacles.exact_obstacle(network, goal, tuning):
            solve_or_front(Exact(fills=0, tuning=tuning), search)
            return
        is_ranked, where = is_rankable(network, goal), ""
        if not (obstacle := obstacles.bound_obstacle(network, goal, tuning)):
            prove_simple_bounds(search)
            if is_ranked:  # in case it is cut short
                prove_bounds_by_size(search, _FIRST_BOUND_SECONDS, loose=False)
            tables = CompressedTables(search, tuning, tuning.asked_bound_seconds)
            solve_or_front(_ByCompression(tuning=tuning, tables=tables), search)
            obstacle, where = tables.obstacle, " at some η" if search.eta is None else ""
        if obstacle:
            search.note(f"the bound is only a loose one{where}, as a tight one {obstacle}")
            prove_simple_bounds(search, loose=True)
            if is_ranked:
                prove_bounds_by_size(search)

    front = solve


def prove_simple_bounds(search: Search, *, loose: bool = False) -> None:
    """Report the bounds that need no outage table, so that even a run stopped at once has one."""
    if search.goal.objectives == PAPER_OBJECTIVES:
        for eta in (0.0, 1.0) if search.eta is None else (search.eta,):
            search.report_bound(ideal_score(search.scenario).objective(eta), eta, loose=loose)
