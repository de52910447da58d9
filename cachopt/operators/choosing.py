"""Guards for the operators that choose among individuals: selections and survivals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from cachopt.errors import InputError
from cachopt.operators.guards import Guard


class _Choosing(Guard):
    def check_suited(self, objectives: int) -> None:
        """Refuse an operator whose `objectives` say that it is for one, or for 2 and more."""
        if getattr(self.operator, "objectives", None) == (2 if objectives == 1 else 1):
            suits = "a front" if objectives == 1 else "one η"
            raise InputError(f"{self.kind} {self.name!r} is for {suits}, and this optimizer is not")

    def _positions(self, chosen: Any, pop: Population) -> NDArray[np.intp]:
        """Where the chosen stand in `pop`. pymoo lets an operator return individuals or indices."""
        chosen = np.asarray(chosen)
        if chosen.dtype == object:
            position = {id(individual): at for at, individual in enumerate(pop)}
            found = [position.get(id(individual), -1) for individual in chosen.ravel()]
            chosen = np.array(found, dtype=np.intp).reshape(chosen.shape)
        if chosen.dtype.kind not in "iu" or ((chosen < 0) | (chosen >= len(pop))).any():
            raise self.fault("returned something else than members of the population it was given")
        return chosen


class GuardedSelection(_Choosing, Selection):
    kind, pymoo_base = "selection", Selection

    def _do(
        self, problem: Any, pop: Population, n_select: int, n_parents: int, **context: Any
    ) -> NDArray[np.intp]:
        with self.blamed():
            chosen = self.operator.do(problem, pop, n_select, n_parents, to_pop=False, **context)
            positions = self._positions(chosen, pop)
        if positions.shape != (n_select, n_parents):
            raise self.fault(
                f"returned shape {positions.shape}, not (matings, parents) = {n_select, n_parents}"
            )
        return positions


class GuardedSurvival(_Choosing, Survival):
    kind, pymoo_base = "survival", Survival

    def do(
        self,
        problem: Any,
        pop: Population,
        *,
        n_survive: int | None = None,
        return_indices: bool = False,
        **context: Any,
    ) -> Any:
        with self.blamed():
            chosen = self.operator.do(problem, pop, n_survive=n_survive, **context)
            positions = self._positions(chosen, pop)
        most = len(pop) if n_survive is None else n_survive
        if positions.ndim != 1 or not min(len(pop), 1) <= len(positions) <= most:
            raise self.fault(f"returned shape {positions.shape}, not 1 to {most} individuals")
        return positions.tolist() if return_indices else pop[positions]


CHOOSING_GUARDS: dict[str, Any] = {"selection": GuardedSelection, "survival": GuardedSurvival}
