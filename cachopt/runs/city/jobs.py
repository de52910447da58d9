"""The run of one pool, in this process or in a worker."""

import logging
import pickle
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cachopt._support.progress import Progress, silent
from cachopt.errors import LimitsError
from cachopt.model import Placement
from cachopt.model.schemes import BASELINES
from cachopt.objectives.fronts import pareto
from cachopt.objectives.goal import Goal
from cachopt.optimizers.exact.obstacles import is_quick_to_prove
from cachopt.plugins import registry
from cachopt.runs.building import Assignment
from cachopt.runs.configuring import Configuration
from cachopt.runs.joining import PoolPoint, point_of, scored_points
from cachopt.runs.result import baseline_values
from cachopt.runs.run import Run
from cachopt.runs.steering import Steering
from cachopt.scenario import Scenario

# A city's front is merged from the corners of its pools' fronts, so nothing is filled in between.
_CORNERS_ONLY = {"name": "exact", "fills": 0}
_STAND_IN = "mode-selection"


class Job(NamedTuple):
    """What one pool is asked, and the placements that it starts from.

    Beside its corners, a front keeps so many `other_points`. With `corners_suffice`, the default
    optimizer does not look for others.
    """

    pool: Scenario
    asked: Assignment
    start: Sequence[Placement]
    other_points: int = 0
    corners_suffice: bool = True


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What is kept of a pool's result. Its `points` include each start that keeps the limits."""

    points: list[PoolPoint]
    baselines: dict[str, dict[str, float]]
    method: str
    stopped: str = "finished"
    evaluations: int = 0
    lookups: int = 0
    bounds: dict[float, float] = field(default_factory=dict)
    claimed_bounds: dict[float, float] = field(default_factory=dict)
    loose_bound: bool = False
    notes: list[str] = field(default_factory=list)
    has_only_corners: bool = False
    is_finished: bool = True


def run_pool(job: Job, configuration: Configuration, progress: Progress = silent) -> Outcome:
    """Solve one pool. The notes are returned, so that the caller can merge those of all pools."""
    pool, (eta, goal, seed, allowance, bound, unaided) = job.pool, job.asked
    part = configuration.part
    is_plain_auto = (part.name, part.origin, part.options) == ("auto", registry.BUILT_IN, {})
    has_only_corners = (
        eta is None
        and job.corners_suffice
        and is_plain_auto
        and not configuration.operator_parts
        and is_quick_to_prove(pool, goal)
    )
    if has_only_corners:
        configuration = Configuration(_CORNERS_ONLY)
    with _unlogged():
        run = Run(pool, eta, configuration, seed, progress, goal, Steering(job.start))
        result = run.execute(allowance, bound, unaided)
    kept = pareto.lower_hull(*result.scores.T.tolist())
    if job.other_points:
        kept = np.union1d(kept, pareto.thin(result.scores, job.other_points)).tolist()
    points = [point_of(result.solutions[at]) for at in kept]
    found = {point.ranked for point in points}
    others = scored_points(pool, goal, [ranked for ranked in job.start if ranked not in found])
    return Outcome(
        points=points + _within_limits(goal, others),
        baselines=baseline_values(result),
        method=result.method,
        stopped=result.stopped,
        evaluations=result.evaluations,
        lookups=result.lookups or 0,
        bounds=result.bounds,
        claimed_bounds=result.claimed_bounds,
        loose_bound=result.loose_bound,
        notes=result.notes,
        has_only_corners=has_only_corners,
        is_finished=result.stopped in ("finished", "evaluations"),
    )


def run_packed(job: Job, goal_and_configuration: bytes) -> Outcome:
    """Solve one pool in a worker. What all pools share is pickled once, and comes apart."""
    goal, configuration = pickle.loads(goal_and_configuration)
    return run_pool(job._replace(asked=job.asked._replace(goal=goal)), configuration)


def stand_in(job: Job, stopped: str) -> Outcome:
    """Offer the start and the simple rules for a pool that no optimizer has solved."""
    goal, rules = job.asked.goal, [rule(job.pool) for rule in BASELINES.values()]
    scored = scored_points(job.pool, goal, [*job.start, *rules])
    if not (points := _within_limits(goal, scored)):
        raise LimitsError("it was not solved, and no simple rule keeps the limits", stopped=stopped)
    baselines = (point.values for point in scored[len(job.start) :])
    return Outcome(
        points=points,
        baselines=dict(zip(BASELINES, baselines, strict=True)),
        method=_STAND_IN,
        stopped=stopped,
        is_finished=False,
    )


def idle(job: Job) -> Outcome:
    """Place a pool without users by a simple rule. No limit binds it, as it counts for nothing."""
    unlimited = dict.fromkeys(job.asked.goal.limits, np.finfo(float).max)
    asked = job.asked._replace(goal=replace(job.asked.goal, limits=unlimited))
    return replace(stand_in(job._replace(asked=asked), "finished"), is_finished=True)


def _within_limits(goal: Goal, points: list[PoolPoint]) -> list[PoolPoint]:
    values = np.array([[point.values[name] for name in goal.names] for point in points])
    is_over = (goal.excess(values.reshape(len(points), len(goal.names))) > 0).any(axis=1)
    return [point for point, over in zip(points, np.ravel(is_over), strict=True) if not over]


@contextmanager
def _unlogged() -> Iterator[None]:
    """Keep this thread's notes out of the log."""
    log, thread = logging.getLogger("cachopt"), threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_from_elsewhere)
    try:
        yield
    finally:
        log.removeFilter(is_from_elsewhere)
