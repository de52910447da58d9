"""Caches that drop the least recently used file (LRU)."""

from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cachopt.model.holders import HolderSets, site_bits


@dataclass(slots=True)
class _Cache:
    """The `sites` always hold the same files. `files` has each one's weight, the stalest first."""

    sites: int
    capacity: int
    load: int = 0
    files: OrderedDict[int, int] = field(default_factory=OrderedDict)


class LruCaches:
    """A miss is kept by every site that may and can hold it. A hit is refreshed at its holders.

    `weights` is what each file adds to a load, and `keepers` the sites that may keep it.
    """

    def __init__(
        self, capacity: NDArray[np.int64], weights: NDArray[np.int64], keepers: HolderSets
    ) -> None:
        self._weights, self._keepers = weights, keepers
        self._holders: dict[int, int] = {}
        # Sites of one capacity that may keep the same files act as one, which saves most work.
        kinds, alike = np.unique(keepers), dict[tuple[int, bytes], int]()
        for bit, room in zip(site_bits(len(capacity)), capacity.tolist(), strict=True):
            key = room, (kinds & bit != 0).tobytes()
            alike[key] = alike.get(key, 0) | int(bit)
        self._caches = [_Cache(sites, room) for (room, _), sites in alike.items() if room]
        self._caches_at = _CachesAt(self._caches)

    def serve(self, items: NDArray[np.integer]) -> HolderSets:
        """The sites that held each request's file when it came."""
        if not self._caches:
            return np.zeros(len(items), dtype=np.uint64)
        holders, caches_at, met = self._holders, self._caches_at, []
        requests = items.tolist(), self._weights[items].tolist(), self._keepers[items].tolist()
        for item, weight, keepers in zip(*requests, strict=True):
            met.append(sites := holders.get(item, 0))
            if sites:
                for cache in caches_at[sites]:
                    cache.files.move_to_end(item)
                continue
            for cache in caches_at[keepers]:
                if weight > cache.capacity:
                    continue
                cache.files[item] = weight
                sites |= cache.sites
                load = cache.load + weight
                while load > cache.capacity:
                    stalest, freed = cache.files.popitem(False)
                    load -= freed
                    if others := holders[stalest] ^ cache.sites:
                        holders[stalest] = others
                    else:
                        del holders[stalest]
                cache.load = load
            if sites:
                holders[item] = sites
        return np.array(met, dtype=np.uint64)

    def drop(self, is_dropped: NDArray[np.bool_]) -> None:
        """Free the space of these files."""
        for item in [item for item in self._holders if is_dropped[item]]:
            for cache in self._caches_at[self._holders.pop(item)]:
                cache.load -= cache.files.pop(item)


class _CachesAt(dict[int, list[_Cache]]):
    """The caches of a set of sites, found when first asked for."""

    _MOST_SETS = 100_000

    def __init__(self, caches: list[_Cache]) -> None:
        self._caches = caches

    def __missing__(self, sites: int) -> list[_Cache]:
        if len(self) > self._MOST_SETS:
            self.clear()
        self[sites] = [cache for cache in self._caches if cache.sites & sites]
        return self[sites]
