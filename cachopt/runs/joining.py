"""From a placement for each pool to a solution for the whole."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cachopt._support.progress import checkpoint
from cachopt.model import Placement
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal, is_request_cost, refuse_unsuitable
from cachopt.optimizers.contract.lazy_problems import scorer_for
from cachopt.runs.solution import DETAILS, Solution, named_values, one_pool_of, solution_with
from cachopt.scenario import Pools, Scenario


class PoolPoint(NamedTuple):
    """A placement for one pool, with all that takes the pool's evaluator to know."""

    ranked: Placement
    values: dict[str, float]
    group_outage: dict[str, float] | None


def point_of(solution: Solution) -> PoolPoint:
    """Keep what is needed of a pool's solution, which is little enough to leave a worker."""
    values = {name: solution.value(name) for name in (*PAPER_OBJECTIVES, *solution.measures)}
    return PoolPoint(one_pool_of(solution, "this")[1], values, solution.group_outage)


def scored_points(pool: Scenario, goal: Goal, placements: Sequence[Placement]) -> list[PoolPoint]:
    """Score placements for one pool, outside any run and its budget."""
    refuse_unsuitable(goal, pool)
    scorer = scorer_for(pool, goal)
    return [
        PoolPoint(
            ranked,
            named_values(goal, scorer.of_placement(ranked)),
            DETAILS["group_outage"](pool, ranked),
        )
        for ranked in placements
    ]


def refuse_unshared(pools: Pools, goal: Goal) -> None:
    """Refuse a city for a value that is no mean over the requests, and so no sum of its pools'."""
    for name, objective in goal.measures.items():
        if not is_request_cost(objective):
            pools.only(f"the objective {name!r}, which is no cost of each request,")


def joined(
    pools: Pools, objectives: tuple[str, ...], chosen: Sequence[Sequence[PoolPoint]]
) -> list[Solution]:
    """Make a solution of each entry of `chosen`, which has one point for every pool."""
    if not pools.names:
        return [
            solution_with(pools.whole, objectives, point.values, point.ranked)
            for (point,) in chosen
        ]
    known: list[dict[Placement, dict[str, Any]]] = []
    for number, pool in enumerate(pools):
        checkpoint("joining the pools", number / len(pools))
        distinct = {points[number].ranked: points[number] for points in chosen}
        known.append({ranked: _details_in(pool, point) for ranked, point in distinct.items()})
    solutions = []
    for points in chosen:
        values = [point.values for point in points]
        details = _added(
            pools, [pool_details[at.ranked] for pool_details, at in zip(known, points, strict=True)]
        )
        details["pools"] = dict(zip(pools.names, values, strict=True))
        solutions.append(solution_with(pools.whole, objectives, pools.summed(values), details))
    return solutions


def _details_in(pool: Scenario, point: PoolPoint) -> dict[str, Any]:
    details: dict[str, Any] = {
        name: point.group_outage if name == "group_outage" else find(pool, point.ranked)
        for name, find in DETAILS.items()
    }
    for items in details["placement"].values():
        items[:] = map(sys.intern, items)  # the points of a front share most ids
    return {name: detail for name, detail in details.items() if detail is not None}


def _added(pools: Pools, by_pool: list[dict[str, Any]]) -> dict[str, Any]:
    """Combine the pools' details into those of the whole."""
    added: dict[str, Any] = {}
    for name in by_pool[0].keys() - {"fetched", "group_outage"}:
        by_site = {site: value for details in by_pool for site, value in details[name].items()}
        added[name] = {site: by_site[site] for site in pools.whole.sites.ids}
    if "fetched" in by_pool[0]:
        added["fetched"] = sum(details["fetched"] for details in by_pool)
    if any("group_outage" in details for details in by_pool):
        groups = pools.whole.groups
        outage = [
            [details.get("group_outage", {}).get(name, 0) for name in groups] for details in by_pool
        ]
        by_group = (pools.group_shares * np.array(outage)).sum(axis=0).tolist()
        added["group_outage"] = dict(zip(groups, by_group, strict=True))
    return added
