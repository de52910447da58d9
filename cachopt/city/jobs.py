"""The run of one pool, in this process or in a worker."""

import logging
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress, silent
from cachopt.fronts import pareto
from cachopt.model import Placement
from cachopt.objectives.goal import Goal
from cachopt.optimizers.exact.solvers import is_quick_to_prove
from cachopt.plugins import registry
from cachopt.runs.columns import baseline_values
from cachopt.runs.configuring import Configuration
from cachopt.runs.joining import PoolPoint, point_of
from cachopt.runs.limits import Limits
from cachopt.runs.run import Run
from cachopt.runs.steering import Steering
from cachopt.scenario import Scenario

# A city's front is merged from the corners of its pools' fronts, so nothing is filled in between.
_CORNERS_ONLY = {"name": "exact", "fills": 0}
_MOST_OTHER_POINTS = 100


class Task(NamedTuple):
    """What is asked of every pool. A front with `needs_all_points` keeps more than its corners."""

    eta: float | None
    goal: Goal
    seed: int
    limits: Limits
    bound: bool
    needs_all_points: bool = False


class Outcome(NamedTuple):
    """What is kept of a pool's result. `points` are its solutions as plain data."""

    points: list[PoolPoint]
    scores: NDArray[np.float64]
    bounds: dict[float, float]
    claimed_bounds: dict[float, float]
    loose_bound: bool
    baselines: dict[str, dict[str, float]]
    method: str
    evaluations: int
    stopped: str
    notes: list[str]


def run_pool(
    pool: Scenario,
    task: Task,
    configuration: Configuration,
    start: list[Placement],
    progress: Progress = silent,
) -> Outcome:
    """Its notes are returned and not told, as hundreds of pools would repeat them."""
    part, wants_corners = configuration.part, task.eta is None and not task.needs_all_points
    is_plain_auto = (part.name, part.origin, part.options) == ("auto", registry.BUILT_IN, {})
    has_no_operators = not configuration.operator_parts
    if wants_corners and is_plain_auto and has_no_operators and is_quick_to_prove(pool, task.goal):
        configuration = Configuration(_CORNERS_ONLY)
    with _unlogged():
        run = Run(
            pool, task.eta, configuration, task.seed, progress, task.goal, Steering(start, None)
        )
        result = run.execute(task.limits, task.bound)
    scores = result.scores
    kept = pareto.lower_hull(*scores.T.tolist())
    if task.needs_all_points:
        kept = np.union1d(kept, pareto.thin(scores, _MOST_OTHER_POINTS)).tolist()
    points = [point_of(result.solutions[at]) for at in kept]
    return Outcome(
        points,
        scores[kept],
        result.bounds,
        result.claimed_bounds,
        result.loose_bound,
        baseline_values(result),
        result.method,
        result.evaluations,
        result.stopped,
        result.notes,
    )


def run_packed(pool: Scenario, task: Task, parts: bytes, start: list[Placement]) -> Outcome:
    """Solve one pool in a worker. `parts` is a pickle of the goal and the configuration."""
    goal, configuration = pickle.loads(parts)
    return run_pool(pool, task._replace(goal=goal), configuration, start)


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
