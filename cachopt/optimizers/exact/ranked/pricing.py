"""The pricing problem: the lower bound that any duals give, and the columns that they favour.

A column gives one holder set to one file. With a dual λ_n per slot of site n, each file may pick
its own best set, and Σ_l min_S (P_l·c(S) + λ(S)) − Σ_n λ_n·M_n is a lower bound, as
docs/exact.md shows. An option is a holder set, by its index in the pricing problem.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least, dot
from cachopt.model import Network
from cachopt.model.placing.holders import HolderSets, pack, subset_table, unpack
from cachopt.objectives.fronts.pareto import lower_hull
from cachopt.objectives.request_cost import set_costs

_SITES_PER_LOOKUP = 11
_ROUNDING = 16 * np.finfo(float).eps


class RankedDemand:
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


class ColumnPool:
    """Non-empty holder sets that the sites have room for, in increasing order of outage."""

    def __init__(
        self,
        demand: RankedDemand,
        sets: HolderSets,
        outage: NDArray[np.float64],
        empty_outage: float,
    ):
        self.demand, self.empty_outage = demand, empty_outage
        no_room = pack(demand.network.sites.capacity == 0)
        usable = np.flatnonzero((sets != 0) & (sets & no_room == 0))
        order = usable[np.argsort(outage[usable], kind="stable")]
        self.sets, self.outage = sets[order], outage[order]

    @classmethod
    def of_table(cls, network: Network, table: NDArray[np.float64]) -> "ColumnPool":
        """Make the pool of every set. Only this pool proves a bound."""
        return cls(
            RankedDemand(network), np.arange(len(table), dtype=np.uint64), table, float(table[0])
        )

    def smallest_outage_per_size(self) -> "ColumnPool":
        """Keep the best set of each size.

        That tiny pool behaves like this one while all duals are equal.
        """
        _, first = np.unique(np.bitwise_count(self.sets), return_index=True)
        return ColumnPool(self.demand, self.sets[first], self.outage[first], self.empty_outage)


class HeldLimit(NamedTuple):
    """One more row: at most so many `files` are held or, with the `sign` −1, at least so many."""

    files: int
    sign: int


class PricingProblem:
    """A pool's sets and the empty one for one η, sorted by their `cost`, c(S).

    There is a dual for each of `limits`: the capacities, and perhaps a HeldLimit. Where a limit
    `may_be_slack`, its dual must not be negative.
    """

    def __init__(self, pool: ColumnPool, eta: float) -> None:
        self.demand, self.eta = pool.demand, eta
        self.empty_cost = float(
            set_costs(np.zeros(1, np.uint64), np.array([pool.empty_outage]), eta)[0]
        )
        held_cost = set_costs(pool.sets, pool.outage, eta)
        self.empty = int(np.searchsorted(held_cost, self.empty_cost, side="right"))
        self.sets = np.insert(pool.sets, self.empty, 0)
        self.cost = np.insert(held_cost, self.empty, self.empty_cost)
        rules = self.demand.network.feasibility
        self.sites, self.limits = len(rules.capacity), rules.capacity
        self.held: HeldLimit | None = None
        self.may_be_slack = np.full(self.sites, not rules.must_fill)
        self._prepare_lookups()

    def limited(self, held: HeldLimit | None) -> "PricingProblem":
        """Give the same problem with a limit on the number of held files, if one is given."""
        if held is None:
            return self
        limited = copy.copy(self)
        limited.limits = np.append(self.limits, held.sign * held.files)
        limited.may_be_slack, limited.held = np.append(self.may_be_slack, True), held
        return limited

    def among(self, options: NDArray[np.intp]) -> "PricingProblem":
        """Give the problem with only some options and the empty set. Its bound proves nothing."""
        part, kept = copy.copy(self), np.union1d(options, self.empty)
        part.sets, part.cost = self.sets[kept], self.cost[kept]
        part.empty = int(np.searchsorted(kept, self.empty))
        part._prepare_lookups()
        return part

    def usage(self, options: NDArray[np.intp]) -> np.ndarray:
        """What a file with each option takes of each limit, (options, limits)."""
        members = unpack(self.sets[options], self.sites)
        if self.held is None:
            return members
        return np.column_stack([members, self.held.sign * (options != self.empty)])

    def _prepare_lookups(self) -> None:
        sites = self.sites
        step = sites if len(self.sets) * 4 > 2**sites else _SITES_PER_LOOKUP
        self._lookups = [
            (
                slice(low, min(low + step, sites)),
                (self.sets >> np.uint64(low) & np.uint64(2**step - 1)).astype(np.intp),
            )
            for low in range(0, sites, step)
        ]

    def solve(self, duals: NDArray[np.float64]) -> "DualSolution":
        """Find every file's best set at these duals."""
        set_duals = sum(subset_table(duals[part], np.add)[index] for part, index in self._lookups)
        assert isinstance(set_duals, np.ndarray)
        if self.held is not None:
            set_duals += self.held.sign * duals[-1]
            set_duals[self.empty] = 0
        # Only a set whose duals sum to less than those of all cheaper sets can be on the hull.
        cheapest = np.minimum.accumulate(set_duals)
        steps = np.concatenate([[0], np.flatnonzero(cheapest[1:] < cheapest[:-1]) + 1])
        chosen = steps[lower_hull(self.cost[steps].tolist(), set_duals[steps].tolist())]
        cost, price = self.cost[chosen], set_duals[chosen]
        with np.errstate(divide="ignore", over="ignore"):
            handovers = self.demand.files_above(-np.diff(price) / np.diff(cost))
        edges = np.maximum.accumulate(
            np.concatenate([[0], handovers, [len(self.demand.popularity)]])
        )
        paid = dot(-np.diff(self.demand.tail_share[edges]), cost)
        loads = np.diff(edges) @ self.usage(chosen)
        # Large duals beside a tiny objective leave few digits, and the bound must allow for that.
        rounding = float(
            _ROUNDING * (paid + dot(np.abs(duals), np.abs(loads) + np.abs(self.limits)))
        )
        bound = float(paid + dot(duals, loads - self.limits)) - rounding
        return DualSolution(self, duals, set_duals, chosen, edges, bound, rounding)


