"""One weighted sum: relax, dive, and close the gap with integer programs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from weakref import proxy

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from cachopt._support.repeatable import are_least
from cachopt.model import Placement
from cachopt.model.fitting import fitted
from cachopt.model.placing.holders import HolderSets
from cachopt.model.precision import is_below
from cachopt.objectives.cost_scale import Ceiling
from cachopt.objectives.fronts.gaps import relative_gap
from cachopt.operators.local_search.limited import descend_within_limits
from cachopt.operators.local_search.marginal import completed
from cachopt.optimizers.exact.by_file.bundles import Bundles
from cachopt.optimizers.exact.by_file.by_compression import bound_by_file
from cachopt.optimizers.exact.by_file.dive import Dive
from cachopt.optimizers.exact.by_file.master import Master
from cachopt.optimizers.exact.by_file.problem import FileProblem
from cachopt.optimizers.exact.by_file.programs import Programs
from cachopt.optimizers.exact.by_file.rounding import rounded
from cachopt.optimizers.exact.by_file.scan import DualSolution, Pricing, even_duals
from cachopt.optimizers.exact.by_file.setting import Setting
from cachopt.optimizers.exact.integer import reporting_failure
from cachopt.optimizers.exact.tuning import Effort
from cachopt.optimizers.exact.weighted import Describe, Duals, WeightedSum

_FIRST_NUDGE = 1e-3
_LEAST_MASTER_GAP = 1e-7
_RESCALING_SHARE = 0.1
_MOST_WORK = 2  # in that for a wide gap
# How far above the best a dive is still worth a polish, as a share of the gap. Under ceilings, a
# polish gains more.
_MARGIN, _LIMITED_MARGIN = 0.3, 1.0
_REPEATS = 2  # so many dives that only find the best again show that no more are needed
_PATIENCE, _WIDE_GAP_PATIENCE, _LIMITED_PATIENCE = 12, 40, 100


class FileWeightedSum(WeightedSum):
    """Solves a `problem` of the `setting`, from the best of some `starts`.

    Until a placement keeps the ceilings, the `objective` is above that of every placement.
    """

    def __init__(
        self,
        setting: Setting,
        problem: FileProblem,
        starts: list[HolderSets],
        describe: Describe | None,
    ) -> None:
        weights = problem.costs.weights[: len(setting.scale.names)]
        least = setting.scale.least(problem.costs.weights)
        super().__init__(setting.search, setting.stages, weights, least, describe)
        self._setting, self._problem, self._starts = setting, problem, starts
        # A circle of references would keep this solver's arrays long after its end.
        self._tick = partial(WeightedSum.tick, proxy(self))
        self._compressed_bound: float | None = None
        self._master: Master | None = None
        self._size = 1.0  # what tolerances are shares of
        self._blend: list[HolderSets] = []
        # The master has the `free` files, and the others keep their sets in `base`.
        self._free: NDArray[np.intp] | slice = slice(None)
        self._holders = self._base = starts[0]
        self._standing = problem.standing(starts[0])
        for start in starts[1:]:
            self._offer(start)

    @property
    def placement(self) -> Placement:
        return Placement.from_holders(self._holders, self._problem.sites)

    @property
    def keeps_limits(self) -> bool:
        return not self._standing[0]

    @property
    def objective(self) -> float:
        return self._standing[1] if self.keeps_limits else 2 * self._setting.scale.largest_first

    @property
    def proven_bound(self) -> float | None:
        return self.bound if self._setting.proves else self._compressed_bound

    def solve(self, effort: Effort, duals: Duals | None = None) -> None:
        if not self.keeps_limits:
            self.run_stage("nearest", partial(self._approach_limits, effort))
        self._minimise(effort, duals)
        # Under limits, a descent seldom finds the same value twice.
        may_tie = self._setting.proves or not self._problem.ceilings
        if self._is_at_an_end and self.keeps_limits and may_tie:
            self.run_stage("ties", partial(self._break_ties, effort))

    @property
    def _is_at_an_end(self) -> bool:
        return self.weights.tolist() in ([0, 1], [1, 0])

    def _minimise(self, effort: Effort, duals: Duals | None = None) -> None:
        while not self.is_within():
            start = self._size = self.objective
            self.duals = duals
            with reporting_failure(self.search):
                self._solve_once(effort)
            # The start may have been huge beside the optimum, and the tolerances with it. The
            # master has rescaled its own, and only a proof notices those of the integer programs.
            size = self._size if effort.gap else start
            if self.is_within(effort.gap) or self.objective > _RESCALING_SHARE * size:
                return

    def _solve_once(self, effort: Effort) -> None:
        if (bundles := self._setting.bundles) is not None:
            self.run_stage("bundles", partial(self._relax_bundles, bundles, effort))
            if self.is_within(effort.gap):
                return
        self.run_stage("duals", partial(self._relax, effort))
        if (master := self._master) is None:
            return
        self.run_stage("dives", partial(self._dive, master, effort))
        offer = partial(self._offer_part, duals=master.best.duals)
        programs = Programs(self, master, lambda: self._holders[self._free], offer)
        programs.close_gap(effort, may_be_cheap=bundles is None)
        if self._setting.prover and effort.compressed_gap:
            prove = partial(self._prove, master.best, effort.compressed_gap)
            self.stages.run("compressed-bound", lambda: {"bound": self.proven_bound or 0}, prove)

    def _relax_bundles(self, bundles: Bundles, effort: Effort) -> None:
        costs = bundles.problem.costs.weighted(self._problem.costs.weights)
        problem = replace(bundles.problem, costs=costs, ceilings=self._problem.ceilings)
        master = self._solved(problem, [self._holders[bundles.firsts]], effort)
        blend = [(sets[bundles.of_file], share) for sets, share in master.blend()]
        priced = replace(self._problem, costs=self._problem.priced_costs(master.duals))
        self._blend = [rounded(priced, blend, self.tuning), *(holders for holders, _ in blend)]
        self._offer(self._blend[0])
        if self._setting.proves:
            pricing = self._setting.pricing(self._problem, blend[0][0], self._tick)
            self._raise_bound(pricing.solve(master.best.duals))

    def _relax(self, effort: Effort) -> None:
        problem, starts = self._problem, [*self._blend, self._holders, *self._starts]
        self._base = starts[0]
        if not self._setting.proves and problem.files > self.tuning.descended_files:
            self._base = min(starts[:1] if self._blend else starts, key=problem.costs.objective)
            self._free = _descended_files(problem, self._base, self.tuning.descended_files)
            problem = problem.part(self._free, self._base)
        starts = [start[self._free] for start in starts]
        master = self._master = self._solved(problem, starts, effort)
        if 0 < master.value < _RESCALING_SHARE * self._size and not master.is_boxed_in:
            self._size, starts = master.value, [holders for holders, _ in master.blend()] + starts
            master = self._master = self._solved(problem, starts, effort)
        if not self._setting.proves:  # this only guides the search
            self.bound = min(master.value, self.objective)

    def _solved(self, problem: FileProblem, starts: list[HolderSets], effort: Effort) -> Master:
        pricing, duals = self._setting.pricing(problem, starts[0], self._tick), self.duals
        if duals is None:
            duals = even_duals(pricing, self._setting.typical_sets)
        master = Master(pricing, starts, duals, self._size)
        gap = max(effort.gap / (20 if pricing.proves else 3), _LEAST_MASTER_GAP)
        try:
            master.solve(gap * master.size, self.objective - gap * master.size, effort.checks)
        finally:
            self.duals = master.best.duals
            if problem is self._problem and pricing.proves:
                self._raise_bound(master.best)
        return master

    def _raise_bound(self, dual: DualSolution) -> None:
        self.bound, self.has_priced = max(self.bound, min(dual.bound, self.objective)), True

    def _dive(self, master: Master, effort: Effort) -> None:
        """Dive once, and again with noise while the gap is worth the work and the dives differ."""
        rng = np.random.default_rng(0)  # a proof should not depend on the seed
        margin = _LIMITED_MARGIN if self._problem.ceilings else _MARGIN
        dive, work, repeats = Dive(master, np.inf, None), 0.0, 0
        for _ in range(effort.dives):
            if self.is_within(effort.gap):
                return
            if (found := dive.placement()) is not None:
                before, holders = self._standing, self._offer_part(found, master.duals)
                has_few = np.count_nonzero(holders) <= self.tuning.descended_files
                if has_few and not self.is_within(effort.gap):
                    self.run_stage("polish", partial(self._polish, holders, master.duals, rng))
                repeats += np.allclose(self._problem.standing(holders), before, 1e-6, 0)
            work += dive.work
            width = (relative_gap(self.objective, self.bound) or 0.0) / self.tuning.wide_gap
            if repeats == _REPEATS or work > self.tuning.dive_work * min(width, _MOST_WORK):
                return
            dive = Dive(master, self.objective + margin * (self.objective - self.bound), rng)

    def _polish(self, holders: HolderSets, duals: Duals, rng: Generator) -> None:
        """Let pairs of files trade sites, which also mends a small overrun of a ceiling."""
        problem, patience = self._problem, _LIMITED_PATIENCE
        if not problem.ceilings:
            patience = _PATIENCE if self.is_within(self.tuning.wide_gap) else _WIDE_GAP_PATIENCE
        prices, spend = (duals * problem.units)[problem.of_ceilings], self.granting_moves
        costs, limits = problem.costs, problem.limits
        self._offer(descend_within_limits(costs, limits, holders, rng, spend, patience, prices))

    def _prove(self, dual: DualSolution, gap: float) -> None:
        assert self._setting.prover is not None
        known = self._base.copy()
        known[self._free] = dual.best
        pricing, loss = Pricing(self._problem, known, self._tick, self.tuning), gap * self.objective
        self._compressed_bound = bound_by_file(
            self._setting.prover, pricing, dual.duals, known, loss
        )

    def _approach_limits(self, effort: Effort) -> None:
        """Minimise the limited sums alone. That keeps the limits, or comes near them."""
        problem, weights = self._problem, np.zeros(len(self._problem.costs.terms))
        units = problem.units[problem.of_ceilings]
        weights[[ceiling.term for ceiling in problem.ceilings]] = units.min() / units
        self._offer(self._side_solution(weights / weights.sum(), (), effort))

    def _break_ties(self, effort: Effort) -> None:
        """At an end of the front, let the other objective decide between the optima."""
        shares, scale = self.search.scenario.catalog.fronthaul_shares, self._setting.scale
        etas = [abs(self.eta - _FIRST_NUDGE * abs(self.objective) ** self.eta)]
        if not effort.gap:
            etas.append(self.nudged_eta(shares[shares > 0].min() / scale.largest_first))
        for eta in etas:
            if 0 < eta < 1:
                holders = self._side_solution([eta, 1 - eta], self._problem.ceilings, effort)
                self._offer(holders)
                if not is_below(self.objective, self._problem.costs.objective(holders)):
                    return

    def _side_solution(
        self, weights: ArrayLike, ceilings: Sequence[Ceiling], effort: Effort
    ) -> HolderSets:
        costs = self._problem.costs.weighted(weights)
        problem = replace(self._problem, costs=costs, ceilings=ceilings)
        other = FileWeightedSum(self._setting, problem, [self._holders], self.describe)
        other._minimise(
            replace(effort, dives=1, checks=0, tries_cheap_proof=False, compressed_gap=None)
        )
        return other.placement.by_file()

    def _offer_part(self, found: HolderSets, duals: Duals) -> HolderSets:
        """Offer the sets of the master's files, as they are and with the room left filled."""
        holders, costs = self._base.copy(), self._problem.priced_costs(duals)
        holders[self._free] = found
        self._offer(fitted(self.search.scenario, holders[None])[0])
        self._offer(holders := completed(costs, holders, self.tuning.completion_candidates))
        return holders

    def _offer(self, holders: HolderSets) -> None:
        standing = self._problem.standing(holders)
        (old_excess, old), (excess, new) = self._standing, standing
        if self._is_at_an_end and not is_below(old, new) and not is_below(new, old):
            other = self._problem.costs.weighted(self.weights[::-1])
            old, new = other.objective(self._holders), other.objective(holders)
        if excess < old_excess or (excess == old_excess and is_below(new, old)):
            self._holders, self._standing = holders, standing


def _descended_files(problem: FileProblem, holders: HolderSets, count: int) -> NDArray[np.intp]:
    """Choose the held files that matter most, and the unheld ones that gain most for their size."""
    costs, held, unheld = problem.costs, np.flatnonzero(holders), np.flatnonzero(holders == 0)
    saving = costs.weighted(np.ones(len(costs.terms))).most_saving()
    held = held[are_least(-saving[held], 3 * count // 4)]
    per_unit = np.where(problem.rules.allowed == 0, 0, saving / problem.rules.weights)[unheld]
    return np.union1d(held, unheld[are_least(-per_unit, count - len(held))])
