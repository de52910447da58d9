"""Fronts of (outage, fronthaul) points. A front is sorted by outage."""

import heapq

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below


def non_dominated(scores: NDArray[np.float64]) -> NDArray[np.intp]:
    """The indices of the front of `scores` (points, 2), without repeats; the first of equals."""
    order = np.lexsort((scores[:, 1], scores[:, 0]))
    fronthaul = scores[order, 1]
    least_before = np.minimum.accumulate(np.concatenate([[np.inf], fronthaul[:-1]]))
    order = order[is_below(fronthaul, least_before)]
    outage = scores[order, 0]
    return order[is_below(outage, np.append(outage[1:], np.inf))]


def best_for_eta(scores: NDArray[np.float64], eta: float) -> int:
    """The index of the least weighted sum. Ties go to a point that no other one dominates."""
    objective = weighted_sum(scores, eta)
    tied = np.flatnonzero(~is_below(objective.min(), objective))
    return int(tied[non_dominated(scores[tied])[-1]])


def knee(front: NDArray[np.float64]) -> int:
    """The index of the point farthest below the line between the ends, with both axes in [0, 1]."""
    span = np.ptp(front, axis=0)
    scaled = (front - front.min(axis=0)) / np.where(span > 0, span, 1)
    return int(scaled.sum(axis=1).round(12).argmin())


def thin(front: NDArray[np.float64], keep: int) -> NDArray[np.intp]:
    """The indices of `keep` points: the ends stay, and the least hypervolume goes each time."""
    count = len(front)
    outage, fronthaul = front.T.tolist()
    left, right = list(range(-1, count - 1)), list(range(1, count + 1))
    kept = np.ones(count, dtype=bool)

    def own_volume(point: int) -> float:
        return (outage[right[point]] - outage[point]) * (fronthaul[left[point]] - fronthaul[point])

    queue = sorted((own_volume(point), point) for point in range(1, count - 1))
    while count > max(keep, 2):
        volume, point = heapq.heappop(queue)
        if volume < own_volume(point):  # a neighbour has gone since this entry was made
            heapq.heappush(queue, (own_volume(point), point))
            continue
        right[left[point]], left[right[point]] = right[point], left[point]
        kept[point] = False
        count -= 1
    return np.flatnonzero(kept)


def lower_hull(x: list[float], y: list[float]) -> list[int]:
    """The indices of the corners of the lower convex hull of points in increasing order of x."""
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            first, middle = hull[-2:]
            if (x[middle] - x[first]) * (y[new] - y[first]) > (y[middle] - y[first]) * (
                x[new] - x[first]
            ):
                break
            hull.pop()
        hull.append(new)
    return hull


def turning_etas(front: NDArray[np.float64]) -> list[float]:
    """Each η at which the best point of `front` changes, from high to low."""
    steps = np.abs(np.diff(front[lower_hull(*front.T.tolist())], axis=0))
    return (steps[:, 1] / steps.sum(axis=1)).tolist()
