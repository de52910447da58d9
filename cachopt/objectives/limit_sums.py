"""A goal's limits as rows, each a sum over the files that must not be above its `upper` end."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network
from cachopt.model.holders import HolderSets
from cachopt.objectives.base import Objective, RequestCost
from cachopt.objectives.calls import SetCosts, summands_of
from cachopt.objectives.file_costs import Term, fronthaul_term, outage_term
from cachopt.objectives.goal import Goal, is_request_cost
from cachopt.objectives.request_cost import unseen_value

Summands = Callable[[NDArray[np.intp], HolderSets], NDArray[np.float64]]


def has_limit_sums(goal: Goal) -> bool:
    """Whether every limit is on a sum over the files, or on the largest of several."""
    return all(is_summed(goal, name) for name in goal.limits)


def is_summed(goal: Goal, name: str) -> bool:
    """Whether one of the goal's names is a sum over the files, or the largest of several."""
    if (objective := goal.measures.get(name)) is None:
        return True
    return is_request_cost(objective) or type(objective).summands is not Objective.summands


class LimitSums:
    """The limits of a goal that `has_limit_sums`, as sums over the files.

    A row counts in shares of its limit, unless that is 0.
    """

    def __init__(self, network: Network, goal: Goal) -> None:
        self._parts = [summands_for(network, goal, name) for name in goal.limits]
        no_holders = np.zeros(1, dtype=np.intp), np.zeros(1, dtype=np.uint64)
        limits = np.repeat(
            list(goal.limits.values()), [part(*no_holders).size for part in self._parts]
        )
        self._units = np.where(limits == 0, 1, np.abs(limits))
        self.upper = limits / self._units

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """What the files at `ranks` add with these `sets`, (count, rows)."""
        return np.hstack([part(ranks, sets) for part in self._parts]) / self._units


def summands_for(network: Network, goal: Goal, name: str) -> Summands:
    """Make the function that says what files add to a name that `is_summed`."""
    if (term := term_for(network, goal, name)) is None:
        return partial(summands_of, name, goal.measures[name], network)
    unseen = unseen_value(network, goal, name)  # some one file must add it
    return lambda ranks, sets: (term(ranks, sets) + np.where(ranks == 0, unseen, 0))[:, None]


def term_for(network: Network, goal: Goal, name: str) -> Term | None:
    """Make the term for one of the goal's names, in its own unit, if it is a cost per request."""
    if (objective := goal.measures.get(name)) is None:
        return outage_term(network) if name == "outage" else fronthaul_term(network)
    if not (isinstance(objective, RequestCost) and is_request_cost(objective)):
        return None
    costs = SetCosts(name, objective, network)
    return Term(costs.shares, costs, np.zeros(costs.rows))
