"""Giving a Scorer the problem that it hands to objectives."""

from typing import Any

from cachopt.model import Network
from cachopt.objectives.goal import Goal
from cachopt.objectives.scoring import Scorer


def scorer_for(network: Network, goal: Goal) -> Scorer:
    """pymoo is loaded only if an objective needs the problem."""

    def whole_problem() -> Any:
        from cachopt.problem import problem_for_objectives

        return problem_for_objectives(network)

    return Scorer(network, goal, whole_problem)
