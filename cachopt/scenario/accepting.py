"""Taking a scenario in whatever form a user has it."""

import copy
import functools
import inspect
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from cachopt.errors import InputError
from cachopt.io.formats.scenario_record import (
    refuse_scoring,
)
from cachopt.model import Network, subclasses
from cachopt.objectives.goal import PAPER_GOAL, Goal
from cachopt.scenario.loading import City, PathLike, Scenario, parts_of
from cachopt.scenario.pools import Pools, pools_of
from cachopt.scenario.stored import StoredScenario


def opened(given: Any, pool: str | None = None, instance: int | None = None) -> Any:
    """Load what a path or a preset's name holds. Anything else is returned as it is."""
    changes = {} if instance is None else {"instance": instance}
    loaded = Scenario.load(given, changes) if isinstance(given, str | os.PathLike) else given
    return loaded if pool is None else loaded.pool(pool)


def pools_to_score(given: Any) -> Pools:
    """Take whatever the public functions accept as a scenario, as weighted pools."""
    given = opened(given)
    return pools_of(given if isinstance(given, City) else _ordinary(given))


def scenario_to_score(given: Any, what: str = "this") -> Scenario:
    """Take the same as one scenario. `what` names the work that cannot take a city."""
    return pools_to_score(given).only(what)


def load_one(source: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Load a preset or a file that must be an ordinary scenario."""
    return scenario_to_score(Scenario.load(source, changes))


def _ordinary(given: Any) -> Scenario:
    """Make a Scenario of `given`. A subclass keeps its code and its data."""
    if isinstance(given, StoredScenario):
        if given.missing_code:
            refuse_scoring(given.missing_code)
        return Scenario(
            **parts_of(given), name=given.name, files=given.files, instance=given.instance
        )
    if isinstance(given, Scenario):
        return given
    if isinstance(given, Network):
        scenario: Any = copy.copy(given)
        object.__setattr__(scenario, "__class__", _scenario_class(scenario.__class__))
        return scenario
    if problem_class := _problem_class(given):
        _refuse_changed_problem(given, problem_class)
        return given.scenario
    hint = "; Scenario.from_dict takes a mapping" if isinstance(given, Mapping) else ""
    what = f"the class {given.__name__}" if inspect.isclass(given) else type(given).__name__
    raise InputError(
        "the scenario must be a preset's name, a path, a Scenario or a CachingProblem, "
        f"not {what}{hint}"
    )


def as_scenario(given: Any, eta: float | None = None, goal: Goal = PAPER_GOAL) -> Scenario:
    """Take the scenario of a search for `eta`, or for a front."""
    return pools_to_search(given, eta, goal).only("this")


def pools_to_search(given: Any, eta: float | None, goal: Goal) -> Pools:
    """Take the pools of a search. A CachingProblem must agree with `eta` and the `goal`."""
    pools = pools_to_score(given)
    if problem_class := _problem_class(given):
        if agreed_eta(given, eta) != eta:
            raise InputError(
                f"the CachingProblem has eta = {given.eta}, but a front is asked for; "
                "pass problem.scenario, or ask for that eta"
            )
        of_problem = given.goal
        is_alike = of_problem.objectives == goal.objectives and of_problem.limits == goal.limits
        if of_problem.features and not is_alike:
            raise InputError(
                "the CachingProblem has other objectives or limits than are asked for; "
                "make them equal, or pass problem.scenario"
            )
        if given.shape != problem_class(pools.whole, objectives=of_problem).shape:
            raise InputError(
                "the CachingProblem has whole_catalog=True, but cachopt's searches choose their "
                "own variables; pass problem.scenario, or run it with pymoo's minimize"
            )
    return pools


def agreed_eta(given: Any, eta: float | None) -> float | None:
    """Give `eta`, or that of a CachingProblem given as the scenario.

    Two that differ are refused.
    """
    if not _problem_class(given) or given.eta is None:
        return eta
    if eta is not None and eta != given.eta:
        raise InputError(
            f"the CachingProblem has eta = {given.eta}, but eta = {eta} is asked for; "
            "make them equal, or pass problem.scenario"
        )
    return given.eta


def _problem_class(given: Any) -> type | None:
    """Give the class CachingProblem, if `given` is one.

    It is recognised by name, since its module imports this one.
    """
    wanted = ("cachopt.problem", "CachingProblem")
    parents = type(given).__mro__
    return next(
        (parent for parent in parents if (parent.__module__, parent.__name__) == wanted), None
    )


def _refuse_changed_problem(problem: Any, problem_class: type) -> None:
    is_whole = problem.shape[0] == len(problem.scenario.catalog)
    plain = problem_class(
        problem.scenario, problem.eta, whole_catalog=is_whole, objectives=problem.goal
    )
    changed = subclasses.overrides(problem, problem_class) + [
        name
        for name in ("n_obj", "n_ieq_constr", "n_eq_constr", "capacity", "fill", "popularity")
        if not np.array_equal(getattr(problem, name), getattr(plain, name))
    ]
    if changed:
        raise InputError(
            f"this {type(problem).__name__} has its own {', '.join(changed)}, which cachopt would "
            "not use; pass problem.scenario, or run it with pymoo's minimize"
        )


@functools.cache
def _scenario_class(network_class: type) -> type:
    """Make a class that is both the user's kind of Network and a Scenario."""
    if network_class is Network:
        return Scenario

    def reduce(self: Network) -> tuple[Any, ...]:
        # This class has no name to be found under, so a pickle makes it again.
        return _blank_scenario, (network_class,), self.__getstate__()

    return type(network_class.__name__, (network_class, Scenario), {"__reduce__": reduce})


def _blank_scenario(network_class: type) -> Scenario:
    return object.__new__(_scenario_class(network_class))
