"""How often items will be requested, from how often they were (Good and Turing).

A plan holds the items that were lucky in the log, so its fronthaul on that same log is too low.
Of N requests, let n_r items have the count r. Then the share n_1 / N belongs to items that were
never seen, and an item that was seen r times is worth (r + 1) · n_(r+1) / n_r requests.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEAST_ITEMS = 20  # with one count, for that number to say anything


class Estimate(NamedTuple):
    """The `requests` to expect for each file, in the unit of its weight.

    `unseen` has those for all other items, by group, and `unseen_bytes` is the size of one such.
    """

    requests: NDArray[np.float64]
    unseen: NDArray[np.float64]
    unseen_bytes: float


def estimate(
    counts: NDArray[np.float64],
    by_group: NDArray[np.float64] | None,
    sizes: NDArray[np.int64] | None,
) -> Estimate | None:
    """Estimate from whole counts in falling order, or give None if too few items were seen once.

    The unseen items get the mix of groups and the mean size of those that were seen once.
    """
    is_once = counts == 1
    if (seen_once := np.count_nonzero(is_once)) < LEAST_ITEMS:
        return None
    from scipy.optimize import isotonic_regression

    values, items = np.unique(counts[counts > 0], return_counts=True)
    unseen = min(seen_once, counts.sum() - 1)  # the files that were seen keep some share
    has_next = (np.diff(values) == 1) & (items[1:] >= LEAST_ITEMS)
    low = int(np.append(has_next, False).argmin())
    worth = values.copy()
    worth[:low] = values[1 : low + 1] * items[1 : low + 1] / items[:low]
    # The higher counts share what is left, and each gives up the same amount.
    worth[low:] -= (np.sum((worth - values) * items) + unseen) / items[low:].sum()
    worth = np.maximum.accumulate(isotonic_regression(worth, weights=items).x)

    requests = np.zeros(len(counts))
    requests[: items.sum()] = np.repeat(worth[::-1], items[::-1])
    mix = np.ones(1) if by_group is None else by_group[is_once].sum(axis=0) / seen_once
    return Estimate(requests, unseen * mix, 0.0 if sizes is None else float(sizes[is_once].mean()))
