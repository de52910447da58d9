"""What one request costs. Nothing else decides that.

A request for a file with holder set S costs c(S) = η · out(S) + (1 − η) · [S is empty], and the
objective is the mean of that over all requests.
"""

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model import Network, Score
from cachopt.model.holders import HolderSets, NarrowSets
from cachopt.model.precision import rounding
from cachopt.objectives.goal import is_rankable

_TIE_BREAK = 1e-13


def set_costs(sets: HolderSets, outage: NDArray[np.float64], eta: float) -> NDArray[np.float64]:
    """Compute the cost c(S) of a request for each of `sets`, given their `outage`."""
    return eta * outage + (1 - eta) * (sets == 0)


def ranking_keys(sets: NarrowSets, outage: NDArray[np.float64], eta: float) -> NDArray[np.float64]:
    """Give the costs to sort sets by. At η = 0 and 1 the other objective decides between equals."""
    # Where the outage is tiny, a fixed charge for the fronthaul would outweigh it.
    least_charge = np.maximum(rounding(outage) / 10, np.finfo(float).tiny)
    return max(eta, _TIE_BREAK) * outage + np.maximum(1 - eta, least_charge) * (sets == 0)


def ideal_score(network: Network) -> Score:
    """Give an outage and a fronthaul that no placement is below.

    Outage is least when all sites send, and fronthaul when no file is held twice.
    """
    if not is_rankable(network):
        traffic = network.catalog.request_shares.sum(axis=0)
        least_outage = float(dot(traffic, network.evaluator.by_group.of_few(0)))
        return Score(least_outage, network.feasibility.least_fronthaul)
    least_outage = float(network.evaluator.outage.of_few(0))
    return Score(least_outage, float(network.catalog.tail_share[network.head_files]))


def worst_outage(network: Network, sets: HolderSets) -> float:
    """The outage if each group of users were served by the one of `sets` that is worst for it."""
    traffic = network.catalog.request_shares.sum(axis=0)
    return float(dot(traffic, network.evaluator.by_group.of_few(sets).max(axis=1)))
