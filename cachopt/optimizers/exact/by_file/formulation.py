"""The solver for sizes, groups, rules and other request costs, as fronts and optimizers use it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model import Placement, lcd, mpc
from cachopt.model.fitting import fitted
from cachopt.objectives.cost_scale import Ceiling
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.optimizers.exact.by_file.core import core_within
from cachopt.optimizers.exact.by_file.integer import core_programs
from cachopt.optimizers.exact.by_file.rounding import rounded
from cachopt.optimizers.exact.by_file.scan import even_duals
from cachopt.optimizers.exact.by_file.setting import Setting
from cachopt.optimizers.exact.by_file.weighted import FileWeightedSum
from cachopt.optimizers.exact.resolution import least_copy_gain, least_difference
from cachopt.optimizers.exact.weighted import Describe, LimitedOutage, LimitedOutcome, WeightedSum


class FileFormulation(Setting):
    """A `Formulation` for any scenario."""

    def weighted_sum(
        self, weights: ArrayLike, starts: list[Placement], describe: Describe | None = None
    ) -> WeightedSum:
        network = self.search.scenario
        starts = starts or [mpc(network), lcd(network)]
        # The pins alone, with what else a full site needs, often give the least outage.
        pins = fitted(network, network.feasibility.pinned[None])[0]
        holders = [*(start.by_file() for start in starts), pins]
        return FileWeightedSum(self, self.problem(weights), holders, describe)

    def solve_limited(
        self, limited: LimitedOutage, max_columns: int, nodes_for: Callable[[int], int | None]
    ) -> LimitedOutcome:
        weighted = self.problem([limited.eta, 1 - limited.eta])
        pins, duals = weighted.rules.pinned, limited.duals
        if duals is None:
            duals = even_duals(self.pricing(weighted, pins, self._tick), self.typical_sets)
        # The second objective leaves the costs, and its weight becomes the dual of its row.
        ceilings = [*weighted.ceilings, Ceiling(1, limited.limit)]
        problem = replace(self.problem([limited.eta]), ceilings=ceilings)
        pricing = self.pricing(problem, pins, self._tick)
        dual = pricing.solve(np.append(duals, 1 - limited.eta))
        if (margin := limited.cutoff - dual.bound) < 0:
            return LimitedOutcome(None, True, 0)
        core = core_within(pricing, dual, margin, max_columns)
        nodes, work = nodes_for(len(core.columns.ranks)), 0
        for program in core_programs(problem, core, limited.cutoff, 0.0, nodes):
            program.tune_for_fronts()
            program.solve(self.search, self._tick)
            work += program.work
        is_proven = program.finished and core.margin >= margin and not program.overruns
        if (found := program.holders()) is None:
            return LimitedOutcome(None, is_proven, work)
        feasible = fitted(self.search.scenario, found[None])[0]
        return LimitedOutcome(Placement.from_holders(feasible, problem.sites), is_proven, work)

    def resolves(self, outage_step: float, fronthaul_step: float) -> bool:
        network = self.search.scenario
        if self.scale.names != PAPER_OBJECTIVES:  # nothing is known of the steps of other costs
            return False
        if least_difference(network.catalog.fronthaul_shares) <= fronthaul_step:
            return False
        has_room, evaluator = network.feasibility.capacity > 0, network.evaluator
        return all(
            least_copy_gain(part.table(), has_room) * shares[shares > 0].min() > outage_step
            for part, shares in zip(
                evaluator.by_group.parts, network.catalog.request_shares.T, strict=True
            )
        )

    def blends(
        self, one: Placement, other: Placement, eta: float, shares: NDArray[np.float64]
    ) -> Iterator[Placement]:
        problem, ends = self.problem([eta, 1 - eta]), (one.by_file(), other.by_file())
        for share in shares:
            holders = rounded(problem, [(ends[0], share), (ends[1], 1 - share)], self.stages.tuning)
            yield Placement.from_holders(holders, problem.sites)

    def _tick(self) -> None:
        self.search.progress("filling the front")
