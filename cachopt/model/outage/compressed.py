"""A lower bound on out(S) for every holder set, where the sets are too many to list.

The table is compressed as a tensor train and cut in the middle. A set is a subset A of one half of
the sites and a subset B of the other, and out(A ∪ B) ≥ a(A) · b(B). docs/exact.md has the method.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.model.outage.table import SetOutage
from cachopt.model.outage.tensor_train import (
    Matrix,
    Train,
    balanced_halves,
    products_of_subsets,
    rounded_sum,
    train_of_products,
)
from cachopt.model.placing.holders import HolderSets, site_bits, unpack

MAX_COMPRESSED_SITES = 40  # the halves then take half a gigabyte
_TRAIN_SHARE, _MIXING_SHARE, _CUT_SHARE = 0.65, 0.1, 0.25  # of the error
_INNER_SITES = 12  # the rows of their subsets are made together, in one matrix product
_LEAST_RELATIVE_ERROR = 1e-9  # below this the ranks soar
_STORAGE_ROUNDING = 1.5 * float(np.finfo(np.float32).eps)
_ROUNDING_PER_SITE = 4 * float(np.finfo(float).eps)
_SECONDS_PER_CORE, _TYPICAL_NODES, _SECONDS_PER_ROW = 1.3e-3, 25, 7e-6


class RankError(Exception):
    """The table does not compress to the rank that is allowed."""


class Half(NamedTuple):
    """Half of the sites, with a vector for each of their subsets.

    Row i of `coordinates` belongs to the subset whose bits make up i.
    """

    sites: NDArray[np.intp]
    coordinates: NDArray[np.float32]

    def sets(self, rows: NDArray[np.intp]) -> HolderSets:
        """The holder sets of some rows."""
        members = unpack(rows.astype(np.uint64), len(self.sites))
        return members @ site_bits(int(self.sites.max()) + 1)[self.sites]


def in_compressible_order(outage: SetOutage, sites: NDArray[np.intp]) -> NDArray[np.intp]:
    """Put two or more `sites` in the order in which their table has a low rank."""
    return sites[_order_along_longest_axis(_strength(outage, sites).T)]


def outage_train(
    outage: SetOutage, sites: NDArray[np.intp], error: float, progress: Progress, most_rank: int
) -> Train:
    """Compress the table of these `sites`, with most of the `error` that its halves may have.

    Raises RankError if that would need more than `most_rank`.
    """
    summer = _PositionSummer(outage, sites, _TRAIN_SHARE * error, progress, most_rank)
    return summer.train(np.arange(len(outage.coverage.shares)), _strength(outage, sites))


def halves_of(
    trains: Sequence[Train],
    shares: Sequence[float],
    sites: NDArray[np.intp],
    error: float,
    progress: Progress,
    coordinates: int,
) -> tuple[Half, Half]:
    """Mix the trains of some groups, and give two halves whose dot products no outage is below.

    They allow for the compression's `error`, for the `coordinates` that are not kept, and for
    rounding. The product of the two empty subsets means nothing.
    """
    parts = [train.times(share) for train, share in zip(trains, shares, strict=True) if share]
    mixed = rounded_sum(parts, _MIXING_SHARE * error, lambda: progress("mixing tables", None))
    cut = len(sites) // 2
    first, second = (
        _rows(half, coordinates, progress)
        for half in balanced_halves(mixed, cut, _CUT_SHARE * error)
    )
    second[:, -2:] *= -1  # so that what is in doubt is taken off
    return Half(sites[:cut], first), Half(sites[cut:][::-1], second)


def least_error(outage: SetOutage, sites: NDArray[np.intp]) -> float:
    """Estimate the least error that is worth asking for, from the size of the table's entries."""
    one_of_each_size = np.bitwise_or.accumulate(site_bits(outage.sites)[sites])
    counts = [math.comb(len(sites), size + 1) for size in range(len(sites))]
    squared_norm = 1 + float(outage.of_few(one_of_each_size) ** 2 @ counts)
    return _LEAST_RELATIVE_ERROR * math.sqrt(squared_norm)


