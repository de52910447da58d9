"""The solver for sizes, groups, rules and other request costs, as fronts and optimizers use it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network, Placement
from cachopt.model.fitting import fitted
from cachopt.model.outage.groups import MAX_TABLE_ENTRIES
from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.optimizers.exact.by_file.bundles import bundles_of
from cachopt.optimizers.exact.by_file.core import core_within
from cachopt.optimizers.exact.by_file.integer import core_programs
from cachopt.optimizers.exact.by_file.master import even_duals
from cachopt.optimizers.exact.by_file.pricing import PricingProblem
from cachopt.optimizers.exact.by_file.rounding import rounded
from cachopt.optimizers.exact.by_file.weighted import FileWeightedSum
from cachopt.optimizers.exact.resolution import least_copy_gain, least_difference
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.weighted import Describe, LimitedOutage, LimitedOutcome, WeightedSum
from cachopt.optimizers.search import Search

MAX_PRICED_COLUMNS = 20_000_000_000  # in one pricing, which then takes about a minute


def pricing_obstacle(network: Network) -> str | None:
    """Why pricing every set for every file would take too long, if it would."""
    sites, rules = len(network.sites), network.feasibility
    if not network.evaluator.by_group.tabulated:
        return (
            "needs a quick outage table with sizes, groups, rules or other objectives: up to 20 "
            f"sites, and {MAX_TABLE_ENTRIES:,} holder sets over all groups"
        )
    # With one group, all files under no rule of their own share a short list of sets.
    own_rules = rules.pinned | rules.forbidden | (rules.current * (rules.max_fetch is not None))
    files = len(network.catalog) if len(network.groups) > 1 else np.count_nonzero(own_rules)
    if files << sites > MAX_PRICED_COLUMNS:
        return f"would need hours to price {1 << sites:,} holder sets for each of {files:,} files"
    return None


class FileFormulation:
    """A `Formulation` for any scenario."""

    proves = True

    def __init__(self, search: Search, stages: Stages) -> None:
        self._search, self.stages = search, stages
        self._bundles = bundles_of(search.scenario, stages.tuning)
        self.pair = CostPair(search.scenario, search.goal)
        if "outage" in self.pair.names:
            search.scenario.evaluator.by_group.prepare(search.progress)

    def weighted_sum(
        self, eta: float, starts: list[Placement], describe: Describe | None = None
    ) -> WeightedSum:
        return FileWeightedSum(
            self._search, self.stages, self.pair, eta, starts, describe, self._bundles
        )

    def solve_limited(
        self, problem: LimitedOutage, max_columns: int, nodes_for: Callable[[int], int | None]
    ) -> LimitedOutcome:
        pricing = self._pricing(problem.eta)
        dual = pricing.solve(even_duals(pricing) if problem.duals is None else problem.duals)
        if (margin := problem.objective - dual.bound) < 0:
            return LimitedOutcome(None, True, 0)
        core = core_within(pricing, dual, margin, max_columns)
        nodes, work = nodes_for(len(core.columns.ranks)), 0
        for program in core_programs(
            pricing, core, problem.cutoff, nodes=nodes, second_limit=problem.limit
        ):
            program.solve(self._search, self._tick)
            work += program.work
        is_proven = program.finished and core.margin >= margin and not program.overruns
        if (found := program.holders()) is None:
            return LimitedOutcome(None, is_proven, work)
        feasible = fitted(self._search.scenario, found[None])[0]
        return LimitedOutcome(Placement.from_holders(feasible, pricing.sites), is_proven, work)

    def resolves(self, outage_step: float, fronthaul_step: float) -> bool:
        network = self._search.scenario
        if self.pair.names != PAPER_OBJECTIVES:  # nothing is known of the steps of other costs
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
        if len(shares):
            pricing, ends = self._pricing(eta), (one.by_file(), other.by_file())
            for share in shares:
                holders = rounded(pricing, [(ends[0], share), (ends[1], 1 - share)])
                yield Placement.from_holders(holders, pricing.sites)

    def _pricing(self, eta: float) -> PricingProblem:
        return PricingProblem(self.pair.costs(eta), self._tick, tuning=self.stages.tuning)

    def _tick(self) -> None:
        self._search.progress("filling the front")
