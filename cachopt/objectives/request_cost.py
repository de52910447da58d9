"""What one request costs. Nothing else decides that.

A request for a file with holder set S costs c(S) = η · out(S) + (1 − η) · [S is empty], and the
objective is the mean of that over all requests.
"""

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model import Network, Score
from cachopt.model.placing.holders import HolderSets, NarrowSets
from cachopt.model.precision import rounding
from cachopt.objectives.base import RequestCost
from cachopt.objectives.calls import SetCosts
from cachopt.objectives.goal import Goal, is_rankable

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
        traffic = network.catalog.group_traffic
        least_outage = float(dot(traffic, network.evaluator.by_group.of_few(0)))
        return Score(least_outage, network.feasibility.least_fronthaul)
    least_outage = float(network.evaluator.outage.of_few(0))
    return Score(least_outage, fronthaul_holding(network, network.head_files))


def fronthaul_holding(network: Network, files: int) -> float:
    """Give the paper's fronthaul if just so many of the most popular files are held."""
    return float(network.catalog.tail_share[files]) + network.catalog.unseen_share


def worst_outage(network: Network, sets: HolderSets) -> float:
    """The outage if each group of users were served by the one of `sets` that is worst for it."""
    traffic = network.catalog.group_traffic
    return float(dot(traffic, network.evaluator.by_group.of_few(sets).max(axis=1)))


def unseen_value(network: Network, goal: Goal, name: str) -> float:
    """Give what the catalogue's unseen items add to outage, fronthaul or another request cost.

    No placement changes that, so the solvers work without it.
    """
    catalog, nobody = network.catalog, np.zeros(1, dtype=np.uint64)
    if not catalog.unseen_share:
        return 0.0
    if isinstance(objective := goal.measures.get(name), RequestCost):
        costs = SetCosts(name, objective, network)
        return float(dot(costs.unseen, costs(nobody)[:, 0]))
    if name == "outage":
        return float(dot(catalog.unseen_by_group, network.evaluator.by_group.of_few(0)))
    return catalog.unseen_fronthaul
