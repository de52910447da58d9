"""Plain attributes that pymoo's `HyperparameterProblem` can tune."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pymoo.core.variable import Integer, Real

Number = TypeVar("Number", int, float)


class _StoredReal(Real):
    pass


class _StoredInteger(Integer):
    pass


class Tunable(Generic[Number]):
    """An attribute that reads as a number, and is stored as the Variable that pymoo looks for.

    `bounds` gives the range to try for an object, in whole numbers if the values are such.
    """

    def __init__(
        self, bounds: Callable[[Any], tuple[Number, Number]], default: Number | None = None
    ) -> None:
        self._bounds: Callable[[Any], tuple[Number, Number]] = bounds
        self._default: Number | None = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Number:
        stored: Any = getattr(instance, "__dict__", {}).get(self._name, self._default)
        return stored.value if isinstance(stored, _StoredReal | _StoredInteger) else stored

    def __set__(self, instance: Any, value: Any) -> None:
        if isinstance(value, int | float):  # a Variable of the user's stays as it is
            bounds = self._bounds(instance)
            value = (_StoredInteger if isinstance(bounds[0], int) else _StoredReal)(value, bounds)
        vars(instance)[self._name] = value
