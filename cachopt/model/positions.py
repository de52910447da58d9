"""The outage that each user position sees, for many placements."""

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import checkpoint
from cachopt._support.repeatable import to_bits
from cachopt.model.demand.groups import group_of_each_user
from cachopt.model.links.radio import levels_of
from cachopt.model.network import Network
from cachopt.model.outage.coverage import margin_at
from cachopt.model.placing.holders import HolderSets, held_ranks, pack, unpack

_EDGE_POSITIONS = 360
_TERMS_PER_BLOCK = 8192  # of positions times nodes
_KEPT_VALUES = 20_000_000  # of sets times positions


class PositionOutage:
    """Gives the share of each position's own requests that fail, for fairness between users.

    The positions are the users with a weight above 0. Where users are spread evenly over the cell,
    they are the points of the integration rule and one point for each degree of the cell's edge.
    Keep the object, since it remembers the holder sets that it has seen.

    Parameters
    ----------
    network : Network
        Its users, radio and popularity.

    Examples
    --------
    >>> from cachopt import Scenario
    >>> from cachopt.model import PositionOutage, mpc
    >>> scenario = Scenario.load("paper-7")
    >>> outage = PositionOutage(scenario)(mpc(scenario).to_matrix()[None])
    >>> bool(outage.min() < 0.019 < outage.max())
    True
    """

    def __init__(self, network: Network) -> None:
        self.network, users = network, network.users
        margin = network.evaluator.outage.coverage.margin
        self._levels = levels_of(network.radio)
        if users is None:
            angle = np.linspace(0, 2 * np.pi, _EDGE_POSITIONS, endpoint=False)
            outward = np.column_stack([np.cos(angle), np.sin(angle)])
            edge = network.cell.center + network.cell.radius * outward
            self._margin = np.concatenate([margin, margin_at(network, edge)])
        else:
            self._margin = margin if self._levels else margin[users.shares > 0]
        positions = len(self._margin) if users is None else np.count_nonzero(users.shares)
        self._group = np.zeros(positions, dtype=np.intp)
        if users is not None and network.groups:
            self._group = group_of_each_user(network.catalog, users)[users.shares > 0]
        catalog = network.catalog  # its unseen items come last, as a file that nobody holds
        shares = np.vstack([catalog.request_shares, catalog.unseen_by_group])
        self._popularity_by_group = (shares / catalog.group_traffic).T
        self._known: dict[int, NDArray[np.float64]] = {}

    def __call__(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Find the outage at every position.

        Parameters
        ----------
        placements : ndarray of bool, (population, files, sites)
            The whole catalogue, with the most popular file first.

        Returns
        -------
        ndarray, (population, positions)
            The share of each position's requests that fail.
        """
        from scipy.sparse import csr_array  # unlike BLAS, it adds in one order on any processor

        ranks = held_ranks(placements)
        holders = np.pad(pack(placements[:, ranks]), ((0, 0), (0, 1)))  # last, all other files
        sets = np.unique(holders)
        cell = (
            np.searchsorted(sets, holders) + np.arange(len(holders))[:, None] * len(sets)
        ).ravel()
        outage = np.zeros((len(holders), len(self._group)))
        step = max(_KEPT_VALUES // len(self._margin) // 2, 1)
        for group, whole in enumerate(self._popularity_by_group):
            popularity = np.append(whole[ranks], np.delete(whole, ranks).sum())
            set_shares = np.bincount(
                cell, np.tile(popularity, len(holders)), len(holders) * len(sets)
            ).reshape(len(holders), -1)
            members = self._group == group
            for start in range(0, len(sets), step):
                some = slice(start, start + step)
                by_set = self._of_sets(sets[some])[:, members]
                outage[:, members] += csr_array(set_shares[:, some]) @ by_set
        return outage

    def _of_sets(self, sets: HolderSets) -> NDArray[np.float64]:
        words = sets.tolist()
        if (len(self._known) + len(words)) * len(self._margin) > _KEPT_VALUES:
            self._known = {word: self._known[word] for word in words if word in self._known}
        if missing := [word for word in words if word not in self._known]:
            self._known.update(zip(missing, self._computed(missing), strict=True))
        return np.array([self._known[word] for word in words])

    def _computed(self, sets: list[int]) -> NDArray[np.float64]:
        sending = unpack(sets, self._margin.shape[1])
        sending[~sending.any(axis=1)] = True
        contour = self.network.evaluator.outage.contour
        outage = np.empty((len(sets), len(self._margin)))
        step = max(_TERMS_PER_BLOCK // len(contour.nodes), 1)
        for start in range(0, len(self._margin), step):
            checkpoint("finding the outage at each position", start / len(self._margin))
            factors = contour.factors(self._margin[start : start + step])
            for row, senders in zip(outage, sending, strict=True):
                row[start : start + step] = (factors[senders].prod(axis=0) @ contour.weights).real
        if (levels := self._levels) and (users := self.network.users):
            firsts = np.flatnonzero(np.diff(levels.user, prepend=-1))
            outage = np.add.reduceat(outage * levels.chance, firsts, axis=1)[:, users.shares > 0]
        return to_bits(np.clip(outage, 0, 1), contour.sure_bits)
