"""The lower bound that any site prices give, and the holder sets that they favour.

With a price λ_n per slot, each file may pick its own best set; docs/exact.md shows why
Σ_l min_S (P_l·c(S) + λ(S)) − Σ_n λ_n·M_n is a lower bound.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cachopt.fronts.pareto import lower_hull
from cachopt.model import Network
from cachopt.model.holders import HolderSets, pack, subset_table, unpack
from cachopt.objectives.request_cost import set_costs

_SITES_PER_LOOKUP = 11
_ROUNDING = 16 * np.finfo(float).eps


class Demand:
    """The catalogue, arranged for finding ranks by popularity."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.popularity = network.catalog.popularity
        self.tail_share = network.catalog.tail_share
        self._rising = -self.popularity

    def files_above(self, popularity: NDArray[np.float64]) -> NDArray[np.intp]:
        """How many files are more popular than each value."""
        return np.searchsorted(self._rising, -popularity)

    @cached_property
    def tie_edges(self) -> NDArray[np.intp]:
        """The ranks at which popularity changes, from 0 to the number of files."""
        return np.flatnonzero(np.concatenate([[True], np.diff(self._rising) > 0, [True]]))


class Pool:
    """Non-empty holder sets that the sites have room for, in increasing order of outage."""

    def __init__(
        self, demand: Demand, sets: HolderSets, outage: NDArray[np.float64], empty_outage: float
    ):
        self.demand, self.empty_outage = demand, empty_outage
        no_room = pack(demand.network.sites.capacity == 0)
        usable = np.flatnonzero((sets != 0) & (sets & no_room == 0))
        order = usable[np.argsort(outage[usable], kind="stable")]
        self.sets, self.outage = sets[order], outage[order]

    @classmethod
    def of_table(cls, network: Network, table: NDArray[np.float64]) -> "Pool":
        """Every set; only this pool proves a bound."""
        return cls(Demand(network), np.arange(len(table), dtype=np.uint64), table, float(table[0]))

    def smallest_outage_per_size(self) -> "Pool":
        """A tiny pool that behaves like this one while all prices are equal."""
        _, first = np.unique(np.bitwise_count(self.sets), return_index=True)
        return Pool(self.demand, self.sets[first], self.outage[first], self.empty_outage)


class Menu:
    """A pool's sets and the empty one for one η, sorted by their `cost`, c(S)."""

    def __init__(self, pool: Pool, eta: float) -> None:
        self.demand, self.eta = pool.demand, eta
        self.empty_cost = float(
            set_costs(np.zeros(1, np.uint64), np.array([pool.empty_outage]), eta)[0]
        )
        held_cost = set_costs(pool.sets, pool.outage, eta)
        self.empty = int(np.searchsorted(held_cost, self.empty_cost, side="right"))
        self.sets = np.insert(pool.sets, self.empty, 0)
        self.cost = np.insert(held_cost, self.empty, self.empty_cost)
        sites = len(self.demand.network.sites)
        step = sites if len(self.sets) * 4 > 2**sites else _SITES_PER_LOOKUP
        self._lookups = [
            (
                slice(low, low + step),
                (self.sets >> np.uint64(low) & np.uint64(2**step - 1)).astype(np.intp),
            )
            for low in range(0, sites, step)
        ]

    def quote(self, prices: NDArray[np.float64]) -> "Quote":
        """What every file would choose at these prices."""
        set_prices = sum(subset_table(prices[part], np.add)[index] for part, index in self._lookups)
        assert isinstance(set_prices, np.ndarray)
        # Only a set cheaper in price than all that are cheaper in cost can be on the hull.
        cheapest = np.minimum.accumulate(set_prices)
        steps = np.concatenate([[0], np.flatnonzero(cheapest[1:] < cheapest[:-1]) + 1])
        chosen = steps[lower_hull(self.cost[steps].tolist(), set_prices[steps].tolist())]
        cost, price = self.cost[chosen], set_prices[chosen]
        with np.errstate(divide="ignore", over="ignore"):
            handovers = self.demand.files_above(-np.diff(price) / np.diff(cost))
        edges = np.maximum.accumulate(
            np.concatenate([[0], handovers, [len(self.demand.popularity)]])
        )
        paid = -np.diff(self.demand.tail_share[edges]) @ cost
        loads = np.diff(edges) @ unpack(self.sets[chosen], len(prices))
        capacity = self.demand.network.sites.capacity
        # Large prices beside a tiny objective leave few digits, and the bound must allow for that.
        rounding = float(_ROUNDING * (paid + np.abs(prices) @ (loads + capacity)))
        bound = float(paid + prices @ (loads - capacity)) - rounding
        return Quote(self, prices, set_prices, chosen, edges, bound, rounding)


@dataclass(frozen=True)
class Quote:
    """The files from `edges[i]` to `edges[i + 1]` choose the menu's set `chosen[i]`.

    `rounding` is the most that floating point can be off by in a regret.
    """

    menu: Menu
    prices: NDArray[np.float64]
    set_prices: NDArray[np.float64]
    chosen: NDArray[np.intp]
    edges: NDArray[np.intp]
    bound: float
    rounding: float

    def regret(self, ranks: NDArray[np.intp], items: NDArray[np.intp]) -> NDArray[np.float64]:
        """What it adds to the bound to give these menu items to the files at `ranks`."""
        best = self.chosen[np.searchsorted(self.edges, ranks, side="right") - 1]
        cost = self.menu.cost
        extra = self.menu.demand.popularity[ranks] * (cost[items] - cost[best])
        return np.maximum(extra + self.set_prices[items] - self.set_prices[best], 0)

    def suited_ranks(self, items: NDArray[np.intp]) -> NDArray[np.intp]:
        """The rank of the file for which each item has least regret."""
        before, after = self._either_side(np.searchsorted(self.chosen, items, side="right"))
        return np.where(self.regret(before, items) <= self.regret(after, items), before, after)

    @cached_property
    def least_regret(self) -> NDArray[np.float64]:
        """The regret of every menu item at the file that suits it best."""
        cost, popularity = self.menu.cost, self.menu.demand.popularity
        regret = np.empty(len(cost))
        limits = [0, *self.chosen.tolist(), len(cost)]
        ranks = np.array(self._either_side(np.arange(len(self.edges))))
        best = self.chosen[np.searchsorted(self.edges, ranks, side="right") - 1]
        floor = popularity[ranks] * cost[best] + self.set_prices[best]
        for edge, (low, high) in enumerate(pairwise(limits)):
            before, after = popularity[ranks[:, edge], None] * cost[low:high] - floor[:, edge, None]
            np.minimum(before, after, out=regret[low:high])
        return np.add(regret, self.set_prices, out=regret)

    def shortlist(self, count: int) -> NDArray[np.intp]:
        """The menu items with least regret, those that files choose included."""
        if count >= len(self.set_prices):
            return np.arange(len(self.set_prices))
        return np.union1d(np.argpartition(self.least_regret, count)[:count], self.chosen)

    def _either_side(self, edge: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        last = self.edges[-1] - 1
        return np.clip(self.edges[edge] - 1, 0, last), np.minimum(self.edges[edge], last)
