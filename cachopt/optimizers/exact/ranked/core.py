"""The core: the few columns that can still matter, which the integer program then gets.

A placement's objective is the dual bound plus the reduced costs of its columns. So one that is
within some margin of the bound uses no column with a larger reduced cost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt.optimizers.exact.ranked.pricing import DualSolution

_BISECTIONS = 16


@dataclass(frozen=True)
class CoreColumns:
    """The columns of a core. Column i gives `options[i]` to some files of the group `groups[i]`.

    Group g is the `sizes[g]` equally popular files from `first_ranks[g]` on. Every column that is
    left out has a reduced cost above `margin`.
    """

    first_ranks: NDArray[np.intp]
    sizes: NDArray[np.intp]
    groups: NDArray[np.intp]
    options: NDArray[np.intp]
    margin: float


class _Spans:
    """Finds, for each option, the groups of files at which its reduced cost is within a limit.

    Reduced cost is convex in popularity, so they are one range around the group that suits it best.
    """

    def __init__(self, dual: DualSolution, options: NDArray[np.intp]) -> None:
        self._dual, self._options, self._ties = dual, options, dual.pricing.demand.tie_edges
        self._best = np.searchsorted(self._ties, dual.suited_ranks(options), side="right") - 1

    def within(self, limit: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Give each option's first group, and its number of groups."""
        has_any = self._is_within(self._best, limit)
        first = self._last_within(limit, np.where(has_any, -1, self._best))
        last = self._last_within(limit, np.where(has_any, len(self._ties) - 1, self._best))
        return first, (last - first + 1) * has_any

    def columns(self, limit: float) -> int:
        """Count the columns whose reduced cost is within the limit."""
        return int(self.within(limit)[1].sum())

    def widest_margin(self, too_wide: float, max_columns: int) -> float:
        """Find nearly the largest limit that takes no more than `max_columns`."""
        fitting = 0.0
        for _ in range(_BISECTIONS):
            trial = (fitting + too_wide) / 2 if fitting else too_wide / 4
            if self.columns(trial) <= max_columns:
                fitting = trial
            else:
                too_wide = trial
        return fitting

    def _is_within(self, groups: NDArray[np.intp], limit: float) -> NDArray[np.bool_]:
        reduced_cost = self._dual.reduced_cost(self._ties[groups], self._options)
        return reduced_cost <= limit + self._dual.rounding

    def _last_within(self, limit: float, outside: NDArray[np.intp]) -> NDArray[np.intp]:
        """Bisect, for all options at once, from the best group towards one that is `outside`."""
        inside = self._best
        while (undecided := np.abs(outside - inside) > 1).any():
            middle = np.where(undecided, (inside + outside) // 2, inside)
            is_within = self._is_within(middle, limit)
            inside = np.where(is_within, middle, inside)
            outside = np.where(is_within, outside, middle)
        return inside


def columns_within(dual: DualSolution, margin: float, max_columns: int) -> CoreColumns | None:
    """Find every column with a reduced cost up to `margin`, or up to less if those are too many.

    None if even those of no reduced cost are too many.
    """
    options, margin = _options_within(dual, margin, max_columns)
    spans = _Spans(dual, options)
    if spans.columns(0) > max_columns:
        return None
    if spans.columns(margin) > max_columns:
        margin = spans.widest_margin(margin, max_columns)

    first, count = spans.within(margin)
    groups = np.arange(count.sum()) + np.repeat(first - (count.cumsum() - count), count)
    touched, groups = np.unique(groups, return_inverse=True)
    ties, empty = dual.pricing.demand.tie_edges, dual.pricing.empty
    cost_if_unheld = dual.reduced_cost(ties[touched], np.array(empty))
    may_be_unheld = np.flatnonzero(cost_if_unheld <= margin + dual.rounding)
    return CoreColumns(
        first_ranks=ties[touched],
        sizes=ties[touched + 1] - ties[touched],
        groups=np.r_[groups, may_be_unheld],
        options=np.r_[np.repeat(options, count), np.full(len(may_be_unheld), empty)],
        margin=margin,
    )


def _options_within(dual: DualSolution, margin: float, most: int) -> tuple[NDArray[np.intp], float]:
    """The non-empty options that are within `margin` for some file, and the margin that holds."""
    options = dual.shortlist(most)
    if len(options) < len(dual.set_duals):
        left_out = np.delete(dual.least_reduced_cost, options).min()
        margin = min(margin, max(left_out, 0))
    is_within = dual.least_reduced_cost[options] <= margin + dual.rounding
    return options[is_within & (options != dual.pricing.empty)], margin
