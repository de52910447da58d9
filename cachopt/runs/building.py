"""The one place where a Result is made from what was asked and what was found."""

import functools
import platform
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any, NamedTuple

from cachopt._version import __version__
from cachopt.model import Score
from cachopt.model.schemes import eta_of_tie
from cachopt.objectives.goal import Goal
from cachopt.optimizers.contract.settings import describe_goal
from cachopt.runs.allowance import Allowance
from cachopt.runs.configuring import Configuration
from cachopt.runs.proofs import Assertions
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution
from cachopt.scenario.origin import origin_of


class Assignment(NamedTuple):
    """What is asked of an optimizer. Without an `eta` it is a front.

    `bound` and `unaided` are as in `Run.execute`.
    """

    eta: float | None
    goal: Goal
    seed: int
    allowance: Allowance
    bound: bool = False
    unaided: bool = False


@dataclass(kw_only=True)
class Found:
    """What came of an assignment. `baselines` has each rule's values by name."""

    solutions: list[Solution]
    points_found: int
    baselines: dict[str, dict[str, float]]
    proven: Assertions
    claimed: Assertions
    method: str
    stopped: str
    evaluations: int
    lookups: int
    seconds: float
    notes: list[str]
    trace: list[tuple[Any, ...]] = field(default_factory=list)
    generations: list[tuple[int, float, float]] = field(default_factory=list)


@functools.cache
def versions() -> dict[str, str]:
    """The versions of what decides a result."""
    libraries = {name: metadata.version(name) for name in ("numpy", "pymoo", "highspy", "moocore")}
    return {"cachopt": __version__, "python": platform.python_version(), **libraries}


def result_of(
    asked: Assignment, configuration: Configuration, found: Found, steering: dict[str, Any]
) -> Result:
    """Put a result together. `steering` is what its settings say of a start and a callback."""
    eta, goal, proven = asked.eta, asked.goal, found.proven
    scores = {
        name: Score(values["outage"], values["fronthaul"])
        for name, values in found.baselines.items()
    }
    lower_bound = None if eta is None else proven.bounds.get(eta)
    return Result(
        optimizer=configuration.part.name,
        seed=int(asked.seed),
        evaluations=found.evaluations,
        lookups=found.lookups,
        seconds=found.seconds,
        eta=eta,
        method=found.method,
        stopped=found.stopped,
        complete=proven.complete,
        points_found=found.points_found,
        notes=found.notes,
        baselines=scores,
        baseline_measures={
            baseline: {name: values[name] for name in goal.measures}
            for baseline, values in found.baselines.items()
            if goal.measures
        },
        objectives=goal.objectives,
        limits=dict(goal.limits),
        eta0=eta_of_tie(scores["mpc"], scores["lb-lcd"]),
        bounds=proven.bounds,
        weighted_bounds=proven.weighted_bounds,
        loose_bound=proven.loose,
        claimed_bounds=found.claimed.bounds,
        claimed_complete=found.claimed.complete,
        settings=configuration.describe(origin_of(found.solutions[0].scenario).folder)
        | describe_goal(goal)
        | asked.allowance.describe()
        | steering,
        versions=dict(versions()),
        trace=found.trace,
        generations=found.generations,
        scenario=found.solutions[0].scenario,
        solutions=[solution.at(eta, lower_bound) for solution in found.solutions],
    )
