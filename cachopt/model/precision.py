"""When two scores count as equal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ABSOLUTE, _RELATIVE = 1e-12, 1e-11
_LARGEST = 1e300  # stands in for infinity, which less its rounding would be NaN


def rounding(scores: ArrayLike) -> Any:
    """How far rounding alone can move each score.

    It shrinks with the score, since a very reliable network has outages of 1e-20 that still differ.
    Above 1, as a delay may be, it grows with the score.
    """
    size = np.minimum(np.abs(scores), _LARGEST)
    return np.minimum(_ABSOLUTE * np.maximum(size, 1), _RELATIVE * size)


def is_below(score: ArrayLike, other: ArrayLike) -> Any:
    """Whether `score` is less than `other` by more than rounding."""
    return score < other - rounding(other)


def without_noise(values: ArrayLike, decimals: int) -> NDArray[np.float64]:
    """Round `values`, so that those that differ only by noise become equal.

    A value below 0.001 gets as many more decimals as it has further leading zeros.
    """
    exact = np.asarray(values, dtype=float)
    magnitude = np.ceil(np.log10(np.clip(np.abs(exact), 1e-280, 1)))
    unit = np.float_power(10, np.minimum(magnitude + 2, 0))
    return np.round(exact / unit, decimals) * unit
