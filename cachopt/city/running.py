"""`solve` and `front` for a whole city."""

import logging
import re
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import counted, listed
from cachopt.city import merging
from cachopt.city.jobs import Outcome, Task
from cachopt.city.pools import PoolRuns
from cachopt.fronts import pareto
from cachopt.runs.building import Assignment, Found, result_of
from cachopt.runs.joining import joined, refuse_unshared
from cachopt.runs.proofs import Assertions
from cachopt.runs.result import Result
from cachopt.runs.run import Run
from cachopt.runs.solution import Solution
from cachopt.runs.verdict import limits_not_kept
from cachopt.scenario import Pools

_MOST_COPIES, _LEAST_POINTS = 3_000_000, 30  # of a front, whose every point lists all its copies
_FEW_POOLS = 4  # so few have too few corners to come close to a limit
_ENDS = ("interrupted", "time-limit", "evaluations", "finished")  # the gravest first


def run_city(runs: PoolRuns) -> Result:
    """A limit on an objective holds for the city. One on another cost holds in each pool."""
    city, asked, started = runs.pools, runs.task, time.monotonic()
    eta, goal, configuration = asked.eta, asked.goal, runs.configure()
    refuse_unshared(city, goal)
    if len(goal.objectives) > 2:
        city.only("a front of more than two objectives")
    most = np.array([goal.limits.get(name, np.inf) for name in goal.objectives])
    is_limited = bool((most < np.inf).any())
    by_pool = {name: limit for name, limit in goal.limits.items() if name not in goal.objectives}
    task = asked._replace(
        eta=None if is_limited else eta,
        goal=replace(goal, limits=by_pool),
        limits=replace(asked.limits, max_points=None),
        needs_all_points=is_limited and len(city) <= _FEW_POOLS,
    )
    Run(
        city.at(int(city.shares.argmax())), task.eta, configuration, task.seed, goal=task.goal
    ).check()

    notes: list[str] = []
    outcomes = replace(runs, task=task).outcomes(notes)
    stopped = next(end for end in _ENDS if any(one.stopped == end for one in outcomes))
    later_notes = _notes_of(outcomes)
    choices, points_found = _chosen(city, outcomes, asked, most, later_notes)
    chosen = [[one.points[at] for one, at in zip(outcomes, own, strict=True)] for own in choices]
    solutions = joined(city, goal.objectives, chosen)
    if not merging.keeps(_scores(solutions), most).all():
        raise limits_not_kept(goal, solutions[0], stopped, is_proven=False)
    if by_pool:
        later_notes.append(
            f"each pool keeps the limit on {listed(list(by_pool))} by itself, which is stricter, "
            "so no bound is given"
        )
    for note in later_notes:
        logging.getLogger("cachopt").info(note)

    proven, claimed = (
        {} if by_pool else _bounds(city, [getattr(one, kind) for one in outcomes], task, eta, most)
        for kind in ("bounds", "claimed_bounds")
    )
    found = Found(
        solutions=solutions,
        points_found=points_found,
        baselines={
            rule: city.summed([one.baselines[rule] for one in outcomes])
            for rule in outcomes[0].baselines
        },
        proven=Assertions(proven, loose=bool(proven) and any(one.loose_bound for one in outcomes)),
        claimed=Assertions(claimed),
        method=" and ".join(dict.fromkeys(one.method for one in outcomes)),
        stopped=stopped,
        evaluations=sum(one.evaluations for one in outcomes),
        seconds=time.monotonic() - started,
        notes=notes + later_notes,
    )
    return result_of(Assignment(*asked[:5]), configuration, found, {})


def _chosen(
    city: Pools, outcomes: list[Outcome], asked: Task, most: NDArray[np.float64], notes: list[str]
) -> tuple[list[merging.Choice], int]:
    """The choices that make the answer, and how many there were before thinning."""
    fronts = [one.scores * share for one, share in zip(outcomes, city.shares, strict=True)]
    if asked.eta is not None:
        return [merging.best_within(fronts, asked.eta, most)], 1
    chain = merging.Chain(fronts)
    corners = np.flatnonzero(merging.keeps(chain.scores, most))
    if not len(corners):
        return [merging.best_within(fronts, 0.5, most)], 1
    corners = corners[pareto.non_dominated(chain.scores[corners])]
    copies = sum(int(one.points[0].ranked.loads().sum()) for one in outcomes)
    fitting = max(_MOST_COPIES // max(copies, 1), _LEAST_POINTS)
    count = (
        len(corners) if asked.limits.max_points is None else min(asked.limits.max_points, fitting)
    )
    shown = corners[merging.closest_corners(chain.scores[corners], count)]
    if len(shown) < len(corners):
        notes.append(f"the front was thinned from {len(corners):,} to {len(shown):,} points")
    return list(map(chain.choice, shown)), len(corners)


def _bounds(
    city: Pools,
    by_pool: list[Mapping[float, float]],
    task: Task,
    eta: float | None,
    most: NDArray[np.float64],
) -> dict[float, float]:
    bounds = merging.summed_bounds(by_pool, city.shares, task.eta)
    if (most == np.inf).all():
        return bounds
    within = {
        one: merging.bound_within(bounds, one, most) for one in (bounds if eta is None else [eta])
    }
    return {one: bound for one, bound in within.items() if bound is not None}


def _scores(solutions: list[Solution]) -> NDArray[np.float64]:
    return np.array([[one.value(name) for name in one.objectives] for one in solutions])


def _notes_of(outcomes: list[Outcome]) -> list[str]:
    """Notes that differ only in their numbers are told once."""
    alike: dict[str, list[str]] = {}
    for note in (note for one in outcomes for note in one.notes):
        alike.setdefault(re.sub("[0-9][0-9.,]*", "0", note), []).append(note)
    return [
        f"{counted(len(own), 'pool')}{', for example' * (len(set(own)) > 1)}: {own[0]}"
        for own in alike.values()
    ]
