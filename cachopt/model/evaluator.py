"""The one place where placements are scored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.model.demand.catalog import Catalog
from cachopt.model.outage.groups import GroupOutage
from cachopt.model.outage.table import SetOutage
from cachopt.model.placing.holders import HolderSets
from cachopt.model.placing.placement import Placement


class Score(NamedTuple):
    """The two objectives of a placement. Less is better in both.

    Attributes
    ----------
    outage : float
        The share of requests that fail because the signal is too weak.
    fronthaul : float
        The share of requests for files that no site holds.
    """

    outage: float
    fronthaul: float

    def objective(self, eta: float) -> float:
        """Weigh the two objectives into one: η · outage + (1 − η) · fronthaul.

        Parameters
        ----------
        eta : float
            η, the weight of outage, from 0 to 1.

        Returns
        -------
        float
            The weighted sum.

        Raises
        ------
        InputError
            If `eta` is not from 0 to 1.

        Examples
        --------
        >>> from cachopt.model import Score
        >>> Score(outage=0.5, fronthaul=0.25).objective(0.5)
        0.375
        """
        return float(weighted_sum(np.array(self), check_eta(eta)))


def check_eta(eta: float) -> float:
    """Return η as a float, or refuse it unless it is from 0 to 1."""
    return checks.number("eta", eta, 0, 1)


def weighted_sum(
    scores: NDArray[np.float64], eta: float | NDArray[np.float64]
) -> NDArray[np.float64]:
    """The objective of each row (outage, fronthaul)."""
    return eta * scores[..., 0] + (1 - eta) * scores[..., 1]


class Evaluator:
    """Scores the placements of one network. Get it as `Network.evaluator`.

    File l has the share P_l of the requests, and S_l is the set of sites that hold it:

        outage    = Σ P_l · out(S_l)
        fronthaul = Σ P_l over the files whose S_l is empty

    out(S) is the chance, averaged over the users, that the signal from the sites of S is too weak.
    Every site sends a file that nobody holds, so out(no site) = out(all sites).

    With groups of users, P_lg is the share of requests for file l from group g, and the outage is
    Σ P_lg · out_g(S_l). With fronthaul in bytes, each P_l there is weighted by the file's size.

    The catalogue's `unseen_share` counts as one more file that nobody holds.

    It does not check the capacities; `cachopt.evaluate` does.

    Parameters
    ----------
    catalog : Catalog
        The files and their popularity.
    outage : SetOutage
        Gives out(S) for an array of holder sets, over all users.
    groups : GroupOutage, optional
        Gives out_g(S), for a catalogue with groups.
    """

    _groups: GroupOutage | None = None

    def __init__(
        self, catalog: Catalog, outage: SetOutage, groups: GroupOutage | None = None
    ) -> None:
        self.catalog, self.outage, self._groups = catalog, outage, groups
        if catalog.groups and groups is None:
            raise InputError("an Evaluator of a catalogue with groups needs their outage too")

    @property
    def by_group(self) -> GroupOutage:
        """The outage of any holder set for each group. Without groups, all users make one."""
        return self._groups or GroupOutage([self.outage])

    @property
    def _has_one_share_per_file(self) -> bool:
        return not self.catalog.groups and self.catalog.fronthaul == "requests"

    def score(self, placement: Placement) -> Score:
        """Score one placement.

        Parameters
        ----------
        placement : Placement
            It must be for this network's files and sites.

        Returns
        -------
        Score
            Its outage and fronthaul.
        """
        if not self._has_one_share_per_file:
            missed = self.catalog.fronthaul_shares[placement.by_file() == 0].sum()
            missed += self.catalog.unseen_fronthaul
            return Score(
                min(float(self._outage_terms(placement).sum()), 1.0), min(float(missed), 1.0)
            )
        outage = self.outage.of_few(np.append(placement.holders, np.uint64(0)))
        shares, unseen = self.run_shares(placement), self.catalog.unseen_share
        scores = _combine(placement.holders, outage[:-1], outage[-1], shares, unseen)
        return Score(*scores.tolist())

    def score_many(
        self, holders: HolderSets, shares: NDArray[np.float64], unlisted_share: float = 0.0
    ) -> NDArray[np.float64]:
        """Score many placements at once.

        Parameters
        ----------
        holders : ndarray of uint64, (..., files)
            The holder set of each listed file. Bit n is set if site n holds the file.
        shares : ndarray, (files,)
            Those files' shares of the requests.
        unlisted_share : float, optional
            The share of all other files, which nobody holds.

        Returns
        -------
        ndarray, (..., 2)
            The outage and the fronthaul of each placement.
        """
        if not self._has_one_share_per_file:
            raise InputError(
                "with groups or fronthaul in bytes, a file has no one share; use score_rows"
            )
        return _combine(holders, self.outage(holders), self.outage(0), shares, unlisted_share)

    def score_rows(self, holders: HolderSets, ranks: NDArray[np.int64]) -> NDArray[np.float64]:
        """Score many placements at once, in any scenario.

        Parameters
        ----------
        holders : ndarray of uint64, (..., files)
            The holder set of each listed file. Bit n is set if site n holds the file.
        ranks : ndarray of int, (files,)
            The increasing popularity ranks of those files. Nobody holds the others.

        Returns
        -------
        ndarray, (..., 2)
            The outage and the fronthaul of each placement.
        """
        catalog = self.catalog
        if self._has_one_share_per_file:
            return self.score_many(holders, *catalog.shares_of(ranks))
        scores = np.zeros((*holders.shape[:-1], 2))
        shares, fronthaul = catalog.request_shares[ranks], catalog.fronthaul_shares
        scores[..., 0] = self.by_group.mean(holders, shares, catalog.group_traffic)
        unlisted = np.delete(fronthaul, ranks).sum() if len(ranks) < len(fronthaul) else 0.0
        missed = np.einsum("...l,l->...", holders == 0, fronthaul[ranks])
        scores[..., 1] = unlisted + missed + catalog.unseen_fronthaul
        return np.clip(scores, 0, 1, out=scores)

    def group_outage(self, placement: Placement) -> NDArray[np.float64]:
        """Find the outage that each group of users sees.

        Parameters
        ----------
        placement : Placement
            It must be for this network's files and sites.

        Returns
        -------
        ndarray, (groups,)
            The share of each group's own requests that fail, in the order of `Network.groups`.
        """
        return self._outage_terms(placement) / self.catalog.group_traffic

    def _outage_terms(self, placement: Placement) -> NDArray[np.float64]:
        """What each group adds to the outage."""
        shares = np.add.reduceat(self.catalog.request_shares, placement.edges[:-1]).T
        outage = self.by_group.of_few(np.append(placement.holders, np.uint64(0)))
        least, excess = outage[:, -1], outage[:, :-1] - outage[:, -1:]
        return least * self.catalog.group_traffic + np.einsum("gr,gr->g", excess, shares)

    def run_shares(self, placement: Placement) -> NDArray[np.float64]:
        """Add up the popularity within each run of files that share a holder set.

        Parameters
        ----------
        placement : Placement
            It must be for this network's files.

        Returns
        -------
        ndarray, (runs,)
            Each run's share of the requests, in the order of `Placement.holders`.
        """
        tail = self.catalog.tail_share[placement.edges]
        return tail[:-1] - tail[1:]


def _combine(
    holders: HolderSets,
    outage: NDArray[np.float64],
    least_outage: NDArray[np.float64],
    shares: NDArray[np.float64],
    unlisted_share: float,
) -> NDArray[np.float64]:
    # Summing the excess over out(all sites) gives exactly equal outage to placements that tie.
    # einsum, unlike BLAS, sums in one order on any number of threads.
    scores = np.empty((*holders.shape[:-1], 2))
    scores[..., 0] = least_outage + np.einsum("...l,...l->...", outage - least_outage, shares)
    scores[..., 1] = unlisted_share + np.einsum("...l,...l->...", holders == 0, shares)
    return np.clip(scores, 0, 1, out=scores)
