"""The pricing problem: the lower bound that any duals give, and the columns that they favour.

There is a dual λ_n per unit of capacity at each site and, last, a dual μ per unit fetched. With
w_l the file's size or 1, a column's priced cost is c_l(S) + w_l · (λ(S) + μ · |S − current_l|).
The sum of every file's least one, less λ · capacity and μ · max_fetch, is a lower bound.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least, dot
from cachopt.model.feasibility import Feasibility
from cachopt.model.holders import HolderSets, subset_table, unpack, weighted_counts
from cachopt.objectives.file_costs import FileCosts
from cachopt.optimizers.exact.tuning import DEFAULT_TUNING, Tuning
from cachopt.optimizers.exact.weighted import Duals

_ROUNDING = 64 * np.finfo(float).eps


class Columns(NamedTuple):
    """A list of columns, each of which gives a holder set to the file at a rank."""

    ranks: NDArray[np.intp]
    sets: HolderSets

    @classmethod
    def joined(cls, *parts: "Columns") -> "Columns":
        """Join lists of columns, without repeats and sorted by rank."""
        keys = np.concatenate([part.ranks << 32 | part.sets.astype(np.intp) for part in parts])
        keys.sort()
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return cls(keys >> 32, (keys & 0xFFFFFFFF).astype(np.uint64))

    def only(self, chosen: np.ndarray) -> "Columns":
        """Keep the columns that a mask or a list of indices picks."""
        return Columns(self.ranks[chosen], self.sets[chosen])


@dataclass(frozen=True)
class DualSolution:
    """What some `duals` give: every file's `best` set, its `least` priced cost, and the `bound`.

    `cost` is the objective of those sets, and `usage` what they take of each limit. `rounding` is
    the most that floating point can be off by in a reduced cost.
    """

    duals: Duals
    best: HolderSets
    least: NDArray[np.float64]
    cost: float
    usage: NDArray[np.int64]
    bound: float
    rounding: float


class Block(NamedTuple):
    """The priced costs (files, sets) of some files; infinite where the rules bar a set."""

    ranks: NDArray[np.intp]
    sets: HolderSets
    priced: NDArray[np.float64]


@dataclass(frozen=True)
class FileRules:
    """What pricing needs of a `Feasibility`, under the same names."""

    capacity: NDArray[np.int64]
    must_fill: bool
    max_fetch: int | None
    weights: NDArray[np.int64]
    current: HolderSets
    pinned: HolderSets
    allowed: HolderSets

    @classmethod
    def of(cls, rules: Feasibility) -> "FileRules":
        """Take the rules of each file from a network's.

        Without a limit on fetches, files need not be told apart by who holds them now.
        """
        current = np.zeros_like(rules.pinned) if rules.max_fetch is None else rules.current
        limits = rules.capacity, rules.must_fill, rules.max_fetch
        return cls(*limits, rules.weights, current, rules.pinned, rules.allowed)


class PricingProblem:
    """Prices every holder set for every file that could want one."""

    def __init__(
        self,
        costs: FileCosts,
        tick: Callable[[], None],
        rules: FileRules | None = None,
        *,
        tuning: Tuning = DEFAULT_TUNING,
    ) -> None:
        self.costs, self._tick, self.tuning = costs, tick, tuning
        self.rules = rules or FileRules.of(costs.network.feasibility)
        self.sites, files = len(self.rules.capacity), len(self.rules.weights)
        self.limits = np.append(self.rules.capacity, self.rules.max_fetch or 0)
        self.all_sets = np.arange(1 << self.sites, dtype=np.uint64)
        self._unheld_cost = costs(np.arange(files), np.zeros(1, dtype=np.uint64))
        self._saving_per_unit = costs.most_saving() / self.rules.weights

    def solve(self, duals: Duals, sets: HolderSets | None = None) -> DualSolution:
        """Find every file's best set at these duals.

        With only some `sets`, the bound proves nothing.
        """
        rules, ranks = self.rules, self._worth_pricing(duals)
        best = rules.pinned.copy()
        least = self._unheld_cost.copy()
        least[ranks] = self.priced(duals, Columns(ranks, best[ranks]))
        for block in self.blocks(duals, ranks, sets, shortened=True):
            choice = block.priced.argmin(axis=1)
            value = block.priced[np.arange(len(choice)), choice]
            is_better = value < least[block.ranks]
            best[block.ranks[is_better]] = block.sets[choice[is_better]]
            least[block.ranks[is_better]] = value[is_better]

        held = np.flatnonzero(best)
        cost = float(self._unheld_cost[best == 0].sum() + self.costs(held, best[held]).sum())
        usage = self.total_usage(Columns(held, best[held]))
        # Large duals beside a tiny objective leave few digits, and the bound must allow for that.
        rounding = float(_ROUNDING * (cost + dot(np.abs(duals), usage + self.limits)))
        bound = cost + float(dot(duals, usage - self.limits)) - rounding
        return DualSolution(duals, best, least, cost, usage, bound, rounding)

    def usage(self, columns: Columns) -> NDArray[np.int64]:
        """What each column takes of each limit, (columns, sites + 1)."""
        taken = np.column_stack([unpack(columns.sets, self.sites), self.new_copies(columns)])
        return taken * self.rules.weights[columns.ranks, None]

    def total_usage(self, columns: Columns) -> NDArray[np.int64]:
        """Sum what the columns take of each limit."""
        weights = self.rules.weights[columns.ranks]
        loads = weighted_counts(columns.sets, weights, self.sites)
        return np.append(loads, self.new_copies(columns) @ weights)

    def unheld_cost_without(self, ranks: NDArray[np.intp]) -> float:
        """The cost of all other files, if nobody holds them."""
        return float(np.delete(self._unheld_cost, ranks).sum())

    def new_copies(self, columns: Columns) -> NDArray[np.uint8]:
        """How many of each column's copies count against the limit on fetches."""
        new = np.bitwise_count(columns.sets & ~self.rules.current[columns.ranks])
        return new * np.uint8(self.rules.max_fetch is not None)

    def priced(self, duals: Duals, columns: Columns) -> NDArray[np.float64]:
        """The priced cost of each column."""
        per_unit = subset_table(duals[:-1], np.add)[columns.sets]
        per_unit += duals[-1] * self.new_copies(columns)
        return self.costs(*columns) + per_unit * self.rules.weights[columns.ranks]

    def near_best(self, dual: DualSolution, spread: float, per_file: int) -> Columns:
        """Find a few columns per file that a change of `spread` in one dual could make the best."""
        found = [Columns(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.uint64))]
        ranks = self._worth_pricing(dual.duals - np.append(np.full(self.sites, spread), 0))
        for block in self.blocks(dual.duals, ranks, shortened=True, slack=spread):
            limit = dual.least[block.ranks] + spread * self.rules.weights[block.ranks]
            is_near = block.priced <= limit[:, None]
            if (crowded := np.flatnonzero(np.count_nonzero(is_near, axis=1) > per_file)).size:
                is_near[crowded] = are_least(block.priced[crowded], per_file)
            file, option = np.divmod(np.flatnonzero(is_near), len(block.sets))
            found.append(Columns(block.ranks[file], block.sets[option]))
        return Columns.joined(*found)

    def within_reach(self, dual: DualSolution, margin: float) -> NDArray[np.intp]:
        """Find the files that may have a non-empty set with a reduced cost up to `margin`."""
        return self._worth_pricing(dual.duals, margin + dual.rounding)

    def blocks(
        self,
        duals: Duals,
        ranks: NDArray[np.intp],
        sets: HolderSets | None = None,
        *,
        shortened: bool = False,
        slack: float = 0.0,
    ) -> Iterator[Block]:
        """The priced costs of the files at `ranks`, a block at a time.

        If `shortened`, sets that cannot come within `slack` per unit of the best may be left out.
        """
        if sets is None and shortened and len(self.costs.network.groups) <= 1:
            classes, ranks = self._large_classes(ranks)
            for members in classes:
                yield from self._products(duals, members, self._unbeaten(duals, members[0], slack))
        yield from self._products(duals, ranks, self.all_sets if sets is None else sets)

    def _worth_pricing(self, duals: Duals, margin: float = 0.0) -> NDArray[np.intp]:
        """Find the files whose greatest saving could pay for at least one copy."""
        by_site = duals[:-1][self.rules.capacity > 0]
        cheapest = (
            by_site[by_site < 0].sum() if (by_site < 0).any() else by_site.min(initial=np.inf)
        )
        price = cheapest + duals[-1] * (self.rules.current == 0)
        may_pay = self._saving_per_unit + margin / self.rules.weights >= price
        return np.flatnonzero((may_pay & (self.rules.allowed != 0)) | (self.rules.pinned != 0))

    def _large_classes(
        self, ranks: NDArray[np.intp]
    ) -> tuple[list[NDArray[np.intp]], NDArray[np.intp]]:
        """Find large classes of files that are under the same rules, and the files in none."""
        keys = self.rules.current[ranks], self.rules.pinned[ranks], self.rules.allowed[ranks]
        least_files = max(self.tuning.class_entries >> self.sites, self.tuning.class_files)
        if len(ranks) < least_files:
            return [], ranks
        if not any(np.ptp(key) for key in keys):
            return [ranks], ranks[:0]
        order = np.lexsort(keys)
        changes = np.flatnonzero(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
        classes = np.split(ranks[order], changes + 1)
        rest = [ranks[:0], *(members for members in classes if len(members) < least_files)]
        return [members for members in classes if len(members) >= least_files], np.concatenate(rest)

    def _unbeaten(self, duals: Duals, rank: int, slack: float) -> HolderSets:
        """The sets for a class of files that no other beats in both cost and price."""
        pinned, allowed = self.rules.pinned[rank], self.rules.allowed[rank]
        sets = self._by_cost
        sets = sets[(sets & pinned == pinned) & (sets & ~allowed == 0)]
        by_site = duals[:-1] + duals[-1] * ~unpack(self.rules.current[rank], self.sites)
        price = subset_table(by_site, np.add)[sets]
        least_before = np.minimum.accumulate(np.append(np.inf, price[:-1]))
        return np.append(np.uint64(0), sets[price < least_before + slack])

    @cached_property
    def _by_cost(self) -> HolderSets:
        return self.all_sets[1:][self.costs.holding_order(self.all_sets[1:])]

    def _products(self, duals: Duals, ranks: NDArray[np.intp], sets: HolderSets) -> Iterator[Block]:
        """Yield the priced costs of files and sets, in blocks.

        A priced cost is linear in the set's costs and price, so a block is one matrix product.
        """
        if not len(ranks):
            return
        rules, every_site = self.rules, self.all_sets[-1]
        set_prices = subset_table(duals[:-1], np.add)
        for some_sets in np.array_split(sets, -(-len(sets) // self.tuning.priced_sets)):
            of_sets = np.vstack([self.costs.factors_of_sets(some_sets), set_prices[some_sets]])
            entries = len(ranks) * max(of_sets.shape)
            for some in np.array_split(
                ranks, min(-(-entries // self.tuning.priced_entries), len(ranks))
            ):
                self._tick()
                weights = rules.weights[some, None]
                of_files = np.hstack([self.costs.factors_of_files(some), weights])
                priced = np.einsum("fk,ks->fs", of_files, of_sets)  # BLAS would break ties its way
                if duals[-1]:
                    new_copies = np.bitwise_count(some_sets & ~rules.current[some, None])
                    priced += duals[-1] * weights * new_copies
                pinned, barred = rules.pinned[some], rules.allowed[some] ^ every_site
                ruled = np.flatnonzero(pinned | barred)
                breaks = (pinned[ruled, None] & ~some_sets) | (barred[ruled, None] & some_sets)
                priced[ruled] = np.where(breaks == 0, priced[ruled], np.inf)
                yield Block(some, some_sets, priced)
