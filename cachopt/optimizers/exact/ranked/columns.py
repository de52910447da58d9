"""Where the columns come from: every holder set, or a pool that grows."""

from collections.abc import Callable

import numpy as np

from cachopt.model.placing.holders import HolderSets, pack
from cachopt.operators.local_search.grouping import overlap, spread_groups
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.compressed.floors import CompressedTables
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, DualSolution, RankedDemand
from cachopt.optimizers.exact.ranked.rough_outage import rough_outage

_SETS_EXPANDED = 48
_POOL_SETS = 150_000


class AllColumns:
    """The whole table. Any duals then give a proven bound."""

    proves, prover = True, None

    def __init__(self, search: Search) -> None:
        self.outage_of = search.scenario.evaluator.outage
        self.pool = ColumnPool.of_table(search.scenario, self.outage_of.table(search.progress))

    def widen(self, dual: DualSolution, tick: Callable[[], None]) -> bool:
        """Add nothing, since every set is there already."""
        return False

    def include(self, sets: HolderSets) -> None:
        """Do nothing, since every set is there already."""


class GeneratedColumns:
    """A pool of sets that starts from evenly spread groups, and adds neighbours of promising sets.

    Only a `prover` can turn duals for these sets into a bound.
    """

    proves = False

    def __init__(self, search: Search, prover: CompressedTables | None) -> None:
        network, rng, self.prover = search.scenario, search.rng, prover
        self._usable = network.sites.capacity > 0
        self._expanded: set[int] = set()
        alike = overlap(network.evaluator.outage.coverage)
        groups = [spread_groups(alike, count, rng) for count in range(1, len(alike) + 1)]
        self.outage_of = rough_outage(network, np.unique([group[0] for group in groups]), rng)
        sets = np.unique(np.concatenate(groups) & pack(self._usable))
        empty_outage = float(self.outage_of.of_few(0))
        self.pool = ColumnPool(
            RankedDemand(network), sets, self.outage_of.of_few(sets), empty_outage
        )

    def widen(self, dual: DualSolution, tick: Callable[[], None]) -> bool:
        """Add every set one site away from the most promising ones. False if none is left."""
        by_reduced_cost = np.argsort(dual.least_reduced_cost, kind="stable")
        promising = dual.pricing.sets[by_reduced_cost[: 8 * _SETS_EXPANDED]].tolist()
        fresh = [word for word in promising if word and word not in self._expanded][:_SETS_EXPANDED]
        if not fresh:
            return False
        self._expanded.update(fresh)
        pool = self.pool
        dropped = dual.pricing.sets[by_reduced_cost[_POOL_SETS:]]
        kept = ~np.isin(pool.sets, dropped, assume_unique=True)
        kept |= np.bitwise_count(pool.sets) == 1
        sets, outage = [pool.sets[kept]], [pool.outage[kept]]
        for word in fresh:
            tick()
            near_sets, near_outage = self.outage_of.around(word)
            sets.append(near_sets)
            outage.append(near_outage)
        self._set_pool(sets, outage)
        return True

    def include(self, sets: HolderSets) -> None:
        """Add these, which some other search has found to be good."""
        new = np.setdiff1d(np.unique(sets[sets != 0]), self.pool.sets, assume_unique=True)
        if len(new):
            self._set_pool([self.pool.sets, new], [self.pool.outage, self.outage_of.of_few(new)])

    def _set_pool(self, sets: list[HolderSets], outage: list[np.ndarray]) -> None:
        pool, (distinct, first) = self.pool, np.unique(np.concatenate(sets), return_index=True)
        self.pool = ColumnPool(
            pool.demand, distinct, np.concatenate(outage)[first], pool.empty_outage
        )


ColumnSource = AllColumns | GeneratedColumns
