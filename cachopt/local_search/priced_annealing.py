"""Annealing under prices, for sizes, groups, rules and request costs with any number of sites.

When caches are full, few single moves fit. So here a site may be overfilled, at a price that
rises with its load (an augmented Lagrangian). In each sweep, every file looks at all sets that
are one move from its own, and sees the prices with some noise. The noise fades and the prices
stiffen, so the loads close in on the capacities. Now and then the placement is made to fit.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from cachopt._support.progress import Progress
from cachopt._support.repeatable import geometric_between
from cachopt.local_search.loose_placement import LoosePlacement, MoveCosts
from cachopt.model.holders import HolderSets
from cachopt.objectives.file_costs import FileCosts

# Each goes from its first value to its second, as a share of the mean price. The stiffness is
# what a price rises by for an overload of one typical file.
_NOISE, _STIFFNESS = (0.07, 0.015), (0.04, 1.0)
_PRICE_STEP = 0.1  # the share of that rise which a price keeps after a sweep
_SWEEPS_PER_JUMP = 10
_NOISE_VALUES = 1 << 17  # drawing them anew in each sweep would take a third of its time


def annealed(
    costs: FileCosts,
    start: HolderSets,
    rng: Generator,
    work: float,
    placements: int,
    progress: Progress,
) -> Iterator[HolderSets]:
    """Give up to so many feasible `placements` (files,) on the way from a feasible `start`.

    A unit of `work` takes about a microsecond. It is counted, so the machine decides nothing.
    """
    done, rules = 0.0, costs.network.feasibility
    moves = MoveCosts(costs, start, lambda: progress("annealing", done))
    state = LoosePlacement(moves, start)
    if not (first_price := state.typical_price()):
        return
    noise, weights = rng.logistic(size=_NOISE_VALUES), moves.weights
    typical_weight, least_price = np.median(weights), -np.inf if rules.must_fill else 0
    prices, fetch_price = np.full(len(rules.capacity), first_price), 0.0
    set_up, given = moves.work, 0
    for turn in itertools.count(1):
        progress("annealing", done)
        level = max(np.abs(prices).mean() + fetch_price, first_price / 100)
        stiffness = geometric_between(_STIFFNESS, done) * level / typical_weight
        # A copy pays the mean of its site's prices without it and with it.
        without = prices + stiffness * (state.overload - state.members * weights)
        low, high = (
            np.maximum(end, least_price) for end in (without, without + stiffness * weights)
        )
        at = rng.integers(len(noise) - low.size)
        seen = noise[at : at + low.size].reshape(low.shape) * geometric_between(_NOISE, done)
        charges = (high - low) * (high + low) / (2 * stiffness)
        charges += (level * seen + fetch_price * moves.is_new) * weights
        if turn % _SWEEPS_PER_JUMP:
            state.sweep(charges)
        else:
            state.jump(charges)

        step = _PRICE_STEP * stiffness
        prices = np.maximum(prices + step * state.overload, least_price)
        fetch_price = max(fetch_price + step * state.overdrawn / len(prices), 0.0)
        done = min((moves.work - set_up) / work, 1)
        if int(done * placements) > given:
            given = int(done * placements)
            yield state.made_to_fit()
        if done == 1:
            return
