"""`solve` and `front`."""

from collections.abc import Mapping
from typing import Any

from cachopt._support.progress import Progress, silent
from cachopt.model import Network
from cachopt.model.evaluator import check_eta
from cachopt.plugins.configuring import Choice, Configuration
from cachopt.runs.limits import Limits
from cachopt.runs.result import Result
from cachopt.runs.run import Run
from cachopt.scenario import PathLike, as_scenario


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
    eta, configuration = check_eta(eta), Configuration(optimizer, options, **operators)
    run = Run(as_scenario(scenario, eta), eta, configuration, seed, progress)
    return run.execute(Limits(evaluations, time_limit), bound)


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
    run = Run(scenario, None, Configuration(optimizer, options, **operators), seed, progress)
    return run.execute(Limits(evaluations, time_limit, max_points), bound)
