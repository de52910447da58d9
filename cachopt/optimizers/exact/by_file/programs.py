"""Closing the gap of a weighted sum with integer programs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cachopt.model.placing.holders import HolderSets
from cachopt.optimizers.exact.by_file.core import Core, core_within
from cachopt.optimizers.exact.by_file.integer import core_programs
from cachopt.optimizers.exact.by_file.master import Master
from cachopt.optimizers.exact.tuning import Effort
from cachopt.optimizers.exact.weighted import WeightedSum

_STALLED_SHARE = 0.5  # of the gap, left after a program


class Programs:
    """Raises the `solver`'s bound from a solved `master`, and can `offer` it placements.

    Those and the `incumbent` are the holder sets of the master's files.
    """

    def __init__(
        self,
        solver: WeightedSum,
        master: Master,
        incumbent: Callable[[], HolderSets],
        offer: Callable[[HolderSets], object],
    ) -> None:
        self._solver, self._master, self._dual = solver, master, master.best
        self._incumbent, self._offer = incumbent, offer
        self._has_had_whole_core = False

    def close_gap(self, effort: Effort, may_be_cheap: bool) -> None:
        """Run the programs that the effort allows. A last one may go on to a proof if cheap."""
        solver, tuning = self._solver, self._solver.tuning
        is_thorough = len(effort.cores) > 1 and effort.gap and not self._master.problem.ceilings
        if is_thorough and not solver.is_within(max(effort.gap, tuning.weak_duals_gap)):
            # Where files are large beside the caches, duals say little and only branching proves.
            patient = tuning.weak_duals
            if not effort.tries_cheap_proof:
                patient = replace(effort, cores=patient.cores)
            solver.run_stage("weak-duals", partial(self._solve_whole_core, patient))
            if self._has_had_whole_core:
                return
        # Among the sets of a descent, a program only helps where the dives did badly.
        wanted_gap = effort.gap if self._master.pricing.proves else tuning.wide_gap
        if effort.cores and not solver.is_within(wanted_gap):
            solver.run_stage("programs", partial(self._solve_growing_cores, effort))
        # A program that has not even reached the gap would only run out of nodes again.
        may_be_cheap &= effort.tries_cheap_proof and solver.is_within(effort.gap)
        if may_be_cheap and not solver.is_within():
            solver.run_stage("cheap-proof", partial(self._solve_whole_core, tuning.cheap_proof))

    @property
    def _needed_margin(self) -> float:
        return self._solver.objective - self._dual.bound

    def _solve_growing_cores(self, effort: Effort) -> None:
        solver = self._solver
        is_packing = bool(effort.gap and effort.nodes) and solver.search.scenario.sites.in_bytes
        for turn, max_columns in enumerate(effort.cores):
            needed_margin, core = self._needed_margin, self._core(max_columns)
            is_finished = self._solve_core(core, effort)
            if solver.is_within(effort.gap) or core.margin >= needed_margin:
                return
            has_stalled = solver.objective - solver.bound > _STALLED_SHARE * needed_margin
            if turn and is_packing and has_stalled and not is_finished:
                return  # packing bytes gets far slower with more columns, and seldom better

    def _solve_whole_core(self, effort: Effort) -> None:
        """Solve one program, if it can take every column that a better placement could use."""
        core = self._core(effort.cores[0])
        self._has_had_whole_core = core.margin >= self._needed_margin
        if self._has_had_whole_core:
            self._solve_core(core, effort)

    def _core(self, max_columns: int) -> Core:
        pricing, sets = self._master.pricing, None
        if not pricing.proves:
            sets = np.setdiff1d(self._master.pool.first_set, np.zeros(1, dtype=np.uint64))
        margin = self._needed_margin
        return core_within(pricing, self._dual, margin, max_columns, self._incumbent(), sets)

    def _solve_core(self, core: Core, effort: Effort) -> bool:
        """Solve the integer program on a core, and say whether it ran to its end."""
        solver, tolerance = self._solver, effort.gap * max(self._dual.bound, 0) / 2
        # No placement with a column from outside the core is below this.
        outside = self._dual.bound + core.margin
        if core.margin >= self._needed_margin:  # the sum may have cancelled to nothing
            outside = solver.objective
        for program in core_programs(
            self._master.problem, core, solver.objective, tolerance, effort.nodes
        ):
            try:
                program.solve(solver.search, solver.tick)
            finally:
                if (found := program.holders()) is not None:
                    self._offer(found)
                solver.bound = max(solver.bound, min(program.least_value, outside))
            if solver.is_within(effort.gap):
                break
        return program.finished
