"""The path loss of 3GPP TR 38.901, table 7.4.1-1, for urban micro cells and macro cells."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.model.links.path_loss import PathLoss

_LIGHT_M_PER_S = 3e8  # as the report rounds it
_SURROUNDINGS_M = 1.0  # the height that is taken off both antennas for the breakpoint
_LEAST_DISTANCE_M = 10.0


@dataclass(frozen=True)
class UmiLos(PathLoss):
    """3GPP TR 38.901 UMi: a street canyon, with line of sight."""

    frequency_mhz: float
    site_height_m: float = 10.0
    user_height_m: float = 1.5

    usual_shadowing_db: ClassVar[float] = 4.0  # from the report's Table 7.4.1-1
    _AT_1_M_DB: ClassVar[float] = 32.4
    _NEAR_DB_PER_DECADE: ClassVar[float] = 21.0
    _HIGHEST_USER_M: ClassVar[float] = 22.5

    def __post_init__(self) -> None:
        key = "radio.path_loss"
        checks.number(f"{key}.frequency_mhz", self.frequency_mhz, 500, 100_000)
        checks.number(f"{key}.site_height_m", self.site_height_m, 1.5, 150)
        checks.number(f"{key}.user_height_m", self.user_height_m, 1.5, self._HIGHEST_USER_M)

    def loss_db(self, distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
        rise_m = self.site_height_m - self.user_height_m
        direct_m = np.hypot(np.maximum(distance_m, _LEAST_DISTANCE_M), rise_m)
        return self._along(np.log10(direct_m), math.log10(self.frequency_mhz / 1000))

    def _along(self, log_metres: NDArray[np.float64], log_ghz: float) -> NDArray[np.float64]:
        """Compute the loss in dB.

        Past the breakpoint it grows by 40 dB a decade, from where the near formula has got.
        """
        heights = (self.site_height_m - _SURROUNDINGS_M) * (self.user_height_m - _SURROUNDINGS_M)
        breakpoint_m = 4 * heights * self.frequency_mhz * 1e6 / _LIGHT_M_PER_S
        log_break = math.log10(math.hypot(breakpoint_m, self.site_height_m - self.user_height_m))
        near_db = self._AT_1_M_DB + self._NEAR_DB_PER_DECADE * log_metres + 20 * log_ghz
        return near_db + (40 - self._NEAR_DB_PER_DECADE) * np.maximum(log_metres - log_break, 0)


@dataclass(frozen=True)
class UmiNlos(UmiLos):
    """3GPP TR 38.901 UMi: a street canyon, without line of sight."""

    usual_shadowing_db: ClassVar[float] = 7.82

    def _along(self, log_metres: NDArray[np.float64], log_ghz: float) -> NDArray[np.float64]:
        hidden_db = 22.4 + 35.3 * log_metres + 21.3 * log_ghz - 0.3 * (self.user_height_m - 1.5)
        return np.maximum(super()._along(log_metres, log_ghz), hidden_db)


@dataclass(frozen=True)
class UmaLos(UmiLos):
    """3GPP TR 38.901 UMa: a site above the roofs, with line of sight."""

    site_height_m: float = 25.0

    _AT_1_M_DB: ClassVar[float] = 28.0
    _NEAR_DB_PER_DECADE: ClassVar[float] = 22.0
    _HIGHEST_USER_M: ClassVar[float] = 13.0  # above it, the report draws the breakpoint at random


@dataclass(frozen=True)
class UmaNlos(UmaLos):
    """3GPP TR 38.901 UMa: a site above the roofs, without line of sight."""

    usual_shadowing_db: ClassVar[float] = 6.0

    def _along(self, log_metres: NDArray[np.float64], log_ghz: float) -> NDArray[np.float64]:
        hidden_db = 13.54 + 39.08 * log_metres + 20 * log_ghz - 0.6 * (self.user_height_m - 1.5)
        return np.maximum(super()._along(log_metres, log_ghz), hidden_db)
