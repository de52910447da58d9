"""`solve` and `front` for work that Ctrl-C must stop, not shorten."""

from typing import Any

from cachopt.api.solve import front, solve
from cachopt.model import Score
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution
from cachopt.scenario import Scenario


def solved(scenario: Scenario, eta: float, optimizer: str, **settings: Any) -> Result:
    """Run `solve`, and pass Ctrl-C on."""
    return _whole(solve(scenario, eta, optimizer, **settings))


def best(scenario: Scenario, eta: float, optimizer: str, **settings: Any) -> Solution:
    """Run `solve`, and give its solution."""
    return solved(scenario, eta, optimizer, **settings).solutions[0]


def front_of(scenario: Scenario, optimizer: str, **settings: Any) -> Result:
    """Run `front`, and pass Ctrl-C on."""
    return _whole(front(scenario, optimizer, **settings))


def objective(solution: Solution, eta: float) -> float:
    """Give a solution's weighted sum for `eta`."""
    return Score(solution.outage, solution.fronthaul).objective(eta)


def _whole(result: Result) -> Result:
    if result.stopped == "interrupted":
        raise KeyboardInterrupt
    return result
