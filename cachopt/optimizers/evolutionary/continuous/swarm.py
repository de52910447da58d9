"""pymoo's particle swarms, made fit for thousands of genes and for a hard budget."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.soo.nonconvex.pso import PSO, pso_equation
from pymoo.core.population import Population
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.archive import MultiObjectiveArchive
from pymoo.util.optimum import filter_optimum

from cachopt.operators.individuals import are_better
from cachopt.operators.survival import CrowdingSurvival

# The constriction of Clerc and Kennedy (2002). Adapting these instead, as pymoo does by default,
# would measure the distances between all particles in each step.
_CONSTRICTED: dict[str, Any] = {"w": 0.7298, "c1": 1.4962, "c2": 1.4962, "adaptive": False}


class AbsorbingPSO(PSO):
    """A particle swarm in which a gene that reaches a bound stays there and loses its speed.

    pymoo draws a step again, up to 20 times, until no gene is out of bounds. With thousands of
    genes that never succeeds, and takes most of the time. It also mutates the best particle.
    """

    def __init__(self, pop_size: int) -> None:
        sampling = FloatRandomSampling()
        super().__init__(
            pop_size, sampling, initial_velocity="zero", max_velocity_rate=1, **_CONSTRICTED
        )

    def _infill(self) -> Population:
        here, speed = self.particles.get("X", "V")
        own_best, best, weights = self.pop.get("X"), self.opt[0].X, (self.w, self.c1, self.c2)
        there, speed = pso_equation(
            here, own_best, best, speed, self.V_max, *weights, random_state=self.random_state
        )
        is_inside = (there > 0) & (there < 1)
        return Population.new(X=np.clip(there, 0, 1), V=speed * is_inside)

    def _advance(self, infills: Population, **_: Any) -> None:
        self.particles, is_better = infills, are_better(self.problem, infills, self.pop)
        self.pop[is_better] = infills[is_better]


class CrowdingMOPSO(MOPSO_CD):
    """pymoo's MOPSO-CD, less two slips.

    pymoo scores a first swarm that it then discards, and halves a full archive at random.
    """

    archive: Any

    def _setup(self, problem: Any, **_: Any) -> None:
        self.v_max = self.max_velocity_rate * (problem.xu - problem.xl)
        size = self.archive_size
        self.archive = MultiObjectiveArchive(
            size, size, truncation=self._least_crowded, duplicate_elimination=None
        )

    def _update_archive(self, pop: Population) -> Any:
        return self.archive  # pymoo adds each generation to it in any case

    def _set_optimum(self, **_: Any) -> None:
        self.opt = filter_optimum(Population.merge(self.archive, self.pop))

    def _least_crowded(self, points: Population, count: int) -> Population:
        return CrowdingSurvival().do(
            self.problem, points, n_survive=count, random_state=self.random_state
        )
