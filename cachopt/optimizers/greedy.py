"""The marginal-gain placement of the femtocaching literature."""

import functools
import heapq

import numpy as np

from cachopt.model import Placement
from cachopt.model.holders import site_bits
from cachopt.model.precision import without_noise
from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.goal import is_rankable
from cachopt.objectives.request_cost import set_costs
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.greedy_by_file import GreedyByFile
from cachopt.optimizers.search import Search

_COPIES_PER_TICK = 64


class Greedy(Optimizer):
    """From empty caches, adds the copy that lowers the objective most, until all are full."""

    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs",
    )  # fmt: skip

    def solve(self, search: Search) -> None:
        scenario, eta = search.scenario, search.eta
        assert eta is not None
        scenario.evaluator.by_group.prepare(search.progress)
        if not is_rankable(scenario, search.goal):
            pair = CostPair(scenario, search.goal, rough=True)
            search.evaluate(
                GreedyByFile(pair.costs(pair.inner_eta(eta))).placement(search.progress)
            )
            return
        popularity, sites = scenario.catalog.popularity, len(scenario.sites)
        room: list[int] = scenario.feasibility.capacity.tolist()
        holders: dict[int, int] = {}
        # Of the files nobody holds, only the most and the least popular can be the best choice.
        first, last = 0, len(popularity) - 1
        queue: list[tuple[float, int, int, int]] = []

        @functools.lru_cache(maxsize=1 << 16)
        def additions(held: int) -> list[tuple[float, int]]:
            """List the sites that could join as (change in cost, site), the best first."""
            sets = np.append(site_bits(sites) | np.uint64(held), np.uint64(held))
            costs = set_costs(sets, scenario.evaluator.outage(sets), eta)
            changes = without_noise(costs[:-1] - costs[-1], 14).tolist()
            return sorted((changes[site], site) for site in range(sites) if not held >> site & 1)

        def offer(rank: int) -> None:
            held = holders.get(rank, 0)
            for change, site in additions(held):
                if room[site]:
                    heapq.heappush(queue, (change * popularity[rank], rank, site, held))
                    return

        for rank in {first, last}:
            offer(rank)
        copies = sum(room)
        while queue:
            change, rank, site, held = heapq.heappop(queue)
            if held != holders.get(rank, 0):
                continue
            if room[site]:
                if change >= 0 and not scenario.feasibility.must_fill:
                    break
                holders[rank] = held | 1 << site
                room[site] -= 1
                if not held and first < last:
                    first, last = (first + 1, last) if rank == first else (first, last - 1)
                    offer(first if rank < first else last)
                if sum(room) % _COPIES_PER_TICK == 0:
                    search.progress("adding copies", 1 - sum(room) / copies)
            offer(rank)
        ranks = sorted(holders)
        sets = np.array([holders[rank] for rank in ranks], dtype=np.uint64)
        search.evaluate(Placement.from_files(ranks, sets, len(popularity), sites))
