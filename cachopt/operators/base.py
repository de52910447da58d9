"""Thin pymoo operators for authors who would rather not reshape by hand.

Placements are Boolean arrays (population, files, sites), the most popular file first, and are
the author's to change. `problem` has `capacity`, `popularity` and more; `rng` is the only
allowed source of randomness. A subclass's `__init__` need not call its parent's.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from cachopt.errors import ShapeError
from cachopt.problem import CachingProblem

Placements = NDArray[np.bool_]


class _ArrayOperator(ABC):  # noqa: B024 (each subclass has its abstract method)
    vtype = repair = prob_var = None
    prob = 1.0

    def __init__(self) -> None:  # noqa: B027 (shields subclasses from pymoo's constructors)
        pass

    def _flat(self, placements: Placements, count: int, problem: CachingProblem) -> Placements:
        expected = (count, *problem.shape)
        if not isinstance(placements, np.ndarray) or placements.shape != expected:
            got = getattr(placements, "shape", type(placements).__name__)
            raise ShapeError(f"must return (population, files, sites) = {expected}, not {got}")
        return placements.reshape(count, problem.n_var)


class ChangesIndividuals:
    """pymoo changes individuals in place, and would go on trusting their old scores."""

    def do(
        self, problem: CachingProblem, pop: Population, *args: Any, **context: Any
    ) -> Population:
        scored = {at: one.X for at, one in enumerate(pop) if one.evaluated}
        changed = super().do(problem, pop, *args, **context)  # type: ignore[misc]
        for at, before in scored.items():
            if not np.array_equal(changed[at].X, before):
                changed[at].evaluated = set()
        return changed


class ArraySampling(_ArrayOperator, Sampling):
    """Makes the first population."""

    @abstractmethod
    def sample(self, count: int, problem: CachingProblem, rng: Generator) -> Placements:
        """`count` placements. They are repaired afterwards."""

    def _do(
        self, problem: CachingProblem, count: int, *, random_state: Generator, **_: Any
    ) -> Placements:
        return self._flat(self.sample(count, problem, random_state), count, problem)


class ArrayCrossover(_ArrayOperator, Crossover):
    """Makes one child from two parents."""

    n_parents, n_offsprings = 2, 1

    @abstractmethod
    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        """The child of each pair. Children are repaired afterwards."""

    def _do(
        self, problem: CachingProblem, X: Placements, *, random_state: Generator, **_: Any
    ) -> Placements:
        first, second = (problem.matrices(parents).copy() for parents in X)
        return self._flat(self.cross(first, second, problem, random_state), len(first), problem)[
            None
        ]


class ArrayMutation(_ArrayOperator, ChangesIndividuals, Mutation):
    """Changes each placement a little."""

    @abstractmethod
    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """The changed placements. They may arrive over capacity, and are repaired afterwards."""

    def _do(
        self, problem: CachingProblem, X: Placements, *, random_state: Generator, **_: Any
    ) -> Placements:
        mutated = self.mutate(problem.matrices(X).copy(), problem, random_state)
        return self._flat(mutated, len(X), problem)


class ArrayRepair(_ArrayOperator, ChangesIndividuals, Repair):
    """Runs last, before every evaluation."""

    @abstractmethod
    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Placements that meet `problem.capacity` under `problem.fill`."""

    def _do(
        self,
        problem: CachingProblem,
        X: Placements,
        *,
        random_state: Generator | None = None,
        **_: Any,
    ) -> Placements:
        # pymoo passes no generator to a repair that is attached to another operator.
        rng = np.random.default_rng(0) if random_state is None else random_state
        return self._flat(self.fix(problem.matrices(X).copy(), problem, rng), len(X), problem)
