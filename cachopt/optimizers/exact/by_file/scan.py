"""Pricing: each file's best holder set at some duals, and the lower bound that those give.

With a dual λ_n for each site, μ for the fetches and w_l for the file's size or 1, a column's priced
cost is c_l(S) + w_l · (λ(S) + μ · |S − current_l|). A ceiling's dual adds to a weight in c_l.
The sum of every file's least priced cost, less the duals times the rows' ends, is a lower bound.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model.placing.holders import HolderSets, subset_table, unpack
from cachopt.objectives.file_costs import FileCosts, Floats
from cachopt.optimizers.exact.by_file.problem import Columns, FileProblem
from cachopt.optimizers.exact.tuning import Tuning
from cachopt.optimizers.exact.weighted import Duals

_ROUNDING = 64 * np.finfo(float).eps
_SETS_KEPT_BY_A_TIER = 1 / 3


@dataclass(frozen=True)
class DualSolution:
    """What some `duals` give: every file's `best` set, its `least` priced cost, and the `bound`.

    `rounding` is the most that floating point can be off by in a reduced cost.
    """

    duals: Duals
    best: HolderSets
    least: Floats
    bound: float
    rounding: float


class Block(NamedTuple):
    """The priced costs (files, sets) of some files; infinite where the rules bar a set."""

    ranks: NDArray[np.intp]
    sets: HolderSets
    priced: Floats


class Pricing:
    """Prices by scanning the table of all holder sets, so its bounds are proven.

    Each pricing starts from the sets of the last one, and the first from `start`. A dive may
    replace the `problem` by one with stricter pins and bans.
    """

    proves: ClassVar[bool] = True

    def __init__(
        self, problem: FileProblem, start: HolderSets, tick: Callable[[], None], tuning: Tuning
    ) -> None:
        self.problem, self.tick, self.tuning, self._last = problem, tick, tuning, start
        self._order: tuple[list[float], HolderSets | None] = [], None

    @property
    def work(self) -> int:
        """A repeatable measure of the work so far, for those pricings whose time varies much."""
        return 0

    def of(self, problem: FileProblem, start: HolderSets) -> "Pricing":
        """Make a pricing of the same kind for another problem."""
        return type(self)(problem, start, self.tick, self.tuning)

    def solve(self, duals: Duals, thorough: bool = False) -> DualSolution:
        """Find every file's best set at these duals. A scan is always `thorough`."""
        dual = self.among(duals, None, self._last)
        self._last = dual.best
        return dual

    def among(self, duals: Duals, sets: HolderSets | None, *known: HolderSets) -> DualSolution:
        """Give each file the best of its pins, its set in each `known` placement, and the `sets`.

        None stands for all sets. With only some, the bound proves nothing.
        """
        problem, rules = self.problem, self.problem.rules
        best = rules.pinned.copy()
        least = problem.priced_costs(duals)(np.arange(problem.files), np.zeros(1, np.uint64))

        def take_better(columns: Columns, priced: Floats) -> None:
            is_better = priced < least[columns.ranks]
            ranks = columns.ranks[is_better]
            best[ranks], least[ranks] = columns.sets[is_better], priced[is_better]

        if len((pins := Columns.of(rules.pinned)).ranks):
            least[pins.ranks] = problem.priced(duals, pins)
        for holders in known:
            held = Columns.of(holders & rules.allowed | rules.pinned)
            take_better(held, problem.priced(duals, held))
        for block in self.blocks(duals, least, sets, shortened=True):
            choice = block.priced.argmin(axis=1)
            priced = block.priced[np.arange(len(choice)), choice]
            take_better(Columns(block.ranks, block.sets[choice]), priced)

        # Large duals beside a tiny objective leave few digits, and the bound must allow for that.
        refunds = -np.minimum(duals, 0).sum() * float(rules.weights @ (best != 0))
        size = np.abs(least).sum() + dot(np.abs(duals), np.abs(problem.ends)) + 2 * refunds
        rounding = float(_ROUNDING * size)
        return DualSolution(
            duals, best, least, problem.lagrangian(duals, least) - rounding, rounding
        )

    def blocks(
        self, duals: Duals, most: Floats, sets: HolderSets | None = None, *, shortened: bool = False
    ) -> Iterator[Block]:
        """Yield the priced costs of all non-empty `sets` that may be below each file's `most`.

        If `shortened`, sets that no file likes best may be left out.
        """
        problem, costs = self.problem, self.problem.priced_costs(duals)
        by_site = duals[: problem.sites]
        if is_table := sets is None:
            sets = np.arange(1, 1 << problem.sites, dtype=np.uint64)
            prices = subset_table(by_site, np.add)[1:]
        else:
            prices = np.einsum("cs,s->c", unpack(sets, problem.sites), by_site)
        if not len(sets):
            return
        budgets = self._budgets(duals, most)
        ranks = np.flatnonzero(budgets >= prices.min())
        if is_table and shortened:
            classes, ranks = self._large_classes(ranks, costs)
            for members, by_cost in classes:
                own = self._unbeaten(duals, members[0], by_cost)
                yield from self._tiers(duals, members, budgets, own, prices[own - np.uint64(1)])
        yield from self._tiers(duals, ranks, budgets, sets, prices)

    def entries(self, duals: Duals, most: Floats) -> int:
        """Count the priced costs that `blocks` may need from the whole table."""
        prices = np.sort(subset_table(duals[: self.problem.sites], np.add)[1:])
        return int(np.searchsorted(prices, self._budgets(duals, most), side="right").sum())

    def _budgets(self, duals: Duals, most: Floats) -> Floats:
        """Give what each file can pay for each unit of its size, if it has any choice."""
        rules = self.problem.rules
        budgets = (most - self.problem.priced_costs(duals).floor()) / rules.weights
        return np.where(rules.allowed == rules.pinned, -np.inf, budgets)

    def _tiers(
        self,
        duals: Duals,
        ranks: NDArray[np.intp],
        budgets: Floats,
        sets: HolderSets,
        prices: Floats,
    ) -> Iterator[Block]:
        """Price ever fewer sets for ever poorer files, as most can pay only for the cheapest."""
        while len(ranks) * len(sets) > self.tuning.untiered_entries:
            at = int(_SETS_KEPT_BY_A_TIER * len(sets))
            price = np.partition(prices, at)[at]
            is_rich, is_cheap = budgets[ranks] >= price, prices < price
            yield from self._products(duals, ranks[is_rich], sets, prices)
            ranks, sets, prices = ranks[~is_rich], sets[is_cheap], prices[is_cheap]
        yield from self._products(duals, ranks, sets, prices)

    def _products(
        self, duals: Duals, ranks: NDArray[np.intp], sets: HolderSets, prices: Floats
    ) -> Iterator[Block]:
        problem, tuning = self.problem, self.tuning
        rules, costs, per_fetch = problem.rules, problem.priced_costs(duals), duals[problem.sites]
        every_site = np.uint64((1 << problem.sites) - 1)
        for first_set in range(0, len(sets), tuning.priced_sets):
            part = slice(first_set, first_set + tuning.priced_sets)
            step = tuning.priced_entries // len(sets[part]) + 1
            for first_file in range(0, len(ranks), step):
                self.tick()
                some, per_unit = ranks[first_file : first_file + step], prices[part]
                if per_fetch:
                    new_copies = np.bitwise_count(sets[part] & ~rules.current[some, None])
                    per_unit = per_unit + per_fetch * new_copies
                paid = rules.weights[some, None].astype(float) * per_unit
                priced = costs.table(some, sets[part], paid)
                ruled = np.flatnonzero(rules.pinned[some] | rules.allowed[some] ^ every_site)
                if len(ruled):
                    is_permitted = rules.permit(some[ruled, None], sets[part])
                    priced[ruled] = np.where(is_permitted, priced[ruled], np.inf)
                yield Block(some, sets[part], priced)

    def _large_classes(
        self, ranks: NDArray[np.intp], costs: FileCosts
    ) -> tuple[list[tuple[NDArray[np.intp], HolderSets]], NDArray[np.intp]]:
        """Find large classes of files that have the same rules and rank the sets alike.

        Each comes with all sets, the cheapest first. The files in no class follow.
        """
        rules, tuning = self.problem.rules, self.tuning
        least_files = max(tuning.class_entries >> self.problem.sites, tuning.class_files)
        if len(ranks) < least_files or (by_cost := self._by_cost(costs)) is None:
            return [], ranks
        keys = rules.current[ranks], rules.pinned[ranks], rules.allowed[ranks]
        if not any(np.ptp(key) for key in keys):
            return [(ranks, by_cost)], ranks[:0]
        order = np.lexsort(keys)
        changes = np.flatnonzero(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
        classes = np.split(ranks[order], changes + 1)
        rest = [ranks[:0], *(members for members in classes if len(members) < least_files)]
        large = [(members, by_cost) for members in classes if len(members) >= least_files]
        return large, np.concatenate(rest)

    def _by_cost(self, costs: FileCosts) -> HolderSets | None:
        """Sort the non-empty sets, the cheapest first, if that order is the same for all files."""
        varying = costs.weights[[not term.ignores_who_holds for term in costs.terms]]
        if (proportions := (varying / (varying.sum() or 1)).tolist()) != self._order[0]:
            sets = np.arange(1, 1 << self.problem.sites, dtype=np.uint64)
            shared = costs.shared_costs(sets)
            order = None if shared is None else sets[np.argsort(shared, kind="stable")]
            self._order = proportions, order
        return self._order[1]

    def _unbeaten(self, duals: Duals, rank: int, by_cost: HolderSets) -> HolderSets:
        """List the sets for a class of files that no other beats in both cost and price."""
        rules, sites = self.problem.rules, self.problem.sites
        sets = by_cost[rules.permit(slice(rank, rank + 1), by_cost)]
        by_site = duals[:sites] + duals[sites] * ~unpack(rules.current[rank], sites)
        price = subset_table(by_site, np.add)[sets]
        return sets[price < np.minimum.accumulate(np.append(np.inf, price[:-1]))]


def even_duals(pricing: Pricing, sets: HolderSets) -> Duals:
    """Find equal duals for the sites, at which some typical `sets` would roughly fill them."""
    problem = pricing.problem
    level = (np.arange(len(problem.ends)) < problem.sites).astype(float)
    high = float((problem.costs.most_saving() / problem.rules.weights).max())
    low = high * 1e-12
    for _ in range(8):
        middle = np.sqrt(low) * np.sqrt(high)
        usage = problem.total_usage(Columns.of(pricing.among(middle * level, sets).best))
        is_full = usage[:-1].sum() > problem.rules.capacity.sum()
        low, high = (middle, high) if is_full else (low, middle)
    return high * level
