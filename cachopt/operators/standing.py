"""How individuals score, and how they stand against the limits. One within them beats any other."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.individual import Individual

from cachopt.model.precision import is_below


def scores_of(population: Any) -> NDArray[np.float64]:
    """Each individual's `F`; several times faster than the population's `get`."""
    return np.concatenate([individual.F for individual in population.tolist()]).reshape(
        len(population), -1
    )


def violations(problem: Any, population: Collection[Individual]) -> NDArray[np.float64]:
    """How far each is over the limits in all; 0 within them."""
    if not getattr(problem, "n_constr", 0):
        return np.zeros(len(population))
    return np.array([individual.CV[0] for individual in population])


def best_first(problem: Any, population: Collection[Individual]) -> NDArray[np.intp]:
    """The order for one objective."""
    objective = [individual.F[0] for individual in population]
    return np.lexsort((objective, violations(problem, population)))


def is_better(problem: Any, one: Individual, other: Individual) -> bool:
    """For one objective, and by more than rounding."""
    own, theirs = violations(problem, [one, other])
    return bool(own < theirs if own != theirs else is_below(one.F[0], other.F[0]))
