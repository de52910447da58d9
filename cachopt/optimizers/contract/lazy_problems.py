"""Making the pymoo problems of a run only when they are used, as pymoo is slow to load."""

from typing import Any

from cachopt.model import Network
from cachopt.objectives.goal import Goal
from cachopt.objectives.scoring import Scorer
from cachopt.optimizers.contract.search import Search


def scorer_for(network: Network, goal: Goal) -> Scorer:
    """Make a scorer that builds a problem only if an objective is to be handed one."""

    def whole_problem() -> Any:
        from cachopt.problem.caching import problem_for_objectives

        return problem_for_objectives(network)

    return Scorer(network, goal, whole_problem)


def problem_of(search: Search) -> Any:
    """Make pymoo's view of a search, which is what `Search.problem` gives."""
    from cachopt.optimizers.contract.metered import MeteredProblem

    return MeteredProblem(search)
