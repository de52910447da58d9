"""How individuals stand against the limits. One within them beats any that is not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.individual import Individual

from cachopt.model.precision import is_below


def violations(problem: Any, population: Iterable[Individual]) -> NDArray[np.float64]:
    """How far each is over the limits in all; 0 within them."""
    if not getattr(problem, "n_constr", 0):
        return np.zeros(len(list(population)))
    return np.array([individual.CV[0] for individual in population])


def best_first(problem: Any, population: Iterable[Individual]) -> NDArray[np.intp]:
    """The order for one objective."""
    objective = [individual.F[0] for individual in population]
    return np.lexsort((objective, violations(problem, population)))


def is_better(problem: Any, one: Individual, other: Individual) -> bool:
    """For one objective, and by more than rounding."""
    own, theirs = violations(problem, [one, other])
    return bool(own < theirs if own != theirs else is_below(one.F[0], other.F[0]))
