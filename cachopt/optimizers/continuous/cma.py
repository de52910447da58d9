"""pymoo's CMA-ES, made fit for thousands of genes and for limits."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.cmaes import SimpleCMAES
from pymoo.core.population import Population

from cachopt.operators.individuals import best_first


class DiagonalCMAES(SimpleCMAES):
    """CMA-ES with one variance for each gene, as a full covariance would grow with their square.

    It has no bounds, as the encodings take any real number.
    """

    def __init__(self, step: float) -> None:
        super().__init__(sigma=step, opts={"CMA_diagonal": True, "verbose": -9, "verb_log": 0})

    def _setup(self, problem: Any, **more: Any) -> None:
        super()._setup(problem, **more)
        # Otherwise the library would seed numpy's global generator, and draw from that.
        self.opts |= {"bounds": [None, None], "seed": np.nan, "randn": self._normal}

    def _normal(self, *shape: int) -> np.ndarray:
        return self.random_state.standard_normal(shape)

    def _advance(self, infills: Population, **_: Any) -> None:
        """Tell it the ranks, which are all that it uses, so that those within the limits lead."""
        ranks = np.argsort(best_first(self.problem, infills), kind="stable")
        self.es.tell(list(self.norm.forward(infills.get("X"))), ranks.astype(float).tolist())
        self.pop = infills
        if self.es.sigma * np.max(self.es.sigma_vec.scaling) < 1e-6:
            self.termination.terminate()
