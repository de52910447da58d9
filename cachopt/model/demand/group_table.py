"""The requests by (file, group). The table can take most of a gigabyte, so it is seldom copied."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.model.limits import MAX_GROUP_WEIGHTS, MAX_GROUPS

_KEY = "catalog.weights"
_WEIGHTS_PER_STEP = 1 << 20


class SparseWeights(Mapping[str, NDArray[np.float64]]):
    """Each group's weights for so many `files`, kept as the ranks and values of those above 0."""

    def __init__(self, files: int, by_group: Mapping[str, Sequence[ArrayLike]]) -> None:
        self._files, self._by_group = files, by_group

    def __getitem__(self, group: str) -> NDArray[np.float64]:
        (ranks, values), weights = self._by_group[group], np.zeros(self._files)
        weights[np.asarray(ranks, dtype=np.intp)] = values
        return weights

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_group)

    def __len__(self) -> int:
        return len(self._by_group)

    @classmethod
    def of_cells(
        cls,
        files: int,
        names: Sequence[str],
        groups: np.ndarray,
        ranks: np.ndarray,
        values: np.ndarray,
    ) -> "SparseWeights":
        """Build the weights from distinct entries in any order, each with its group's index."""
        order = np.argsort(groups, kind="stable")
        parts = np.split(order, np.searchsorted(groups[order], np.arange(1, len(names))))
        return cls(
            files, {name: (ranks[at], values[at]) for name, at in zip(names, parts, strict=True)}
        )


def table_of(weights: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
    """The checked and locked table (files, groups)."""
    checks.whole("the number of groups", len(weights), 1, MAX_GROUPS)
    table = np.empty((0, 0))
    for at, (group, given) in enumerate(weights.items()):
        column = checks.floats(_KEY, given)
        if column.ndim != 1:
            raise InputError(f"{_KEY} needs a list of numbers for each group", key=_KEY)
        if not at:
            checks.whole("files times groups", len(column) * len(weights), 1, MAX_GROUP_WEIGHTS)
            table = np.empty((len(column), len(weights)))
        if len(column) != len(table):
            raise InputError(f"{_KEY} must hold numbers, in rows of equal length", key=_KEY)
        if (is_bad := ~np.isfinite(column) | (column < 0)).any():
            file = is_bad.argmax()
            raise InputError(
                f"{_KEY}: entry {file + 1} of group {group!r} is {column[file]}; "
                "each must be finite and at least 0",
                key=_KEY,
            )
        table[:, at] = column
    return checks.read_only(table)


def totals_by_file(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sum each file's weights over the groups.

    They are added in rising order, which gives the same ranks however the groups are listed.
    """
    blocks = np.array_split(table, -(-table.size // _WEIGHTS_PER_STEP))
    return np.concatenate([np.sort(block, axis=1).sum(axis=1) for block in blocks])