def compression_seconds(outage: SetOutage, sites: int) -> float:
    """Estimate the time of `outage_train` on a typical processor."""
    per_core = _SECONDS_PER_CORE * max(len(outage.contour.nodes) / _TYPICAL_NODES, 0.5) ** 2
    return len(outage.coverage.shares) * sites * per_core


def cutting_seconds(sites: int) -> float:
    """Estimate the time of `halves_of` on a typical processor."""
    return _SECONDS_PER_ROW * 2 ** (sites / 2 + 1)


class _PositionSummer:
    """Adds the positions' trains in pairs, near ones first, as their sums have low ranks."""

    def __init__(
        self,
        outage: SetOutage,
        sites: NDArray[np.intp],
        error: float,
        progress: Progress,
        most_rank: int,
    ) -> None:
        (self._margin, self._shares), self._contour = outage.coverage, outage.contour
        self._sites, self._progress, self._most_rank = sites, progress, most_rank
        self._error_per_level = error / (math.ceil(math.log2(len(self._shares))) + 1)
        self._positions_done = 0

    def train(self, positions: NDArray[np.intp], strength: Matrix) -> Train:
        """Sum these positions, within their share of the error of one level of the pairing."""
        if len(positions) == 1:
            parts = [self._of_position(positions[0])]
        else:
            along = positions[_order_along_longest_axis(strength[positions])]
            parts = [self.train(half, strength) for half in np.array_split(along, 2)]
        share = np.abs(self._shares[positions]).sum()
        train = rounded_sum(parts, self._error_per_level * share, self._tick)
        if train.rank > self._most_rank:
            raise RankError
        return train

    def _of_position(self, position: int) -> Train:
        self._positions_done += 1
        factors = self._contour.factors(self._margin[position, self._sites][None])[:, 0]
        weights = self._contour.weights * self._shares[position]
        # The terms cancel, so rounding goes by their norms and not by that of their sum.
        norms = np.abs(weights) * np.hypot(1, np.abs(factors)).prod(axis=0)
        rounding = _ROUNDING_PER_SITE * len(factors) * float(norms.sum())
        return train_of_products(factors, weights)._replace(error=rounding)

    def _tick(self) -> None:
        done = self._positions_done / (len(self._shares) + 1)
        self._progress("compressing the outage table", done)


def _strength(outage: SetOutage, sites: NDArray[np.intp]) -> Matrix:
    return np.log(np.clip(outage.coverage.margin[:, sites], 1e-3, 1e3))


def _order_along_longest_axis(points: Matrix) -> NDArray[np.intp]:
    """Order the points by their first principal component."""
    centred = points - points.mean(axis=0)
    return np.argsort(np.linalg.svd(centred, full_matrices=False)[0][:, 0], kind="stable")


def _rows(half: Train, coordinates: int, progress: Progress) -> NDArray[np.float32]:
    """Give every subset its leading coordinates, the norm of the others, and the errors' root."""
    inner = products_of_subsets(half.cores[:_INNER_SITES])
    rank = half.cores[-1].shape[2]
    kept = min(coordinates, rank)
    rows = np.empty((1 << len(half.cores), kept + 2), dtype=np.float32)

    def fill(start: int, undecided: list[Matrix], outer: Matrix) -> None:
        """Decide the sites from the cut outwards. `outer` is the product of those decided."""
        if undecided:
            *rest, core = undecided
            fill(start, rest, core[:, 0] @ outer)
            fill(start + (len(inner) << len(rest)), rest, core[:, 1] @ outer)
            return
        progress("cutting the outage table", start / len(rows))
        full, block = inner @ outer, slice(start, start + len(inner))
        leading, others = (np.einsum("rc,rc->r", part, part) for part in np.hsplit(full, [kept]))
        rows[block, :kept] = full[:, :kept]
        rows[block, kept] = np.sqrt(others)
        rounding = _STORAGE_ROUNDING * (leading + others + half.error)
        rows[block, kept + 1] = np.sqrt(half.error + rounding)

    fill(0, half.cores[_INNER_SITES:], np.eye(rank))
    return rows