@dataclass(frozen=True)
class DualSolution:
    """The files from `edges[i]` to `edges[i + 1]` choose the option `chosen[i]`.

    `rounding` is the most that floating point can be off by in a reduced cost.
    """

    pricing: PricingProblem
    duals: NDArray[np.float64]
    set_duals: NDArray[np.float64]
    chosen: NDArray[np.intp]
    edges: NDArray[np.intp]
    bound: float
    rounding: float

    def least_costs(self) -> NDArray[np.float64]:
        """Give every file's priced cost with the set that it chooses."""
        chosen = np.repeat(self.chosen, np.diff(self.edges))
        return self.pricing.demand.popularity * self.pricing.cost[chosen] + self.set_duals[chosen]

    def reduced_cost(
        self, ranks: NDArray[np.intp], options: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """What it adds to the bound to give these options to the files at `ranks`."""
        best = self.chosen[np.searchsorted(self.edges, ranks, side="right") - 1]
        cost = self.pricing.cost
        extra = self.pricing.demand.popularity[ranks] * (cost[options] - cost[best])
        return np.maximum(extra + self.set_duals[options] - self.set_duals[best], 0)

    def suited_ranks(self, options: NDArray[np.intp]) -> NDArray[np.intp]:
        """The rank of the file for which each option has its least reduced cost."""
        before, after = self._either_side(np.searchsorted(self.chosen, options, side="right"))
        return np.where(
            self.reduced_cost(before, options) <= self.reduced_cost(after, options), before, after
        )

    @cached_property
    def least_reduced_cost(self) -> NDArray[np.float64]:
        """The reduced cost of every option at the file that suits it best."""
        cost, popularity = self.pricing.cost, self.pricing.demand.popularity
        reduced_cost = np.empty(len(cost))
        limits = [0, *self.chosen.tolist(), len(cost)]
        ranks = np.array(self._either_side(np.arange(len(self.edges))))
        best = self.chosen[np.searchsorted(self.edges, ranks, side="right") - 1]
        floor = popularity[ranks] * cost[best] + self.set_duals[best]
        for edge, (low, high) in enumerate(pairwise(limits)):
            before, after = popularity[ranks[:, edge], None] * cost[low:high] - floor[:, edge, None]
            np.minimum(before, after, out=reduced_cost[low:high])
        return np.add(reduced_cost, self.set_duals, out=reduced_cost)

    def shortlist(self, count: int) -> NDArray[np.intp]:
        """The options of least reduced cost, those that files choose included."""
        if count >= len(self.set_duals):
            return np.arange(len(self.set_duals))
        return np.union1d(np.flatnonzero(are_least(self.least_reduced_cost, count)), self.chosen)

    def _either_side(self, edge: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        last = self.edges[-1] - 1
        return np.clip(self.edges[edge] - 1, 0, last), np.minimum(self.edges[edge], last)
