"""Choosing one point of each pool, so that their sum is best for the city.

A choice has, for each pool, the number of one of its points.
"""

from bisect import insort
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot, to_bits
from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below
from cachopt.objectives.fronts import pareto

Scores = NDArray[np.float64]
PointsByPool = NDArray[np.intp]  # the number of the point that is taken from each pool

_SUMS_IN_ALL, _LEAST_SUMS, _MOST_SUMS = 4_000_000, 64, 20_000  # the last two for each pool
_SLACK = 1e-12  # of an objective's range, for the rounding in a long sum
_SMALL_LOSS = 1e-3


class Merger:
    """Takes each pool's scores (points, 2), weighted so that the city's score is their sum.

    `corners` are those of the city's front. From each to the next, one pool takes one step, and the
    step that saves the most of the second objective for what it adds to the first comes first.
    """

    def __init__(self, scores: Sequence[Scores]) -> None:
        self._scores = scores
        self._fronts = [pareto.non_dominated(pool_scores) for pool_scores in scores]
        self._hulls = [
            front[pareto.lower_hull(*pool_scores[front].T.tolist())]
            for pool_scores, front in zip(scores, self._fronts, strict=True)
        ]
        hulls = [pool_scores[hull] for pool_scores, hull in zip(scores, self._hulls, strict=True)]
        by_pool = [np.diff(hull, axis=0) for hull in hulls]
        steps = np.concatenate(by_pool)
        order = np.argsort(to_bits(steps[:, 1] / steps[:, 0], 40), kind="stable")
        self._steps = steps[order]
        self._pool_of_step = np.repeat(np.arange(len(scores)), list(map(len, by_pool)))[order]
        self._first = np.array([hull[0] for hull in hulls])
        self._largest_steps = np.array(
            [np.abs(pool_steps).sum(axis=1).max(initial=0) for pool_steps in by_pool]
        )
        self.corners = self._corners_of(np.ones(len(scores), dtype=bool))

    def score(self, choices: PointsByPool) -> Scores:
        """Add up the scores of choices (count, pools)."""
        return np.sum(
            [pool_scores[at] for pool_scores, at in zip(self._scores, choices.T, strict=True)],
            axis=0,
        )

    def at_corners(self, corners: Sequence[int] | NDArray[np.intp]) -> PointsByPool:
        """Give the choices that make some of the `corners`."""
        pools = len(self._hulls)
        taken = np.array([np.bincount(self._pool_of_step[:at], minlength=pools) for at in corners])
        columns = taken.reshape(-1, pools).astype(np.intp).T
        return np.column_stack([hull[at] for hull, at in zip(self._hulls, columns, strict=True)])

    def best(self, eta: float) -> PointsByPool:
        """Give the one choice that is best where there is no limit."""
        return np.array([[pareto.best_for_eta(pool_scores, eta) for pool_scores in self._scores]])

    def nearest(self, eta: float, most: Scores) -> PointsByPool:
        """Give the corner that is least over the limits, and of those the best."""
        excess = np.maximum(self.corners - most, 0).sum(axis=1)
        return self.at_corners(np.lexsort((weighted_sum(self.corners, eta), excess))[:1])

    def within(self, eta: float, most: Scores) -> PointsByPool:
        """Find good choices that keep the limits, which for a small city are all the best ones.

        This is a knapsack problem. The pools are added one by one, the coarsest first, and only
        the sums that no other beats are kept. If those are too many, the ones stay that promise
        the most for `eta`.
        """
        points = sum(map(len, self._fronts))
        width = int(np.clip(_SUMS_IN_ALL // points, _LEAST_SUMS, _MOST_SUMS))
        is_left, sums, history = np.ones(len(self._fronts), dtype=bool), np.zeros((1, 2)), []
        for pool in np.argsort(-self._largest_steps, kind="stable").tolist():
            is_left[pool], front = False, self._fronts[pool]
            sums = (sums[:, None] + self._scores[pool][front]).reshape(-1, 2)
            promise = self._relaxed(sums, is_left, eta, most)
            kept = np.flatnonzero(promise < np.inf)
            kept = kept[pareto.non_dominated(sums[kept])] if len(kept) else kept
            kept = kept[np.argsort(to_bits(promise[kept], 40), kind="stable")[:width]]
            history.append((pool, kept // len(front), front[kept % len(front)]))
            sums = sums[kept]
        rows = np.flatnonzero(keeps(sums, most))
        choices = np.empty((len(rows), len(self._fronts)), dtype=np.intp)
        for pool, earlier_rows, chosen in reversed(history):
            choices[:, pool], rows = chosen[rows], earlier_rows[rows]
        nearest = self.nearest(eta, most)  # a narrow search may have lost this one
        return np.vstack([choices, nearest[keeps(self.score(nearest), most)]])

    def could_gain(self, found: Scores, eta: float, most: Scores) -> bool:
        """Whether points between the pools' corners could be clearly better than those `found`."""
        is_left = np.ones(len(self._fronts), dtype=bool)
        eased = most if len(found) else most + _SMALL_LOSS * np.abs(most)
        (least,) = self._relaxed(np.zeros((1, 2)), is_left, eta, eased)
        reached = weighted_sum(found, eta).min(initial=np.inf)
        return bool(least < np.inf and reached > least + _SMALL_LOSS * abs(least))

    def _corners_of(self, is_counted: NDArray[np.bool_]) -> Scores:
        """Give the corners of the front of some of the pools."""
        first = self._first[is_counted].sum(axis=0)
        steps = self._steps[is_counted[self._pool_of_step]]
        return np.vstack([first, first + steps.cumsum(axis=0)])

    def _relaxed(
        self, sums: Scores, is_left: NDArray[np.bool_], eta: float, most: Scores
    ) -> Scores:
        """Give the least objective of each sum, if the pools that are left could mix their points.

        It is infinite where even that could not keep the limits.
        """
        hull = self._corners_of(is_left)
        (first, second), slack = hull.T, _SLACK * np.abs(self.corners).max(axis=0)
        room = most + 10 * _SLACK * np.abs(most) + slack - sums
        least_first = np.interp(-room[:, 1], -second, first)
        is_possible = (room[:, 1] >= second[-1]) & (room[:, 0] >= least_first)
        best_first = first[weighted_sum(hull, eta).argmin()]
        taken = np.maximum(np.minimum(best_first, room[:, 0]), least_first)
        rest = np.column_stack([taken, np.interp(taken, first, second)])
        return np.where(is_possible, weighted_sum(sums + rest, eta), np.inf)


def closest_corners(corners: NDArray[np.float64], count: int) -> list[int]:
    """Choose `count` corners of a front that together lose little at any weight.

    It starts with the ends, and then adds the corner that is missed most.
    """
    kept = sorted({0, len(corners) - 1})
    if count >= len(corners):
        return list(range(len(corners)))
    while len(kept) < count:
        after = np.searchsorted(kept, np.arange(len(corners)), "right").clip(max=len(kept) - 1)
        left, right = corners[np.array(kept)[after - 1]], corners[np.array(kept)[after]]
        weights = np.abs(right - left)[:, ::-1]  # at which those two neighbours tie
        loss = dot(weights, left - corners) / np.maximum(np.abs(dot(weights, corners)), 1e-300)
        loss[kept] = -np.inf
        insort(kept, int(to_bits(loss, 30).argmax()))
    return kept


def keeps(scores: NDArray[np.float64], most: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each score is within the limits on both objectives, which may be infinite."""
    return ~is_below(np.minimum(most, np.finfo(float).max), scores).any(axis=-1)
