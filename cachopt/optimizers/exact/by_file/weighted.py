"""One weighted sum: relax, round, and close the gap with integer programs."""

from dataclasses import replace
from functools import partial
from weakref import proxy

from cachopt.local_search.marginal import completed
from cachopt.model import Placement, lcd, mpc
from cachopt.model.fitting import fitted
from cachopt.model.holders import HolderSets
from cachopt.model.precision import is_below
from cachopt.objectives.cost_pair import CostPair
from cachopt.optimizers.exact.by_file.bundles import Bundles
from cachopt.optimizers.exact.by_file.core import Core, core_within
from cachopt.optimizers.exact.by_file.integer import CoreProgram, core_programs
from cachopt.optimizers.exact.by_file.large_files import large_files, with_large_files_settled
from cachopt.optimizers.exact.by_file.master import RestrictedMaster, even_duals
from cachopt.optimizers.exact.by_file.pricing import DualSolution, PricingProblem
from cachopt.optimizers.exact.by_file.rounding import rounded
from cachopt.optimizers.exact.integer import reporting_failure
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.tuning import Effort
from cachopt.optimizers.exact.weighted import Describe, Duals, WeightedSum
from cachopt.optimizers.search import Search

_FIRST_NUDGE = 1e-3
_STALLED_SHARE = 0.5  # of the gap, left after a program
_LEAST_MASTER_GAP = 1e-7
_RESCALING_SHARE = 0.1


