"""The compiled loops that multiply out an outage. Importing this loads numba, and compiles them.

`factors` are (tiles, sites, 2, terms) and `weights` (tiles, 2, terms), with real and imaginary
parts apart. A tile has LANES positions, which run innermost, and they have their `group` (tiles,
LANES) and `margin` (tiles, sites, LANES). So the loops use vector instructions without reordering a
sum, and every processor gives the same bits.
"""

import logging
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event

LANES = 32  # positions that are worked on side by side
_LEAST_FACTOR = 1e-100  # a site that never fails has the factor 0, which could not be divided out


class _Announcer(event.Listener):
    is_told = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.is_told:
            _Announcer.is_told = True
            logging.getLogger("cachopt").info("compiling the outage kernel, which takes a moment")

    def on_end(self, _: Any) -> None: ...


def _compiled(*arrays: tuple[Any, int]) -> Callable[[Any], Any]:
    """Compile for arrays of these types and dimensions. Only the last one is written to."""
    types = [numba.types.Array(kind, ndim, "C", readonly=True) for kind, ndim in arrays]
    signature = numba.void(*types[:-1], types[-1].copy(readonly=False))

    def compile_now(function: Any) -> Any:
        options = {"nogil": True, "error_model": "numpy"}
        try:
            loop = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder is writable
            loop = numba.njit(**options)(function)
        with event.install_listener("numba:compile", _Announcer()):
            loop.compile(signature)
        loop.disable_compile()
        return loop

    return compile_now


@numba.njit(inline="always")
def _list(word: Any, sites: Any) -> int:
    """Put a set's sites first in `sites`, and count them. It has no branch to guess wrongly."""
    count = 0
    for site in range(len(sites)):
        sites[count] = site
        count += np.intp(word >> np.uint64(site) & np.uint64(1))  # type: ignore[assignment]
    return count


@numba.njit(inline="always")
def _multiply(product: Any, factors: Any, sites: Any, count: int) -> None:
    """Multiply `product` (2, terms) by the factors of the first `sites`, two at a time."""
    for at in range(0, count - 1, 2):
        one, other = sites[at], sites[at + 1]
        for term in range(product.shape[1]):
            pair = _times(factors[one, 0, term], factors[one, 1, term], factors, other, term)
            real, imaginary = product[0, term], product[1, term]
            product[0, term] = real * pair[0] - imaginary * pair[1]
            product[1, term] = real * pair[1] + imaginary * pair[0]
    if count % 2:
        last = sites[count - 1]
        for term in range(product.shape[1]):
            both = _times(product[0, term], product[1, term], factors, last, term)
            product[0, term], product[1, term] = both


@numba.njit(inline="always")
def _times(real: float, imaginary: float, factors: Any, site: int, term: int) -> Any:
    by_real, by_imaginary = factors[site, 0, term], factors[site, 1, term]
    return real * by_real - imaginary * by_imaginary, real * by_imaginary + imaginary * by_real


