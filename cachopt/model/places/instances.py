"""Draws the random parts of a scenario: sites, users, sizes and tastes.

Papers cite an instance by its number, so nothing here may ever change a value. That is why it
uses neither numpy's generators nor its exp and log, which differ between versions and processors.
The bits come from SHAKE-128, and the arithmetic is what IEEE 754 defines to the last bit.
"""

import hashlib
import itertools

import numpy as np
from numpy.typing import NDArray

from cachopt.model.places.geometry import Cell

Floats = NDArray[np.float64]

# Both are shares of the cell's radius.
_CROWD_CENTRES_WITHIN, _CROWD_DEVIATION = 0.75, 0.125
_LOG_OF_2, _SERIES_TERMS = 0.6931471805599453, 18


def even_points(instance: int, part: str, count: int, cell: Cell) -> Floats:
    """Draw points (count, 2) evenly over the cell. Asking for more keeps the first ones."""
    return cell.center + cell.radius * _in_unit_disc(f"{instance} {part}", count)


def crowd_points(instance: int, count: int, crowds: int, cell: Cell) -> Floats:
    """Draw users (count, 2) in normal clouds within the cell. They join the crowds in turn."""
    centres = _CROWD_CENTRES_WITHIN * _in_unit_disc(f"{instance} crowds", crowds)
    points = np.empty((count, 2))
    for crowd, centre in enumerate(centres):
        members = points[crowd::crowds]
        for drawn in (len(members) << doubling for doubling in itertools.count(1)):
            offsets = _normal(f"{instance} crowd {crowd}", 2 * drawn).reshape(-1, 2)
            if len(inside := _inside(centre + _CROWD_DEVIATION * offsets)) >= len(members):
                break
        members[:] = inside[: len(members)]
    return cell.center + cell.radius * points


def crowd_names(crowds: int) -> list[str]:
    """Name the crowds, for when each is a group."""
    return [f"crowd-{crowd + 1}" for crowd in range(crowds)]


def log_normal_sizes(instance: int, files: int, median_bytes: int, sigma: float) -> Floats:
    """Draw each file's size, in whole bytes."""
    return np.ceil(median_bytes * _exp(sigma * _normal(f"{instance} sizes", files)))


def crowd_tastes(
    instance: int, files: int, zipf: float, sigma: float, crowds: int
) -> dict[str, Floats]:
    """Draw each crowd's weights: Zipf's, times log-normal factors whose median is 1."""
    log_zipf = -zipf * _log(np.arange(1.0, files + 1))
    return {
        name: _exp(log_zipf + sigma * _normal(f"{instance} tastes {crowd}", files))
        for crowd, name in enumerate(crowd_names(crowds))
    }


def _in_unit_disc(stream: str, count: int) -> Floats:
    """Take the first `count` points of the stream that fall in the disc, as about 79% do."""
    drawn = count + count // 3 + 16
    while True:
        words = np.frombuffer(hashlib.shake_128(stream.encode()).digest(16 * drawn), dtype="<u8")
        in_square = ((words >> np.uint64(12)) + 0.5) * 2.0**-51 - 1
        if len(inside := _inside(in_square.reshape(-1, 2))) >= count:
            return inside[:count]
        drawn *= 2


def _inside(points: Floats) -> Floats:
    return points[_squared_length(points) < 1]


def _squared_length(points: Floats) -> Floats:
    return points[:, 0] * points[:, 0] + points[:, 1] * points[:, 1]


def _normal(stream: str, count: int) -> Floats:
    """Draw standard normal values, by Marsaglia's polar method."""
    points = _in_unit_disc(stream, -(-count // 2))
    squared = _squared_length(points)
    return (points * np.sqrt(-2 * _log(squared) / squared)[:, None]).ravel()[:count]


def _exp(values: Floats) -> Floats:
    """Compute exp as a power of two, times Taylor's series of what is left."""
    values = np.maximum(values, -1000)  # the result is 0 from there on
    twos = np.rint(values / _LOG_OF_2)
    rest, series = values - twos * _LOG_OF_2, np.ones_like(values)
    for order in range(_SERIES_TERMS, 0, -1):
        series = 1 + series * rest / order
    return np.ldexp(series, twos.astype(np.int32))


def _log(values: Floats) -> Floats:
    """Compute log from the power of two, and the series of 2 · atanh((m − 1) / (m + 1))."""
    mantissa, twos = np.frexp(values)
    ratio, series = (mantissa - 1) / (mantissa + 1), np.zeros_like(values)
    for order in range(2 * _SERIES_TERMS - 1, 0, -2):
        series = 1 / order + series * ratio * ratio
    return twos * _LOG_OF_2 + 2 * ratio * series
