"""What the solvers have found and proven, and how it reaches the search."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Placement
from cachopt.model.evaluator import weighted_sum
from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.fronts.gaps import REFUTED_BOUND, is_refuted, tightened
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.objectives.fronts.pareto import turning_etas
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal
from cachopt.optimizers.contract.ledger import Ledger, Maker
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.resolution import FRONTHAUL_RESOLUTION
from cachopt.optimizers.exact.tuning import Effort
from cachopt.optimizers.exact.weighted import Duals, Formulation, WeightedSum


class Findings:
    """Scores, `bounds` by η and `limits` are on the formulation's inner scale.

    This keeps the front within the limits that the formulation has rows for. The search keeps only
    the part within all of them. The `bounds` guide the solvers, and are proven only if the
    formulation proves.
    """

    def __init__(self, search: Search, formulation: Formulation) -> None:
        self.search, self.formulation, self._scale = search, formulation, formulation.scale
        self.stages, self.is_complete = formulation.stages, False
        self.bounds: dict[float, float] = {}
        self._proven: dict[float, float] = {}
        limits = [search.goal.limits.get(name, np.inf) for name in self._scale.names]
        self.limits = self._scale.inner_values(np.array(limits))
        self._front = Ledger(None, Goal((*PAPER_OBJECTIVES, *map(str, range(2, len(limits))))))
        scores, best = search.found  # from the user's start, or from work before this
        self._keep(scores, lambda at: lambda: best[at])

    @property
    def scores(self) -> NDArray[np.float64]:
        """The front so far, (points, objectives)."""
        return self._front.scores

    @property
    def placements(self) -> list[Placement]:
        """The placements found so far, in the order of `scores`."""
        return self._front.placements

    def run_stage(self, name: str, work: Callable[[], object]) -> None:
        """Do a stage's work unless it is switched off, and record what it adds to the front."""
        self.stages.run(name, lambda: {"hypervolume": self._dominated_area()}, work)

    def submit(self, placement: Placement) -> NDArray[np.float64]:
        """Hand a placement to the search, and return its scores."""
        return self._scale.inner_values(self._measure(placement))

    def submit_many(self, holders: HolderSets, ranks: NDArray[np.int64]) -> None:
        """Do as `submit` for holder sets (count, files) of the files at `ranks`."""
        size = len(self.search.scenario.catalog), len(self.search.scenario.sites)
        self._record(
            self.search.measure_holders(holders, ranks),
            lambda at: cache(partial(Placement.from_files, ranks, holders[at], *size)),
        )

    def solve(self, solver: WeightedSum, effort: Effort, duals: Duals | None = None) -> bool:
        """Hand in the solver's placement and bound, even if a limit or Ctrl-C comes first.

        True if that placement is within the goal's limits.
        """
        try:
            solver.solve(effort, duals)
        finally:
            values = self._take_outcome(solver)
        return bool((self.search.goal.excess(values[None]) <= 0).all())

    def keeps_rows(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Tell which measured values keep the limits that the formulation has rows for."""
        has_row = np.isin(list(self.search.goal.limits), self._scale.limited)
        return self.search.goal.excess(values).max(axis=1, where=has_row, initial=0) <= 0

    def report_complete(self) -> None:
        """Tell the search that no point is missing. The best within the limits is then a bound."""
        self.search.report_complete()
        # A point that the programs missed lies within their resolution of one that they found.
        near = self.scores[(self.scores <= self.limits + FRONTHAUL_RESOLUTION).all(axis=1)]
        if len(near) and np.isfinite(self.limits).any():
            for eta in {*self._proven, *turning_etas(near)}:
                self._report(eta, weighted_sum(near, eta).min() - FRONTHAUL_RESOLUTION)

    def _dominated_area(self) -> float:
        """Measure what the front dominates, up to 1 or the first objective's largest value."""
        ends = (self._scale.largest_first, *[1.0] * (len(self._scale.names) - 1))
        return hypervolume(self.scores, Scale((0.0,) * len(ends), ends))

    def _take_outcome(self, solver: WeightedSum) -> NDArray[np.float64]:
        proves, bound = self.formulation.proves, solver.proven_bound
        if proves and not solver.keeps_limits and solver.is_within():
            self.search.report_complete()  # as no placement keeps them
        # Without the table, the objective is a rough one, and the run checks the bound at its end.
        if proves and bound is not None and is_refuted(bound, solver.objective):
            self.search.warn(REFUTED_BOUND)
            self._proven = {solver.eta: 0.0} | self._proven
        elif bound is not None:
            self._take_bound(solver.weights, min(bound, solver.objective))
        self.bounds = self._proven if proves else self.bounds | {solver.eta: solver.bound}
        return self._measure(solver.placement)

    def _take_bound(self, weights: NDArray[np.float64], bound: float) -> None:
        if len(weights) > 2:
            outer = self._scale.outer_weights(weights)
            self.search.report_bound(self._scale.outer_bound(weights, bound, outer), outer)
            return
        before, eta = self._proven, float(weights[0])
        self._proven = tightened(before | {eta: max(bound, before.get(eta, -np.inf))})
        for eta, tight in self._proven.items():
            if tight != before.get(eta):
                self._report(eta, tight)

    def _measure(self, placement: Placement) -> NDArray[np.float64]:
        values = self.search.measure(placement)
        self._record(values[None], lambda _: lambda: placement)
        return values

    def _record(self, values: NDArray[np.float64], maker_at: Callable[[int], Maker]) -> None:
        kept = np.flatnonzero(self.keeps_rows(values))
        self._keep(values[kept], lambda at: maker_at(kept[at]))

    def _keep(self, values: NDArray[np.float64], maker_at: Callable[[int], Maker]) -> None:
        self._front.record(self._scale.inner_values(values), maker_at)

    def _report(self, inner_eta: float, inner_bound: float) -> None:
        scale = self._scale
        eta = self.search.eta  # to the last digit, which the way back need not give
        if eta is None or scale.inner_eta(eta) != inner_eta:
            eta = scale.outer_eta(inner_eta)
        bound = scale.outer_bound([inner_eta, 1 - inner_eta], inner_bound, [eta, 1 - eta])
        self.search.report_bound(bound, eta)
