"""pymoo's particle swarm, made fit for thousands of genes."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import FloatRandomSampling

# The constriction of Clerc and Kennedy (2002). Adapting these instead, as pymoo does by default,
# would measure the distances between all particles in each step.
_CONSTRICTED: dict[str, Any] = {"w": 0.7298, "c1": 1.4962, "c2": 1.4962, "adaptive": False}


class _Unbounded(Problem):
    def has_bounds(self) -> bool:
        return False


class ClippedPSO(PSO):
    """A particle swarm that stops a particle at the bounds.

    pymoo draws a step again, up to 20 times, until no gene is out of bounds. With thousands of
    genes that never succeeds, and takes most of the time.
    """

    problem: Any

    def __init__(self, pop_size: int) -> None:
        super().__init__(pop_size, sampling=FloatRandomSampling(), repair=_clip, **_CONSTRICTED)

    def _infill(self) -> Population:
        real = self.problem
        self.problem = _Unbounded(n_var=real.n_var, n_ieq_constr=real.n_ieq_constr, xl=0, xu=1)
        try:
            return super()._infill()
        finally:
            self.problem = real


def _clip(problem: Problem, particles: Population) -> None:
    for particle in particles:
        np.clip(particle.X, 0, 1, out=particle.X)
