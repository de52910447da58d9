"""Ways of choosing the next generation, vectorised.

They get the individuals within the limits. Places that are left go to those least over them.
"""

from typing import Any

import moocore
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.survival import Survival

from cachopt.model.precision import rounding
from cachopt.operators.individuals import scores_of, violations


def rank_and_crowding(scores: NDArray[np.float64]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Give each point's front, from 0, and its crowding distance there.

    A repeated point has no distance.
    """
    rank = moocore.pareto_rank(scores)
    rank = rank - rank.min()
    if scores.shape[1] > 2:
        return rank, _crowding_of_many(scores, rank)
    order = np.lexsort((scores[:, 0], rank))
    order = order[np.r_[True, (scores[order[1:]] != scores[order[:-1]]).any(axis=1)]]
    points, front = scores[order], rank[order]
    starts = np.r_[True, front[1:] != front[:-1]]
    ends = np.r_[starts[1:], True]
    span = np.abs(points[ends] - points[starts])[front]
    inner = np.flatnonzero(~starts & ~ends)
    crowding = np.zeros(len(scores))
    crowding[order] = np.inf
    crowding[order[inner]] = (np.abs(points[inner + 1] - points[inner - 1]) / span[inner]).mean(
        axis=1
    )
    return rank, crowding


def _crowding_of_many(scores: NDArray[np.float64], rank: NDArray[Any]) -> NDArray[np.float64]:
    distinct, crowding = np.unique(scores, axis=0, return_index=True)[1], np.zeros(len(scores))
    for column in scores.T:
        order = distinct[np.lexsort((column[distinct], rank[distinct]))]
        values, front = column[order], rank[order]
        starts = np.r_[True, front[1:] != front[:-1]]
        ends = np.r_[starts[1:], True]
        span = (values[ends] - values[starts])[front]
        distance = np.where(starts | ends, np.inf, np.roll(values, -1) - np.roll(values, 1))
        crowding[order[span > 0]] += distance[span > 0] / span[span > 0]
    return crowding / scores.shape[1]


class LimitsFirstSurvival(Survival):
    """A survival that takes those within the limits first, and then those least over them.

    That is as in pymoo's base, but with ties broken alike on every processor.
    """

    def do(
        self, problem: Any, pop: Population, *args: Any, n_survive: int | None = None, **more: Any
    ) -> Population:
        if not (over := violations(problem, pop)).any():
            return super().do(problem, pop, *args, n_survive=n_survive, **more)
        within = super().do(problem, pop[over == 0], *args, n_survive=n_survive, **more)
        nearest_first = np.argsort(over, kind="stable")[np.count_nonzero(over == 0) :]
        places = (len(pop) if n_survive is None else n_survive) - len(within)
        return Population.merge(within, pop[nearest_first[:places]])


class CrowdingSurvival(LimitsFirstSurvival):
    """The best fronts survive, and the least crowded points of the last one."""

    objectives = 2

    def _do(
        self, problem: Any, pop: Population, *, n_survive: int, random_state: Generator, **_: Any
    ) -> Population:
        rank, crowding = rank_and_crowding(scores_of(pop))
        best = np.lexsort((random_state.random(len(pop)), -crowding, rank))[:n_survive]
        survivors = pop[best]
        for individual, front, distance in zip(
            survivors.tolist(), rank[best].tolist(), crowding[best].tolist(), strict=True
        ):
            individual.data.update(rank=front, crowding=distance)
        return survivors


class DistinctSurvival(LimitsFirstSurvival):
    """The best survive, but mirror images, which score the same, only if there is room."""

    objectives = 1

    def _do(self, problem: Any, pop: Population, *, n_survive: int, **_: Any) -> Population:
        objective = np.array([individual.F[0] for individual in pop])
        order = np.argsort(objective, kind="stable")
        repeats = np.diff(objective[order], prepend=-np.inf) <= rounding(objective[order])
        return pop[order[np.argsort(repeats, kind="stable")][:n_survive]]
