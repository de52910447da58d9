"""Validation shared by the model's value classes."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.errors import InputError


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, or refuse it unless it is finite and within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}", key=name)
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}", key=name)
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a float, or refuse it unless it is finite and above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value}", key=name)
    return float(value)


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int, or refuse it unless it is whole and within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}", key=name)
    if int(value) < low:
        raise InputError(f"{name} must be at least {low}, not {value}", key=name)
    if high is not None and int(value) > high:
        raise InputError(f"{name} is {value:,}, above the limit of {high:,}", key=name)
    return int(value)


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    """Lock an array, so that a plugin cannot change what the evaluator scores with."""
    values.flags.writeable = False
    return values


def floats(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A float copy of `values`."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of equal length", key=name) from None


def points(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return `values` as a read-only array (count, 2), or refuse them unless all are finite."""
    array = floats(name, values)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise InputError(f"{name} must be one or more [x, y] pairs", key=name)
    if (bad := np.flatnonzero(~np.isfinite(array).all(axis=1))).size:
        raise InputError(
            f"{name}: entry {bad[0] + 1} is {array[bad[0]].tolist()}, not finite", key=name
        )
    return read_only(array)


def weights(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return `values` as a vector, or refuse them if any is negative or all are zero."""
    array = floats(name, values)
    if array.ndim != 1 or not len(array):
        raise InputError(f"{name} must be a list of one or more numbers", key=name)
    if (bad := np.flatnonzero(~np.isfinite(array) | (array < 0))).size:
        raise InputError(
            f"{name}: entry {bad[0] + 1} is {array[bad[0]]}; each must be finite and at least 0",
            key=name,
        )
    if not array.any():
        raise InputError(f"{name} are all zero", key=name)
    return array


def shares(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Scale weights so that they sum to one, without overflow."""
    scaled = values / values.max()
    scaled /= scaled.sum()
    return read_only(scaled)
