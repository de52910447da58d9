"""Where the columns come from: every holder set, or a pool that grows."""

from collections.abc import Callable

import numpy as np

from cachopt.local_search.grouping import overlap, spread_groups
from cachopt.model.holders import pack, site_bits, unpack
from cachopt.model.outage.coverage import Coverage
from cachopt.model.outage.table import SetOutage
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, DualSolution, RankedDemand
from cachopt.optimizers.search import Search

_SETS_EXPANDED = 48
_POOL_SETS = 150_000
_SAMPLED_POSITIONS = 3000


class AllColumns:
    """The whole table. Any duals then give a proven bound."""

    proves = True

    def __init__(self, search: Search) -> None:
        self.outage_of = search.scenario.evaluator.outage
        self.pool = ColumnPool.of_table(search.scenario, self.outage_of.table(search.progress))

    def widen(self, dual: DualSolution, tick: Callable[[], None]) -> bool:
        """There is nothing to add."""
        return False


class GeneratedColumns:
    """Starts from evenly spread groups of sites, and adds neighbours of promising sets."""

    proves = False

    def __init__(self, search: Search) -> None:
        network, rng = search.scenario, search.rng
        self.outage_of = network.evaluator.outage
        margin, shares = self.outage_of.coverage
        if len(shares) > _SAMPLED_POSITIONS:  # steers the search; the evaluator scores its outcome
            pointers = (np.arange(_SAMPLED_POSITIONS) + rng.random()) / _SAMPLED_POSITIONS
            sample = np.searchsorted(shares.cumsum()[:-1], pointers)
            self.outage_of = SetOutage(
                Coverage(margin[sample], np.full(len(sample), 1 / len(sample))),
                contour=self.outage_of.contour,
            )
        self._usable = network.sites.capacity > 0
        self._expanded: set[int] = set()
        alike = overlap(self.outage_of.coverage)
        groups = [spread_groups(alike, count, rng) for count in range(1, len(alike) + 1)]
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
        bits, pool = site_bits(len(self._usable)), self.pool
        kept = np.isin(pool.sets, dual.pricing.sets[by_reduced_cost[:_POOL_SETS]])
        kept |= np.bitwise_count(pool.sets) == 1
        sets, outage = [pool.sets[kept]], [pool.outage[kept]]
        for word in fresh:
            tick()
            # Adding to the set less one site covers swaps; these bases themselves cover removals.
            bases = np.unique(np.append(np.uint64(word) & ~bits, np.uint64(word)))
            own, grown = self.outage_of.with_one_more(bases)
            joining = ~unpack(bases, len(bits))
            sets += [bases, (bases[:, None] | bits)[joining]]
            outage += [own, grown[joining]]
        distinct, first = np.unique(np.concatenate(sets), return_index=True)
        self.pool = ColumnPool(
            pool.demand, distinct, np.concatenate(outage)[first], pool.empty_outage
        )
        return True


ColumnSource = AllColumns | GeneratedColumns
