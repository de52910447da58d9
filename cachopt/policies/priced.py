"""The exact solver's idea, a price for each site's space, applied request by request.

A set of sites is a number here, with a bit for each. c(S) is what a request costs with holders S.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from heapq import heapify, heappop, heappush

from cachopt.policies import rates
from cachopt.policies.base import Policy, Sites

_STRETCH = 1.25  # of what fewer copies cost, since copies can be dropped later but never added
_FIRST_RENEWAL = 16  # a held item's rate is renewed at this age, and at each doubling of it
_PATIENCE = 2  # the regret, in misses, at which an item is dropped to be placed afresh


@dataclass(slots=True)
class _Item:
    number: int
    counts: rates.Counts = field(default_factory=lambda: rates.NO_COUNTS)
    terms: list[float] = field(default_factory=lambda: rates.NO_COUNTS)
    last_request: int = 0
    rate: float = 0.0
    holders: int = 0
    offered: int = 0
    regret: float = 0.0
    valuation: int = 0  # which entries of the heaps are current


class Priced(Policy):
    """Each site's space has a price, and a file gets the copies that its likely rate pays for."""

    supported_features = ("pinned", "forbidden")

    def start(self) -> None:
        costs = self.caches.set_costs()[0]
        costs[1:] = costs[-1] + _STRETCH * (costs[1:] - costs[-1])
        self._costs: list[float] = costs.tolist()
        self._weights = rates.fitted_weights(self.caches.past)
        self._sites = range(len(self.caches.capacity))
        self._items: dict[int, _Item] = {}
        self._heaps: list[list[tuple[float, int, int]]] = [[] for _ in self._sites]
        self._renewals: dict[int, list[tuple[_Item, int]]] = defaultdict(list)
        self._now = self._valuations = 0
        self._members, self._gains = cache(self._members_of), cache(self._gains_of)
        self._fading = cache(rates.fading)

    def miss(self, item: int, size: int, sites: Sites) -> list[int]:
        state, _ = self._request(item)
        state.offered, state.regret = sum(1 << site for site in sites), 0.0
        chosen = self._best_set(state.offered, state.rate, self._prices())
        for site in self._members(chosen):
            if not self.caches.room(site):
                cheapest = self._items[self._cheapest(site)[2]]
                self.caches.drop(cheapest.number, site)
                cheapest.holders ^= 1 << site
                self._value(cheapest)
        state.holders = chosen
        self._hold(state, 0)
        return self._members(chosen)

    def hit(self, item: int, sites: Sites) -> None:
        state, rate_before = self._request(item)
        costs, prices = self._costs, self._prices()
        better = self._best_set(state.offered, rate_before, prices)
        if costs[better] < costs[state.holders]:
            dearer = sum(prices[at] for at in self._members(better)) - sum(
                prices[at] for at in sites
            )
            state.regret += max(0.0, costs[state.holders] - costs[better] - dearer / rate_before)
        else:
            state.regret = 0.0
        if state.regret > max(_PATIENCE * (costs[0] - costs[better]), 0):
            for site in sites:
                self.caches.drop(item, site)
            state.holders = 0
        self._hold(state, 0)

    def _request(self, number: int) -> tuple[_Item, float]:
        """Count a request, and give its item with the rate that it had until now."""
        self._now += 1
        for waiting, last_request in self._renewals.pop(self._now, ()):
            if waiting.holders and waiting.last_request == last_request:
                age = self._now - last_request
                waiting.rate = rates.rate(waiting.terms, self._fading(1.5 * age))
                self._hold(waiting, age)
        if (item := self._items.get(number)) is None:
            item = self._items[number] = _Item(number)
        left = rates.fading(self._now - item.last_request)
        before = rates.rate(item.terms, left)
        item.counts, item.last_request = rates.counted(item.counts, left), self._now
        item.terms = rates.terms(self._weights, item.counts)
        item.rate = rates.rate(item.terms, self._fading(_FIRST_RENEWAL / 2))
        return item, before

    def _hold(self, item: _Item, age: int) -> None:
        """Value an item's copies at its rate, and plan when they are valued again."""
        self._value(item)
        if item.holders:
            due = item.last_request + max(2 * age, _FIRST_RENEWAL)
            self._renewals[due].append((item, item.last_request))

    def _value(self, item: _Item) -> None:
        self._valuations = item.valuation = self._valuations + 1
        for site, gain in self._gains(item.holders):
            heap = self._heaps[site]
            heappush(heap, (item.rate * gain, item.valuation, item.number))
            if len(heap) > 8 * self.caches.capacity[site]:
                heap[:] = [entry for entry in heap if self._items[entry[2]].valuation == entry[1]]
                heapify(heap)

    def _cheapest(self, site: int) -> tuple[float, int, int]:
        heap, items = self._heaps[site], self._items
        while items[heap[0][2]].valuation != heap[0][1]:
            heappop(heap)
        return heap[0]

    def _prices(self) -> list[float]:
        """What a full site's cheapest copy is worth."""
        room, capacity = self.caches.room, self.caches.capacity
        return [
            0.0 if room(site) or not capacity[site] else max(self._cheapest(site)[0], 0.0)
            for site in self._sites
        ]

    def _best_set(self, offered: int, rate: float, prices: list[float]) -> int:
        """Find the set S with the least rate · c(S) + price, by removing one site at a time."""
        costs, sites = self._costs, offered
        price = sum(prices[site] for site in self._members(sites))
        least, best = rate * costs[sites] + price, sites
        while sites:
            total, site = min(
                [(rate * costs[sites ^ 1 << at] - prices[at], at) for at in self._members(sites)]
            )
            sites ^= 1 << site
            if total + price < least:
                least, best = total + price, sites
            price -= prices[site]
        return best

    def _members_of(self, sites: int) -> list[int]:
        return [site for site in self._sites if sites >> site & 1]

    def _gains_of(self, sites: int) -> list[tuple[int, float]]:
        """What each copy saves a request: by itself, and at most its share of what all save."""
        costs, members = self._costs, self._members(sites)
        share = (costs[0] - costs[sites]) / max(len(members), 1)
        return [(site, min(costs[sites ^ 1 << site] - costs[sites], share)) for site in members]
