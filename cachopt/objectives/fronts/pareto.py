"""Fronts of points (points, objectives). A front is sorted by its first objective.

Weights and hulls are for two objectives, which the names call outage and fronthaul.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below


def non_dominated(scores: NDArray[np.float64]) -> NDArray[np.intp]:
    """The indices of the front of `scores`, without repeats; the first of equals."""
    if scores.shape[1] > 2:
        return _non_dominated_of_many(scores)
    order = np.lexsort((scores[:, 1], scores[:, 0]))
    fronthaul = scores[order, 1]
    least_before = np.minimum.accumulate(np.concatenate([[np.inf], fronthaul[:-1]]))
    order = order[is_below(fronthaul, least_before)]
    outage = scores[order, 0]
    return order[is_below(outage, np.append(outage[1:], np.inf))]


def _non_dominated_of_many(scores: NDArray[np.float64]) -> NDArray[np.intp]:
    import moocore

    levels = np.column_stack([_levels(column) for column in scores.T])
    distinct, first = np.unique(levels, axis=0, return_index=True)
    return first[moocore.is_nondominated(distinct)] if len(first) else first


def _levels(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Number the `values` in rising order. Those that differ only by rounding share a number."""
    distinct, position = np.unique(values, return_inverse=True)
    return np.append(0, is_below(distinct[:-1], distinct[1:]).cumsum())[position]


def best_for_eta(scores: NDArray[np.float64], eta: float) -> int:
    """The index of the least weighted sum. Ties go to a point that no other one dominates."""
    objective = weighted_sum(scores, eta)
    tied = np.flatnonzero(~is_below(objective.min(), objective))
    return int(tied[non_dominated(scores[tied])[-1] if len(tied) > 1 else 0])


def knee(front: NDArray[np.float64]) -> int:
    """The index of the least sum, with each objective scaled to [0, 1].

    With two objectives, that is the point farthest below the line between the ends.
    """
    return int(_scaled(front).sum(axis=1).round(12).argmin())


def _scaled(front: NDArray[np.float64]) -> NDArray[np.float64]:
    least, most = front.min(axis=0), front.max(axis=0)
    return (front - least) / np.where(is_below(least, most), most - least, np.inf)


def thin(front: NDArray[np.float64], keep: int) -> NDArray[np.intp]:
    """The indices of `keep` points, with the best in each objective among them."""
    if keep >= len(front):
        return np.arange(len(front))
    return (_thin_by_volume if front.shape[1] == 2 else _thin_by_distance)(front, keep)


def _thin_by_distance(front: NDArray[np.float64], keep: int) -> NDArray[np.intp]:
    """Choose `keep` points: the ends, the knee, and then always the farthest from those."""
    scaled, distance = _scaled(front), np.full(len(front), np.inf)
    first = list(dict.fromkeys([*front.argmin(axis=0).tolist(), knee(front)]))
    kept: list[int] = []
    for turn in range(keep):
        kept.append(first[turn] if turn < len(first) else int(distance.argmax()))
        distance = np.minimum(distance, np.square(scaled - scaled[kept[-1]]).sum(axis=1))
        distance[kept[-1]] = -1
    return np.sort(kept)


def _thin_by_volume(front: NDArray[np.float64], keep: int) -> NDArray[np.intp]:
    """Thin a front by dropping, again and again, the point that adds least hypervolume.

    The ends stay.
    """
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
    """List each η at which the best point of `front` changes, from high to low."""
    steps = np.abs(np.diff(front[lower_hull(*front.T.tolist())], axis=0))
    return (steps[:, 1] / steps.sum(axis=1)).tolist()
