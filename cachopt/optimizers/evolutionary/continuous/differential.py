"""pymoo's differential evolution as the textbooks have it."""

from typing import Any

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival
from pymoo.core.population import Population

from cachopt.operators.individuals import are_better


class PlainDE(DE):
    """Differential evolution with no further mutation, and no search for repeated vectors."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # pymoo adds a polynomial mutation, which is no part of the method.
        self.mating.mutation = lambda problem, trials, **_: trials

    def _advance(self, infills: Population, **_: Any) -> None:
        places = infills.get("index")
        is_better = are_better(self.problem, infills, self.pop[places])
        self.pop[places[is_better]] = infills[is_better]
        FitnessSurvival().do(self.problem, self.pop, return_indices=True)
