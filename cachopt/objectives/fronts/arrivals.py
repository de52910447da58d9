"""Which of a batch of points were new bests, or new on the front, at the moment they came."""

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below, rounding
from cachopt.objectives.fronts.pareto import best_for_eta, non_dominated

_ROWS_COMPARED = 256
_PAIRS_COMPARED = 1 << 20


def improvements(
    best: NDArray[np.float64], scores: NDArray[np.float64], eta: float
) -> NDArray[np.intp]:
    """The rows that were the best so far when they came."""
    pooled = np.concatenate([best, scores])
    objective = weighted_sum(pooled, eta)
    if len(best) and is_below(objective[0], objective[1:].min(initial=np.inf)):  # the usual case
        return np.empty(0, dtype=np.intp)
    least_before = np.minimum.accumulate(np.concatenate([[np.inf], objective[:-1]]))
    # Of rows that tie, the one that no other dominates counts too.
    improves = is_below(objective, least_before)
    improves[best_for_eta(pooled, eta)] = True
    return np.flatnonzero(improves[len(best) :])


def front_arrivals(front: NDArray[np.float64], scores: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows that nothing before them equalled or dominated."""
    waiting, arrived = np.arange(len(scores)), []
    while True:
        waiting = waiting[_uncovered(scores[waiting], front)]
        block, waiting = waiting[:_ROWS_COMPARED], waiting[_ROWS_COMPARED:]
        arrived.append(block[~np.tril(_covered_by(scores[block], scores[block]), -1).any(axis=1)])
        if not len(waiting):
            return np.concatenate(arrived)
        front = scores[arrived[-1]]  # what still waits has passed all earlier points
        front = front[non_dominated(front)]


def _uncovered(scores: NDArray[np.float64], front: NDArray[np.float64]) -> NDArray[np.intp]:
    if front.shape[1] == 2:
        no_worse = np.searchsorted(front[:, 0], scores[:, 0] + rounding(scores[:, 0]), side="right")
        least_second = np.concatenate([[np.inf], front[:, 1]])[no_worse]
        return np.flatnonzero(is_below(scores[:, 1], least_second))
    # A few points from all over the front cover most rows, which then need no further look.
    left, parts = np.arange(len(scores)), -(-len(front) * len(scores) // _PAIRS_COMPARED)
    for start in range(min(parts, len(front))):
        left = left[~_covered_by(scores[left], front[start::parts]).any(axis=1)]
    return left


def _covered_by(scores: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each of the `others` is as good in every objective, (scores, others)."""
    is_better = np.zeros((len(scores), len(others)), dtype=bool)
    for ours, theirs in zip(scores.T, others.T, strict=True):
        is_better |= is_below(ours[:, None], theirs)
    return ~is_better
