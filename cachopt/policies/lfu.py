"""Caches that keep the most frequently used files (LFU), by counts that decay."""

import math
from collections import deque
from heapq import heappop, heappush
from typing import Annotated

from pydantic import Field

from cachopt.policies.base import Policy, Sites
from cachopt.policies.s3_fifo import Copies

Entry = tuple[float, int, int]  # a score as it was, with its item and size
_NO_ENTRY = (math.inf, -1, 0)
Memory = Annotated[
    float, Field(gt=0, description="Requests in which a count falls to 1/e, per file that fits")
]


class Lfu(Policy):
    """Each home site keeps the files with the most requests, where older requests count less."""

    treats_sites_alike = True
    supported_features = ("capacity-bytes", "fronthaul-bytes", "groups", "pinned", "forbidden")

    def __init__(self, *, copies: Copies = None, memory: Memory = 3.0) -> None:
        self.copies, self._memory = copies or "chosen", memory

    def start(self) -> None:
        caches = self.caches
        usual_size = caches.past_sizes.mean() if len(caches.past) else 1
        sites = len(caches.capacity)
        copies = min(self.copies, sites) if isinstance(self.copies, int) else sites
        self._decay = 1 / max(self._memory * (sum(caches.capacity) / copies) / float(usual_size), 1)
        # A score is the logarithm of a count, plus all decay since the start. So scores change
        # only with a request, and only upwards. Files that no site holds keep theirs too.
        self._scores: dict[int, float] = {}
        self._now = 0.0
        # Each site's entries, the lowest first. Most files are requested just once, so theirs come
        # in order, and a queue spares them the heap.
        self._heaps: list[list[Entry]] = [[] for _ in caches.capacity]
        self._queues: list[deque[Entry]] = [deque() for _ in caches.capacity]

    def hit(self, item: int, sites: Sites) -> None:
        self._now = now = self._now + self._decay
        self._scores[item] = now + math.log1p(math.exp(self._scores.get(item, -math.inf) - now))

    def miss(self, item: int, size: int, sites: Sites) -> Sites:
        self.hit(item, sites)
        scores, room, drop = self._scores, self.caches.room, self.caches.drop
        entry, kept = (scores[item], item, size), sites
        is_in_order = entry[0] < self._now + self._decay
        for site in sites:
            heap, queue = self._heaps[site], self._queues[site]
            if (lacking := size - room(site)) > 0:
                score, least, freed = first = queue[0] if queue else _NO_ENTRY
                if (
                    score == scores.get(least)
                    and freed >= lacking
                    and (not heap or first < heap[0])
                ):
                    drop(queue.popleft()[1], site)  # the usual case, made quick
                elif not self._made_room(site, lacking, entry[0]):
                    kept = tuple(other for other in kept if other != site)
                    continue
            if is_in_order:
                queue.append(entry)
            else:
                heappush(heap, entry)
        return kept

    def _made_room(self, site: int, lacking: int, score: float) -> bool:
        """Try to make room for a file.

        The least frequent file always makes way, and further ones only for a more frequent file.
        """
        heap, queue, scores = self._heaps[site], self._queues[site], self._scores
        victims: list[Entry] = []
        while lacking > 0:
            is_queued = queue and (not heap or queue[0] < heap[0])
            stored, item, size = least = queue.popleft() if is_queued else heappop(heap)
            if stored < scores[item]:  # it has been requested since
                heappush(heap, (scores[item], item, size))
            elif victims and stored >= score:
                for spared in (*victims, least):
                    heappush(heap, spared)
                return False
            else:
                victims.append(least)
                lacking -= size
        for _, item, _ in victims:
            self.caches.drop(item, site)
        return True
