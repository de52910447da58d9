"""Laying out any number of sites."""

import functools

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.model.limits import MAX_SITES
from cachopt.model.places.geometry import Cell

_GRID_STEPS = 60  # from the centre to the edge
_MOST_ROUNDS = 150
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def even_positions(count: int, cell: Cell) -> NDArray[np.float64]:
    """Place so many sites, each at the centre of the part of the cell that is nearest to it."""
    return cell.center + cell.radius * _in_unit_disc(
        checks.whole("sites.count", count, 1, MAX_SITES)
    )


@functools.cache
def _in_unit_disc(count: int) -> NDArray[np.float64]:
    """Spread sites by Lloyd's algorithm on a grid, starting from a sunflower's spiral.

    The innermost site comes first.
    """
    grid = np.mgrid[-_GRID_STEPS : _GRID_STEPS + 1, -_GRID_STEPS : _GRID_STEPS + 1].reshape(2, -1)
    x, y = grid[:, np.square(grid).sum(axis=0) <= _GRID_STEPS**2]
    turns = np.arange(count)
    spiral = _GRID_STEPS * np.sqrt(turns / count) * np.exp(1j * _GOLDEN_ANGLE * turns)
    sites = np.column_stack([spiral.real, spiral.imag]).round(6)  # the same on every processor
    for _ in range(_MOST_ROUNDS):
        nearest = (np.square(x - sites[:, :1]) + np.square(y - sites[:, 1:])).argmin(axis=0)
        sums = np.column_stack([np.bincount(nearest, x), np.bincount(nearest, y)])
        before, sites = sites, sums / np.bincount(nearest)[:, None]
        if np.array_equal(sites, before):
            break
    sites = (sites / _GRID_STEPS).round(4)
    return sites[np.argsort(np.square(sites).sum(axis=1), kind="stable")]


def sunflower_positions(count: int, cell: Cell) -> NDArray[np.float64]:
    """Place so many points that each stand for an equal part of the cell."""
    turns = np.arange(count)
    spiral = np.sqrt((turns + 0.5) / count) * np.exp(1j * _GOLDEN_ANGLE * turns)
    return cell.center + cell.radius * np.column_stack([spiral.real, spiral.imag]).round(7)
