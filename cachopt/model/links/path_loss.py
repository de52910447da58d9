"""Formulas for the loss over a distance, in place of a link budget's log-distance one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks

_LIGHT_M_PER_S = 299_792_458


class PathLoss(ABC):
    """The mean loss between a site and a user, by their distance."""

    @abstractmethod
    def loss_db(self, distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """Give the loss at each distance.

        Parameters
        ----------
        distance_m : ndarray, (..., sites)
            The distance to every site, in metres. It can be 0 unless `min_distance_m` is set.

        Returns
        -------
        ndarray, (..., sites)
            In dB. `inf` means no signal.
        """


@dataclass(frozen=True)
class FreeSpace(PathLoss):
    """Friis's loss between isotropic antennas, at the carrier frequency_mhz.

    Parameters
    ----------
    frequency_mhz : float
        Above 0.
    """

    frequency_mhz: float

    def __post_init__(self) -> None:
        checks.positive("radio.path_loss.frequency_mhz", self.frequency_mhz)

    def loss_db(self, distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """Give the loss; see `PathLoss.loss_db`."""
        wavelength_m = _LIGHT_M_PER_S / (self.frequency_mhz * 1e6)
        return 20 * np.log10(4 * math.pi * distance_m / wavelength_m)
