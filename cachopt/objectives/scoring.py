"""All the values that a goal names, for placements of one network."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model import Network, Placement, Score
from cachopt.model.evaluator import check_eta, weighted_sum
from cachopt.model.placing.holders import HolderSets, NarrowSets, unpack
from cachopt.objectives.base import RequestCost
from cachopt.objectives.calls import SetCosts, measured
from cachopt.objectives.goal import (
    PAPER_OBJECTIVES,
    Goal,
    check_weighable,
    is_request_cost,
    paper_columns,
)

_VARIABLES_PER_CALL = 1 << 23
_PLACEMENTS_PER_CALL = 2048
_SETS_PER_STEP, _LEAST_PLACEMENTS_PER_STEP = 1 << 16, 4  # these stay in the processor's cache


class _GoalScore(Score):
    """Outage and fronthaul, from a run that minimises something else."""

    objectives: tuple[str, ...]
    values: NDArray[np.float64]

    def objective(self, eta: float) -> float:
        check_weighable(self.objectives)
        return float(weighted_sum(self.values, check_eta(eta)))


def score_for(goal: Goal, values: NDArray[np.float64]) -> Score:
    """Turn a placement's values into a Score whose `objective` is that of `goal`."""
    paper_values = values[paper_columns(goal)].tolist()
    if goal.objectives == PAPER_OBJECTIVES:
        return Score(*paper_values)
    score = _GoalScore(*paper_values)
    score.objectives, score.values = goal.objectives, values
    return score


class Scorer:
    """Scores placements: outage and fronthaul by the evaluator, and the rest by the goal.

    `whole_problem` makes the CachingProblem that an Objective is handed, if one is needed.
    """

    def __init__(self, network: Network, goal: Goal, whole_problem: Callable[[], Any]) -> None:
        self._network, self._goal, self._whole_problem = network, goal, whole_problem
        self._paper_columns = paper_columns(goal)

    def of_placement(self, placement: Placement) -> NDArray[np.float64]:
        """The values (names,) of one placement."""
        values = np.empty((1, len(self._goal.names)))
        values[0, self._paper_columns] = self._network.evaluator.score(placement)
        if self._goal.measures:
            holders = placement.by_file()
            ranks = np.flatnonzero(holders)
            self._add_measures(values, holders[None, ranks], ranks)
        return values[0]

    def of_rows(self, holders: NarrowSets, ranks: NDArray[np.int64]) -> NDArray[np.float64]:
        """The values (count, names) of placements (count, files) that hold only those `ranks`."""
        values = np.empty((len(holders), len(self._goal.names)))
        step = max(_SETS_PER_STEP // max(len(ranks), 1), _LEAST_PLACEMENTS_PER_STEP)
        for start in range(0, len(holders), step):
            some = holders[start : start + step].astype(np.uint64)
            own = values[start : start + step]
            own[:, self._paper_columns] = self._network.evaluator.score_rows(some, ranks)
            self._add_measures(own, some, ranks)
        return values

    def _add_measures(
        self, values: NDArray[np.float64], holders: HolderSets, ranks: NDArray[np.int64]
    ) -> None:
        for name in self._goal.measures:
            find = self._mean_cost if name in self._set_costs else self._measure
            values[:, self._goal.names.index(name)] = find(name, holders, ranks)

    def _mean_cost(
        self, name: str, holders: HolderSets, ranks: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        costs = self._set_costs[name]
        shares = costs.shares
        others = np.delete(shares, ranks, axis=0).sum(axis=0) + costs.unseen
        unlisted = dot(others, costs(np.zeros(1, np.uint64)).T)
        step = max(_VARIABLES_PER_CALL // (costs.rows * max(len(ranks), 1)), 1)
        listed = [
            np.einsum("gpl,lg->p", costs(holders[start : start + step]), shares[ranks])
            for start in range(0, len(holders), step)
        ]
        return unlisted + np.concatenate([np.zeros(0), *listed])

    def _measure(
        self, name: str, holders: HolderSets, ranks: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        problem, values = self._problem, [np.zeros(0)]
        step = int(np.clip(_VARIABLES_PER_CALL // problem.n_var, 1, _PLACEMENTS_PER_CALL))
        for start in range(0, len(holders), step):
            some = holders[start : start + step]
            placements = np.zeros((len(some), *problem.shape), dtype=bool)
            placements[:, ranks] = unpack(some, problem.shape[1])
            values.append(measured(name, self._goal.measures[name], placements, problem))
        return np.concatenate(values)

    @cached_property
    def _set_costs(self) -> dict[str, SetCosts]:
        return {
            name: SetCosts(name, objective, self._network)
            for name, objective in self._goal.measures.items()
            if isinstance(objective, RequestCost) and is_request_cost(objective)
        }

    @cached_property
    def _problem(self) -> Any:
        return self._whole_problem()
