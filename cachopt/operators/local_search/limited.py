"""Local search under limits, by an augmented Lagrangian.

It may pass through placements that are over a limit. Each limit has a price, which rises while it
is overrun and falls while it has room. A round takes the best of many moves at those prices.
The limits start soft, so that the search can leave its start's pattern, and stiffen whenever it
is stuck. With no limits, it is a plain descent.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.file_costs import FileCosts
from cachopt.objectives.limit_sums import Limits
from cachopt.operators.local_search.descent import Spend
from cachopt.operators.local_search.exchange import random_moves, tradable_files
from cachopt.operators.local_search.reranking import least_gain

_PROPOSALS, _EVALUATIONS_PER_ROUND = 1024, 2
# The stiffness is a price's rise, in objectives, for an excess as large as the limit.
_FIRST_STIFFNESSES, _STIFFENING, _MOST_STIFFNESS = (0.25, 1, 4), 1.1, 1000
_MOST_MOVES_AT_ONE_PRICE = 10  # with many files, some move always helps
_FAILURES_PER_PRICE = 2  # against the patience


def descend_within_limits(
    costs: FileCosts,
    limits: Limits,
    holders: HolderSets,
    rng: Generator,
    spend: Spend,
    patience: int,
    first_prices: NDArray[np.float64] | float = 0.0,
) -> HolderSets:
    """Search for the best placement within the limits, or else the nearest to them.

    The search ends once new prices on the limits bring no better one. They start at 0, or at
    some `first_prices`.
    """
    holders, ranks = holders.copy(), tradable_files(costs.network, holders, keep_held=False)
    objective, sums = costs.objective(holders), limits.sums
    excess = limits.excess(holders)
    unit, prices = objective or 1.0, np.zeros(len(excess)) + first_prices
    stiffness = rng.choice(_FIRST_STIFFNESSES) * unit

    def penalty(over: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.square(np.maximum(prices + stiffness * over, 0)).sum(axis=-1) / (2 * stiffness)

    best, standing, failures = holders.copy(), _standing(excess, objective), 0
    while len(ranks) > 1 and failures < patience:
        for _ in range(_MOST_MOVES_AT_ONE_PRICE):
            files, sets = random_moves(costs.network, holders, ranks, rng, False, _PROPOSALS)
            if not len(files) or not spend(_EVALUATIONS_PER_ROUND):
                return best
            old = holders[files]
            changes = (costs(files, sets) - costs(files, old)).sum(axis=1)
            by_file = sums(files.ravel(), sets.ravel()) - sums(files.ravel(), old.ravel())
            excesses = excess + by_file[::2] + by_file[1::2]
            gains = penalty(excess) - penalty(excesses) - changes
            move = gains.argmax()
            if is_stuck := gains[move] <= least_gain(objective):
                break
            holders[files[move]] = sets[move]
            objective, excess = objective + changes[move], excesses[move]
            if (reached := _standing(excess, objective)) < standing:
                best, standing, failures = holders.copy(), reached, 0
        prices = np.maximum(prices + stiffness * excess, 0)
        if is_stuck:
            stiffness = min(stiffness * _STIFFENING, _MOST_STIFFNESS * unit)
        failures += _FAILURES_PER_PRICE
    return best


def _standing(excess: NDArray[np.float64], objective: float) -> tuple[float, float]:
    """Give a key to sort by: the excess over the limits, and then the objective.

    A limit that is met exactly may show an excess of a rounding error, which is ignored.
    """
    return float(excess[excess > 1e-12].sum()), objective
