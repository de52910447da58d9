"""A CachingProblem that is given in place of a scenario. Nothing of it may be lost in silence."""

import numpy as np

from cachopt.errors import InputError
from cachopt.model import subclasses
from cachopt.objectives.goal import Goal
from cachopt.problem.caching import CachingProblem
from cachopt.scenario import Scenario, accepting


@accepting.scenario_in.register
def _scenario_in(problem: CachingProblem) -> Scenario:
    is_whole = problem.shape[0] == len(problem.scenario.catalog)
    plain = CachingProblem(
        problem.scenario, problem.eta, whole_catalog=is_whole, objectives=problem.goal
    )
    changed = subclasses.overrides(problem, CachingProblem) + [
        name
        for name in ("n_obj", "n_ieq_constr", "n_eq_constr", "capacity", "fill", "popularity")
        if not np.array_equal(getattr(problem, name), getattr(plain, name))
    ]
    if changed:
        raise InputError(
            f"this {type(problem).__name__} has its own {', '.join(changed)}, which cachopt would "
            "not use; pass problem.scenario, or run it with pymoo's minimize"
        )
    return problem.scenario


@accepting.agreed_eta.register
def _agreed_eta(problem: CachingProblem, eta: float | None) -> float | None:
    if problem.eta is not None and eta not in (None, problem.eta):
        raise InputError(
            f"the CachingProblem has eta = {problem.eta}, but eta = {eta} is asked for; "
            "make them equal, or pass problem.scenario"
        )
    return eta if problem.eta is None else problem.eta


@accepting.refuse_other_search.register
def _refuse_other_search(problem: CachingProblem, eta: float | None, goal: Goal) -> None:
    if _agreed_eta(problem, eta) != eta:
        raise InputError(
            f"the CachingProblem has eta = {problem.eta}, but a front is asked for; "
            "pass problem.scenario, or ask for that eta"
        )
    of_problem = problem.goal
    is_alike = of_problem.objectives == goal.objectives and of_problem.limits == goal.limits
    if of_problem.features and not is_alike:
        raise InputError(
            "the CachingProblem has other objectives or limits than are asked for; "
            "make them equal, or pass problem.scenario"
        )
    if problem.shape != CachingProblem(problem.scenario, objectives=of_problem).shape:
        raise InputError(
            "the CachingProblem has whole_catalog=True, but cachopt's searches choose their "
            "own variables; pass problem.scenario, or run it with pymoo's minimize"
        )
