"""The placements that make a city's answer: the best for one η, or a front."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Placement
from cachopt.objectives.fronts import pareto
from cachopt.runs.building import Assignment
from cachopt.runs.city.jobs import Outcome
from cachopt.runs.city.merging import Merger, PointsByPool, Scores, closest_corners, keeps
from cachopt.runs.joining import PoolPoint

_MOST_COPIES, _LEAST_POINTS = 3_000_000, 30  # of a front, whose every point lists all its copies


def limits_on_objectives(asked: Assignment) -> Scores:
    """Give the most that each of the two objectives may be, which is infinite without a limit."""
    return np.array([asked.goal.limits.get(name, np.inf) for name in asked.goal.objectives])


class Chooser:
    """Chooses among the pools' points. No answer is worse than a `start` that keeps the limits."""

    def __init__(
        self,
        asked: Assignment,
        outcomes: Sequence[Outcome],
        weights: NDArray[np.float64],
        start: Sequence[Sequence[Placement]],
    ) -> None:
        self._asked, self._most = asked, limits_on_objectives(asked)
        self._points = [outcome.points for outcome in outcomes]
        names = asked.goal.objectives
        self._merger = Merger(
            [
                np.array([[point.values[name] for name in names] for point in points]) * pair
                for points, pair in zip(self._points, weights, strict=True)
            ]
        )
        self._etas = [0.0, 1.0] if asked.eta is None else [asked.eta]
        self._is_limited = bool((self._most < np.inf).any())
        numbers = [
            {point.ranked: at for at, point in enumerate(pool_points)}
            for pool_points in self._points
        ]
        rows = [
            [numbered.get(part, -1) for numbered, part in zip(numbers, parts, strict=True)]
            for parts in start
        ]
        given = np.array(rows, dtype=np.intp).reshape(-1, len(outcomes))
        given = given[(given >= 0).all(axis=1)]  # a pool has dropped a part that is over its limit
        self._start = given[keeps(self._merger.score(given), self._most)]
        self.starts_over_limits = len(start) - len(self._start)

    def wants_more_points(self) -> bool:
        """Whether the limits fall so far between the pools' points that others could help."""
        if not self._is_limited:
            return False
        found = self._merger.score(np.vstack([self._within, self._start]))
        return any(self._merger.could_gain(found, eta, self._most) for eta in self._etas)

    def chosen(self) -> tuple[list[list[PoolPoint]], int]:
        """Give a point of each pool for every solution, and how many there were before thinning.

        If nothing keeps the limits, this is the nearest choice.
        """
        merger, eta = self._merger, self._asked.eta
        if self._is_limited and not len(self._within) + len(self._start):
            choices, found = merger.nearest(0.5 if eta is None else eta, self._most), 1
        elif eta is None:
            choices, found = self._front()
        else:
            rivals = np.vstack(
                [self._within if self._is_limited else merger.best(eta), self._start]
            )
            choices, found = rivals[[pareto.best_for_eta(merger.score(rivals), eta)]], 1
        points = self._points
        return [
            [pool_points[at] for pool_points, at in zip(points, row, strict=True)]
            for row in choices
        ], found

    @cached_property
    def _within(self) -> PointsByPool:
        return np.vstack([self._merger.within(eta, self._most) for eta in self._etas])

    def _front(self) -> tuple[PointsByPool, int]:
        """Take the corners within the limits, then what lies at the limits and the starts."""
        merger = self._merger
        corners = np.flatnonzero(keeps(merger.corners, self._most))
        corners = (
            corners[pareto.non_dominated(merger.corners[corners])] if len(corners) else corners
        )
        count = self._most_points()
        shown = corners[closest_corners(merger.corners[corners], count)]
        others = self._start
        if self._is_limited:
            others = np.vstack([self._beside(merger.corners[corners]), others])
        choices = np.vstack([merger.at_corners(shown), others])
        scores = np.vstack([merger.corners[shown], merger.score(others)])
        front = pareto.non_dominated(scores)
        found = len(corners) - len(shown) + len(front)
        return choices[front[pareto.thin(scores[front], count)]], found

    def _beside(self, corners: Scores) -> PointsByPool:
        """Give the choices within the limits that beat all these corners at some η."""
        scores = np.vstack([corners, self._merger.score(self._within)])
        front = pareto.non_dominated(scores)
        hull = front[pareto.lower_hull(*scores[front].T.tolist())]
        return self._within[hull[hull >= len(corners)] - len(corners)]

    def _most_points(self) -> int:
        if (asked_for := self._asked.allowance.max_points) is None:
            return np.iinfo(np.intp).max
        copies = sum(int(points[0].ranked.loads().sum()) for points in self._points)
        return min(asked_for, max(_MOST_COPIES // max(copies, 1), _LEAST_POINTS))
