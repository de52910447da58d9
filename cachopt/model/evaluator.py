"""The one place where placements are scored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.model.catalog import Catalog
from cachopt.model.holders import HolderSets
from cachopt.model.outage.table import SetOutage
from cachopt.model.placement import Placement


class Score(NamedTuple):
    """The two objectives of a placement, each a share of all requests."""

    outage: float
    fronthaul: float

    def objective(self, eta: float) -> float:
        """η · outage + (1 − η) · fronthaul (equation 6)."""
        return float(weighted_sum(np.array(self), check_eta(eta)))


def check_eta(eta: float) -> float:
    """η as a float, or an InputError."""
    return checks.number("eta", eta, 0, 1)


def weighted_sum(scores: NDArray[np.float64], eta: float) -> NDArray[np.float64]:
    """The objective of each row (outage, fronthaul)."""
    return eta * scores[..., 0] + (1 - eta) * scores[..., 1]


class Evaluator:
    """outage = Σ P_l · out(S_l) and fronthaul = Σ P_l · [S_l is empty]."""

    def __init__(self, catalog: Catalog, outage: SetOutage) -> None:
        self.catalog = catalog
        self.outage = outage

    def score(self, placement: Placement) -> Score:
        """The objectives of one placement."""
        outage = self.outage.of_few(np.append(placement.holders, np.uint64(0)))
        scores = _combine(placement.holders, outage[:-1], outage[-1], self.run_shares(placement), 0)
        return Score(*scores.tolist())

    def score_many(
        self, holders: HolderSets, shares: NDArray[np.float64], unlisted_share: float = 0.0
    ) -> NDArray[np.float64]:
        """The objectives (..., 2) of placements given as holder sets (..., files).

        `shares` are those files' shares of the requests; `unlisted_share` is for all other
        files, which nobody holds.
        """
        return _combine(holders, self.outage(holders), self.outage(0), shares, unlisted_share)

    def run_shares(self, placement: Placement) -> NDArray[np.float64]:
        """The share of requests that falls on each run of `placement`."""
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
