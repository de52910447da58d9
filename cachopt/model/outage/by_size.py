"""Values that no set of k sites has an outage below, where the sets are too many to list.

For small k it is the least outage of all such sets. For larger k every position gets its own k
strongest sites, which no one set can beat, since a stronger link never raises the outage.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.model.outage.coverage import Coverage, Inversion

_FLOPS_PER_SECOND, _SETS_PER_SECOND = 4e10, 1_200_000
_TERMS_PER_BLOCK, _MOST_PRODUCTS = 512, 1 << 23


def strongest_sites_outage(
    coverage: Coverage, contour: Inversion, progress: Progress
) -> NDArray[np.float64]:
    """Give the outage if every position had its own k strongest sites, for k = 1, 2, … all."""
    strongest_first = coverage._replace(margin=-np.sort(-coverage.margin, axis=1))
    outage = np.zeros(coverage.margin.shape[1])
    for factors, weights in _blocks(strongest_first, contour, 16 * _TERMS_PER_BLOCK, progress):
        outage += (np.cumprod(factors, axis=0) @ weights).real
    return outage


def listed_sizes(sites: int, terms: int, seconds: float) -> int:
    """Find up to which size all sets can be scored in so many `seconds` of a typical processor."""
    size = 0
    while size < sites // 2:
        sets = math.comb(sites, size + 1)
        if max(sets / _SETS_PER_SECOND, 4 * terms * sets / _FLOPS_PER_SECOND) > seconds:
            break
        size += 1
    return size


def least_outage(coverage: Coverage, contour: Inversion, size: int, progress: Progress) -> float:
    """The least outage of all sets of that `size`.

    A set is its lower half and its upper half. All lower halves that end at one site go with all
    upper halves that start after it, which makes one matrix product.
    """
    sites = coverage.margin.shape[1]
    # In this order the halves that end at one site, or start after one, are next to each other.
    lower = np.array(sorted(combinations(range(sites), -(-size // 2)), key=max), dtype=np.intp)
    upper = np.array(list(combinations(range(sites), size // 2)), dtype=np.intp)
    starts = np.searchsorted(lower[:, -1], np.arange(sites + 1))
    firsts = upper[:, 0] if size > 1 else np.array([sites])
    after = np.searchsorted(firsts, np.arange(sites), side="right")
    outage = [
        np.zeros((starts[last + 1] - starts[last], len(upper) - after[last]))
        for last in range(sites)
    ]
    terms = min(_TERMS_PER_BLOCK, _MOST_PRODUCTS // len(lower))
    for factors, weights in _blocks(coverage, contour, terms, progress):
        # Re(a·b) is the real dot product of a with the conjugate of b.
        low = _products(factors, lower, np.ones_like(weights)).view(np.float64)
        high = _products(factors.conj(), upper, weights.conj()).view(np.float64)
        for last, table in enumerate(outage):
            table += low[starts[last] : starts[last + 1]] @ high[after[last] :].T
    return float(min(table.min(initial=np.inf) for table in outage))


def _products(
    factors: NDArray[np.complex128], sets: NDArray[np.intp], weights: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    products = np.tile(weights, (len(sets), 1))
    for members in sets.T:
        products *= factors[members]
    return products


def _blocks(
    coverage: Coverage, contour: Inversion, terms: int, progress: Progress
) -> Iterator[tuple[NDArray[np.complex128], NDArray[np.complex128]]]:
    (margin, shares), step = coverage, max(terms // len(contour.nodes), 1)
    for start in range(0, len(shares), step):
        progress("bounding the outage of small sets of sites", start / len(shares))
        factors = contour.factors(margin[start : start + step])
        weights = contour.weights * shares[start : start + step, None]
        yield factors.reshape(margin.shape[1], -1), weights.ravel()
