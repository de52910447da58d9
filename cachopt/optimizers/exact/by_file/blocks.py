"""The master's columns, and the blocks of files that they are for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least, falling_order
from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.file_costs import Floats
from cachopt.optimizers.exact.by_file.problem import Columns, FileProblem
from cachopt.optimizers.exact.weighted import Duals

_UNHELD_BLOCKS = 0.2  # their share of the blocks


class Pool(NamedTuple):
    """A list of columns. Each gives its `block` the sets that it has in a `source` placement.

    `first_set` is that of the block's first file, and `entries` is (columns, rows).
    """

    block: NDArray[np.intp]
    source: NDArray[np.object_]
    first_set: HolderSets
    cost: Floats
    entries: Floats

    @classmethod
    def joined(cls, parts: list["Pool"]) -> "Pool":
        """Put lists of columns one after the other."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, chosen: np.ndarray) -> "Pool":
        """Keep the columns that a mask or a list of indices picks."""
        return Pool(*(part[chosen] for part in self))

    def distinct(self) -> "Pool":
        """Keep the first of each group of columns that the program could not tell apart."""
        keys = np.column_stack([self.block, self.cost, self.entries])
        as_bytes = keys.view(np.dtype((np.void, keys.itemsize * keys.shape[1])))
        return self.only(np.sort(np.unique(as_bytes, return_index=True)[1]))

    def priced(self, duals: Duals) -> Floats:
        """Give each column's cost, with the duals paid on its entries."""
        return self.cost + np.einsum("cr,r->c", self.entries, duals)

    def by_source(self) -> Iterator[tuple[HolderSets, list[int]]]:
        """Yield each source with the indices of its columns."""
        columns: dict[int, list[int]] = {}
        for at, source in enumerate(self.source):
            columns.setdefault(id(source), []).append(at)
        for own in columns.values():
            yield self.source[own[0]], own


class Blocks:
    """Splits the files into about so many blocks as the master has `rows` for.

    The largest files that one of the `starts` holds stay alone, as they are the hardest to round.
    `only_file` has each block's file, or −1 if it has several.
    """

    def __init__(self, problem: FileProblem, starts: list[HolderSets], rows: int) -> None:
        self._problem, self.of_file = problem, np.arange(problem.files)
        if problem.files > (rows := max(rows, 2 * len(problem.ends))):
            self.of_file = _block_of_each_file(problem, np.any(starts, axis=0), rows)
        _, self._firsts, sizes = np.unique(self.of_file, return_index=True, return_counts=True)
        self.count, self.only_file = len(sizes), np.where(sizes == 1, self._firsts, -1)

    def columns(self, holders: HolderSets) -> Pool:
        """Cut a placement into one column for each block."""
        problem, held = self._problem, Columns.of(holders)
        every_file = Columns(np.arange(problem.files), holders)
        by_file = problem.costs(*every_file), *problem.sums(every_file).T
        cost, *sums = (np.bincount(self.of_file, values).astype(float) for values in by_file)
        width = problem.sites + 1
        cells = self.of_file[held.ranks, None] * width + np.arange(width)
        usage = np.bincount(cells.ravel(), problem.usage(held).ravel(), self.count * width)
        source = np.empty(self.count, dtype=object)
        source.fill(holders)
        entries = np.column_stack([usage.reshape(-1, width).astype(float), *sums])
        return Pool(np.arange(self.count), source, holders[self._firsts], cost, entries)

    def least(self, pool: Pool, duals: Duals) -> Floats:
        """Give each block's least priced cost among its columns in the `pool`."""
        least = np.full(self.count, np.inf)
        np.minimum.at(least, pool.block, pool.priced(duals))
        return least

    def placement(self, chosen: Pool) -> HolderSets:
        """Put one column of each block, in the blocks' order, together again."""
        holders = chosen.first_set[self.of_file]
        for source, blocks in chosen.by_source():
            is_own = np.zeros(self.count, dtype=bool)
            is_own[blocks] = self.only_file[blocks] < 0
            if is_own.any():
                np.copyto(holders, source, where=is_own[self.of_file])
        return holders


def _block_of_each_file(
    problem: FileProblem, is_held: NDArray[np.bool_], rows: int
) -> NDArray[np.intp]:
    """Give half of the rows to single files, and the others to files that save about as much."""
    weights, held = problem.rules.weights, np.flatnonzero(is_held)
    alone = held[are_least(-weights[held], rows // 2)]
    order = falling_order(problem.costs.most_saving() / weights)
    is_other = is_held.copy()
    is_other[alone] = False
    # Most unheld files stay so. They get few blocks, of which the first are the smallest.
    place = (~is_held[order]).cumsum() + 1
    unheld_part = _UNHELD_BLOCKS * np.sqrt(np.sqrt(place / place[-1]))
    held_part = (1 - _UNHELD_BLOCKS) * is_other[order].cumsum() / max(is_other.sum(), 1)
    labels = np.empty(problem.files, dtype=np.intp)
    labels[order] = (held_part + unheld_part) * (rows - len(alone))
    labels[alone] = rows + 1 + np.arange(len(alone))
    return (np.bincount(labels) > 0).cumsum()[labels] - 1
