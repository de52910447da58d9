"""Three ways to say how strong each site is at each user position."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.model.limits import MAX_DECIBELS, MAX_SHADOWING_DB
from cachopt.model.links.fading import Fading
from cachopt.model.links.laws import LAW_BASES, LAW_FIELDS, fading_of, law_of, losses_db
from cachopt.model.links.path_loss import PathLoss


def _decibels(name: str, value: float) -> float:
    return checks.number(f"radio.{name}", value, -MAX_DECIBELS, MAX_DECIBELS)


def _check_exponent(value: float) -> None:
    checks.positive("radio.path_loss_exponent", value)
    checks.number("radio.path_loss_exponent", value, 0, 10)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faded:
    """What every radio has beside its mean SNR."""

    fading: Fading | None = None
    shadowing_db: float = 0.0

    def _check_laws(self) -> None:
        checks.number("radio.shadowing_db", fading_of(self)[1], 0, MAX_SHADOWING_DB)
        for kind, name in LAW_FIELDS.items():
            given = getattr(self, name, None)
            if given is not None and law_of(self, kind) is None:
                raise InputError(
                    f"radio.{name} must be an object of a {LAW_BASES[kind].__name__} class, "
                    f"not {given!r}",
                    key=f"radio.{name}",
                )


@dataclass(frozen=True)
class NormalizedRadio(_Faded):
    """The paper's radio: the sites share one power, and the loss at the cell's edge is given.

    With N sites in a cell of radius R, the mean SNR from a site at distance d is, in dB:

        total_snr_db − 10 · log10(N) − edge_loss_db − 10 · path_loss_exponent · log10(d / R)

    Adding a site thus weakens the others. For sites with their own power, use `PhysicalRadio`.

    Parameters
    ----------
    total_snr_db : float, optional
        The power of all sites together over the noise, in dB.
    edge_loss_db : float, optional
        The path loss over a distance of one cell radius, in dB.
    path_loss_exponent : float, optional
        Above 0 and at most 10.
    threshold_db : float, optional
        The SNR below which a request fails, in dB.
    fading : Fading, optional
        The law of each link's random gain; by default Rayleigh. It is given by keyword.
    shadowing_db : float, optional
        The deviation of log-normal shadowing with median 1, from 0 to 30 dB. It is independent for
        each link and request, and is given by keyword.

    Raises
    ------
    InputError
        If the exponent is out of range, or a level is beyond ±500 dB.
    """

    total_snr_db: float = 23.0
    edge_loss_db: float = 20.0
    path_loss_exponent: float = 3.0
    threshold_db: float = 3.0

    def __post_init__(self) -> None:
        self._check_laws()
        for name in ("total_snr_db", "edge_loss_db", "threshold_db"):
            _decibels(name, getattr(self, name))
        _check_exponent(self.path_loss_exponent)

    def mean_snr(self, distance: NDArray[np.float64], cell_radius: float) -> NDArray[np.float64]:
        """Compute the mean SNR from each site.

        Parameters
        ----------
        distance : ndarray, (..., sites)
            The distance to every site. The power is shared among all those on the last axis.
        cell_radius : float
            In the same unit.

        Returns
        -------
        ndarray, (..., sites)
            Linear, not in dB. It is `inf` at distance 0.
        """
        at_edge = 10 ** ((self.total_snr_db - self.edge_loss_db) / 10) / distance.shape[-1]
        with np.errstate(divide="ignore", over="ignore"):
            return at_edge * (distance / cell_radius) ** -float(self.path_loss_exponent)


@dataclass(frozen=True)
class PhysicalRadio(_Faded):
    """A link budget with log-distance path loss. Positions are in metres.

    At a distance d, which is never taken as less than `min_distance_m`:

        loss_db     = reference_loss_db + 10 · path_loss_exponent · log10(d / reference_distance_m)
        mean_snr_db = transmit_power_dbm − noise_power_dbm − loss_db

    Parameters
    ----------
    transmit_power_dbm : float or tuple of float
        One power for every site, or one per site, in dBm.
    noise_power_dbm : float
        The noise at the receiver, in dBm.
    reference_loss_db : float
        The loss at the reference distance, in dB. Put antenna gains and other losses here.
    path_loss_exponent : float, optional
        Above 0 and at most 10.
    reference_distance_m : float, optional
        The distance at which the loss is `reference_loss_db`, in metres.
    min_distance_m : float, optional
        A nearer user counts as this far, in metres.
    path_loss : PathLoss, optional
        A formula whose loss replaces the term with the exponent. It is given by keyword.
    threshold_db, fading, shadowing_db
        As in `NormalizedRadio`.

    Raises
    ------
    InputError
        If the exponent or a distance is out of range, or a level is beyond ±500 dB.
    """

    transmit_power_dbm: float | tuple[float, ...]
    noise_power_dbm: float
    reference_loss_db: float
    path_loss_exponent: float = 3.0
    reference_distance_m: float = 1.0
    min_distance_m: float = 0.0
    threshold_db: float = 3.0
    path_loss: PathLoss | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._check_laws()
        for power in np.ravel(self.transmit_power_dbm).tolist():
            _decibels("transmit_power_dbm", power)
        for name in ("noise_power_dbm", "reference_loss_db", "threshold_db"):
            _decibels(name, getattr(self, name))
        _check_exponent(self.path_loss_exponent)
        checks.positive("radio.reference_distance_m", self.reference_distance_m)
        checks.number("radio.min_distance_m", self.min_distance_m, 0)

    def mean_snr(self, distance: NDArray[np.float64], cell_radius: float) -> NDArray[np.float64]:
        """Compute the mean SNR from each site.

        Parameters
        ----------
        distance : ndarray, (..., sites)
            The distance to every site, in metres.
        cell_radius : float
            Not used by this radio.

        Returns
        -------
        ndarray, (..., sites)
            Linear, not in dB.
        """
        budget_db = np.asarray(self.transmit_power_dbm) - self.noise_power_dbm
        at_reference = 10 ** ((budget_db - self.reference_loss_db) / 10)
        distance = np.maximum(distance, self.min_distance_m)
        with np.errstate(divide="ignore", over="ignore"):
            if formula := law_of(self, "path-loss"):
                return at_reference * 10 ** (-losses_db(formula, distance) / 10)
            ratio = distance / self.reference_distance_m
            return at_reference * ratio ** -float(self.path_loss_exponent)


class Interference(NamedTuple):
    """What lies behind a table of mean SINR, so that a simulation can draw the interferers.

    `total` is the sum of their mean SNRs at each user, and `strongest` (users, few) its largest
    terms. Each transmits for a share `load` of the time. Unless their mean will do for the weaker
    ones, `bands` (users, bands) has their sums, and `band_gains` (bands, many) equally likely
    factors for each.
    """

    load: float
    total: NDArray[np.float64]
    strongest: NDArray[np.float64]
    bands: NDArray[np.float64] | None = None
    band_gains: NDArray[np.float64] | None = None


class Levels(NamedTuple):
    """Random interference, as a few levels for each user. They are sorted by `user`.

    With its `chance`, a level raises all of that user's mean SINRs by `relief_db`. To the
    evaluator, each level is a position of its own.
    """

    user: NDArray[np.intp]
    chance: NDArray[np.float64]
    relief_db: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class MeasuredRadio(_Faded):
    """A table of mean SNR, from a ray tracer or a drive test.

    The network needs `Users` with one weight for each row.

    Parameters
    ----------
    mean_snr_db : array of float, (users, sites)
        The mean SNR from each site at each user position, in dB. −inf means no signal.
    threshold_db, fading, shadowing_db
        As in `NormalizedRadio`.
    interference : optional
        Set by cachopt where the table is a mean SINR that it worked out, for `simulate` alone.
    levels : optional
        Set by cachopt where the interference is random: how that SINR varies at each user.

    Raises
    ------
    InputError
        If the table is not a matrix, or holds NaN or more than 500 dB.
    """

    mean_snr_db: NDArray[np.float64]
    threshold_db: float = 3.0
    interference: Interference | None = field(default=None, kw_only=True, repr=False)
    levels: Levels | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self._check_laws()
        _decibels("threshold_db", self.threshold_db)
        table = checks.floats("the SNR table", self.mean_snr_db)
        if table.ndim != 2 or not table.size:
            raise InputError("the SNR table needs a row per user position and a column per site")
        if (bad := np.argwhere(~(table <= MAX_DECIBELS))).size:
            row, column = bad[0]
            raise InputError(
                f"the SNR table has {table[row, column]} dB in row {row + 1}, column {column + 1}"
            )
        if (levels := levels_of(self)) and levels.user[-1] + 1 != len(table):
            raise InputError("the levels of the interference are for another table of SINR")
        object.__setattr__(self, "mean_snr_db", checks.read_only(table))


Radio = NormalizedRadio | PhysicalRadio | MeasuredRadio


def levels_of(radio: object) -> Levels | None:
    """Give a radio's levels of random interference, if it has any."""
    levels = getattr(radio, "levels", None)
    return levels if isinstance(levels, Levels) else None
