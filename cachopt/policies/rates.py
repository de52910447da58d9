"""How soon an item will be requested again, from counts that decay at eight speeds.

Time counts in requests. An item's rate is Σ_k w[class, k] · D_k · exp(−age / τ_k), where the counts
D_k are those just after its last request, and its class goes by the slowest of them.
"""

import math
from bisect import bisect
from operator import mul

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot, to_bits

Counts = list[float]

DECAY_TIMES = tuple(16.0 * 4**k for k in range(8))
NO_COUNTS = [0.0] * len(DECAY_TIMES)
_CLASS_EDGES = (1.2, 2.4, 4.8, 9.6)
_ROUNDS = 40
_MOST_FITTED = 250_000  # requests
_LEAST_RATE = 1e-30


def fading(age: float) -> list[float]:
    """What is left of each count after so many requests."""
    return [math.exp(-age / time) for time in DECAY_TIMES]


def counted(counts: Counts, left: list[float]) -> Counts:
    """The counts after one more request, when `left` is their `fading` since the last."""
    return [count * share + 1 for count, share in zip(counts, left, strict=True)]


def terms(weights: list[list[float]], counts: Counts) -> list[float]:
    """The parts of an item's rate at age 0."""
    return list(map(mul, weights[bisect(_CLASS_EDGES, counts[-1])], counts))


def rate(parts: list[float], left: list[float]) -> float:
    """The rate from its `terms` and their `fading`."""
    return max(math.fsum(map(mul, parts, left)), _LEAST_RATE)


def fitted_weights(items: NDArray[np.integer]) -> list[list[float]]:
    """Fit the weights w[class, k] under which these requests are most likely.

    The method is expectation-maximisation.
    """
    counts, gaps, is_repeated = _gaps(items.tolist())
    times, classes = np.array(DECAY_TIMES), np.searchsorted(_CLASS_EDGES, counts[:, -1], "right")
    weights = np.tile(1 / (len(times) * times), (len(_CLASS_EDGES) + 1, 1))
    for number, own_weights in enumerate(weights):
        if not (members := np.flatnonzero(classes == number)).size:
            continue
        left = np.exp(-gaps[members, None] / times)
        exposure = (counts[members] * times * (1 - left)).sum(axis=0)
        before = (counts[members] * left)[is_repeated[members]]
        for _ in range(_ROUNDS):
            rates = np.maximum(dot(before, own_weights), _LEAST_RATE)
            own_weights *= (before / rates[:, None]).sum(axis=0) / exposure
    return to_bits(weights, 20).tolist()


def _gaps(items: list[int]) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.bool_]]:
    """Give, for the last requests, the counts just after each and the time until its next one.

    For an item's last request, that is the time until the end.
    """
    first = max(len(items) - _MOST_FITTED, 0)
    counts = np.empty((len(items) - first, len(DECAY_TIMES)))
    gaps = len(items) - np.arange(first, len(items))
    is_repeated, known = np.zeros(len(gaps), dtype=bool), dict[int, tuple[int, Counts]]()
    for now, item in enumerate(items):
        last, before = known.get(item, (-1, NO_COUNTS))
        known[item] = now, (after := counted(before, fading(now - last)))
        if now >= first:
            counts[now - first] = after
        if last >= first:
            gaps[last - first], is_repeated[last - first] = now - last, True
    return counts, gaps, is_repeated
