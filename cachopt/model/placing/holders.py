"""Holder sets as 64-bit words: bit n is set where site n holds the file."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.checks import read_only

HolderSets = NDArray[np.uint64]
NarrowSets = NDArray[np.unsignedinteger]


@cache
def site_bits(sites: int) -> HolderSets:
    """The set of each single site."""
    return read_only(np.uint64(1) << np.arange(sites, dtype=np.uint64))


def all_sites(sites: int) -> np.uint64:
    """The set of every site."""
    return np.uint64((1 << sites) - 1)


@cache
def narrow_word(sites: int) -> np.dtype[Any]:
    """The smallest unsigned type that has a bit for each site."""
    return np.min_scalar_type((1 << sites) - 1)


def pack(members: NDArray[np.bool_]) -> HolderSets:
    """Pack a Boolean array (..., sites) into holder sets (...)."""
    return pack_narrow(members).astype(np.uint64)


def pack_narrow(members: NDArray[np.bool_]) -> NarrowSets:
    """Do as `pack`, into the narrowest word, which is several times faster to work with."""
    sites = members.shape[-1]
    bits = site_bits(sites).astype(narrow_word(sites))
    return np.einsum("...n,n->...", members.view(np.uint8), bits)


def unpack(sets: ArrayLike, sites: int) -> NDArray[np.bool_]:
    """A Boolean array (..., sites) from sets (...)."""
    word = narrow_word(sites).newbyteorder("<")
    given = sets if isinstance(sets, np.ndarray) else np.array(sets, dtype=np.uint64)
    octets = np.ascontiguousarray(given, dtype=word).reshape(-1).view(np.uint8)
    # Unpacking whole words in one run is far quicker than a few bits of each.
    bits = np.unpackbits(octets, bitorder="little").reshape(*given.shape, 8 * word.itemsize)
    return np.ascontiguousarray(bits[..., :sites]).view(np.bool_)


def subset_table(values: NDArray[Any], combine: np.ufunc) -> NDArray[Any]:
    """Apply `combine` over every subset of the rows of `values`, and index that by holder set."""
    table = np.empty((1 << len(values), *values.shape[1:]), dtype=values.dtype)
    table[0] = combine.identity
    for site, value in enumerate(values):
        combine(table[: 1 << site], value, out=table[1 << site : 2 << site])
    return table


def weighted_counts(sets: HolderSets, weights: NDArray[np.int64], sites: int) -> NDArray[np.int64]:
    """Sum, for each site, the `weights` of the sets (count,) that include it."""
    held = np.flatnonzero(sets)
    return np.einsum("fs,f->s", unpack(sets[held], sites), weights[held])


def held_ranks(placements: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The files that any of the placements (count, files, sites) holds. They are often few."""
    copies = np.flatnonzero(np.logical_or.reduce(placements, axis=0))
    return np.unique(copies // placements.shape[2])
