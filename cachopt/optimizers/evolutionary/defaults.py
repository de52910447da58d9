"""Telling what a user set on a pymoo algorithm from what its constructor supplied."""

import functools
import importlib.util
import inspect
import sys
from types import ModuleType
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.repair import NoRepair
from pymoo.termination.default import (
    DefaultMultiObjectiveTermination,
    DefaultSingleObjectiveTermination,
)

from cachopt.optimizers.contract.settings import comes_from, plain
from cachopt.optimizers.evolutionary.suitability import is_stock

_DE_MODULE = "pymoo.algorithms.soo.nonconvex.de"
_REAL_VALUED_MODULES = {
    "pymoo.operators.crossover.sbx",
    "pymoo.operators.mutation.pm",
    "pymoo.operators.sampling.lhs",
}


def is_unchosen(algorithm: Algorithm, kind: str, operator: Any) -> bool:
    """Whether `operator` is absent, or is the algorithm's own default and made for real numbers."""
    if operator is None or type(operator) is NoRepair:
        return True
    if not _is_real_valued(operator):
        return False
    if (default := _default(type(algorithm), kind)) is not None:
        return alike(operator, default)
    # Without such a keyword, it is DE's built-in mutation, or a default if it has no setting.
    return comes_from(algorithm, _DE_MODULE) or alike(operator, type(operator)())


def has_own_termination(algorithm: Algorithm) -> bool:
    """Whether its termination is other than the ones that pymoo's constructors set."""
    defaults = (None, DefaultSingleObjectiveTermination(), DefaultMultiObjectiveTermination())
    return not any(alike(algorithm.termination, default) for default in defaults)


def alike(one: Any, other: Any) -> bool:
    """Tell whether two objects have the same class and settings.

    Identity would not survive a copy, or the way to a worker.
    """
    return type(one) is type(other) and plain(one) == plain(other)


def _is_real_valued(operator: Any) -> bool:
    family = type(operator)
    makes_reals = family.__module__ in _REAL_VALUED_MODULES or (
        is_stock(family) and family.__name__ == "FloatRandomSampling"
    )
    return makes_reals and operator.repair is None


def _default(family: type, keyword: str) -> Any:
    """The default of the nearest constructor that has one."""
    for parent in family.__mro__:
        if is_stock(parent):
            parent = getattr(_untouched(parent.__module__), parent.__name__, parent)
        if inspect.isfunction(init := vars(parent).get("__init__")):
            parameter = inspect.signature(init).parameters.get(keyword)
            default = None if parameter is None else parameter.default
            if default is not None and default is not inspect.Parameter.empty:
                return default
    return None


@functools.cache
def _untouched(module_name: str) -> ModuleType:
    """A second copy of one of pymoo's modules.

    Its algorithms share their default operators, so `algorithm.mating.crossover.prob = 0.5`
    changes the default itself, and would pass for it.
    """
    spec = sys.modules[module_name].__spec__
    if spec is None or spec.loader is None:
        return sys.modules[module_name]
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
