"""Local search on counts of files per holder set, scoring each move incrementally.

A move lets two holder sets trade some of the sites in which they differ, for one file each or for
many. That keeps every capacity. Scoring it takes two new out(S) and no pass over the files.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.local_search.reranking import Reranker, SetCounts, least_gain
from cachopt.model.holders import HolderSets, pack, unpack
from cachopt.objectives.request_cost import set_costs

Spend = Callable[[int], int]
"""Asked for a number of moves to score; returns how many are allowed."""

_Move = tuple[int, int, int, int]  # two sets by index, the sites they trade, and for how many files
_FREE_SLOTS = -1  # stands for the second set where the first trades with unused capacity
_PROPOSALS = 128


def descend(
    reranker: Reranker,
    ranked: SetCounts,
    rng: Generator,
    spend: Spend,
    *,
    patience: int,
    batch: int = 6,
    keep_held: bool = False,
) -> SetCounts:
    """Take the best of each `batch` of random moves if it helps, until `patience` moves have not.

    With `keep_held`, no set may become empty.
    """
    # A trade that failed once seldom helps after a few others, so it is not paid for again.
    tried: set[tuple[int, ...]] = set()
    waiting: list[_Move] = []
    failures = dry_spells = 0
    while failures < patience and dry_spells < 3:
        if not waiting:
            waiting = _untried(
                _propose(reranker, ranked, rng, max(_PROPOSALS, batch), keep_held), ranked, tried
            )
            dry_spells = 0 if waiting else dry_spells + 1
            continue
        allowed = spend(min(batch, len(waiting)))
        if not allowed:
            break
        moves, waiting = waiting[:allowed], waiting[allowed:]
        tried.update(_identity(move, ranked.sets) for move in moves)
        objectives, sets, counts = _score(reranker, ranked, moves)
        best = int(objectives.argmin())
        if objectives[best] < ranked.objective - least_gain(ranked.objective):
            ranked, waiting, failures = reranker.ranked(sets[best], counts[best]), [], 0
        else:
            failures += allowed
    return ranked


def _propose(
    reranker: Reranker, ranked: SetCounts, rng: Generator, count: int, keep_held: bool
) -> list[_Move]:
    sites, runs = len(reranker.network.sites), len(ranked.sets)
    first, second = rng.integers(runs, size=(2, count))
    # Sets of like cost have most to gain from a trade.
    near = rng.random(count) < 0.3
    second = np.where(near, np.clip(first + rng.choice([-2, -1, 1, 2], count), 0, runs - 1), second)
    one, other = ranked.sets[first], ranked.sets[second]
    files = np.minimum(ranked.counts[first], ranked.counts[second])
    if reranker.network.sites.fill == "at-most":
        with_free = rng.random(count) < 0.2
        second = np.where(with_free, _FREE_SLOTS, second)
        other = np.where(with_free, pack(reranker.room(ranked) > 0) & ~one, other)
        files = np.where(with_free, 1, files)

    gives, takes = one & ~other, other & ~one
    given, taken = _one_site_of(np.stack([gives, takes]), sites, rng)
    some = pack(rng.random((count, sites)) < 0.5) & (gives | takes)
    kinds = np.stack([given, given | taken, gives, some, taken])
    traded = kinds[rng.choice(len(kinds), count, p=[0.2, 0.3, 0.1, 0.2, 0.2]), np.arange(count)]
    files = np.exp(rng.random(count) * np.log(files + 0.999)).astype(np.int64)

    useful = (traded != 0) & ((traded != one ^ other) | (second == _FREE_SLOTS))
    if keep_held:
        useful &= (traded != one) & ((traded != other) | (second == _FREE_SLOTS))
    return list(
        zip(*(part[useful].tolist() for part in (first, second, traded, files)), strict=True)
    )


def _one_site_of(sets: HolderSets, sites: int, rng: Generator) -> HolderSets:
    chosen = (unpack(sets, sites) * rng.random((*sets.shape, sites))).argmax(axis=-1)
    return sets & (np.uint64(1) << chosen.astype(np.uint64))


def _identity(move: _Move, sets: HolderSets) -> tuple[int, ...]:
    """The same for every way of writing a move that has the same outcome."""
    first, second, traded, files = move
    one = int(sets[first])
    if second == _FREE_SLOTS:
        return one, traded
    other = int(sets[second])
    return min(one, other), max(one, other), min(one ^ traded, other ^ traded), files


def _untried(moves: list[_Move], ranked: SetCounts, tried: set[tuple[int, ...]]) -> list[_Move]:
    distinct = {_identity(move, ranked.sets): move for move in moves}
    return [move for identity, move in distinct.items() if identity not in tried]


def _score(
    reranker: Reranker, ranked: SetCounts, moves: list[_Move]
) -> tuple[NDArray[np.float64], HolderSets, NDArray[np.int64]]:
    """The objective after each move and re-ranking, with the sets and counts that it leaves."""
    first, second, traded, files = zip(*moves, strict=True)
    pairs, rows = np.array([first, second]).T, np.arange(len(moves))[:, None]
    moved = np.array(files)[:, None] * (pairs != _FREE_SLOTS)
    new_sets = ranked.sets[pairs] ^ np.array(traded, dtype=np.uint64)[:, None]

    def beside(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return np.concatenate([np.broadcast_to(old, (len(moves), len(old))), new], axis=1)

    sets, counts = beside(ranked.sets, new_sets), beside(ranked.counts, moved)
    np.subtract.at(counts, (rows, np.maximum(pairs, 0)), moved)
    costs = set_costs(sets, beside(ranked.outage, reranker.outage_of(new_sets)), reranker.eta)
    order = costs.argsort(axis=1)
    return reranker.objectives(costs[rows, order], counts[rows, order]), sets, counts
