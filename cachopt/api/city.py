"""What the public functions do with a whole city, pool by pool."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support import checks
from cachopt._support.progress import checkpoint
from cachopt._support.repeatable import dot
from cachopt._support.workers import MAX_JOBS
from cachopt.api.placement_input import PlacementLike, Start, as_ids, checked_ids
from cachopt.city.running import refuse_unshared
from cachopt.errors import InputError
from cachopt.io.formats.placement_file import ItemsBySite, read_placements
from cachopt.model import Placement, lb_lcd, lcd, mpc
from cachopt.objectives.goal import Goal, refuse_unsuitable
from cachopt.optimizers.measuring import scorer_for
from cachopt.runs.city_solution import CitySolution, joined
from cachopt.runs.result import Result
from cachopt.runs.solution import solution_of
from cachopt.scenario import City, Scenario


def placements_of_city(city: City, given: Start | None) -> list[ItemsBySite]:
    """Every placement in `given` by ids, where a front or a list may stand for many."""
    if isinstance(given, Result):
        given = given.solutions
    if isinstance(given, str | os.PathLike):
        given = read_placements(Path(given))
    listed: Any = [] if given is None else given if isinstance(given, Sequence) else [given]
    found = []
    for one in listed:
        is_many = isinstance(one, Result | str | os.PathLike)
        found += placements_of_city(city, one) if is_many else [by_ids(city, one)]
    return found


def by_ids(city: City, given: PlacementLike) -> ItemsBySite:
    """One placement, whose sites are all the city's."""
    items = as_ids(given)
    city.check_site_ids(
        items, str(given) if isinstance(given, str | os.PathLike) else "the placement"
    )
    return items


def part_of(items: ItemsBySite, pool: Scenario) -> Placement:
    """What a pool's own sites hold, checked against its capacities and rules."""
    return checked_ids(pool, {site: items.get(site, ()) for site in pool.sites.ids}, pool.name)


def evaluate_city(city: City, given: PlacementLike, goal: Goal) -> CitySolution:
    """The pools' scores, weighted by their shares of the requests."""
    refuse_unshared(city, goal)
    items, points = by_ids(city, given), []
    for number in range(len(city.pool_names)):
        checkpoint("scoring the pools", number / len(city.pool_names))
        pool = city.pool_at(number)
        refuse_unsuitable(goal, pool)
        ranked = part_of(items, pool)
        values = scorer_for(pool, goal).of_placement(ranked)
        points.append(solution_of(pool, goal, ranked, values).to_dict())
    return joined(city, points, goal.objectives)


def first_scores(city: City) -> tuple[dict[str, dict[str, float]], np.ndarray]:
    """The baselines' scores for the city, and each pool's outage when all its sites send."""
    schemes = {"mpc": mpc, "lcd": lcd, "lb-lcd": lb_lcd}
    pools = map(city.pool_at, range(len(city.pool_names)))
    by_pool = np.array(
        [[pool.evaluator.score(rule(pool)) for rule in schemes.values()] for pool in pools]
    )
    means = dot(by_pool.transpose(1, 2, 0), city.shares).tolist()
    baselines = {
        name: dict(zip(("outage", "fronthaul"), own, strict=True))
        for name, own in zip(schemes, means, strict=True)
    }
    return baselines, by_pool[:, 0, 0]


def check_workers(given: Any, jobs: int | None, scheduler: str | None) -> None:
    """Raise InputError if these would have no effect, or contradict each other."""
    if jobs is not None and scheduler is not None:
        raise InputError("give either jobs or a scheduler, not both")
    if not isinstance(given, City) and (jobs is not None or scheduler is not None):
        raise InputError("jobs and scheduler are for a city's pools, and this scenario has none")
    if jobs is not None:
        checks.whole("jobs", jobs, 1, MAX_JOBS)
