"""How small a difference the ε-constraint programs notice, and how small a scenario's steps are."""

import numpy as np
from numpy.typing import NDArray

from cachopt.model.placing.holders import pack, site_bits
from cachopt.model.precision import is_below

# It must be well above the solver's tolerance for a whole number, or a point just over a limit
# passes as within it.
FRONTHAUL_RESOLUTION = 1e-7


def outage_resolution(outage: float) -> float:
    """The least difference from `outage` that the programs are sure to notice."""
    return min(1e-9, 1e-8 * outage)


def least_difference(shares: NDArray[np.float64]) -> float:
    """The least real difference between two files' shares, or between one and nothing."""
    levels = np.unique(np.append(shares, 0))
    return float(np.diff(levels)[is_below(levels[:-1], levels[1:])].min(initial=np.inf))


def least_copy_gain(table: NDArray[np.float64], has_room: NDArray[np.bool_]) -> float:
    """The least real fall in out(S) from one more holder, among the sites that have room."""
    sets = np.arange(1, len(table), dtype=np.uint64)
    sets = sets[sets & pack(~has_room) == 0]
    outage, least = table[sets], np.inf
    for site in site_bits(len(has_room))[has_room]:
        grown = table[sets | site]
        least = min(least, (outage - grown)[is_below(grown, outage)].min(initial=np.inf))
    return float(least)
