"""pymoo's CMA-ES, made fit for thousands of genes and for limits."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.cmaes import SimpleCMAES
from pymoo.core.population import Population

from cachopt.operators.individuals import scores_of, violations


class DiagonalCMAES(SimpleCMAES):
    """CMA-ES with one variance for each gene, as a full covariance would grow with their square.

    Once it has converged, it starts again from a random point with twice the population, up to
    `most_vectors`. It has no bounds, as the encodings take any real number.
    """

    es: Any

    def __init__(self, step: float, most_vectors: int) -> None:
        super().__init__(sigma=step, opts={"CMA_diagonal": True, "verbose": -9, "verb_log": 0})
        self.most_vectors = most_vectors

    def _setup(self, problem: Any, **more: Any) -> None:
        super()._setup(problem, **more)
        # Otherwise the library would seed numpy's global generator, and draw from that.
        self.opts |= {"bounds": [None, None], "seed": np.nan, "randn": self._normal}

    def _normal(self, *shape: int) -> np.ndarray:
        return self.random_state.standard_normal(shape)

    def _advance(self, infills: Population, **_: Any) -> None:
        objective, over = scores_of(infills)[:, 0], violations(self.problem, infills)
        behind_all = objective.max() + over * max(abs(objective.max()), 1)
        fitness = np.where(over > 0, np.nextafter(behind_all, np.inf), objective)
        self.es.tell(list(self.norm.forward(infills.get("X"))), fitness.tolist())
        self.pop = infills
        if self.es.stop():
            doubled = {"popsize": min(2 * self.es.popsize, self.most_vectors)}
            start = self.random_state.random(self.problem.n_var)
            self.es = type(self.es)(start, self.sigma, self.opts | doubled)
