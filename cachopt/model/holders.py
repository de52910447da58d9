"""Holder sets as 64-bit words: bit n is set where site n holds the file."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

HolderSets = NDArray[np.uint64]


def site_bits(sites: int) -> HolderSets:
    """The set of each single site."""
    return np.uint64(1) << np.arange(sites, dtype=np.uint64)


def all_sites(sites: int) -> np.uint64:
    """The set of every site."""
    return np.uint64((1 << sites) - 1)


def pack(members: NDArray[np.bool_]) -> HolderSets:
    """Sets (...) from a Boolean array (..., sites)."""
    sites = members.shape[-1]
    # The narrowest word that fits is several times faster to accumulate in.
    bits = site_bits(sites).astype(np.min_scalar_type((1 << sites) - 1))
    return np.einsum("...n,n->...", members.view(np.uint8), bits).astype(np.uint64)


def unpack(sets: ArrayLike, sites: int) -> NDArray[np.bool_]:
    """A Boolean array (..., sites) from sets (...)."""
    octets = np.array(sets, dtype="<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=sites, bitorder="little").view(np.bool_)


def subset_table(values: NDArray[Any], combine: np.ufunc) -> NDArray[Any]:
    """`combine` over every subset of the rows of `values`, indexed by holder set."""
    table = np.empty((1 << len(values), *values.shape[1:]), dtype=values.dtype)
    table[0] = combine.identity
    for site, value in enumerate(values):
        combine(table[: 1 << site], value, out=table[1 << site : 2 << site])
    return table


def weighted_counts(sets: HolderSets, weights: NDArray[np.int64], sites: int) -> NDArray[np.int64]:
    """For each site, the sum of the `weights` of the sets (count,) that include it."""
    held = np.flatnonzero(sets)
    return np.einsum("fs,f->s", unpack(sets[held], sites), weights[held])


def held_ranks(placements: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The files that any of the placements (count, files, sites) holds. They are often few."""
    copies = np.flatnonzero(np.logical_or.reduce(placements, axis=0))
    return np.unique(copies // placements.shape[2])
