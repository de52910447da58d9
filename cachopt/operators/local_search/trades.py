"""Trades, in which two holder sets swap some of the sites in which they differ.

A trade keeps every capacity, whether it is made for one file of each set or for many.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model.placing.holders import HolderSets, pack, unpack
from cachopt.operators.local_search.reranking import Reranker, SetCounts

FREE_SLOTS = -1  # stands for the second set where the first trades with unused capacity
_NEIGHBOUR_CHANCE, _FREE_SLOT_CHANCE = 0.3, 0.2
_WAYS = np.repeat(np.arange(5), [2, 3, 1, 2, 2])  # of `random_sites`, by how likely each is


class Trades(NamedTuple):
    """The sets at the indices `pairs` (trades, 2) become `new_sets`, for at most `most_files`."""

    pairs: NDArray[np.intp]
    new_sets: HolderSets
    most_files: NDArray[np.int64]

    def only(self, chosen: np.ndarray) -> "Trades":
        """Keep the trades that a mask or a list of indices picks."""
        return Trades(*(part[chosen] for part in self))


def random_trades(
    reranker: Reranker, ranked: SetCounts, rng: Generator, count: int, keep_held: bool
) -> Trades:
    """Draw about `count` trades that change something. With `keep_held`, no set becomes empty."""
    pairs = _random_pairs(len(ranked.sets), count, rng)
    (one, other), most_files = ranked.sets[pairs.T], np.minimum(*ranked.counts[pairs.T])
    with_free = np.zeros(count, dtype=bool)
    if not reranker.network.feasibility.must_fill:
        room, with_free = reranker.room(ranked), rng.random(count) < _FREE_SLOT_CHANCE
        pairs[with_free, 1] = FREE_SLOTS
        other = np.where(with_free, pack(room > 0) & ~one, other)

    traded = random_sites(one, other, rng)
    if with_free.any():
        taken = unpack((traded & other)[with_free], len(room))
        most_taken = np.where(taken, room, np.iinfo(np.int64).max).min(axis=1)
        most_files[with_free] = np.minimum(ranked.counts[pairs[with_free, 0]], most_taken)
    only_swaps_the_sets = (traded == one ^ other) & ~with_free
    is_useful = (traded != 0) & ~only_swaps_the_sets
    if keep_held:
        is_useful &= (traded != one) & ((traded != other) | with_free)
    new_sets = np.column_stack([one ^ traded, np.where(with_free, np.uint64(0), other ^ traded)])
    return Trades(pairs, new_sets, most_files).only(is_useful)


def _random_pairs(sets: int, count: int, rng: Generator) -> NDArray[np.intp]:
    """Draw pairs of sets. Many are neighbours, since sets of like cost have most to gain."""
    pairs = rng.integers(sets, size=(count, 2))
    near = int(_NEIGHBOUR_CHANCE * count)
    pairs[:near, 1] = np.minimum(pairs[:near, 0] + 1 + pairs[:near, 1] % 2, sets - 1)
    return pairs


def random_sites(one: HolderSets, other: HolderSets, rng: Generator) -> HolderSets:
    """The sites that change sides between each pair of sets."""
    gives, takes = one & ~other, other & ~one
    give_one, take_one = one_site_of(np.array([gives, takes]), rng)
    any_of_them = rng.bit_generator.random_raw(len(one)) & (gives | takes)
    ways = np.array([give_one, give_one | take_one, gives, any_of_them, take_one])
    return ways[_WAYS[rng.integers(len(_WAYS), size=len(one))], np.arange(len(one))]


def one_site_of(sets: HolderSets, rng: Generator) -> HolderSets:
    """A random member of each set, as a set; the empty set stays empty."""
    skipped, one = (rng.random(sets.shape) * np.bitwise_count(sets)).astype(np.uint8), np.uint64(1)
    for turn in range(skipped.max(initial=0)):
        sets = sets & (sets - (skipped > turn))  # drops the lowest member
    return sets & ~(sets - one)
