"""From the pools' lower bounds to the city's.

A pool has a weight in each of the two objectives. The two differ where one objective is a share of
the requests and the other of the bytes, and the pool then needs an η of its own.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cachopt.objectives.fronts.gaps import bound_at

_MOST_ETAS = 1000


def in_pool(eta: float, weights: Sequence[float]) -> tuple[float, float]:
    """Give a pool's own η, and the factor that makes its weighted sum a part of the city's."""
    first, second = weights
    if first == second:
        return eta, first
    factor = eta * first + (1 - eta) * second
    return eta * first / factor, factor


def city_bounds(
    by_pool: Sequence[Mapping[float, float]],
    weights: NDArray[np.float64],
    eta: float | None,
    most: NDArray[np.float64],
) -> dict[float, float]:
    """Give the bounds for `eta` or a front, for the placements within the limits `most`."""
    is_limited = (most < np.inf).any()
    bounds = _summed(by_pool, weights, None if is_limited else eta)
    if not is_limited:
        return bounds
    within = {at: _within(bounds, at, most) for at in (bounds if eta is None else [eta])}
    return {at: bound for at, bound in within.items() if bound is not None}


def _summed(
    by_pool: Sequence[Mapping[float, float]], weights: NDArray[np.float64], eta: float | None
) -> dict[float, float]:
    """Add up the bounds at `eta`, or at every weight for which all pools with users have one."""
    counted = [
        (pool_bounds, pair)
        for pool_bounds, pair in zip(by_pool, weights.tolist(), strict=True)
        if pair[0]
    ]
    etas = [eta]
    if eta is None:
        # With the weights swapped, a pool's η turns back into the city's.
        known = sorted(
            {in_pool(at, pair[::-1])[0] for pool_bounds, pair in counted for at in pool_bounds}
        )
        etas = np.unique(known[:: len(known) // _MOST_ETAS + 1] + known[-1:]).tolist()
    summed = {}
    for at in [at for at in etas if at is not None]:
        total = 0.0
        for pool_bounds, pair in counted:
            own_eta, factor = in_pool(at, pair)
            if (bound := bound_at(pool_bounds, own_eta)) is None:
                break
            total += factor * bound
        else:
            summed[at] = total
    return summed


def _within(bounds: Mapping[float, float], eta: float, most: NDArray[np.float64]) -> float | None:
    """Give a bound at `eta` for the placements that keep the limits.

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
    return max((float(bound) for bound in found if bound is not None), default=None)
