"""A goal's limits as rows, each a sum over the files that must not be above its `upper` end."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network
from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.base import Objective, RequestCost
from cachopt.objectives.calls import SetCosts, summands_of
from cachopt.objectives.file_costs import TabledTerm, Term, fronthaul_term, outage_term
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


class Limits(NamedTuple):
    """Some `sums` (count, rows) of files with their sets, and the `upper` end of each row.

    A row counts in shares of its limit, unless that is 0.
    """

    sums: Summands
    upper: NDArray[np.float64]

    @classmethod
    def of(cls, network: Network, goal: Goal) -> "Limits":
        """Take the limits of a goal that `has_limit_sums`."""
        parts = [summands_for(network, goal, name) for name in goal.limits]
        no_holders = np.zeros(1, dtype=np.intp), np.zeros(1, dtype=np.uint64)
        limits = np.repeat(list(goal.limits.values()), [part(*no_holders).size for part in parts])
        units = np.where(limits == 0, 1, np.abs(limits))
        return cls(
            lambda ranks, sets: np.hstack([part(ranks, sets) for part in parts]) / units,
            limits / units,
        )

    def excess(self, holders: HolderSets) -> NDArray[np.float64]:
        """Give how far a placement is over each row's end."""
        return self.sums(np.arange(len(holders)), holders).sum(axis=0) - self.upper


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
    unheld = costs(np.zeros(1, dtype=np.uint64))[:, 0]
    return Term(costs.shares, costs, unheld, np.full(costs.rows, -np.inf))


def tabled_terms(network: Network, goal: Goal, name: str) -> list[Term]:
    """Make a term for each sum of a name that `is_summed`, by listing every file with every set."""
    shape = len(network.catalog), 1 << len(network.sites)
    ranks, sets = np.indices(shape).reshape(2, -1)
    sums = summands_for(network, goal, name)(ranks, sets.astype(np.uint64))
    return [TabledTerm.of(one.reshape(shape)) for one in sums.T]
