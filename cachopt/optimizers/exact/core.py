"""The integer program, cut down to the choices that can still matter.

A placement's objective is the price bound plus the regret of each of its (file, holder set)
choices. So one that beats the bound by less than some margin uses no choice with more regret.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Placement
from cachopt.model.holders import unpack
from cachopt.optimizers.exact.highs import Program
from cachopt.optimizers.exact.pricing import Quote

_SCALED_OBJECTIVE = 1e5  # solver tolerances are absolute
_SCALED_FRONTHAUL = 1e3
_LEAST_OBJECTIVE = 1e-290  # keeps the scale finite
_FREED_HEAD = 60
_WORK_PER_NODE = 4


@dataclass(frozen=True)
class Choices:
    """Columns: each gives a menu item to some files of a group of equally popular ones.

    Whatever is left out has more regret than `margin`.
    """

    first_ranks: NDArray[np.intp]
    sizes: NDArray[np.intp]
    groups: NDArray[np.intp]
    items: NDArray[np.intp]
    margin: float = 0.0


def choices_within(quote: Quote, margin: float, max_columns: int) -> Choices | None:
    """Every choice with regret up to `margin`, or up to less if that takes too many columns."""
    ties = quote.menu.demand.tie_edges
    items = quote.shortlist(max_columns)
    if len(items) < len(quote.set_prices):
        left_out = np.delete(quote.least_regret, items).min()
        margin = min(margin, max(left_out, 0))
    items = items[
        (quote.least_regret[items] <= margin + quote.rounding) & (items != quote.menu.empty)
    ]
    suited = np.searchsorted(ties, quote.suited_ranks(items), side="right") - 1

    def spans(limit: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Each item's first group and number of groups: regret is convex in popularity."""
        fits = quote.regret(ties[suited], items) <= limit + quote.rounding
        ends = []
        for beyond in (-1, len(ties) - 1):
            inside, outside = suited, np.where(fits, beyond, suited)
            while (open_ := np.abs(outside - inside) > 1).any():
                middle = np.where(open_, (inside + outside) // 2, inside)
                within = quote.regret(ties[middle], items) <= limit + quote.rounding
                inside, outside = (
                    np.where(within, middle, inside),
                    np.where(within, outside, middle),
                )
            ends.append(inside)
        return ends[0], (ends[1] - ends[0] + 1) * fits

    if spans(0)[1].sum() > max_columns:
        return None
    if spans(margin)[1].sum() > max_columns:
        enough, too_much = 0.0, margin
        for _ in range(16):
            margin = (enough + too_much) / 2 if enough else too_much / 4
            enough, too_much = (
                (margin, too_much) if spans(margin)[1].sum() <= max_columns else (enough, margin)
            )
        margin = enough
    first, count = spans(margin)
    group = np.arange(count.sum()) + np.repeat(first - (count.cumsum() - count), count)
    touched, group = np.unique(group, return_inverse=True)
    empty = np.flatnonzero(
        quote.regret(ties[touched], np.array(quote.menu.empty)) <= margin + quote.rounding
    )
    return Choices(
        ties[touched],
        ties[touched + 1] - ties[touched],
        np.r_[group, empty],
        np.r_[np.repeat(items, count), np.full(len(empty), quote.menu.empty)],
        margin,
    )


def choices_around(quote: Quote, placement: Placement, max_columns: int) -> Choices:
    """Choices for only a few files: the most popular ones, and those where a holder set ends."""
    edges = np.union1d(placement.edges, quote.edges)
    ranks = np.union1d(np.arange(_FREED_HEAD), edges[:, None] + np.arange(-2, 2))
    ranks = ranks[(ranks >= 0) & (ranks < placement.files)]
    items = quote.shortlist(max_columns // 4)
    regret = quote.regret(ranks[:, None], items)
    # Each file gets its own share of the columns, however small its regrets are beside others'.
    each = min(max(max_columns // len(ranks), 2), len(items))
    best = np.argsort(regret, axis=1, kind="stable")[:, :each]
    own = [int(np.argmax(quote.menu.sets == holders)) for holders in placement.holders]
    current = np.array(own)[np.searchsorted(placement.edges, ranks, side="right") - 1]
    picks = np.column_stack([items[best], current, np.full(len(ranks), quote.menu.empty)])
    groups = np.repeat(np.arange(len(ranks)), picks.shape[1])
    return Choices(ranks, np.ones_like(ranks), groups, picks.ravel())


class CoreProgram:
    """Fills `capacity` from `choices`, for a value below `cutoff`.

    The value is the weighted sum or, with a `fronthaul_limit`, only its term η · outage.
    """

    def __init__(
        self,
        quote: Quote,
        choices: Choices,
        capacity: NDArray[np.int64],
        cutoff: float,
        *,
        tolerance: float = 0.0,
        nodes: int | None = None,
        fronthaul_limit: float | None = None,
    ) -> None:
        self._quote, self._choices, self._cutoff = quote, choices, cutoff
        menu, sites = quote.menu, len(capacity)
        self._scale = _SCALED_OBJECTIVE / max(abs(quote.bound), cutoff, _LEAST_OBJECTIVE)
        self._offset = quote.bound
        ranks = choices.first_ranks[choices.groups]
        costs = quote.regret(ranks, choices.items)
        entries: np.ndarray = unpack(menu.sets[choices.items], sites)
        lower = upper = capacity.astype(float)
        if fronthaul_limit is not None:
            popularity = menu.demand.popularity
            missed = popularity[ranks] * (choices.items == menu.empty)
            never_held = 1 - float(popularity[choices.first_ranks] @ choices.sizes)
            costs = costs - (1 - menu.eta) * missed
            self._offset -= (1 - menu.eta) * never_held
            entries = np.column_stack([entries, missed * _SCALED_FRONTHAUL])
            lower = np.append(lower, -np.inf)
            upper = np.append(upper, (fronthaul_limit - never_held) * _SCALED_FRONTHAUL)

        self._program = Program(
            np.r_[lower, choices.sizes],
            np.r_[upper, choices.sizes],
            mip_rel_gap=0.0,
            mip_abs_gap=max(tolerance * self._scale, _SCALED_OBJECTIVE * 1e-10),
            objective_bound=(cutoff - self._offset) * self._scale,
            mip_heuristic_run_feasibility_jump=False,  # costs more than most of these programs
        )
        if fronthaul_limit is not None:
            # These programs are small and many, and faster without the heavier machinery.
            self._program.set(
                mip_feasibility_tolerance=1e-8, presolve="off", mip_pscost_minreliable=0
            )
        if nodes is not None:
            self._program.set(mip_max_nodes=nodes)
        rows, sizes = len(lower) + choices.groups, choices.sizes[choices.groups]
        self._program.add(costs * self._scale, entries, rows, upper=sizes)
        if menu.demand.network.sites.fill == "at-most":  # a free slot wastes its price
            self._program.add(quote.prices * self._scale, np.eye(sites), upper=capacity)

    def solve(self, tick: Callable[[], None], seconds: float) -> None:
        """Search. The outcome so far can be read even if `tick` raises."""
        self._program.solve_integer(tick, seconds)

    @property
    def finished(self) -> bool:
        """Whether the search ran to its end."""
        return self._program.finished

    @property
    def work(self) -> int:
        """Columns and nodes: a repeatable measure of the time it took."""
        return self._program.columns + _WORK_PER_NODE * self._program.nodes

    @property
    def least_value(self) -> float:
        """No placement made of these choices has a lower value."""
        return min(self._offset + self._program.integer_bound / self._scale, self._cutoff)

    def placement(self) -> Placement | None:
        """The best one found. Nobody holds the files that are in no group."""
        if (values := self._program.values) is None:
            return None
        choices, menu = self._choices, self._quote.menu
        used = np.flatnonzero(values[: len(choices.items)] > 0.5)
        skipped = choices.first_ranks - np.r_[0, (choices.first_ranks + choices.sizes)[:-1]]
        sets = np.r_[np.zeros(len(skipped), dtype=np.uint64), menu.sets[choices.items[used]]]
        lengths = np.r_[skipped, values[used].round().astype(np.int64)]
        # Each group comes after the files skipped before it, and its files that nobody holds last.
        within = np.r_[np.full(len(skipped), -1), choices.items[used]]
        within[within == menu.empty] = len(menu.sets)
        order = np.lexsort((within, np.r_[: len(skipped), choices.groups[used]]))
        rest = len(menu.demand.popularity) - lengths.sum()
        sites = len(self._quote.prices)
        return Placement(np.r_[lengths[order], rest], np.r_[sets[order], np.uint64(0)], sites)
