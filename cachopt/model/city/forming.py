"""Forming pools that keep as much as possible of each user's received power within its own."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import checkpoint

Weights = list[dict[int, int]]
"""For each site, its affinity to its neighbours. Whole numbers give one result on any processor."""

_STAGES, _TRIES_PER_SITE, _LEAST_TRIES = 40, 10, 60_000  # the tries are for each stage
_USUAL_WEIGHT = 10**6  # of one site's affinities together
_LEAST_WEIGHT = _USUAL_WEIGHT // 500  # fainter links are most of the work, and decide little
_HOT, _COLD = 0.25 * _USUAL_WEIGHT, 0.035 * _USUAL_WEIGHT


def formed_pools(
    affinity: Any, most_sites: int, seed: int, kept: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Find each site's pool, by annealing moves and swaps of sites.

    `kept` has the pool that a site must stay in, numbered from 0, or −1 if the site is free. New
    pools get the next numbers, in the order of their first sites.
    """
    sites, rng, is_free = len(kept), np.random.default_rng(seed), kept < 0
    if is_free.all() and sites <= most_sites:
        return np.zeros(sites, dtype=np.intp)
    if not is_free.any():
        return kept
    weights = _weights(affinity)
    # While annealing, a pool is known by one of the sites that it began with.
    firsts = np.unique(kept, return_index=True)[1][1:]
    fixed = np.append(firsts, -1)[kept].tolist()
    pools = _Pools(weights, _grown(weights, most_sites, fixed), is_free.tolist())
    links = np.array(
        [
            (site, *link)
            for site in np.flatnonzero(is_free).tolist()
            for link in weights[site].items()
        ]
    )
    free = int(is_free.sum())
    tries = min(max(_TRIES_PER_SITE * free, _LEAST_TRIES), 5 * free * sites)
    heats = [*np.geomspace(_HOT, _COLD, _STAGES).round(), _COLD / 3, 0] if len(links) else []
    for stage, heat in enumerate(heats):
        checkpoint("forming the pools", stage / len(heats))
        ends = links[:, 2].cumsum()
        drawn = links[np.searchsorted(ends, rng.integers(ends[-1], size=tries), "right")]
        losses = (heat * rng.standard_exponential(tries)).round()
        places = rng.integers(most_sites, size=tries)
        pools.try_all(*(column.tolist() for column in (drawn[:, 0], drawn[:, 1], places, losses)))
    connected = _connected(weights, pools.pool_of, most_sites, fixed)
    numbers = {connected[first]: number for number, first in enumerate(firsts)}
    return np.array([numbers.setdefault(pool, len(numbers)) for pool in connected])


def _connected(
    weights: Weights, annealed: list[int], most_sites: int, fixed: Sequence[int] = ()
) -> list[int]:
    """Split pools that swaps have left in pieces, and let the pieces join neighbours with room.

    A site stays with its site in `fixed`, unless that is −1, and two such pools never join.
    """
    from scipy.cluster.hierarchy import DisjointSet

    pools = DisjointSet(range(len(weights)))
    bound = {site: first for site, first in enumerate(fixed) if first >= 0}
    for site, first in bound.items():
        pools.merge(site, first)
    links = [
        (annealed[site] != annealed[other], -weight, site, other)
        for site, neighbours in enumerate(weights)
        for other, weight in neighbours.items()
    ]
    for *_, site, other in sorted(links):  # those within a pool first
        fits = pools.subset_size(site) + pools.subset_size(other) <= most_sites
        if fits and any(bound.keys().isdisjoint(pools.subset(end)) for end in (site, other)):
            pools.merge(site, other)
    return [pools[site] for site in range(len(weights))]


class _Pools:
    """Keeps each site's affinity to every pool up to date, so that a try takes a few look-ups."""

    def __init__(self, weights: Weights, pool_of: list[int], is_free: list[bool]) -> None:
        self._weights, self.pool_of, self._is_free = weights, pool_of, is_free
        self._members: list[list[int]] = [[] for _ in weights]
        self._pulls: list[dict[int, int]] = [defaultdict(int) for _ in weights]
        for site, pool in enumerate(pool_of):
            self._members[pool].append(site)
            for other, weight in weights[site].items():
                self._pulls[other][pool] += weight

    def try_all(
        self, sites: list[int], neighbours: list[int], places: list[int], losses: list[float]
    ) -> None:
        """Try to move each site to a given place in its neighbour's pool.

        A move is not made if it loses at least its entry of `losses`.
        """
        pool_of, pulls = self.pool_of, self._pulls
        for site, neighbour, place, loss in zip(sites, neighbours, places, losses, strict=True):
            if (old := pool_of[site]) == (new := pool_of[neighbour]):
                continue
            gain, members = pulls[site][new] - pulls[site][old], self._members[new]
            if place >= len(members):
                if gain + loss > 0:
                    self._move(site, new)
                continue
            if not self._is_free[partner := members[place]]:
                continue
            gain += pulls[partner][old] - pulls[partner][new]
            if gain - 2 * self._weights[site].get(partner, 0) + loss > 0:
                self._move(site, new)
                self._move(partner, old)

    def _move(self, site: int, new: int) -> None:
        old, self.pool_of[site] = self.pool_of[site], new
        self._members[old].remove(site)
        self._members[new].append(site)
        for other, weight in self._weights[site].items():
            self._pulls[other][old] -= weight
            self._pulls[other][new] += weight


def _weights(affinity: Any) -> Weights:
    both_ways = (affinity + affinity.T).tocoo()
    is_link = both_ways.row != both_ways.col
    ones, others, values = (
        column[is_link] for column in (both_ways.row, both_ways.col, both_ways.data)
    )
    weights: Weights = [{} for _ in range(affinity.shape[0])]
    whole = np.rint(values * len(weights) * _USUAL_WEIGHT / (values.sum() or 1)).astype(np.int64)
    for site, other, weight in sorted(
        zip(ones.tolist(), others.tolist(), whole.tolist(), strict=True)
    ):
        if weight >= _LEAST_WEIGHT:
            weights[site][other] = weight
    return weights


def _grown(weights: Weights, most_sites: int, fixed: list[int]) -> list[int]:
    """Form the first pools.

    Each starts where few free neighbours are left, and grows until it is full.
    """
    pool_of = list(fixed)
    whole = [sum(neighbours.values()) or 1 for neighbours in weights]
    taken = [0] * len(weights)  # of a site's affinity, what leads to sites that have a pool
    starts = [(0.0, whole[site], site) for site in range(len(weights))]
    heapify(starts)
    while starts:
        first = heappop(starts)[2]
        pulls, size = {first: 0} if pool_of[first] < 0 else {}, 0
        while pulls and size < most_sites:
            site = max(
                pulls, key=lambda site: pulls[site] / (whole[site] - taken[site] + pulls[site] + 1)
            )
            del pulls[site]
            pool_of[site], size = first, size + 1
            for other, weight in weights[site].items():
                if pool_of[other] < 0:
                    pulls[other], taken[other] = pulls.get(other, 0) + weight, taken[other] + weight
        for other in pulls:
            heappush(starts, (-taken[other] / whole[other], whole[other], other))
    return pool_of
