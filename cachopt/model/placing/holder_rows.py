"""Counting and cutting the copies of many placements, each a row (files,) of holder sets.

A row of narrow words takes an eighth of the memory of a Boolean matrix, and these work on eight
bytes of it at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model.placing.holders import NarrowSets, site_bits

_MOST_FILES_PER_BLOCK = 128  # so that a block's count for one site fits in a byte
_SHORT_ROW_FILES = 160
_WORDS_PER_STEP = 1 << 15  # these stay in the processor's cache
_LOWEST_BITS = np.uint64(0x0101010101010101)


class SiteCopies:
    """Where each site's copies are in `rows` (count, files). `loads` is (count, sites)."""

    def __init__(self, rows: NarrowSets, sites: int) -> None:
        count, self._files = rows.shape
        self._sites, self._word = sites, rows.dtype
        size = min(_MOST_FILES_PER_BLOCK, -(-self._files // 8) * 8)
        blocks = np.zeros(
            (count, -(-self._files // size), size), dtype=rows.dtype.newbyteorder("<")
        )
        blocks.reshape(count, blocks.shape[1] * size)[:, : self._files] = rows
        self._starts = np.arange(0, self._files, size)
        if len(self._starts) > 1:  # most of a large catalogue is held by nobody
            is_used = np.bitwise_or.reduce(blocks, axis=0).any(axis=1)
            is_used[0] = True
            self._starts, blocks = self._starts[is_used], blocks.compress(is_used, axis=1)
        self._blocks = blocks
        self._running = _counts_by_block(blocks, sites).cumsum(axis=1, dtype=np.int32)
        self.loads: NDArray[np.int32] = self._running[:, -1]

    def rank_after(self, copies: NDArray[np.integer]) -> NDArray[np.intp]:
        """The rank that follows each site's first so many `copies` (count, sites).

        It is 0 for none, and the number of files where the site has fewer.
        """
        ranks = np.where(copies > 0, self._files, 0)
        row, site = np.nonzero((copies > 0) & (copies <= self.loads))
        wanted, running = copies[row, site], self._running[row, :, site]
        block = np.count_nonzero(running < wanted[:, None], axis=1)
        wanted = wanted - np.where(block > 0, running[np.arange(len(row)), block - 1], 0)
        bits = site_bits(self._sites).astype(self._word)
        held = self._blocks[row, block] & bits[site, None] != 0
        # The copies of all these blocks in one list, in which each block's start is known.
        places = np.flatnonzero(held)
        starts = np.arange(len(row)) * held.shape[1]
        place = places[np.searchsorted(places, starts) + wanted - 1]
        ranks[row, site] = self._starts[block] + place - starts + 1
        return ranks


def _counts_by_block(blocks: NarrowSets, sites: int) -> NDArray[np.uint8]:
    """Count each site's copies in each block, (count, blocks, sites).

    For speed, each byte of a 64-bit word counts one bit of its own.
    """
    words, width = blocks.view(np.uint64), blocks.itemsize
    lanes = np.empty((*blocks.shape[:2], 8), dtype=np.uint64)
    step = max(_WORDS_PER_STEP // max(words[:1].size, 1), 1)
    for start in range(0, len(words), step):
        some, counts = words[start : start + step], lanes[start : start + step]
        for bit in range(min(sites, 8)):
            counts[..., bit] = np.einsum("pbw->pb", (some >> np.uint64(bit)) & _LOWEST_BITS)
    for half in (32, 16, 8):  # a word holds several files, whose counts go to the first
        if half >= 8 * width:
            lanes += lanes >> np.uint64(half)
    by_bit_and_byte = lanes.view(np.uint8).reshape(*lanes.shape, 8)[..., :width]
    return by_bit_and_byte.swapaxes(2, 3).reshape(*blocks.shape[:2], 8 * width)[..., :sites]


def first_copies(
    rows: NarrowSets, most: NDArray[np.integer]
) -> tuple[NarrowSets, NDArray[np.integer]]:
    """Keep only each site's `most` (..., sites) most popular copies, and give the loads before."""
    (count, files), sites, width = rows.shape, most.shape[-1], 8 * rows.itemsize
    if files > _SHORT_ROW_FILES:
        copies = SiteCopies(rows, sites)
        if (is_over := copies.loads > most).any():
            rows = rows & between(0, copies.rank_after(np.where(is_over, most, files + 1)), rows)
        return rows, copies.loads
    # With a byte for each bit, one sum of 64-bit words counts along the files for eight sites.
    word = rows.dtype.newbyteorder("<")
    bits = np.unpackbits(np.ascontiguousarray(rows, word).view(np.uint8), bitorder="little")
    running = (
        bits.view(np.uint64).reshape(count, files, rows.itemsize).cumsum(axis=1).view(np.uint8)
    )
    limits = np.zeros((count, 1, width), dtype=np.uint8)
    limits[:, 0, :sites] = np.minimum(np.maximum(most, 0), files)
    is_kept = running <= limits.view(np.uint64).repeat(files, axis=1).view(np.uint8)
    kept = np.packbits(is_kept, bitorder="little").view(word).reshape(count, files)
    return rows & kept, running[:, -1, :sites]


def between(
    starts: NDArray[np.integer] | int, ends: NDArray[np.integer], like: NarrowSets
) -> NarrowSets:
    """Build rows in which each site holds a range of ranks, given as (count, sites).

    A range includes its start, but not its end.
    """
    (count, files), sites = like.shape, ends.shape[1]
    # A site's bit changes at its two ranks, and the sets between those changes repeat.
    ranks = np.empty((count, 2 * sites + 2), dtype=np.intp)
    ranks[:, 0], ranks[:, -1], ranks[:, 1 : sites + 1], ranks[:, sites + 1 : -1] = (
        0,
        files,
        starts,
        ends,
    )
    changes = np.zeros(2 * sites + 2, dtype=like.dtype)
    changes[1 : sites + 1] = changes[sites + 1 : -1] = site_bits(sites)
    order = ranks.argsort(axis=1, kind="stable")
    sets = np.bitwise_xor.accumulate(changes[order[:, :-1]], axis=1)
    ranks.sort(axis=1)
    return sets.ravel().repeat((ranks[:, 1:] - ranks[:, :-1]).ravel()).reshape(count, files)


class Runs(NamedTuple):
    """The stretches of neighbouring files with one holder set, row after row."""

    row: NDArray[np.intp]
    sets: NarrowSets
    lengths: NDArray[np.intp]

    @classmethod
    def of(cls, rows: NarrowSets) -> "Runs":
        is_first = np.ones(rows.shape, dtype=bool)
        np.not_equal(rows[:, 1:], rows[:, :-1], out=is_first[:, 1:])
        starts = np.flatnonzero(is_first)
        return cls(starts // rows.shape[1], rows.ravel()[starts], np.diff(starts, append=rows.size))

    def in_order(self, order: NDArray[np.intp]) -> NarrowSets:
        """The holder set of each file of the runs that `order` picks."""
        return np.repeat(self.sets[order], self.lengths[order])
