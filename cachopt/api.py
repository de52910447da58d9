"""`solve`, `front` and `evaluate`."""

from collections.abc import Mapping
from typing import Any

from cachopt._support.progress import Progress, silent
from cachopt.method import Choice, Method
from cachopt.model import Network
from cachopt.model.evaluator import check_eta
from cachopt.placements import PlacementLike, as_placement
from cachopt.result import Result, Solution
from cachopt.run import Run
from cachopt.scenario import PathLike, agreed_eta, as_scenario, scenario_to_score


def solve(
    scenario: Network | PathLike,
    eta: float,
    optimizer: Choice = "auto",
    *,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    sampling: Choice | None = None,
    crossover: Choice | None = None,
    mutation: Choice | None = None,
    repair: Choice | None = None,
    bound: bool = False,
    progress: Progress = silent,
) -> Result:
    """The best placement found for η · outage + (1 − η) · fronthaul.

    `optimizer` and each operator may be a name, a mapping of `name` and options, or an object.
    `options` are the optimizer's; a key such as "mutation.prob" sets an operator's.
    `evaluations` is a hard cap and `time_limit` is in seconds. On Ctrl-C the best so far is
    returned, with `stopped` = "interrupted". `bound` adds a proven lower bound to any result.
    """
    operators = {
        "sampling": sampling,
        "crossover": crossover,
        "mutation": mutation,
        "repair": repair,
    }
    eta, method = check_eta(eta), Method(optimizer, options, **operators)
    run = Run(as_scenario(scenario, eta), eta, method, seed, progress)
    return run.execute(evaluations, time_limit, bound, None)


def front(
    scenario: Network | PathLike,
    optimizer: Choice = "auto",
    *,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    sampling: Choice | None = None,
    crossover: Choice | None = None,
    mutation: Choice | None = None,
    repair: Choice | None = None,
    bound: bool = False,
    max_points: int | None = 1000,
    progress: Progress = silent,
) -> Result:
    """Every non-dominated placement seen, sorted by outage. The arguments are those of `solve`.

    Past `max_points` the front is thinned, keeping its ends and as much hypervolume as it can.
    """
    operators = {
        "sampling": sampling,
        "crossover": crossover,
        "mutation": mutation,
        "repair": repair,
    }
    run = Run(scenario, None, Method(optimizer, options, **operators), seed, progress)
    return run.execute(evaluations, time_limit, bound, max_points)


def evaluate(
    scenario: Network | PathLike, placement: PlacementLike, eta: float | None = None
) -> Solution:
    """Score a placement: a mapping of site ids to item ids, a solution, a matrix or a file."""
    scenario, eta = scenario_to_score(scenario), agreed_eta(scenario, eta)
    ranked = as_placement(scenario, placement)
    outage, fronthaul = scenario.evaluator.score(ranked)
    return Solution(outage=outage, fronthaul=fronthaul, ranked=ranked, scenario=scenario).at(eta)
