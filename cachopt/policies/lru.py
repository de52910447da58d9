"""Caches that drop the least recently used file (LRU)."""

from collections import OrderedDict

from cachopt.policies.base import Policy, Sites


class Lru(Policy):
    """Every site keeps what was missed, and drops what it has used least recently."""

    treats_sites_alike = True
    supported_features = ("capacity-bytes", "fronthaul-bytes", "groups", "pinned", "forbidden")

    def start(self) -> None:
        self._queues = [OrderedDict[int, None]() for _ in self.caches.capacity]  # stalest first

    def hit(self, item: int, sites: Sites) -> None:
        queues = self._queues
        for site in sites:
            queues[site].move_to_end(item)

    def miss(self, item: int, size: int, sites: Sites) -> Sites:
        queues, room, drop = self._queues, self.caches.room, self.caches.drop
        for site in sites:
            queue = queues[site]
            while room(site) < size:
                drop(queue.popitem(False)[0], site)
            queue[item] = None
        return sites

    def held(self) -> set[int]:
        """The items that any site has."""
        return {item for queue in self._queues for item in queue}

    def give_up(self, item: int) -> None:
        """Drop all its copies, as when a plan takes it over."""
        for site in self.caches.holders(item):
            del self._queues[site][item]
            self.caches.drop(item, site)


class PartitionedLru(Lru):
    """As lru, but each file has one home site, and only that one keeps it."""

    copies = 1
