"""Local search under limits, by an augmented Lagrangian.

It may pass through placements that are over a limit. Each limit has a price, which rises while it
is overrun and falls while it has room. A round takes the best of many moves at those prices.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.local_search.descent import Spend
from cachopt.local_search.exchange import contenders, random_moves
from cachopt.local_search.reranking import least_gain
from cachopt.model.holders import HolderSets
from cachopt.objectives.file_costs import FileCosts
from cachopt.objectives.limit_sums import LimitSums

_PROPOSALS, _EVALUATIONS_PER_ROUND = 1024, 2
_STIFFNESSES = (5, 10, 20)  # a price's rise, in objectives, for an excess as large as the limit


def descend_within_limits(
    costs: FileCosts,
    sums: LimitSums,
    holders: HolderSets,
    rng: Generator,
    spend: Spend,
    patience: int,
) -> HolderSets:
    """The best placement within the limits, or the nearest, once `patience` rounds add none."""
    holders, ranks = holders.copy(), contenders(costs, holders, keep_held=False)
    objective = costs.objective(holders)
    excess = sums(np.arange(len(holders)), holders).sum(axis=0) - sums.upper
    stiffness, prices = rng.choice(_STIFFNESSES) * (objective or 1.0), np.zeros(len(excess))

    def penalty(over: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.square(np.maximum(prices + stiffness * over, 0)).sum(axis=-1) / (2 * stiffness)

    best, standing, failures = holders.copy(), _standing(excess, objective), 0
    while len(ranks) > 1 and failures < patience:
        files, sets = random_moves(costs, holders, ranks, rng, False, _PROPOSALS)
        if not len(files) or not spend(_EVALUATIONS_PER_ROUND):
            break
        old, failures = holders[files], failures + 1
        changes = (costs(files, sets) - costs(files, old)).sum(axis=1)
        by_file = sums(files.ravel(), sets.ravel()) - sums(files.ravel(), old.ravel())
        excesses = excess + by_file[::2] + by_file[1::2]
        gains = penalty(excess) - penalty(excesses) - changes
        if gains[move := gains.argmax()] <= least_gain(objective):
            prices = np.maximum(prices + stiffness * excess, 0)
            continue
        holders[files[move]] = sets[move]
        objective, excess = objective + changes[move], excesses[move]
        if (reached := _standing(excess, objective)) < standing:
            best, standing, failures = holders.copy(), reached, 0
    return best


def _standing(excess: NDArray[np.float64], objective: float) -> tuple[float, float]:
    """Less is better. A limit that is met exactly may show an excess of a rounding error."""
    return float(excess[excess > 1e-12].sum()), objective
