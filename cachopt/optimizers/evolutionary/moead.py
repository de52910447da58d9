"""MOEA/D that breeds a whole generation at once."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.core.population import Population

from cachopt.operators.mating import ArrayMating, population_of, rows_of


class BatchMOEAD(ParallelMOEAD):
    """pymoo's ParallelMOEAD, which mismatches children and subproblems if a mating has two."""

    def __init__(
        self,
        directions: np.ndarray,
        neighbors: int,
        *,
        sampling: Any,
        repair: Any,
        **variation: Any,
    ) -> None:
        super().__init__(directions, n_neighbors=neighbors, sampling=sampling, repair=repair)
        self.mating = ArrayMating(None, repair=repair, **variation)

    def _infill(self) -> Population:
        rng, count = self.random_state, len(self.pop)
        self.indices = rng.permutation(count)
        parents = self.selection.do(
            self.problem,
            self.pop,
            count,
            self.mating.crossover.n_parents,
            to_pop=False,
            neighbors=self.neighbors[self.indices],
            random_state=rng,
        )
        X = rows_of(self.pop)[parents.T]
        return population_of(
            self.mating.breed(self.problem, X, random_state=rng, algorithm=self)[:count]
        )