@numba.njit(inline="always")
def _sum_over_nodes(product: Any, factors: Any, row: int, lanes: Any) -> None:
    """Put the real part of `product` times one row of factors into `lanes`, by position."""
    for lane in range(LANES):
        lanes[lane] = 0.0
    for node in range(product.shape[1] // LANES):
        for lane in range(LANES):
            term = np.uint64(node * LANES + lane)
            real = product[0, term] * factors[row, 0, term]
            lanes[lane] += real - product[1, term] * factors[row, 1, term]


@numba.njit(inline="always")
def _total(lanes: Any) -> float:
    """Add up the lanes in one fixed order. It spoils them."""
    for lane in range(LANES // 2):
        lanes[lane] += lanes[lane + LANES // 2]
    for lane in range(LANES // 4):
        lanes[lane] += lanes[lane + LANES // 4]
    total = 0.0
    for lane in range(LANES // 4):
        total += lanes[lane]
    return total


@numba.njit(inline="always")
def _invert(changes: Any, row: int, into: int) -> None:
    for term in range(changes.shape[2]):
        real, imaginary = changes[row, 0, term], changes[row, 1, term]
        real = real if abs(real) + abs(imaginary) > _LEAST_FACTOR else _LEAST_FACTOR
        scale = 1 / (real * real + imaginary * imaginary)
        changes[row, 0, term] = real
        changes[into, 0, term], changes[into, 1, term] = real * scale, -imaginary * scale


_TILES = (numba.float64, 4), (numba.float64, 3), (numba.intp, 2), (numba.float64, 3)
_SETS, _TABLE = (numba.uint64, 1), (numba.float64, 2)


@_compiled(*_TILES, _SETS, _TABLE)
def add_outage(factors: Any, weights: Any, group: Any, _: Any, sets: Any, outage: Any) -> None:
    """Add these tiles' part to the `outage` (sets, groups)."""
    product, lanes = np.empty(weights.shape[1:]), np.empty(LANES)
    listed = np.empty(factors.shape[1], dtype=np.uintp)
    for tile in range(len(factors)):
        for at in range(len(sets)):
            for part in range(2):
                for term in range(product.shape[1]):
                    product[part, term] = weights[tile, part, term]
            _multiply(product, factors[tile], listed, _list(sets[at], listed))
            for lane in range(LANES):
                lanes[lane] = 0.0
            for node in range(product.shape[1] // LANES):
                for lane in range(LANES):
                    lanes[lane] += product[0, np.uint64(node * LANES + lane)]
            for lane in range(LANES):
                outage[at, group[tile, lane]] += lanes[lane]


@_compiled(_TABLE, *_TILES, _SETS, _SETS, _TABLE, _TABLE)
def add_flips(
    nodes: Any,
    factors: Any,
    weights: Any,
    group: Any,
    margin: Any,
    sets: Any,
    flips: Any,
    shares: Any,
    outage: Any,
) -> None:
    """Add these tiles' part to the `outage` (sets, 1 + sites), weighted by `shares` (sets, groups).

    Column 0 is for the set itself. Column n + 1 adds or drops site n, if that is among its `flips`.

    With Rayleigh fading, dropping a site multiplies each term by 1 + margin · node, so one sum over
    the `nodes` (2, terms) serves all of them. For any other law, there are no nodes here.
    """
    sites, terms, is_rayleigh = factors.shape[1], factors.shape[3], len(nodes) > 0
    product, lanes, slope = np.empty((2, terms)), np.empty(LANES), np.empty(LANES)
    listed = np.empty(sites, dtype=np.uintp)
    changes = np.zeros((2 * sites + 2, 2, terms))  # the factors, their inverses, 1 and the nodes
    for term in range(terms):
        changes[2 * sites, 0, term] = 1.0
        for part in range(len(nodes)):
            changes[2 * sites + 1, part, term] = nodes[part, term]
    for tile in range(len(factors)):
        for site in range(sites):
            for part in range(2):
                for term in range(terms):
                    changes[site, part, term] = factors[tile, site, part, term]
            if not is_rayleigh:
                _invert(changes, site, sites + site)
        for at in range(len(sets)):
            for lane in range(LANES):
                lanes[lane] = shares[at, group[tile, lane]]
            for part in range(2):
                for node in range(terms // LANES):
                    for lane in range(LANES):
                        own = np.uint64(node * LANES + lane)
                        product[part, own] = weights[tile, part, own] * lanes[lane]
            _multiply(product, changes, listed, _list(sets[at], listed))
            _sum_over_nodes(product, changes, 2 * sites + 1, slope)
            _sum_over_nodes(product, changes, 2 * sites, lanes)
            whole = _total(lanes)
            outage[at, 0] += whole
            for place in range(_list(flips[at], listed)):
                own_site = np.intp(listed[place])
                is_dropped = sets[at] >> listed[place] & np.uint64(1) != 0
                if is_dropped and is_rayleigh:
                    for lane in range(LANES):
                        lanes[lane] = slope[lane] * margin[tile, own_site, lane]
                    outage[at, 1 + own_site] += whole + _total(lanes)
                else:
                    _sum_over_nodes(product, changes, own_site + sites * is_dropped, lanes)
                    outage[at, 1 + own_site] += _total(lanes)