class FileWeightedSum(WeightedSum):
    """The weighted sum of a scenario with sizes, groups or rules, or of other request costs."""

    def __init__(
        self,
        search: Search,
        stages: Stages,
        pair: CostPair,
        eta: float,
        starts: list[Placement],
        describe: Describe | None,
        bundles: Bundles | None,
    ) -> None:
        super().__init__(search, stages, eta, pair.least(eta), describe)
        network, self._bundles = search.scenario, bundles
        self._pair, self._costs = pair, pair.costs(eta)
        # A circle of references would keep this solver's arrays long after its end.
        self._pricing = PricingProblem(
            self._costs, partial(WeightedSum.tick, proxy(self)), tuning=self.tuning
        )
        self._dual: DualSolution | None = None
        self._has_had_whole_core = False
        # The pins alone, with what else a full site needs, often give the least outage.
        self._holders = fitted(network, network.feasibility.pinned[None])[0]
        self._objective = self._costs.objective(self._holders)
        for start in starts or [mpc(network), lcd(network)]:
            self._offer(start.by_file())

    @property
    def placement(self) -> Placement:
        return Placement.from_holders(self._holders, self._pricing.sites)

    @property
    def objective(self) -> float:
        return self._objective

    def solve(self, effort: Effort, duals: Duals | None = None) -> None:
        while not self.is_within():
            start = self.objective
            self._relax_and_round(effort, duals)
            if self._dual is not None:
                self._close_gap(self._dual, effort)
            # Tolerances are shares of the best objective so far, which may have been a huge one.
            if self.is_within(effort.gap) or self.objective > _RESCALING_SHARE * start:
                break
        if self.eta in (0, 1):
            self.run_stage("ties", partial(self._break_ties, effort))

    def _relax_and_round(self, effort: Effort, duals: Duals | None) -> None:
        self._dual = None
        if self._bundles is not None:
            self.run_stage("bundles", partial(self._relax, effort, duals, self._bundles))
        if self._dual is None:
            self.run_stage("duals", partial(self._relax, effort, duals))
        elif not self.is_within(effort.gap):
            self.run_stage("duals", partial(self._relax, effort, self._dual.duals))

    def _relax(self, effort: Effort, duals: Duals | None, bundles: Bundles | None = None) -> None:
        pricing = (
            self._pricing
            if bundles is None
            else bundles.pricing(self._costs, self.tick, self.tuning)
        )
        start = even_duals(pricing) if duals is None else duals
        master = RestrictedMaster(pricing, start, self.objective)
        try:
            with reporting_failure(self.search):
                master.solve(max(effort.gap / 50, _LEAST_MASTER_GAP) * self.objective, self.tick)
        finally:
            if bundles is None:
                self._raise_bound(master.best)
            files = slice(None) if bundles is None else bundles.of_file
            self._offer(
                rounded(self._pricing, [(sets[files], share) for sets, share in master.blend])
            )
        if bundles is not None:
            self._raise_bound(self._pricing.solve(master.best.duals))

    def _raise_bound(self, dual: DualSolution) -> None:
        self.bound, self.duals, self.has_priced = max(self.bound, dual.bound), dual.duals, True
        self._dual = dual

    def _settle_large_files(self, dual: DualSolution, effort: Effort) -> None:
        pricing, is_large = self._pricing, large_files(self._pricing)
        if not is_large.any():
            return
        margin = self.objective - dual.bound
        columns = min(self.tuning.large_file_columns, effort.cores[-1])
        core = core_within(pricing, dual, margin, columns, self._holders, per_unit=True)
        is_whole = is_large[core.columns.ranks]
        if is_whole.all() or not is_whole.any():
            return
        mixed = CoreProgram(
            pricing, core, self.objective, tolerance=margin / 20, nodes=effort.nodes
        )
        mixed.solve(self.search, self.tick, is_whole)
        found = mixed.holders()
        if found is None or not (rest := with_large_files_settled(pricing, found, self.tick)):
            return
        master = RestrictedMaster(rest, dual.duals, self.objective)
        with reporting_failure(self.search):
            master.solve(margin / 1000, self.tick)
        self._offer(holders := rounded(rest, master.blend))
        if (left := self.objective - master.best.bound) > 0:
            core = core_within(rest, master.best, left, effort.cores[0], holders)
            self._search_core(
                CoreProgram(
                    pricing, core, self.objective, tolerance=margin / 50, nodes=effort.nodes
                )
            )

    def _close_gap(self, dual: DualSolution, effort: Effort) -> None:
        tuning, self._has_had_whole_core = self.tuning, False
        is_thorough = len(effort.cores) > 1 and effort.gap
        if is_thorough and not self.is_within(max(effort.gap, tuning.weak_duals_gap)):
            # Where files are large beside the caches, duals say little and only branching proves.
            patient = tuning.weak_duals
            if not effort.tries_cheap_proof:
                patient = replace(effort, cores=patient.cores)
            self.run_stage("weak-duals", partial(self._solve_whole_core, dual, patient))
            if self._has_had_whole_core:
                return
        if is_thorough and not self.is_within(max(effort.gap, tuning.large_file_gap)):
            self.run_stage("large-files", partial(self._settle_large_files, dual, effort))
        if effort.cores and not self.is_within(effort.gap):
            self.run_stage("programs", partial(self._solve_growing_cores, dual, effort))
        # A program that has not even reached the gap would only run out of nodes again.
        may_be_cheap = self._bundles is None and self.is_within(effort.gap)
        if effort.tries_cheap_proof and may_be_cheap and not self.is_within():
            self.run_stage("cheap-proof", partial(self._solve_whole_core, dual, tuning.cheap_proof))

    def _solve_growing_cores(self, dual: DualSolution, effort: Effort) -> None:
        is_packing = bool(effort.gap and effort.nodes) and self.search.scenario.sites.in_bytes
        for max_columns in effort.cores:
            needed_margin = self.objective - dual.bound
            core = core_within(self._pricing, dual, needed_margin, max_columns, self._holders)
            is_finished = self._solve_core(dual, core, effort)
            if self.is_within(effort.gap) or core.margin >= needed_margin:
                return
            has_stalled = self.objective - self.bound > _STALLED_SHARE * needed_margin
            if is_packing and has_stalled and not is_finished:
                return  # packing bytes gets far slower with more columns, and seldom better

    def _solve_whole_core(self, dual: DualSolution, effort: Effort) -> None:
        """Solve one program, if it can take every column that a better placement could use."""
        needed_margin = self.objective - dual.bound
        core = core_within(self._pricing, dual, needed_margin, effort.cores[0], self._holders)
        self._has_had_whole_core = core.margin >= needed_margin
        if self._has_had_whole_core:
            self._solve_core(dual, core, effort)

    def _solve_core(self, dual: DualSolution, core: Core, effort: Effort) -> bool:
        """Solve the integer program on a core, and say whether it ran to its end."""
        tolerance = effort.gap * max(dual.bound, 0) / 2
        # No placement with a column from outside the core is below this.
        outside = dual.bound + core.margin
        if core.margin >= self.objective - dual.bound:  # the sum may have cancelled to nothing
            outside = self.objective
        for program in core_programs(
            self._pricing, core, self.objective, tolerance=tolerance, nodes=effort.nodes
        ):
            try:
                self._search_core(program)
            finally:
                self.bound = max(self.bound, min(program.least_value, outside))
            if self.is_within(effort.gap):
                break
        return program.finished

    def _search_core(self, program: CoreProgram) -> None:
        def while_waiting() -> None:
            self.tick()
            self.meanwhile()

        try:
            program.solve(self.search, while_waiting)
        finally:
            if (found := program.holders()) is not None:
                self._offer(fitted(self.search.scenario, found[None])[0])
                self._offer(completed(self._costs, found, self.tuning.completion_candidates))

    def _break_ties(self, effort: Effort) -> None:
        """At an end of the front, let the other objective decide between the optima."""
        shares = self.search.scenario.catalog.fronthaul_shares
        etas = [abs(self.eta - _FIRST_NUDGE * self.objective**self.eta)]
        if not effort.gap:
            etas.append(self.nudged_eta(shares[shares > 0].min() / self._pair.largest_first))
        for eta in etas:
            if 0 < eta < 1:
                nudged = FileWeightedSum(
                    self.search,
                    self.stages,
                    self._pair,
                    eta,
                    [self.placement],
                    self.describe,
                    self._bundles,
                )
                nudged.solve(replace(effort, tries_cheap_proof=False))
                holders = nudged.placement.by_file()
                self._offer(holders)
                if not is_below(self.objective, self._costs.objective(holders)):
                    return

    def _offer(self, holders: HolderSets) -> None:
        old, new = self.objective, (objective := self._costs.objective(holders))
        if self.eta in (0, 1) and not is_below(old, new) and not is_below(new, old):
            other = self._costs.at(1 - self.eta)
            old, new = other.objective(self._holders), other.objective(holders)
        if is_below(new, old):
            self._holders, self._objective = holders, objective
