"""Outage and fronthaul by drawing users, requests and fading.

This is a check on the evaluator, so it shares no code with it: even the link budget is worked
out again here, in decibels. Only a radio with a formula of the user's is asked for its SNR.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.model import subclasses
from cachopt.model.catalog import Catalog
from cachopt.model.network import Network
from cachopt.model.radio import MeasuredRadio, NormalizedRadio

_LINKS_PER_CHUNK = 1 << 17


def chunks(network: Network, trials: int) -> Iterator[tuple[int, int]]:
    """(first trial, number of trials) in steps that stay in the processor's cache."""
    step = _LINKS_PER_CHUNK // len(network.sites)
    return ((start, min(step, trials - start)) for start in range(0, trials, step))


def check_can_be_drawn(network: Network) -> None:
    """Refuse a subclass that changes the scores in a way that no random draw would show."""
    catalog, users = network.catalog, network.users
    if subclasses.has_own_evaluator(network):
        cause = f"{subclasses.own_evaluator_name(network)}, which scores in its own way"
    elif "tail_share" in subclasses.overrides(catalog, Catalog):
        cause = f"{type(catalog).__name__}, which has a tail_share of its own"
    elif users is not None and not np.isclose(users.shares.sum(), 1):
        cause = f"{type(users).__name__}, whose shares do not sum to one"
    else:
        return
    raise InputError(f"simulate draws users, requests and fading, and cannot follow {cause}")


class Channel:
    """Serves requests to random users over random fading."""

    def __init__(self, network: Network, rng: Generator) -> None:
        self._network, self._rng = network, rng
        self._bits = np.uint64(1) << np.arange(len(network.sites), dtype=np.uint64)[:, None]
        users = network.users
        self._user_edges = None if users is None else users.shares.cumsum()[:-1]
        self._asks_the_radio = subclasses.has_own_methods(network, "radio")

    def count_outages(self, holders: NDArray[np.uint64]) -> int:
        """How many requests fail, given the holder set of each one's file."""
        sending = ((holders & self._bits) != 0) | (holders == 0)  # (sites, requests)
        above_db = self._mean_snr_db(len(holders)) - self._network.radio.threshold_db
        received = np.exp(np.minimum(above_db, 1000) * (np.log(10) / 10))
        received *= self._rng.standard_exponential(received.shape)
        return int(np.count_nonzero((received * sending).sum(axis=0) < 1))

    def _mean_snr_db(self, count: int) -> NDArray[np.float64]:
        network, rng = self._network, self._rng
        radio, cell = network.radio, network.cell
        if self._user_edges is None:
            radius, angle = (
                cell.radius * np.sqrt(rng.random(count)),
                rng.uniform(0, 2 * np.pi, count),
            )
            x, y = cell.center[0] + radius * np.cos(angle), cell.center[1] + radius * np.sin(angle)
        else:
            users = np.searchsorted(self._user_edges, rng.random(count), side="right")
            if isinstance(radio, MeasuredRadio):
                return radio.mean_snr_db[users].T
            assert network.users is not None
            assert network.users.positions is not None
            x, y = network.users.positions[users].T

        sites = network.sites.positions
        assert sites is not None
        assert not isinstance(radio, MeasuredRadio)
        squared = (x - sites[:, :1]) ** 2 + (y - sites[:, 1:]) ** 2
        if self._asks_the_radio:
            with np.errstate(divide="ignore", over="ignore"):
                return 10 * np.log10(radio.mean_snr(np.sqrt(squared).T, cell.radius)).T
        if isinstance(radio, NormalizedRadio):
            level_db = np.array(radio.total_snr_db - 10 * np.log10(len(sites)) - radio.edge_loss_db)
            reference = cell.radius
        else:
            level_db = (
                np.array(radio.transmit_power_dbm) - radio.noise_power_dbm - radio.reference_loss_db
            )
            reference, squared = (
                radio.reference_distance_m,
                np.maximum(squared, radio.min_distance_m**2),
            )
        with np.errstate(divide="ignore"):
            return level_db.reshape(-1, 1) - 5 * radio.path_loss_exponent * np.log10(
                squared / reference**2
            )
