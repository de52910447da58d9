"""Solve an instance of Google's Hash Code 2017, "Streaming videos", with a RequestCost.

Usage: python examples/hash_code.py me_at_the_zoo.in
"""

import sys
from pathlib import Path

import numpy as np

import cachopt
from cachopt.model import Catalog, Sites, Users
from cachopt.objectives import RequestCost


class Latency(RequestCost):
    """A request takes the quickest of the origin and the linked caches that hold its video."""

    def __init__(self, origin_ms, cache_ms):
        self.origin_ms = origin_ms  # (endpoints,)
        self.cache_ms = cache_ms  # (endpoints, caches); the origin's latency where there is no link

    def cost(self, holders, scenario):
        origin_ms = self.origin_ms[:, None, None]
        by_cache_ms = np.where(holders, self.cache_ms[:, None, :], origin_ms)
        return np.minimum(by_cache_ms, origin_ms).min(axis=2)[list(map(int, scenario.groups))]


def read_instance(path):
    """The scenario, with a group of users for each endpoint, and the latencies."""
    numbers = map(int, Path(path).read_text(encoding="utf-8").split())

    def take(count):
        return [next(numbers) for _ in range(count)]

    videos, endpoints, rows, caches, cache_size = take(5)
    sizes = take(videos)
    origin_ms, cache_ms = np.zeros(endpoints), np.zeros((endpoints, caches))
    for endpoint in range(endpoints):
        origin_ms[endpoint], links = take(2)
        cache_ms[endpoint] = origin_ms[endpoint]
        for _ in range(links):
            cache, latency_ms = take(2)
            cache_ms[endpoint, cache] = latency_ms
    requests = np.zeros((endpoints, videos))
    for _ in range(rows):
        video, endpoint, count = take(3)
        requests[endpoint, video] += count

    by_group = {str(endpoint): own for endpoint, own in enumerate(requests) if own.any()}
    scenario = cachopt.Scenario(  # the instance has no radio, so any positions will do
        Sites(np.zeros((caches, 2)), capacity_bytes=cache_size),
        Catalog(by_group, sizes=sizes),
        users=Users(np.full((len(by_group), 2), 0.5), groups=list(by_group)),
    )
    return scenario, Latency(origin_ms, cache_ms)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    scenario, latency = read_instance(sys.argv[1])
    result = cachopt.solve(scenario, eta=1, objectives=[latency, "fronthaul"])
    best = result.solutions[0]
    no_cache_ms = cachopt.evaluate(scenario, {}, objectives=[latency]).measures["latency"]

    def score(mean_ms):
        """1,000 times the mean latency saved, rounded down. A whole score must survive rounding."""
        return int(round(1000 * (no_cache_ms - mean_ms), 6))

    print(f"score {score(best.objective)}: {result.status}, by {result.method}")
    if best.lower_bound is not None:
        print(f"no placement scores above {score(best.lower_bound)}")
