"""From the user's `objectives` and `limits` to a Goal, validated before any run."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.objectives.base import Objective
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal
from cachopt.plugins import registry
from cachopt.plugins.built_ins import built_in
from cachopt.plugins.parts import NameOrPlugin, resolve

MAX_OBJECTIVES = 10

Objectives = Sequence[NameOrPlugin] | str | Goal | None
LimitsByObjective = Mapping[NameOrPlugin, float] | None


def goal_of(objectives: Objectives, limits: LimitsByObjective = None, least: int = 2) -> Goal:
    """Make the goal for the user's objectives and limits.

    Its objects are new, so that no run sees the state of another. A Goal passes as it is.
    """
    if isinstance(objectives, Goal):
        if limits is not None:
            raise InputError("a Goal has its own limits, so no others can be given", key="limits")
        return objectives
    named: dict[str, Objective] = {}
    choices = _choices(objectives, least)
    for choice in choices:
        name, objective = named_objective(choice)
        if name in named:
            raise InputError(
                f"objectives has {name!r} more than once; give one a label if they differ",
                key="objectives",
            )
        named[name] = objective
    minimised, most = tuple(named), {}
    if not isinstance(limits, Mapping | None):
        raise InputError(f"limits must map objectives to numbers, not {limits!r}", key="limits")
    for choice, value in (limits or {}).items():
        name = _limited_name(choice, choices, minimised, named)
        if name in most:
            raise InputError(f"limits has {name!r} more than once", key="limits")
        most[name] = checks.number(f"the limit on {name}", value)
    measures = {
        name: objective for name, objective in named.items() if name not in PAPER_OBJECTIVES
    }
    return Goal(minimised, most, measures)


def goal_for(
    scenario: Any, objectives: Objectives, limits: LimitsByObjective, least: int = 2
) -> Goal:
    """Do as `goal_of`, but by default take the goal of a CachingProblem given as the scenario."""
    of_problem = getattr(scenario, "goal", None)
    if isinstance(of_problem, Goal) and objectives is None and limits is None:
        return replace(of_problem, measures=copy.deepcopy(of_problem.measures))
    return goal_of(objectives, limits, least)


def named_objective(choice: NameOrPlugin) -> tuple[str, Objective]:
    """A new object for a name, a mapping, a class or an object, and what results call it."""
    label = None
    if isinstance(choice, Mapping):
        choice = dict(choice)
        if not isinstance(label := choice.pop("label", None), str | None):
            raise InputError(f"a label must be text, not {label!r}", key="objectives")
    part = resolve("objective", choice)
    if part.origin == "Python":
        part.name = registry.name_of("objective", part.target)
    name, objective = label or part.name, part.build()
    for reserved in PAPER_OBJECTIVES:
        if (name == reserved) != (type(objective) is built_in("objective", reserved)):
            raise InputError(
                f"the name {reserved!r} belongs to the built-in objective, which has no other; "
                "an objective of your own takes another name or label",
                key="objectives",
            )
    return name, objective


def _choices(objectives: Objectives, least: int) -> list[NameOrPlugin]:
    if objectives is None:
        return list(PAPER_OBJECTIVES)
    if isinstance(objectives, str):
        objectives = [name.strip() for name in objectives.split(",")]
    if not isinstance(objectives, Sequence):
        raise InputError(
            f"objectives must be a list, not {type(objectives).__name__}", key="objectives"
        )
    if len(objectives) < least:
        advice = "; to minimise one alone, use solve, or put it before another and set η = 1"
        raise InputError(
            f"objectives needs at least {least}, not {len(objectives)}"
            + (advice if objectives else ""),
            key="objectives",
        )
    checks.whole("the number of objectives", len(objectives), high=MAX_OBJECTIVES)
    return list(objectives)


def _limited_name(
    choice: NameOrPlugin,
    choices: list[NameOrPlugin],
    minimised: tuple[str, ...],
    named: dict[str, Objective],
) -> str:
    """The name of what a key of `limits` stands for. One that is new is added to `named`."""
    for name, given in zip(minimised, choices, strict=True):
        if choice is given or choice == name or choice is type(named[name]):
            return name
    name, objective = named_objective(choice)
    if name in named and not isinstance(choice, str):
        raise InputError(
            f"limits has another object called {name!r}; use that name, or the same object",
            key="limits",
        )
    named.setdefault(name, objective)
    return name
