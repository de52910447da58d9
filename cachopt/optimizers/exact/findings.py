"""What the solvers have found and proven, and how it reaches the search."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from cachopt._support.threads import may_use_threads
from cachopt.fronts.gaps import REFUTED_BOUND, is_refuted, tightened
from cachopt.fronts.pareto import turning_etas
from cachopt.model import Placement
from cachopt.model.evaluator import weighted_sum
from cachopt.model.holders import HolderSets
from cachopt.optimizers.exact.resolution import FRONTHAUL_RESOLUTION
from cachopt.optimizers.exact.tuning import Effort
from cachopt.optimizers.exact.weighted import Duals, Formulation, WeightedSum
from cachopt.optimizers.ledger import Ledger
from cachopt.optimizers.search import Search

_CANCELLED = 2e-11


class Findings:
    """Scores, `bounds` by η and `limits` are on the inner scale of the formulation's pair.

    The solvers ignore the limits, so this keeps the whole front. The search keeps only the part
    within them. The `bounds` guide the solvers, and are proven only if the formulation proves.
    """

    def __init__(self, search: Search, formulation: Formulation) -> None:
        self.search, self.formulation, self._pair = search, formulation, formulation.pair
        self.stages, self.is_complete = formulation.stages, False
        self.bounds: dict[float, float] = {}
        self._proven: dict[float, float] = {}
        limits = [search.goal.limits.get(name, np.inf) for name in self._pair.names]
        self.limits = self._pair.inner_values(np.array(limits))
        self._front = Ledger(None)
        scores, best = search.found  # from the user's start, or from an evolution before this
        self._front.record(self._pair.inner_values(scores), lambda at: lambda: best[at])

    @property
    def scores(self) -> NDArray[np.float64]:
        """The front so far, (points, 2)."""
        return self._front.kept[0]

    @property
    def placements(self) -> list[Placement]:
        """The placements found so far, in the order of `scores`."""
        return self._front.placements

    def run_stage(self, name: str, work: Callable[[], object]) -> None:
        """Do a stage's work unless it is switched off, and record what it adds to the front."""
        self.stages.run(name, lambda: {"hypervolume": self._dominated_area()}, work)

    def best_within_limits(self) -> dict[str, float]:
        """The objective of the search's best placement, for the record of a stage."""
        assert self.search.eta is not None
        kept = weighted_sum(self.search.found[0], self.search.eta)
        return {"objective": float(kept.min()) if len(kept) else 0.0}

    def submit(self, placement: Placement) -> NDArray[np.float64]:
        """Hand a placement to the search, and return its scores."""
        return self._pair.inner_values(self._measure(placement))

    def submit_many(self, holders: HolderSets, ranks: NDArray[np.int64]) -> None:
        """Do as `submit` for holder sets (count, files) of the files at `ranks`."""
        scores = self._pair.inner_values(self.search.measure_holders(holders, ranks))
        size = len(self.search.scenario.catalog), len(self.search.scenario.sites)
        self._front.record(
            scores, lambda at: cache(partial(Placement.from_files, ranks, holders[at], *size))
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

    def solve_together(
        self, solvers: list[WeightedSum], effort: Effort, duals: list[Duals | None]
    ) -> None:
        """Do as `solve` for several, whose integer programs run side by side if there are cores.

        None learns of another, and they are handed in in order, so the cores change no outcome.
        """
        waiting = deque(zip(solvers, duals, strict=True))

        def solve_next() -> None:
            if waiting:
                solver, start = waiting.popleft()
                solver.solve(effort, start)

        if len(solvers) > 1 and may_use_threads():
            for solver in solvers:
                solver.meanwhile = solve_next
        with ExitStack() as at_the_end:
            for solver in reversed(solvers):
                at_the_end.callback(self._take_outcome, solver)
            while waiting:
                solve_next()

    def report_limited_bounds(self) -> None:
        """Raise the bounds to what holds within the limits."""
        if not self._proven or np.isinf(self.limits).all():
            return
        # A point that the programs missed lies within their resolution of one that they found.
        near = self.scores[(self.scores <= self.limits + FRONTHAUL_RESOLUTION).all(axis=1)]
        if not len(near):
            return
        for eta in {*self._proven, *turning_etas(near)}:
            bound = max(self._bound_from(solved, eta) for solved in self._proven)
            if self.is_complete:
                bound = max(bound, weighted_sum(near, eta).min() - FRONTHAUL_RESOLUTION)
            self._report(eta, float(bound))

    def _dominated_area(self) -> float:
        """The area between the front and the worst values of its two ends."""
        first, second = self.scores.T
        return float(np.diff(first) @ (second[:1] - second[:-1]))

    def _take_outcome(self, solver: WeightedSum) -> NDArray[np.float64]:
        if solver.proven_bound is not None:
            self._take_bound(solver, solver.proven_bound)
        proves = self.formulation.proves
        self.bounds = self._proven if proves else self.bounds | {solver.eta: solver.bound}
        return self._measure(solver.placement)

    def _take_bound(self, solver: WeightedSum, bound: float) -> None:
        before = self._proven
        # Without the table, the objective is a rough one, and the run checks the bound at its end.
        if self.formulation.proves and is_refuted(bound, solver.objective):
            self.search.warn(REFUTED_BOUND)
            self._proven = {solver.eta: 0.0} | before
            return
        bound = max(min(bound, solver.objective), before.get(solver.eta, -np.inf))
        self._proven = tightened(before | {solver.eta: bound})
        for eta, tight in self._proven.items():
            if tight != before.get(eta):
                self._report(eta, tight)

    def _measure(self, placement: Placement) -> NDArray[np.float64]:
        values = self.search.measure(placement)
        self._front.record(self._pair.inner_values(values)[None], lambda _: lambda: placement)
        return values

    def _bound_from(self, solved_eta: float, eta: float) -> float:
        """Derive a bound for `eta` within the limits from the bound for another weight.

        That other weighted sum is a multiple of this one, plus a price on one limited score.
        """
        solved, wanted = np.array([solved_eta, 1 - solved_eta]), np.array([eta, 1 - eta])
        limited = int(solved_eta < eta)
        if solved_eta == eta or not solved[1 - limited] or np.isinf(self.limits[limited]):
            return self._proven[solved_eta] if solved_eta == eta else 0.0
        multiple = wanted[1 - limited] / solved[1 - limited]
        price = multiple * solved[limited] - wanted[limited]
        # The two terms can cancel down to their errors, and a limit is kept only to its rounding.
        sure_part = multiple * self._proven[solved_eta] * (1 - _CANCELLED)
        return float(sure_part - price * self.limits[limited] * (1 + _CANCELLED))

    def _report(self, inner_eta: float, inner_bound: float) -> None:
        eta = self.search.eta  # to the last digit, which the way back need not give
        if eta is None or self._pair.inner_eta(eta) != inner_eta:
            eta = self._pair.outer_eta(inner_eta)
        self.search.report_bound(self._pair.outer_bound(inner_eta, inner_bound, eta), eta)
