"""Three ways to say how strong each site is at each user position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.model.limits import MAX_DECIBELS


def _decibels(name: str, value: float) -> float:
    return checks.number(f"radio.{name}", value, -MAX_DECIBELS, MAX_DECIBELS)


def _check_exponent(value: float) -> None:
    checks.positive("radio.path_loss_exponent", value)
    checks.number("radio.path_loss_exponent", value, 0, 10)


@dataclass(frozen=True)
class NormalizedRadio:
    """The paper's radio: the sites share one power, and loss is fixed at the cell's edge."""

    total_snr_db: float = 23.0
    edge_loss_db: float = 20.0
    path_loss_exponent: float = 3.0
    threshold_db: float = 3.0

    def __post_init__(self) -> None:
        for name in ("total_snr_db", "edge_loss_db", "threshold_db"):
            _decibels(name, getattr(self, name))
        _check_exponent(self.path_loss_exponent)

    def mean_snr(self, distance: NDArray[np.float64], cell_radius: float) -> NDArray[np.float64]:
        """Linear mean SNR at `distance` (..., sites), where the last axis spans every site."""
        at_edge = 10 ** ((self.total_snr_db - self.edge_loss_db) / 10) / distance.shape[-1]
        with np.errstate(divide="ignore", over="ignore"):
            return at_edge * (distance / cell_radius) ** -float(self.path_loss_exponent)


@dataclass(frozen=True)
class PhysicalRadio:
    """A link budget with log-distance path loss; positions are in metres.

    loss_db = reference_loss_db + 10 · path_loss_exponent · log10(d / reference_distance_m),
    where d is never below `min_distance_m`.
    """

    transmit_power_dbm: float | tuple[float, ...]
    noise_power_dbm: float
    reference_loss_db: float
    path_loss_exponent: float = 3.0
    reference_distance_m: float = 1.0
    min_distance_m: float = 0.0
    threshold_db: float = 3.0

    def __post_init__(self) -> None:
        for power in np.ravel(self.transmit_power_dbm).tolist():
            _decibels("transmit_power_dbm", power)
        for name in ("noise_power_dbm", "reference_loss_db", "threshold_db"):
            _decibels(name, getattr(self, name))
        _check_exponent(self.path_loss_exponent)
        checks.positive("radio.reference_distance_m", self.reference_distance_m)
        checks.number("radio.min_distance_m", self.min_distance_m, 0)

    def mean_snr(self, distance: NDArray[np.float64], cell_radius: float) -> NDArray[np.float64]:
        """Linear mean SNR at `distance` (..., sites), in metres."""
        budget_db = np.asarray(self.transmit_power_dbm) - self.noise_power_dbm
        at_reference = 10 ** ((budget_db - self.reference_loss_db) / 10)
        ratio = np.maximum(distance, self.min_distance_m) / self.reference_distance_m
        with np.errstate(divide="ignore", over="ignore"):
            return at_reference * ratio ** -float(self.path_loss_exponent)


@dataclass(frozen=True, eq=False)
class MeasuredRadio:
    """Mean SNR in dB per (user position, site); −inf means no signal."""

    mean_snr_db: NDArray[np.float64]
    threshold_db: float = 3.0

    def __post_init__(self) -> None:
        _decibels("threshold_db", self.threshold_db)
        table = checks.floats("the SNR table", self.mean_snr_db)
        if table.ndim != 2 or not table.size:
            raise InputError("the SNR table needs a row per user position and a column per site")
        if (bad := np.argwhere(~(table <= MAX_DECIBELS))).size:
            row, column = bad[0]
            raise InputError(
                f"the SNR table has {table[row, column]} dB in row {row + 1}, column {column + 1}"
            )
        object.__setattr__(self, "mean_snr_db", checks.read_only(table))


Radio = NormalizedRadio | PhysicalRadio | MeasuredRadio
