"""Limits on whole numbers of bytes, as rows that a solver with tolerances gets right.

One byte beside a gigabyte is within HiGHS's tolerances. It then overruns a limit or, worse, passes
over a placement that just fits. So a row is either loosened by more than those tolerances, or split
into digits, which are small enough to be exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_BASE = 1024
_SURE_SHARE = 1e-5  # of a row's largest entry; ten times the tolerance for a whole number


class LimitRows(NamedTuple):
    """Rows of a program, in which `entries` (columns, rows) must sum to at most `upper`.

    Whole `carries` may pass from one row to the next. Those are further columns (carries, rows),
    each up to its `most_carried`.
    """

    entries: NDArray[np.float64]
    upper: NDArray[np.float64]
    carries: NDArray[np.float64]
    most_carried: NDArray[np.float64]


def loosened(usage: NDArray[np.int64], room: NDArray[np.int64]) -> LimitRows:
    """Make slightly loose rows, which every solution that fits is sure to keep.

    A solution of these rows may overrun the `room` by a little.
    """
    usage, room = _in_lowest_terms(usage, room)
    doubt = (usage.max(axis=0) * _SURE_SHARE).astype(np.int64)  # 0 where all entries are small
    scale = np.minimum(_BASE / np.maximum(usage.max(axis=0), 1), 1)
    entries = np.where(usage > doubt, usage * scale, 0)
    upper = (room + doubt + 0.5 * (scale < 1)) * scale  # scaled entries are rounded
    return LimitRows(entries, upper, np.zeros((0, len(room))), np.zeros(0))


def in_digits(usage: NDArray[np.int64], room: NDArray[np.int64]) -> LimitRows:
    """Make exact rows, one for each digit of the sizes, as in long addition."""
    entries, upper, carry_from = [], list[int](), []
    for sizes, limit in zip(*map(np.transpose, _in_lowest_terms(usage, room)), strict=True):
        while sizes.max() > _BASE:
            carry_from.append(len(upper))
            entries.append(sizes % _BASE)
            upper.append(limit % _BASE)
            sizes, limit = sizes // _BASE, limit // _BASE
        entries.append(sizes)
        upper.append(limit)
    one_hot = np.eye(len(upper))
    carries = np.roll(one_hot, 1, axis=1)[carry_from] - _BASE * one_hot[carry_from]
    most_carried = np.full(len(carries), float(len(usage)))
    return LimitRows(np.array(entries, float).T, np.array(upper, float), carries, most_carried)


def _in_lowest_terms(
    usage: NDArray[np.int64], room: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    unit = np.maximum(np.gcd.reduce(usage, axis=0), 1)
    return usage // unit, room // unit
