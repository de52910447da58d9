"""pymoo's differential evolution as the textbooks have it."""

from typing import Any

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival
from pymoo.core.population import Population

from cachopt.operators.individuals import scores_of, violations


class PlainDE(DE):
    """Real vectors do not repeat, and comparing all pairs would take longer than scoring them."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # pymoo adds a polynomial mutation, which is no part of the method.
        self.mating.mutation = lambda problem, trials, **_: trials

    def _advance(self, infills: Population, **_: Any) -> None:
        places = infills.get("index")
        parents = self.pop[places]
        over, over_before = (violations(self.problem, one) for one in (infills, parents))
        is_lower = scores_of(infills)[:, 0] < scores_of(parents)[:, 0]
        is_better = (over < over_before) | ((over == 0) & is_lower)
        self.pop[places[is_better]] = infills[is_better]
        FitnessSurvival().do(self.problem, self.pop, return_indices=True)
