"""What the values of an SNR table may be, and how each becomes a level in dB."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt.io.tables.columns import Role

Levels = NDArray[np.float64]


@dataclass(frozen=True)
class Quantity:
    """A measure of a link's strength. Its `role` has the name that `radio.quantity` gives it.

    No value can lie outside `possible`, and no real table has a median level above
    `highest_median_db`. The mean SNR in dB is the level, plus the transmit power and less the
    noise power where these are among the `budget_keys`.
    """

    role: Role
    in_words: str
    possible: tuple[float, float]
    highest_median_db: float
    budget_keys: tuple[str, ...] = ()
    is_loss: bool = False
    is_linear: bool = False

    @property
    def no_signal(self) -> str:
        """The value that says so."""
        return "0" if self.is_linear else "inf" if self.is_loss else "-inf"

    def level_db(self, values: Levels) -> Levels:
        """The values in dB, with a stronger link higher and no signal at −inf."""
        if self.is_linear:
            with np.errstate(divide="ignore"):
                return 10 * np.log10(values)
        return -values if self.is_loss else values


def _role(key: str, *tiers: str) -> Role:
    return Role(key, tiers, is_required=True)


_WHOLE_BUDGET = ("transmit_power_dbm", "noise_power_dbm")
_LEAST_LOSS_DB = 1e-9  # a 0 stands for a missing path, and must not pass for a perfect one
_HIGHEST_SNR_DB = 250

SNR = Quantity(
    _role(
        "snr_db",
        "snr snrdb meansnr meansnrdb",
        "sinr sinrdb rssnr rssinr sssinr ltesinr ltesnr nrsinr servingsinr cinr",
    ),
    "an SNR in dB",
    (-math.inf, _HIGHEST_SNR_DB),
    math.inf,
)
_OTHERS = (
    Quantity(
        _role(
            "received_power_dbm",
            "receivedpower receivedpowerdbm rxpower rxpowerdbm rsrp rsrpdbm ssrsrp ltersrp nrrsrp "
            "servingrsrp",
            "rss rssdbm rscp rxlev rxlevel signal signaldbm signalstrength",
            "rssi rssidbm",
        ),
        "a received power in dBm",
        (-math.inf, -_LEAST_LOSS_DB),
        -15,
        ("noise_power_dbm",),
    ),
    Quantity(
        _role("path_loss_db", "pathloss pathlossdb loss lossdb pl pldb"),
        "a path loss in dB",
        (_LEAST_LOSS_DB, math.inf),
        -20,
        _WHOLE_BUDGET,
        is_loss=True,
    ),
    Quantity(
        _role("path_gain", "pathgain pathgainlinear gain channelgain"),
        "a linear path gain",
        (0, 1),
        0,
        _WHOLE_BUDGET,
        is_linear=True,
    ),
    Quantity(
        _role("path_gain_db", "pathgaindb gaindb channelgaindb", "pathgain gain channelgain"),
        "a path gain in dB",
        (-math.inf, -_LEAST_LOSS_DB),
        -20,
        _WHOLE_BUDGET,
    ),
)
QUANTITIES = {quantity.role.key: quantity for quantity in (SNR, *_OTHERS)}


def mistaken_for_snr(values: Levels) -> str | None:
    """The quantity that these finite values look like, if no network has such SNRs in dB."""
    low, median, high = np.quantile(values, [0, 0.5, 1])
    if low >= 0 and 0 < high <= 1 and median < 0.01:
        return "path_gain"
    if high < -20 and median < -40:
        return "received_power_dbm"
    return "path_loss_db" if low >= 40 and median >= 70 else None
