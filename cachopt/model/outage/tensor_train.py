"""A table over all sets of sites as a tensor train, and sums of such tables with a known error.

The method is that of Oseledets, "Tensor-train decomposition" (2011). The tensor libraries do not
return the error of a rounding, which a proof needs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


class Train(NamedTuple):
    """A tensor train.

    Each site has a core (rows, 2, columns), which is one matrix for when the site is off and one
    for when it is on. A set's entry is the product of the sites' matrices. `error` bounds the root
    of the summed squares of all entries' errors, and so it bounds each one.
    """

    cores: list[Matrix]
    error: float = 0.0

    @property
    def rank(self) -> int:
        """The largest side of any matrix."""
        return max(len(core) for core in self.cores)

    def times(self, factor: float) -> "Train":
        """Multiply every entry by a positive number."""
        return Train([factor * self.cores[0], *self.cores[1:]], factor * self.error)


def train_of_products(factors: NDArray[np.complex128], weights: NDArray[np.complex128]) -> Train:
    """Build the table of Re Σ weights · Π factors, from factors (sites, terms).

    A complex number acts on real and imaginary parts as a 2 × 2 block, so the cores are real.
    """
    terms = len(weights)
    real, imaginary = np.arange(terms), np.arange(terms, 2 * terms)
    cores = np.zeros((len(factors), 2 * terms, 2, 2 * terms))
    cores[:, :, 0] = np.eye(2 * terms)
    when_on = cores[:, :, 1]
    when_on[:, real, real] = when_on[:, imaginary, imaginary] = factors.real
    when_on[:, real, imaginary], when_on[:, imaginary, real] = factors.imag, -factors.imag
    chain = list(cores)
    chain[0] = _times(np.r_[weights.real, weights.imag][None], chain[0])
    chain[-1] = chain[-1][..., :terms].sum(axis=2, keepdims=True)
    return Train(chain)


def rounded_sum(trains: Sequence[Train], tolerance: float, tick: Callable[[], None]) -> Train:
    """Add the trains, and lower the rank as far as an error of `tolerance` more allows.

    From the first site on, each core keeps the leading singular vectors of the whole table. What
    the cores drop is orthogonal, so the squares of the dropped singular values add up.
    """
    sites, tails = len(trains[0].cores), _tails(trains, tick)
    cores, dropped = [], 0.0
    heads = [np.ones((1, 1))] * len(trains)  # each train so far, in the basis of the new cores
    for site, tail in enumerate(tails):
        tick()
        parts = [_times(head, train.cores[site]) for head, train in zip(heads, trains, strict=True)]
        joined = np.concatenate(parts, axis=2).reshape(2 * len(heads[0]), -1)
        vectors, values = _left_singular(joined @ tail)
        rank = _rank_within(values, (tolerance**2 - dropped) / (sites - 1 - site))
        dropped += float((values[rank:] ** 2).sum())
        cores.append(np.ascontiguousarray(vectors[:, :rank]).reshape(-1, 2, rank))
        edges = np.cumsum([part.shape[2] for part in parts])[:-1]
        heads = np.split(vectors[:, :rank].T @ joined, edges, axis=1)
    last = [_times(head, train.cores[-1]) for head, train in zip(heads, trains, strict=True)]
    cores.append(np.sum(last, axis=0))
    return Train(cores, sum(train.error for train in trains) + float(np.sqrt(dropped)))


def balanced_halves(train: Train, cut: int, tolerance: float) -> tuple[Train, Train]:
    """Split a `rounded_sum` after so many sites. Each half runs from its outer end to the cut.

    The halves end in the same coordinates, by falling singular value, and each half carries the
    roots of those values. Both have the error of their product, which grows by up to `tolerance`.
    """
    first = train.cores[:cut]
    second = [core.transpose(2, 1, 0) for core in reversed(train.cores[cut:])]
    # The first half is orthonormal already. Make the second so too, and carry the rest along.
    carried = np.ones((1, 1))
    for site, core in enumerate(second):
        basis, carried = np.linalg.qr(_times(carried, core).reshape(2 * len(carried), -1))
        second[site] = basis.reshape(-1, 2, basis.shape[1])
    of_second, values, of_first = np.linalg.svd(carried, full_matrices=False)
    rank = _rank_within(values, tolerance**2)
    first[-1] = first[-1] @ (of_first.T * np.sqrt(values))[:, :rank]
    second[-1] = second[-1] @ (of_second * np.sqrt(values))[:, :rank]
    error = train.error + float(np.linalg.norm(values[rank:]))
    return Train(first, error), Train(second, error)


def products_of_subsets(cores: Sequence[Matrix]) -> Matrix:
    """Multiply out a train's first cores: a row for each subset, the first site its lowest bit."""
    rows = np.ones((1, 1))
    for core in cores:
        rows = np.concatenate([rows @ core[:, 0], rows @ core[:, 1]])
    return rows


def _tails(trains: Sequence[Train], tick: Callable[[], None]) -> list[Matrix]:
    """For each gap between sites, stack the trains' rest, in an orthonormal basis."""
    tails, parts = [], [np.ones((1, 1))] * len(trains)
    for site in range(len(trains[0].cores) - 1, 0, -1):
        tick()
        cores = [train.cores[site] for train in trains]
        stacked = np.concatenate(
            [
                (core.reshape(2 * len(core), -1) @ part).reshape(len(core), -1)
                for core, part in zip(cores, parts, strict=True)
            ]
        )
        tails.append(np.transpose(np.linalg.qr(stacked.T, mode="r")))
        parts = np.split(tails[-1], np.cumsum([len(core) for core in cores])[:-1])
    return tails[::-1]


def _rank_within(values: Matrix, allowed: float) -> int:
    """How many singular values to keep, so that the others' squares sum to `allowed` at most."""
    return max(int(np.count_nonzero((values[::-1] ** 2).cumsum() > allowed)), 1)


def _left_singular(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """The left singular vectors and the singular values."""
    try:
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # numpy's quick algorithm fails on rare matrices
        from scipy.linalg import svd

        vectors, values, _ = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return vectors, values


def _times(matrix: Matrix, core: Matrix) -> Matrix:
    return (matrix @ core.reshape(len(core), -1)).reshape(len(matrix), 2, -1)
