"""The mean SNR between every user and every site of a city, a few users at a time."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import checkpoint
from cachopt._support.repeatable import to_bits
from cachopt.model.limits import MAX_DECIBELS
from cachopt.model.links.radio import MeasuredRadio, PhysicalRadio
from cachopt.model.subclasses import custom_laws

Indices = NDArray[np.intp]

_LINKS_PER_STEP = 1 << 16  # they stay in the processor's cache
_STEPS_PER_ROUND = 256
_MOST_SNR = 10 ** (MAX_DECIBELS / 10 - 1)  # a user may stand right at a site
_WEAKEST_KEPT = 0.01  # of a user's strongest link, for the affinity
_LEAST_SURE_SHARE = 1e-5  # of a sum; what is left after a subtraction has too few digits below it
_TIE = 1 - 1e-10


class Survey(NamedTuple):
    """What a pass over all links finds: each user's strongest site and its sum of mean SNRs.

    It also has the sites' `affinity`. That is a sparse (sites, sites) array: how much of the power
    that the users of the row's site receive comes from the column's, weighted by their traffic.
    """

    server: Indices
    total: NDArray[np.float64]
    affinity: Any


@dataclass(frozen=True, eq=False)
class Links:
    """The radio covers the city's own `sites` first, and then those outside it."""

    radio: PhysicalRadio | MeasuredRadio
    sites: int
    site_positions: NDArray[np.float64] | None
    user_positions: NDArray[np.float64] | None

    def snr(self, users: Indices, sites: Indices | slice = slice(None)) -> NDArray[np.float64]:
        """Compute the mean SNR (users, sites), as a ratio and not in dB."""
        radio = self.radio
        if isinstance(radio, MeasuredRadio):
            return 10 ** (radio.mean_snr_db[users][:, sites] / 10)
        if not isinstance(sites, slice):
            if "path_loss" in custom_laws(radio):  # it may tell the sites apart by their places
                return np.concatenate([self.snr(some)[:, sites] for some in self._steps(users)])
            if np.ndim(power := radio.transmit_power_dbm):
                radio = replace(radio, transmit_power_dbm=tuple(np.asarray(power)[sites].tolist()))
        assert self.site_positions is not None
        assert self.user_positions is not None
        (x, y), (site_x, site_y) = self.user_positions[users].T, self.site_positions[sites].T
        distance = np.square(x[:, None] - site_x)
        distance += np.square(y[:, None] - site_y)
        return np.minimum(radio.mean_snr(np.sqrt(distance, out=distance), 1.0), _MOST_SNR)

    def survey(self, traffic: NDArray[np.float64], with_affinity: bool) -> Survey:
        """Find each user's server in one pass over all links.

        Of equally strong sites, the first wins.
        """
        from scipy.sparse import csr_array

        server, total = np.empty(len(traffic), dtype=np.intp), np.empty(len(traffic))

        def look_at(users: Indices) -> tuple[np.ndarray, ...]:
            snr = self.snr(users)
            own, total[users] = snr[:, : self.sites], snr.sum(axis=1)
            best = own.max(axis=1, keepdims=True)
            server[users] = (own >= best * _TIE).argmax(axis=1)
            if not with_affinity:
                return ()
            row, site = np.divmod(np.flatnonzero(own > best * _WEAKEST_KEPT), self.sites)
            user = users[row]
            return traffic[user] * own[row, site] / total[user], server[user], site

        steps, affinity = self._steps(np.arange(len(traffic))), csr_array((self.sites, self.sites))
        # A formula of the user's need not bear threads.
        with ThreadPoolExecutor(1 if custom_laws(self.radio) else os.cpu_count()) as threads:
            for start in range(0, len(steps), _STEPS_PER_ROUND):
                checkpoint("finding each user's strongest site", start / len(steps))
                found = list(threads.map(look_at, steps[start : start + _STEPS_PER_ROUND]))
                if with_affinity:
                    shares, *places = map(np.concatenate, zip(*found, strict=True))
                    affinity += csr_array((shares, places), shape=affinity.shape)
        return Survey(server, total, affinity)

    def from_others(
        self, users: Indices, sites: Indices, total: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The sum of the users' mean SNRs from all sites but these, given that from all."""
        others = total - self.snr(users, sites).sum(axis=1)
        if len(unsure := np.flatnonzero(others < total * _LEAST_SURE_SHARE)):
            others[unsure] = np.concatenate(
                [powers.sum(axis=1) for powers in self._without(users[unsure], sites)]
            )
        return to_bits(others, 30)

    def others_in_bands(
        self, users: Indices, sites: Indices, sizes: Indices
    ) -> NDArray[np.float64]:
        """Sum the mean SNRs from all sites but these in bands of `sizes`, the strongest first."""
        starts = sizes.cumsum() - sizes
        return np.concatenate(
            [
                np.add.reduceat(np.sort(snr, axis=1)[:, ::-1], starts, axis=1)
                for snr in self._without(users, sites)
            ]
        )

    @property
    def count(self) -> int:
        """The number of sites, with those outside."""
        return self.snr(np.zeros(1, dtype=np.intp)).size

    def _without(self, users: Indices, sites: Indices) -> Iterator[NDArray[np.float64]]:
        for some in self._steps(users):
            snr = self.snr(some)
            snr[:, sites] = 0
            yield snr

    def _steps(self, users: Indices) -> list[Indices]:
        step = max(_LINKS_PER_STEP // self.count, 1)
        return [users[start : start + step] for start in range(0, len(users), step)]
