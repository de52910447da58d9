"""Pareto local search: filling a front with neighbours of its own points.

It holds in the paper's model, and is for cases in which few files are held.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.fronts.pareto import non_dominated, thin
from cachopt.local_search.trades import random_sites
from cachopt.model import Network, Placement
from cachopt.model.holders import HolderSets, pack, unpack

_SETS_PER_ROUND, _ROUNDS, _IDLE_ROUNDS = 100_000, 40, 3
_MOST_POINTS, _SPARE_FILES = 900, 16
_SWAP_CHANCE, _SECOND_TRADE_CHANCE, _FREE_SLOT_CHANCE = 0.5, 0.4, 0.1


def walked_front(
    network: Network, starts: list[Placement], rng: Generator, tick: Callable[[], None]
) -> tuple[HolderSets, NDArray[np.int64]]:
    """The new points of the front, as holder sets (points, files) and the ranks of those files."""
    files, head = len(network.catalog), network.head_files
    ranks = np.unique(np.r_[: min(head + _SPARE_FILES, files), max(files - head, 0) : files])
    front = np.array([start.holders_at(ranks) for start in starts])
    is_whole = np.bitwise_count(front).sum(axis=1) == [start.loads().sum() for start in starts]
    front, is_new = front[is_whole], np.zeros(is_whole.sum(), dtype=bool)
    scores, idle = network.evaluator.score_rows(front, ranks), 0
    for _ in range(_ROUNDS):
        tick()
        count = min(_SETS_PER_ROUND // len(ranks), 100 * len(front))
        near = _neighbours(network, front[_starts_of_round(scores, count, rng)], rng)
        pooled = np.concatenate([scores, network.evaluator.score_rows(near, ranks)])
        kept = non_dominated(pooled)
        if len(kept) > _MOST_POINTS:
            kept = kept[thin(pooled[kept], _MOST_POINTS)]
        idle = 0 if (kept >= len(front)).any() else idle + 1
        front, scores = np.concatenate([front, near])[kept], pooled[kept]
        is_new = np.append(is_new, np.ones(len(near), dtype=bool))[kept]
        if idle == _IDLE_ROUNDS:
            break
    return front[is_new], ranks


def _starts_of_round(scores: NDArray[np.float64], count: int, rng: Generator) -> NDArray[np.intp]:
    """Points beside wide holes come more often."""
    holes = np.abs(np.diff(scores, axis=0) / (np.ptp(scores, axis=0) + 1e-300)).sum(axis=1)
    weights = np.sqrt(np.append(holes, 0) + np.append(0, holes)) + 1e-9
    return rng.choice(len(scores), count, p=weights / weights.sum())


def _neighbours(network: Network, holders: HolderSets, rng: Generator) -> HolderSets:
    """One or two trades away, with the best sets then given to the most popular held files."""
    _trade(network, holders, np.arange(len(holders)), rng)
    _trade(network, holders, np.flatnonzero(rng.random(len(holders)) < _SECOND_TRADE_CHANCE), rng)
    outage = np.where(holders == 0, np.inf, network.evaluator.outage(holders))
    ranked = np.take_along_axis(holders, outage.argsort(axis=1, kind="stable"), axis=1)
    holders[holders != 0] = ranked[ranked != 0]
    return holders


def _trade(network: Network, holders: HolderSets, rows: NDArray[np.intp], rng: Generator) -> None:
    """In each of these rows, a held file trades with one that is held too, or mostly near."""
    is_held, last = holders[rows] != 0, holders.shape[1] - 1
    held_first, held = np.argsort(~is_held, axis=1, kind="stable"), is_held.sum(axis=1)
    lots, each = rng.random((5, len(rows))), np.arange(len(rows))
    first = held_first[each, (lots[0] * held).astype(np.intp)]
    unheld_place = held + ((last + 1 - held) ** lots[1]).astype(np.intp) - 1
    place = np.where(lots[2] < 0.5, (lots[1] * held).astype(np.intp), unheld_place)
    second = held_first[each, np.clip(place, 0, last)]
    one, other = holders[rows, first], holders[rows, second]
    rules, with_free = network.feasibility, np.zeros(len(rows), dtype=bool)
    if not rules.must_fill:
        with_free = lots[4] < _FREE_SLOT_CHANCE
        loads = unpack(holders[rows[with_free]], len(rules.capacity)).sum(axis=1)
        other[with_free] = pack(rules.room(loads) > 0) & ~one[with_free]
    traded = np.where((other == 0) & (lots[3] < _SWAP_CHANCE), one, random_sites(one, other, rng))
    holders[rows, first] ^= traded
    holders[rows, second] ^= np.where(with_free, np.uint64(0), traded)
