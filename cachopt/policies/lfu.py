"""Caches that keep the most frequently used files (LFU), by counts that decay."""

import math
from heapq import heappop, heappush, heapreplace
from typing import Annotated

from pydantic import Field

from cachopt.policies.base import Policy, Sites
from cachopt.policies.s3_fifo import Copies

Memory = Annotated[
    float, Field(gt=0, description="Requests in which a count falls to 1/e, per file that fits")
]


class Lfu(Policy):
    """Each home site keeps the files with the most requests, where older requests count less."""

    supported_features = ("capacity-bytes", "fronthaul-bytes", "groups", "pinned", "forbidden")

    def __init__(self, *, copies: Copies = None, memory: Memory = 3.0) -> None:
        self.copies, self._memory = copies or "chosen", memory

    def start(self) -> None:
        caches = self.caches
        usual_size = caches.past_sizes.mean() if len(caches.past) else 1
        copies = self.copies if isinstance(self.copies, int) else len(caches.capacity)
        self._decay = 1 / max(self._memory * sum(caches.capacity) / float(usual_size) / copies, 1)
        # A score is the logarithm of a count, plus all decay since the start. So scores change
        # only with a request, and only upwards. Files that no site holds keep theirs too.
        self._scores: dict[int, float] = {}
        self._now = 0.0
        self._heaps: list[list[tuple[float, int, int]]] = [[] for _ in caches.capacity]

    def hit(self, item: int, sites: Sites) -> None:
        self._now = now = self._now + self._decay
        self._scores[item] = now + math.log1p(math.exp(self._scores.get(item, -math.inf) - now))

    def miss(self, item: int, size: int, sites: Sites) -> Sites:
        self.hit(item, sites)
        score, heaps, room, kept = self._scores[item], self._heaps, self.caches.room, []
        for site in sites:
            if (lacking := size - room(site)) <= 0 or self._made_room(site, lacking, score):
                heappush(heaps[site], (score, item, size))
                kept.append(site)
        return sites if len(kept) == len(sites) else tuple(kept)

    def _made_room(self, site: int, lacking: int, score: float) -> bool:
        """The least frequent file always makes way. More do so only for a more frequent one."""
        heap, scores = self._heaps[site], self._scores
        victims: list[tuple[float, int, int]] = []
        while lacking > 0:
            stored, item, size = heap[0]
            if stored < scores[item]:  # it has been requested since
                heapreplace(heap, (scores[item], item, size))
            elif victims and stored >= score:
                for victim in victims:
                    heappush(heap, victim)
                return False
            else:
                victims.append(heappop(heap))
                lacking -= size
        for _, item, _ in victims:
            self.caches.drop(item, site)
        return True
