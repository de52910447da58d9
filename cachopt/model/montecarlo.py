"""Outage and fronthaul by drawing users, requests and fading.

This is a check on the evaluator, so it shares no code with it: even the link budget is worked
out again here, in decibels. Only a radio with a formula of the user's is asked for its SNR.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.model import subclasses
from cachopt.model.demand.catalog import Catalog
from cachopt.model.links.laws import fading_of, gains, law_of, losses_db
from cachopt.model.links.radio import Interference, MeasuredRadio, NormalizedRadio, levels_of
from cachopt.model.network import Network
from cachopt.model.places.geometry import Users

_LINKS_PER_CHUNK = 1 << 17


def trials_per_chunk(network: Network) -> int:
    """How many trials are drawn at once, so that their links stay in the processor's cache."""
    interference = getattr(network.radio, "interference", None)
    links = len(network.sites) + (interference.strongest.shape[1] if interference else 0)
    return _LINKS_PER_CHUNK // links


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


class _UserDraw:
    """Finds a user within each request's group. Group g's users share the range from g to g + 1."""

    def __init__(self, users: Users, groups: list[str]) -> None:
        self._order, self._edges = np.arange(len(users)), users.shares.cumsum()[:-1]
        if users.groups is not None:
            number = {name: at for at, name in enumerate(groups)}
            group = np.array([number[name] for name in users.groups])
            self._order = np.argsort(group, kind="stable")
            within = users.shares / np.bincount(group, users.shares)[group]
            self._edges = within[self._order].cumsum()[:-1]

    def __call__(self, groups: NDArray[np.intp] | int, uniform: np.ndarray) -> NDArray[np.intp]:
        return self._order[np.searchsorted(self._edges, groups + uniform, side="right")]


class Channel:
    """Serves requests to random users over random fading."""

    def __init__(self, network: Network, rng: Generator) -> None:
        self._network, self._rng = network, rng
        self._bits = np.uint64(1) << np.arange(len(network.sites), dtype=np.uint64)[:, None]
        self._users = None if network.users is None else _UserDraw(network.users, network.groups)
        levels = levels_of(network.radio)
        self._level_ends = levels.chance.cumsum()[:-1] if levels else np.zeros(0)
        self._asks_the_radio = subclasses.has_own_methods(network, "radio")

    def count_outages(self, holders: NDArray[np.uint64], groups: NDArray[np.intp] | int = 0) -> int:
        """How many requests fail, given the holder set of each one's file and its group."""
        sending = ((holders & self._bits) != 0) | (holders == 0)  # (sites, requests)
        above_db = self._mean_snr_db(len(holders), groups) - self._network.radio.threshold_db
        received = self._faded(np.exp(np.minimum(above_db, 1000) * (np.log(10) / 10)))
        return int(np.count_nonzero((received * sending).sum(axis=0) < 1))

    def _faded(self, means: NDArray[np.float64]) -> NDArray[np.float64]:
        law, shadowing_db = fading_of(self._network.radio)
        drawn = means * gains(law, means.shape, self._rng)
        if shadowing_db:
            drawn *= 10 ** (self._rng.normal(0, shadowing_db, means.shape) / 10)
        return drawn

    def _relief_db(self, found: Interference, users: NDArray[np.intp]) -> NDArray[np.float64]:
        """How far noise and drawn interference lie below the mean that the table has in it."""
        strongest, total = found.strongest[users], found.total[users]
        is_sending = self._rng.random(strongest.shape) < found.load
        if found.bands is None or found.band_gains is None:
            weak = found.load * np.maximum(total - strongest.sum(axis=1), 0)
        else:
            bands, many = found.band_gains.shape
            picks = self._rng.integers(many, size=(len(users), bands))
            weak = (found.bands[users] * found.band_gains[np.arange(bands), picks]).sum(axis=1)
        drawn = (self._faded(strongest) * is_sending).sum(axis=1) + weak
        return 10 * np.log10((1 + found.load * total) / (1 + drawn))

    def _mean_snr_db(self, count: int, groups: NDArray[np.intp] | int) -> NDArray[np.float64]:
        network, rng = self._network, self._rng
        radio, cell = network.radio, network.cell
        if self._users is None:
            radius = cell.radius * np.sqrt(rng.random(count))
            angle = rng.uniform(0, 2 * np.pi, count)
            x, y = cell.center[0] + radius * np.cos(angle), cell.center[1] + radius * np.sin(angle)
        else:
            users = self._users(groups, rng.random(count))
            if isinstance(radio, MeasuredRadio):
                mean_db = radio.mean_snr_db[users].T
                if radio.interference:
                    return mean_db + self._relief_db(radio.interference, users)
                if levels := levels_of(radio):  # a stored result has these, and no interferers
                    drawn = np.searchsorted(self._level_ends, users + rng.random(count), "right")
                    return mean_db + levels.relief_db[drawn]
                return mean_db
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
            if formula := law_of(radio, "path-loss"):
                return level_db.reshape(-1, 1) - losses_db(formula, np.sqrt(squared).T).T
        with np.errstate(divide="ignore"):
            return level_db.reshape(-1, 1) - 5 * radio.path_loss_exponent * np.log10(
                squared / reference**2
            )
