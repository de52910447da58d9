"""MOEA/D that breeds a whole generation at once."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.decomposition.tchebicheff import Tchebicheff
from scipy.spatial.distance import cdist

from cachopt.operators.individuals import holders_of, population_of, violations
from cachopt.operators.mating import ArrayMating
from cachopt.optimizers.evolutionary.placement_algorithm import BatchEvaluator


class BatchMOEAD(ParallelMOEAD):
    """pymoo's ParallelMOEAD, mended so that children match their subproblems if a mating has two.

    Unlike pymoo's it takes limits: of two individuals, the one less over them wins. If it
    `normalizes`, each objective is divided by its range in the population, as units may differ.
    """

    def __init__(
        self,
        directions: np.ndarray,
        neighbors: int,
        *,
        sampling: Any,
        repair: Any,
        normalizes: bool,
        **variation: Any,
    ) -> None:
        super().__init__(
            directions,
            n_neighbors=neighbors,
            sampling=sampling,
            repair=repair,
            evaluator=BatchEvaluator(),
        )
        self.mating = ArrayMating(None, repair=repair, **variation)
        self.normalizes, self.decomposition = normalizes, Tchebicheff()

    def _setup(self, problem: Any, **_: Any) -> None:
        super()._setup(Problem(n_obj=problem.n_obj))  # it refuses one with constraints
        # pymoo's sort orders equally near directions differently on each processor.
        distances = cdist(self.ref_dirs, self.ref_dirs).round(12)
        self.neighbors = np.argsort(distances, axis=1, kind="stable")[:, : self.n_neighbors]

    def _replace(self, subproblem: int, child: Individual) -> None:
        near = self.neighbors[subproblem]
        weights, rivals = self.ref_dirs[near], self.pop[near]
        if self.normalizes:
            weights = weights / self._ranges
        theirs, childs = (
            self.decomposition.do(scores, weights=weights, ideal_point=self.ideal)
            for scores in (np.array([rival.F for rival in rivals]), child.F[None])
        )
        over, own_over = violations(self.problem, rivals), violations(self.problem, [child])
        self.pop[near[np.where(over != own_over, own_over < over, childs < theirs)]] = child

    def _infill(self) -> Population:
        rng, count = self.random_state, len(self.pop)
        ranges = np.max([individual.F for individual in self.pop], axis=0) - self.ideal
        self._ranges = np.where(ranges > 0, ranges, 1)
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
        sites = self.problem.shape[1]
        mates = holders_of(self.pop, sites)[parents.T]
        children = self.mating.breed(self.problem, mates, random_state=rng, algorithm=self)
        return population_of(children[:count], sites)
