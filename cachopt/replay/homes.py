"""The sites that may keep each file, by a stable hash of its id."""

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt._support.repeatable import to_bits
from cachopt.model import Network
from cachopt.model.placing.holders import HolderSets, site_bits

_IDS_PER_STEP = 1 << 18


class Homes:
    """The sites lie on a ring, each as long as its capacity. A file's hash is a spot on that ring.

    Its homes stand at equal steps from there. Sites that cover the same users are neighbours on
    the ring, so a file's homes complement each other.
    """

    def __init__(self, network: Network, progress: Progress) -> None:
        self._network, self._progress = network, progress

    def of_each_file(self, copies: int) -> HolderSets:
        """Give each file so many home sites, or all that have any space."""
        capacity = self._network.sites.capacity
        bits, usable = site_bits(len(capacity)), np.flatnonzero(capacity)
        if copies >= len(usable):
            return np.full(len(self._network.catalog), np.bitwise_or.reduce(bits[usable]))
        ring = usable if copies == 1 else self._ring
        # A site that is longer than a step would be met twice, so it is simply everyone's home.
        homes = np.zeros(len(self._spots), dtype=np.uint64)
        while copies > 1 and int(capacity[ring].max()) * copies >= int(capacity[ring].sum()):
            largest = ring[capacity[ring].argmax()]
            homes |= bits[largest]
            ring, copies = ring[ring != largest], copies - 1
        ends = capacity[ring].cumsum()
        for step in range(copies):
            spots = (self._spots + step) / copies * ends[-1]
            homes |= bits[ring][np.searchsorted(ends[:-1], spots, side="right")]
        return homes

    @cached_property
    def _spots(self) -> NDArray[np.float64]:
        catalog, spots = self._network.catalog, []
        for block in np.array_split(np.arange(len(catalog)), len(catalog) // _IDS_PER_STEP + 1):
            self._progress("hashing the ids", block[0] / len(catalog))
            digests = (hashlib.sha256(item.encode()).digest()[:8] for item in catalog.ids(block))
            spots.append(np.frombuffer(b"".join(digests), dtype=">u8") / 2.0**64)
        return np.concatenate(spots)

    @cached_property
    def _ring(self) -> NDArray[np.intp]:
        """A short tour of the sites, on which two are near if they fail for the same users."""
        usable = np.flatnonzero(self._network.sites.capacity)
        bits = site_bits(len(self._network.sites))[usable]
        together = self._network.evaluator.by_group.of_few(bits[:, None] | bits).mean(axis=0)
        alone = together.diagonal()
        distance = -to_bits(together / np.maximum(alone[:, None] * alone, 1e-300), 16)
        return usable[_short_tour(distance)]


def _short_tour(distance: NDArray[np.float64]) -> list[int]:
    """Find a short tour.

    It goes from each stop to the nearest one left, and then reverses parts while that shortens it.
    """
    tour, left = [0], list(range(1, len(distance)))
    while left:
        tour.append(left.pop(int(distance[tour[-1], left].argmin())))
    is_shortened = True
    while is_shortened:
        is_shortened = False
        for first in range(1, len(tour) - 1):
            for last in range(first + 1, len(tour)):
                before, after = tour[first - 1], tour[(last + 1) % len(tour)]
                now = distance[before, tour[first]] + distance[tour[last], after]
                if distance[before, tour[last]] + distance[tour[first], after] < now:
                    tour[first : last + 1] = tour[last : first - 1 : -1]
                    is_shortened = True
    return tour
