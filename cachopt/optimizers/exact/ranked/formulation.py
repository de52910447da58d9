"""The rank-based solver, as the front and the optimizers use it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model import Placement
from cachopt.objectives.cost_scale import CostScale
from cachopt.operators.local_search.reranking import Reranker
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.ranked.columns import ColumnSource
from cachopt.optimizers.exact.ranked.core import columns_within
from cachopt.optimizers.exact.ranked.integer import CoreProgram
from cachopt.optimizers.exact.ranked.master import even_duals
from cachopt.optimizers.exact.ranked.pricing import PricingProblem
from cachopt.optimizers.exact.ranked.weighted import RankedWeightedSum
from cachopt.optimizers.exact.resolution import least_copy_gain, least_difference
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.weighted import Describe, LimitedOutage, LimitedOutcome, WeightedSum
from cachopt.optimizers.heuristics.greedy import is_quick


class RankedFormulation:
    """A `Formulation` for equal sizes, one popularity and no rules."""

    def __init__(self, search: Search, source: ColumnSource, stages: Stages) -> None:
        self.stages = stages
        self._search, self._source, self.proves = search, source, source.proves
        self.scale = CostScale(search.scenario, search.goal)
        self.starts_from_greedy = is_quick(search.scenario)

    def weighted_sum(
        self, weights: ArrayLike, starts: list[Placement], describe: Describe | None = None
    ) -> WeightedSum:
        for start in starts:
            self._source.include(start.holders)
        eta = float(np.asarray(weights)[0])
        return RankedWeightedSum(self._search, self.stages, self._source, eta, starts, describe)

    def solve_limited(
        self, limited: LimitedOutage, max_columns: int, nodes_for: Callable[[int], int | None]
    ) -> LimitedOutcome:
        search, pool, duals = self._search, self._source.pool, limited.duals
        if duals is None:
            duals = even_duals(pool, limited.eta, limited.objective)
        dual = PricingProblem(pool, limited.eta).solve(duals)
        if (margin := limited.objective - dual.bound) < 0:
            return LimitedOutcome(None, True, 0)
        if (core := columns_within(dual, margin, max_columns)) is None:
            return LimitedOutcome(None, False, max_columns)
        program = CoreProgram(
            dual,
            core,
            limited.cutoff,
            nodes=nodes_for(len(core.options)),
            fronthaul_limit=limited.limit,
        )
        program.solve(search, lambda: search.progress("filling the front"))
        is_proven = program.finished and core.margin >= margin
        return LimitedOutcome(program.placement(), is_proven, program.work)

    def resolves(self, outage_step: float, fronthaul_step: float) -> bool:
        network = self._search.scenario
        popularity = network.catalog.popularity
        if least_difference(popularity) <= fronthaul_step:
            return False
        gain = least_copy_gain(self._source.outage_of.table(), network.feasibility.capacity > 0)
        return gain * popularity[popularity > 0].min() > outage_step

    def blends(
        self, one: Placement, other: Placement, eta: float, shares: NDArray[np.float64]
    ) -> Iterator[Placement]:
        reranker = Reranker.over_catalog(self._search.scenario, eta, self._source.outage_of)
        sets, position = np.unique(np.r_[one.holders, other.holders], return_inverse=True)
        for share in shares:
            files = np.bincount(position, np.r_[one.lengths * share, other.lengths * (1 - share)])
            yield reranker.placement(reranker.filled(reranker.ranked(sets, np.floor(files + 1e-9))))
