"""Taking a scenario in whatever form a user has it."""

import copy
import functools
import inspect
import os
from collections.abc import Mapping
from typing import Any

from cachopt.errors import InputError
from cachopt.io.formats.scenario_record import (
    refuse_scoring,
)
from cachopt.model import Network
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
    return scenario_in(given)


@functools.singledispatch
def scenario_in(given: Any) -> Scenario:
    """Give the scenario that another object stands for.

    This and the next two are filled in by each class that may do so, as the Problem does.
    """
    hint = "; Scenario.from_dict takes a mapping" if isinstance(given, Mapping) else ""
    what = f"the class {given.__name__}" if inspect.isclass(given) else type(given).__name__
    raise InputError(
        "the scenario must be a preset's name, a path, a Scenario or a CachingProblem, "
        f"not {what}{hint}"
    )


@functools.singledispatch
def agreed_eta(given: Any, eta: float | None) -> float | None:
    """Give `eta`, or that of an object which stands for a scenario. Two that differ are refused."""
    return eta


@functools.singledispatch
def refuse_other_search(given: Any, eta: float | None, goal: Goal) -> None:
    """Raise InputError if an object that stands for a scenario was made for another search."""


def as_scenario(given: Any, eta: float | None = None, goal: Goal = PAPER_GOAL) -> Scenario:
    """Take the scenario of a search for `eta`, or for a front."""
    return pools_to_search(given, eta, goal).only("this")


def pools_to_search(given: Any, eta: float | None, goal: Goal) -> Pools:
    """Take the pools of a search. A CachingProblem must agree with `eta` and the `goal`."""
    pools = pools_to_score(given)
    refuse_other_search(given, eta, goal)
    return pools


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
