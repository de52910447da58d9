"""Splitting the sites into groups that each cover the whole cell."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt._support.progress import checkpoint
from cachopt._support.repeatable import ROUGH_BITS, to_bits
from cachopt.model.outage.coverage import Coverage
from cachopt.model.placing.holders import HolderSets, pack

_POSITIONS_PER_BLOCK = 1 << 15


def overlap(coverage: Coverage) -> NDArray[np.float64]:
    """How often two sites could each serve the same request alone, (sites, sites)."""
    overlaps = np.zeros((coverage.margin.shape[1],) * 2)
    for start in range(0, len(coverage.shares), _POSITIONS_PER_BLOCK):
        if start:
            checkpoint("comparing the sites", start / len(coverage.shares))
        margin, shares = (part[start : start + _POSITIONS_PER_BLOCK] for part in coverage)
        with np.errstate(divide="ignore", over="ignore"):
            success = np.exp(-1 / margin)
        overlaps += np.einsum("pa,pb->ab", success * shares[:, None], success)
    return to_bits(overlaps, ROUGH_BITS)


def spread_groups(overlaps: NDArray[np.float64], count: int, rng: Generator) -> HolderSets:
    """Split the sites into `count` groups of like size.

    In random order, each site joins the group with which it overlaps least.
    """
    sites = len(overlaps)
    members = np.zeros((count, sites), dtype=bool)
    burden = np.zeros((count, sites))
    for turn, site in enumerate(rng.permutation(sites)):
        if turn % count == 0:
            served = np.zeros(count)
        group = (burden[:, site] + served).argmin()
        members[group, site], served[group] = True, np.inf
        burden[group] += overlaps[site]
    return pack(members)
