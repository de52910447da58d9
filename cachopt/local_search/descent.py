"""Local search on counts of files per holder set, scoring each move incrementally.

A move lets two holder sets trade some of the sites in which they differ, for one file each or for
many. That keeps every capacity. Scoring it takes two new out(S) and no pass over the files.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.local_search.reranking import Reranker, SetCounts, least_gain
from cachopt.model.holders import HolderSets, pack, unpack
from cachopt.objectives.request_cost import set_costs

Spend = Callable[[int], int]
"""Asked for a number of moves to score; returns how many are allowed."""

_FREE_SLOTS = -1  # stands for the second set where the first trades with unused capacity
_PROPOSALS = 128
_NEIGHBOUR_CHANCE, _FREE_SLOT_CHANCE = 0.3, 0.2
_DRY_SPELLS = 3  # rounds of proposals with nothing new, after which there is taken to be none


class _Move(NamedTuple):
    """Two sets, by index, trade the sites in `traded` for so many `files` each."""

    first: int
    second: int
    traded: int
    files: int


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
    while failures < patience and dry_spells < _DRY_SPELLS:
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
    """About `count` random moves that change something."""
    first, second = _random_pairs(len(ranked.sets), count, rng)
    one, other = ranked.sets[first], ranked.sets[second]
    most_files = np.minimum(ranked.counts[first], ranked.counts[second])
    with_free = np.zeros(count, dtype=bool)
    if not reranker.network.feasibility.must_fill:
        with_free = rng.random(count) < _FREE_SLOT_CHANCE
        second = np.where(with_free, _FREE_SLOTS, second)
        other = np.where(with_free, pack(reranker.room(ranked) > 0) & ~one, other)
        most_files = np.where(with_free, 1, most_files)

    traded = _random_trades(one, other, len(reranker.network.sites), rng)
    files = np.exp(rng.random(count) * np.log(most_files + 0.999)).astype(np.int64)  # often few

    only_swaps_the_sets = (traded == one ^ other) & ~with_free
    useful = (traded != 0) & ~only_swaps_the_sets
    if keep_held:
        useful &= (traded != one) & ((traded != other) | with_free)
    parts = (part[useful].tolist() for part in (first, second, traded, files))
    return list(map(_Move, *parts))


def _random_pairs(sets: int, count: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Indices of two sets each. Sets of like cost have most to gain, so many are neighbours."""
    first, anywhere = rng.integers(sets, size=(2, count))
    is_near = rng.random(count) < _NEIGHBOUR_CHANCE
    neighbour = np.clip(first + rng.choice([-2, -1, 1, 2], count), 0, sets - 1)
    return first, np.where(is_near, neighbour, anywhere)


def _random_trades(one: HolderSets, other: HolderSets, sites: int, rng: Generator) -> HolderSets:
    """The sites that change sides between each pair of sets."""
    gives, takes = one & ~other, other & ~one
    give_one, take_one = one_site_of(np.stack([gives, takes]), sites, rng)
    any_of_them = pack(rng.random((len(one), sites)) < 0.5) & (gives | takes)
    ways = np.stack([give_one, give_one | take_one, gives, any_of_them, take_one])
    chances = [0.2, 0.3, 0.1, 0.2, 0.2]
    return ways[rng.choice(len(ways), len(one), p=chances), np.arange(len(one))]


def one_site_of(sets: HolderSets, sites: int, rng: Generator) -> HolderSets:
    """A random member of each set, as a set; the empty set stays empty."""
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

    # Each move's row has the old sets, less the files that it moves, and then its two new sets.
    sets, counts = beside(ranked.sets, new_sets), beside(ranked.counts, moved)
    np.subtract.at(counts, (rows, np.maximum(pairs, 0)), moved)
    costs = set_costs(sets, beside(ranked.outage, reranker.outage_of(new_sets)), reranker.eta)
    order = costs.argsort(axis=1)
    return reranker.objectives(costs[rows, order], counts[rows, order]), sets, counts
