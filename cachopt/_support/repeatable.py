"""Arithmetic whose outcome does not depend on the processor.

BLAS, and numpy's exp, pow and complex products, round their last bits differently from one
processor to the next. numpy's default sort orders equal values differently. A search would follow
either, so whatever steers one is made with these functions, or sorted with ``kind="stable"``.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROUGH_BITS = 24  # for what only guides a search
_TIE_BITS = 4  # values that agree to so many bits beyond those kept are taken to be equal


def dot(one: ArrayLike, other: ArrayLike) -> Any:
    """The sum of products along the last axis, in a fixed order."""
    return np.multiply(one, other).sum(axis=-1)


def to_bits(values: ArrayLike, bits: int) -> NDArray[np.float64]:
    """Round `values` to so many significant bits, which drops the noise in the others."""
    step = 1 << 53 - bits
    rounded = np.asarray(values, dtype=np.float64).view(np.int64) + (step >> 1) & -step
    return rounded.view(np.float64)


def to_bits_with_ties(values: NDArray[np.float64], bits: int) -> NDArray[np.float64]:
    """Round a vector as `to_bits` does, so that values which differ by noise become equal.

    None of them may be negative. Rounding alone would part two such values if the border between
    its steps fell between them.
    """
    order = np.argsort(values)  # the order of equal values does not matter here
    rising = values[order]
    is_apart = np.diff(rising, prepend=-np.inf) > rising * 2.0 ** -(bits + _TIE_BITS)
    first_of_tie = np.maximum.accumulate(np.where(is_apart, rising, 0))
    # A long chain of close values must not drag its last ones down.
    tied = np.maximum(first_of_tie, rising * (1 - 2.0 ** -(bits + 1)))
    rounded = np.empty_like(values)
    rounded[order] = to_bits(tied, bits)
    return rounded


def geometric_between(ends: tuple[float, float], share: float) -> float:
    """The value that lies a `share` of the way from one end to the other, on a log scale."""
    mantissa, exponent = math.frexp(ends[0] * (ends[1] / ends[0]) ** share)
    return math.ldexp(round(mantissa * 2**ROUGH_BITS), exponent - ROUGH_BITS)


def falling_order(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Sort stably from the largest value down, several times as fast as `argsort` does.

    Each value's last bits give way to its index, so values that differ only there count as equal.
    """
    index_mask = (1 << len(values).bit_length()) - 1
    bits = (0.0 - values).view(np.int64)
    keys = np.where(bits < 0, ~bits ^ np.int64(-1 << 63), bits) & ~index_mask
    return np.sort(keys | np.arange(len(values))) & index_mask


def are_least(values: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """Which are the `count` least along the last axis. Of equal values, the first ones are."""
    if not 0 < count < values.shape[-1]:
        return np.full(values.shape, count > 0)
    last = np.partition(values, count - 1)[..., count - 1 : count]
    is_less, is_equal = values < last, values == last
    places_left = count - np.count_nonzero(is_less, axis=-1, keepdims=True)
    return is_less | (is_equal & (is_equal.cumsum(axis=-1, dtype=np.int32) <= places_left))
