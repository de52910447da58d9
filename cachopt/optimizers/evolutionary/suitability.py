"""Which of pymoo's algorithms and operators cannot search placements, and why."""

import copy
import numbers
import sys
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.variable import get

from cachopt._support.text import listed
from cachopt.errors import InputError, PluginError
from cachopt.objectives import Goal
from cachopt.operators.sampling import PlacementSampling
from cachopt.problem import CachingProblem

_INSTEAD = "use a genetic algorithm such as pymoo's GA or NSGA2, or 'memetic-ga' or 'memetic-nsga2'"
_ONE_VARIABLE = "it searches along one line, and a placement needs many variables"
_TYPED = "it needs a problem with named, typed variables, and a placement is one Boolean array"
_WRAPPER = "it wraps another algorithm, whose operators cachopt then cannot reach"
_REASONS = {
    f"pymoo.{package}.{module}": reason
    for package, modules, reason in (
        ("algorithms.soo.nonconvex", "optuna", _TYPED),
        ("algorithms.soo.univariate", "exp wolfe", _ONE_VARIABLE),
        ("algorithms.base", "bracket line", _ONE_VARIABLE),
        ("algorithms.base", "meta", _WRAPPER),
        ("constraints", "adaptive", _WRAPPER),
        ("core", "mixed", _TYPED),
    )
    for module in modules.split()
}
_REAL_VALUED = {
    f"pymoo.algorithms.{package}.{module}"
    for package, modules in (
        ("moo", "cmopso mopso_cd nsde"),
        ("soo.nonconvex", "brkga cmaes de direct es g3pcx nelder nrbo pattern pso pso_ep"),
    )
    for module in modules.split()
}
_BARE_BASES = ("pymoo.core.algorithm", "pymoo.algorithms.base.local")
_NO_LIMITS = {
    f"pymoo.algorithms.moo.{module}" for module in ("moead", "dnsga2", "kgb", "mopso_cd", "cmopso")
}
_BREEDING_METHODS = {"_infill", "_next", "_advance"}
_TRIAL_INDIVIDUALS = 4


def is_stock(target: Any) -> bool:
    """Whether a class, or an object's class, is pymoo's own."""
    return (target if isinstance(target, type) else type(target)).__module__.startswith("pymoo.")


def check_algorithm(algorithm: Algorithm | type[Algorithm]) -> None:
    """Raise InputError for a class or an object that cannot search placements."""
    family = algorithm if isinstance(algorithm, type) else type(algorithm)
    if family.__module__ in _BARE_BASES:
        raise InputError(f"it is a base class, with no search of its own; {_INSTEAD}")
    if not breeds_in_its_own_way(algorithm, family):
        for parent in family.__mro__:
            if reason := _REASONS.get(parent.__module__):
                raise InputError(f"{reason}; {_INSTEAD}")
    if isinstance(algorithm, Algorithm):
        _check_configuration(algorithm)


def is_of_a_real_family(algorithm: Algorithm) -> bool:
    """Whether it is of one of pymoo's families for real variables."""
    return any(parent.__module__ in _REAL_VALUED for parent in type(algorithm).__mro__)


def breeds_in_its_own_way(algorithm: Any, family: type) -> bool:
    """Tell whether a subclass changed how its real-valued parent breeds.

    It may then be a binary variant, and so is given a chance on placements.
    """
    mating = getattr(algorithm, "mating", None)
    return (mating is not None and not is_stock(mating)) or any(
        _BREEDING_METHODS & vars(parent).keys() for parent in family.__mro__ if not is_stock(parent)
    )


def _check_configuration(algorithm: Algorithm) -> None:
    if getattr(algorithm, "problem", None) is not None:
        raise InputError("it has already been run; pass a new one")
    module = type(algorithm).__module__
    if module == "pymoo.algorithms.base.genetic":
        selection = getattr(algorithm.mating, "selection", algorithm.mating)
        if any(part is None for part in (algorithm.pop_size, selection, algorithm.survival)):
            raise InputError(f"it needs a pop_size, a selection and a survival; or {_INSTEAD}")
    if module == "pymoo.algorithms.moo.pinsga2":
        has_terminal = sys.stdin is not None and sys.stdin.isatty()
        if algorithm.automated_dm is None and not has_terminal:
            raise InputError(
                "it asks for preferences at a terminal, and there is none; "
                "give it an automated_dm, or use NSGA2"
            )
    if is_stock(algorithm) and hasattr(algorithm, "pop_size"):
        size, least = get(algorithm.pop_size), 2 if module == "pymoo.algorithms.moo.omni" else 1
        if not isinstance(size, numbers.Integral) or size < least:
            raise InputError(f"pop_size must be a whole number ≥ {least}, not {size!r}")


def check_goal(algorithm: Algorithm, goal: Goal) -> None:
    """Raise InputError if a ready algorithm was not made for these objectives and limits."""
    for owner in (algorithm, getattr(algorithm, "survival", None)):
        for name in ("ref_dirs", "ref_points"):
            points, columns = getattr(owner, name, None), len(goal.objectives)
            if is_stock(owner) and points is not None and np.shape(points)[1:] != (columns,):
                raise InputError(
                    f"{name} needs {'two' if columns == 2 else columns} columns, for "
                    f"{listed(goal.objectives)}, not shape {np.shape(points)}"
                )
    if goal.limits and any(parent.__module__ in _NO_LIMITS for parent in type(algorithm).__mro__):
        raise InputError("it takes no constraints, and so no limits; use 'moead' or NSGA2")


def check_stock_operator(guard: Any, problem: CachingProblem) -> None:
    """Try one of pymoo's operators on a few placements, and raise InputError if it fails."""
    has_repair = getattr(guard.operator, "repair", None) is not None
    if guard.kind == "repair" or has_repair or not is_stock(guard.operator):
        return
    rng, parents = np.random.default_rng(0), getattr(guard, "n_parents", 1)
    X = PlacementSampling().sample(parents * _TRIAL_INDIVIDUALS, problem, rng)
    X = X.reshape(parents, _TRIAL_INDIVIDUALS, problem.n_var)
    given = {"sampling": _TRIAL_INDIVIDUALS, "crossover": X, "mutation": X[0]}[guard.kind]
    try:
        copy.deepcopy(guard).apply(problem, given, random_state=rng)
    except PluginError:
        advice = f"use a binary {guard.kind}, or leave it out for the paper's"
        if guard.kind != "sampling":
            advice += "; a real-valued one runs if it is given repair=RoundingRepair()"
        raise InputError(
            f"{guard.kind} {guard.name!r} does not make placements of 0s and 1s; {advice}"
        ) from None
