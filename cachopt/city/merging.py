"""Choosing one point of each pool's front, and adding up the pools' bounds.

A choice has, for each pool, the number of a point. `Fronts` are the pools' points, each already
weighted by its pool's share, so that the city's score is their sum.
"""

from bisect import insort
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot, to_bits
from cachopt.fronts import pareto
from cachopt.fronts.gaps import bound_at
from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below

Fronts = Sequence[NDArray[np.float64]]
Choice = NDArray[np.intp]

_MOST_ETAS = 1000


class Chain:
    """The corners of the city's front. From each to the next, one pool takes one step.

    The step that saves the most of the second objective for what it adds to the first comes first.
    """

    def __init__(self, fronts: Fronts) -> None:
        self._corners = [pareto.lower_hull(*own.T.tolist()) if own.any() else [0] for own in fronts]
        by_pool = [np.diff(own[at], axis=0) for own, at in zip(fronts, self._corners, strict=True)]
        steps = np.concatenate(by_pool)
        order = np.argsort(to_bits(steps[:, 1] / steps[:, 0], 40), kind="stable")
        self._pools = np.repeat(np.arange(len(fronts)), list(map(len, by_pool)))[order]
        first = sum(own[0] for own in fronts)
        self.scores: NDArray[np.float64] = np.vstack([first, first + steps[order].cumsum(axis=0)])

    def choice(self, corner: int) -> Choice:
        """The point of each pool at one of the `scores`."""
        taken = np.bincount(self._pools[:corner], minlength=len(self._corners))
        return np.array([own[at] for own, at in zip(self._corners, taken, strict=True)])


def closest_corners(corners: NDArray[np.float64], count: int) -> list[int]:
    """So many corners that lose little at any weight. The most missed one joins them next."""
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


def best_within(fronts: Fronts, eta: float, most: NDArray[np.float64]) -> Choice:
    """A good choice within the limits or, if none is found, the corner that is nearest to them.

    The corners on both sides of a limit are improved by changing one pool at a time.
    """
    chain = Chain(fronts)
    excess = np.maximum(chain.scores - most, 0).sum(axis=1)
    nearest = int(np.lexsort((weighted_sum(chain.scores, eta), excess))[0])
    starts = range(max(nearest - 2, 0), min(nearest + 3, len(chain.scores)))
    found = [_improved(fronts, chain.choice(corner), eta, most) for corner in starts]
    objective, choice = min(found, key=lambda one: one[0])
    return choice if objective < np.inf else chain.choice(nearest)


def _improved(
    fronts: Fronts, choice: Choice, eta: float, most: NDArray[np.float64]
) -> tuple[float, Choice]:
    points, sizes = np.concatenate(fronts), np.array(list(map(len, fronts)))
    pools, first, reached = np.repeat(np.arange(len(sizes)), sizes), sizes.cumsum() - sizes, np.inf
    while True:
        chosen = points[first + choice]
        changed = chosen.sum(axis=0) - chosen[pools] + points
        objectives = np.where(keeps(changed, most), weighted_sum(changed, eta), np.inf)
        best = int(objectives.argmin())
        if objectives[best] == np.inf or (
            reached < np.inf and not is_below(objectives[best], reached)
        ):
            return reached, choice
        choice[pools[best]], reached = best - first[pools[best]], float(objectives[best])


def summed_bounds(
    by_pool: Sequence[Mapping[float, float]], shares: NDArray[np.float64], eta: float | None
) -> dict[float, float]:
    """At `eta`, or at every weight for which all pools with users have a bound."""
    counted = [(own, share) for own, share in zip(by_pool, shares.tolist(), strict=True) if share]
    if not all(own for own, _ in counted):
        return {}
    low, high = max(min(own) for own, _ in counted), min(max(own) for own, _ in counted)
    known = sorted({one for own, _ in counted for one in own if low <= one <= high})
    if eta is not None:
        known = [eta] * (low <= eta <= high)
    etas = np.unique(known[:: len(known) // _MOST_ETAS + 1] + known[-1:]).tolist()
    return {one: sum(share * (bound_at(own, one) or 0.0) for own, share in counted) for one in etas}


def bound_within(
    bounds: Mapping[float, float], eta: float, most: NDArray[np.float64]
) -> float | None:
    """A bound at `eta` for the placements that keep the limits.

    Their weighted sum at `eta` is a multiple of the one at another weight, less a multiple of the
    limited objective. The first has its bound and the second its limit.
    """
    found = [bound_at(bounds, eta)]
    for other, bound in bounds.items():
        if eta < other < 1 and most[0] < np.inf:
            factor = (1 - eta) / (1 - other)
            found.append(factor * bound - (factor * other - eta) * most[0])
        elif 0 < other < eta and most[1] < np.inf:
            factor = eta / other
            found.append(factor * bound - (factor * (1 - other) - (1 - eta)) * most[1])
    return max((float(one) for one in found if one is not None), default=None)
