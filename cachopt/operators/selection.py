"""Ways of choosing parents."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.selection import Selection

from cachopt.operators.individuals import best_first, scores_of, violations
from cachopt.problem import CachingProblem


class StochasticUniversalSampling(Selection):
    """Chooses parents for one objective, favouring the better individuals.

    The k-th best individual gets a slice of a wheel in proportion to 1 / √k, as in MATLAB's GA.
    The wheel is spun once, and evenly spaced pointers pick all the parents.
    """

    objectives = 1

    def _do(
        self,
        problem: CachingProblem,
        pop: Population,
        n_select: int,
        n_parents: int,
        *,
        random_state: Generator,
        **_: Any,
    ) -> NDArray[np.intp]:
        wheel = np.cumsum(np.arange(1, len(pop) + 1) ** -0.5)
        count = n_select * n_parents
        pointers = (random_state.random() + np.arange(count)) * wheel[-1] / count
        chosen = best_first(problem, pop)[np.searchsorted(wheel[:-1], pointers, side="right")]
        return random_state.permutation(chosen).reshape(n_select, n_parents)


class CrowdingTournament(Selection):
    """Chooses each parent as the better of two individuals.

    The one less over the limits wins, then the dominant one, and then the less crowded one.
    """

    def _do(
        self,
        problem: Any,
        pop: Population,
        n_select: int,
        n_parents: int,
        *,
        random_state: Generator,
        **_: Any,
    ) -> NDArray[np.intp]:
        scores = scores_of(pop)
        crowding = np.array([individual.data.get("crowding", 0) for individual in pop.tolist()])
        entries = 2 * n_select * n_parents
        rounds = np.tile(np.arange(len(pop)), (-(-entries // len(pop)), 1))
        one, other = random_state.permuted(rounds, axis=1).ravel()[:entries].reshape(-1, 2).T
        better = (scores[one] < scores[other]).any(axis=1)
        worse = (scores[one] > scores[other]).any(axis=1)
        wins = np.where(better != worse, better, crowding[one] >= crowding[other])
        over = violations(problem, pop)
        wins = np.where(over[one] != over[other], over[one] < over[other], wins)
        return np.reshape(np.where(wins, one, other), (n_select, n_parents))
