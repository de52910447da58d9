"""`solve` and `front` for a whole city."""

import logging
import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt._support.text import counted, listed
from cachopt.city import merging
from cachopt.city.jobs import Outcome, Task
from cachopt.city.pools import PoolRuns
from cachopt.fronts import pareto
from cachopt.model import Score
from cachopt.model.schemes import eta_of_tie
from cachopt.objectives.goal import Goal, is_request_cost
from cachopt.optimizers.settings import describe_goal
from cachopt.runs.city_solution import CitySolution, joined
from cachopt.runs.result import Result
from cachopt.runs.run import Run, versions
from cachopt.runs.verdict import limits_not_kept
from cachopt.scenario import City

_MOST_COPIES, _LEAST_POINTS = 3_000_000, 30  # of a front, whose every point lists all its copies
_FEW_POOLS = 4  # so few have too few corners to come close to a limit
_ENDS = ("interrupted", "time-limit", "evaluations", "finished")  # the gravest first


def refuse_unshared(city: City, goal: Goal) -> None:
    """Raise InputError for a value that is no mean over the requests, and so no sum of pools."""
    for name in [name for name, own in goal.measures.items() if not is_request_cost(own)][:1]:
        raise city.needs_one_pool(f"the objective {name!r}, which is no cost of each request,")


def run_city(runs: PoolRuns) -> Result:
    """A limit on an objective holds for the city. One on another cost holds in each pool."""
    city, asked, started = runs.city, runs.task, time.monotonic()
    eta, goal, configuration = asked.eta, asked.goal, runs.configure()
    refuse_unshared(city, goal)
    if len(goal.objectives) > 2:
        raise city.needs_one_pool("a front of more than two objectives")
    most = np.array([goal.limits.get(name, np.inf) for name in goal.objectives])
    is_limited = bool((most < np.inf).any())
    by_pool = {name: limit for name, limit in goal.limits.items() if name not in goal.objectives}
    task = asked._replace(
        eta=None if is_limited else eta,
        goal=replace(goal, limits=by_pool),
        limits=replace(asked.limits, max_points=None),
        needs_all_points=is_limited and len(city.pool_names) <= _FEW_POOLS,
    )
    Run(
        city.pool_at(int(city.shares.argmax())), task.eta, configuration, task.seed, goal=task.goal
    ).check()

    notes: list[str] = []
    outcomes = replace(runs, task=task).outcomes(notes)
    stopped = next(end for end in _ENDS if any(one.stopped == end for one in outcomes))
    later_notes = _notes_of(outcomes)
    choices, points_found = _chosen(city, outcomes, asked, most, later_notes)
    solutions = [
        joined(
            city,
            [one.points[at] for one, at in zip(outcomes, choice, strict=True)],
            goal.objectives,
        )
        for choice in choices
    ]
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
    baselines = _baselines(city, outcomes)
    scores = {
        name: Score(own.pop("outage"), own.pop("fronthaul")) for name, own in baselines.items()
    }
    scenario: Any = city
    return Result(
        optimizer=configuration.part.name,
        seed=int(asked.seed),
        evaluations=sum(one.evaluations for one in outcomes),
        seconds=time.monotonic() - started,
        eta=eta,
        method=" and ".join(dict.fromkeys(one.method for one in outcomes)),
        stopped=stopped,
        complete=False,
        points_found=points_found,
        notes=notes + later_notes,
        baselines=scores,
        baseline_measures=baselines if goal.measures else {},
        objectives=goal.objectives,
        limits=dict(goal.limits),
        eta0=eta_of_tie(scores["mpc"], scores["lb-lcd"]),
        bounds=proven,
        loose_bound=bool(proven) and any(one.loose_bound for one in outcomes),
        claimed_bounds=claimed,
        settings=configuration.describe() | describe_goal(goal) | asked.limits.describe(),
        versions=dict(versions()),
        trace=[],
        generations=[],
        scenario=scenario,
        solutions=[one.at(eta, None if eta is None else proven.get(eta)) for one in solutions],
    )


def _chosen(
    city: City, outcomes: list[Outcome], asked: Task, most: NDArray[np.float64], notes: list[str]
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
    copies = sum(len(held) for one in outcomes for held in one.points[0]["placement"].values())
    fitting = max(_MOST_COPIES // max(copies, 1), _LEAST_POINTS)
    count = (
        len(corners) if asked.limits.max_points is None else min(asked.limits.max_points, fitting)
    )
    shown = corners[merging.closest_corners(chain.scores[corners], count)]
    if len(shown) < len(corners):
        notes.append(f"the front was thinned from {len(corners):,} to {len(shown):,} points")
    return list(map(chain.choice, shown)), len(corners)


def _bounds(
    city: City,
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


def _baselines(city: City, outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    return {
        rule: {
            name: float(dot(city.shares, [one.baselines[rule][name] for one in outcomes]))
            for name in values
        }
        for rule, values in outcomes[0].baselines.items()
    }


def _scores(solutions: list[CitySolution]) -> NDArray[np.float64]:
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
