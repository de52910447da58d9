"""S3-FIFO, from Yang, Zhang, Qiu, Yue and Vinayak, "FIFO queues are all you need", SOSP 2023."""

from collections import OrderedDict, deque
from typing import Annotated

from pydantic import Field

from cachopt.policies.base import Caches, Policy, Sites

Copies = Annotated[int | None, Field(ge=1, description="Home sites of each file; else chosen")]

_SMALL_SHARE = 0.1
_HITS_TO_STAY = 2  # in the small queue
_MOST_HITS = 3  # the counter has two bits


class S3Fifo(Policy):
    """Each home site runs S3-FIFO, in which a new file must soon be requested again to stay."""

    treats_sites_alike = True
    supported_features = ("capacity-bytes", "fronthaul-bytes", "groups", "pinned", "forbidden")

    def __init__(self, *, copies: Copies = None) -> None:
        self.copies = copies or "chosen"

    def start(self) -> None:
        self._sites = [_Queues(self.caches, site) for site in range(len(self.caches.capacity))]
        self._hits = [queues.hits for queues in self._sites]

    def hit(self, item: int, sites: Sites) -> None:
        hits = self._hits
        for site in sites:
            hits[site][item] += 1

    def miss(self, item: int, size: int, sites: Sites) -> Sites:
        queues = self._sites
        for site in sites:
            queues[site].admit(item, size)
        return sites


class _Queues:
    """One site's small, main and ghost queues, each with its oldest item first.

    The ghost queue has only the names of what the small one dropped, as much as fits in main.
    """

    def __init__(self, caches: Caches, site: int) -> None:
        self._site, self._room, self._drop = site, caches.room, caches.drop
        self._main_capacity = caches.capacity[site] - int(_SMALL_SHARE * caches.capacity[site])
        self._small: deque[tuple[int, int]] = deque()
        self._main: deque[tuple[int, int]] = deque()
        self._ghost: OrderedDict[int, int] = OrderedDict()
        self._main_load = self._ghost_load = 0
        self.hits: dict[int, int] = {}

    def admit(self, item: int, size: int) -> None:
        was_dropped_lately = item in self._ghost
        if was_dropped_lately:
            self._ghost_load -= self._ghost.pop(item)
        while self._room(self._site) < size:
            if self._main_load > self._main_capacity or not self._small:
                self._evict_from_main()
            else:
                self._evict_from_small()
        self.hits[item] = 0
        if was_dropped_lately:
            self._main.append((item, size))
            self._main_load += size
        else:
            self._small.append((item, size))

    def _evict_from_small(self) -> None:
        hits, ghost = self.hits, self._ghost
        while self._small:
            item, size = entry = self._small.popleft()
            if hits.pop(item) >= _HITS_TO_STAY:
                hits[item] = 0
                self._main.append(entry)
                self._main_load += size
                continue
            self._drop(item, self._site)
            ghost[item] = size
            load = self._ghost_load + size
            while load > self._main_capacity:
                load -= ghost.popitem(False)[1]
            self._ghost_load = load
            return

    def _evict_from_main(self) -> None:
        hits, main = self.hits, self._main
        while count := hits.pop((entry := main.popleft())[0]):
            hits[entry[0]] = min(count, _MOST_HITS) - 1
            main.append(entry)
        self._main_load -= entry[1]
        self._drop(entry[0], self._site)
