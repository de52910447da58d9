"""How far a front of any number of objectives can be from the optimum, over all their weights."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cachopt.objectives.fronts.gaps import relative_gap

WeightedBounds = Sequence[Sequence[float]]
"""Each row has a weight for every objective, and then a lower bound on that weighted sum."""

_LEAST_SLOPE = 1e-9  # of a face's normal; with less it is a wall around the weights


def gaps_by_weights(
    front: NDArray[np.float64], bounds: WeightedBounds
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Give the weights at which the gap can be widest, and the gap at each; ∞ if it is undefined.

    The `bounds` must include one for each objective alone. The optimum is concave in the weights,
    so it lies above the hull of the bounds. The gap is widest where the best point changes.
    """
    from scipy.spatial import ConvexHull  # slow to load

    sizes, given = np.abs(front).max(axis=0), np.array(bounds)
    sizes[sizes == 0] = 1  # Qhull needs numbers of like size
    given[:, :-1] *= sizes
    given /= given[:, :-1].sum(axis=1, keepdims=True)
    weights, alone = _turning_weights(front / sizes), np.eye(len(sizes))
    below = np.column_stack([alone, np.full(len(alone), given[:, -1].min() - 1)])
    faces = ConvexHull(np.vstack([given, below])[:, 1:]).equations
    faces = faces[faces[:, -2] > _LEAST_SLOPE]
    heights = -(np.einsum("wo,fo->wf", weights[:, 1:], faces[:, :-2]) + faces[:, -1]) / faces[:, -2]
    best = np.einsum("wo,po->wp", weights, front / sizes).min(axis=1)
    gaps = list(map(relative_gap, best.tolist(), heights.min(axis=1).round(13).tolist()))
    weights /= sizes
    return weights / weights.sum(axis=1, keepdims=True), np.nan_to_num(
        np.array(gaps, float), nan=np.inf
    )


def _turning_weights(front: NDArray[np.float64]) -> NDArray[np.float64]:
    """Find the corners of the least weighted sum, for a front within −1 and 1.

    The space has all weights but the first, and then that sum.
    """
    from scipy.spatial import HalfspaceIntersection

    points, count = front.shape
    below_points = np.column_stack([front[:, :1] - front[:, 1:], np.ones(points), -front[:, 0]])
    not_negative = -np.eye(count - 1, count + 1)
    at_most_one, above_floor = np.r_[np.ones(count - 1), 0, -1], np.r_[np.zeros(count - 1), -1, -3]
    inside = np.append(np.full(count - 1, 1 / count), -2)
    space = np.vstack([below_points, not_negative, at_most_one, above_floor])
    others = HalfspaceIntersection(space, inside).intersections[:, :-1]
    weights = np.column_stack([1 - others.sum(axis=1), others])
    return np.unique(weights.round(12).clip(0, 1), axis=0)
