"""The pymoo problem for optimizers on real numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.core.problem import Problem

from cachopt.errors import InputError
from cachopt.model import Network, Placement
from cachopt.model.placing.holders import NarrowSets, pack_narrow, unpack
from cachopt.objectives.goal import Goal
from cachopt.operators.guards import GuardedEncoding, GuardedRepair
from cachopt.plugins.built_ins import REAL_OPERATORS
from cachopt.plugins.parts import NameOrPlugin, resolve
from cachopt.problem import CachingProblem
from cachopt.scenario import PathLike

_OVER_A_LIMIT = 1e9  # what a placement over a limit scores at least, where there are no constraints
_ENTRIES_PER_STEP = 1 << 18  # these stay in the processor's cache, and keep a time limit


class ContinuousProblem(Problem):
    """A scenario as a pymoo Problem on vectors of real numbers from 0 to 1.

    A vector is decoded, repaired, and scored by the same evaluator as any placement. So every
    vector is feasible, and an algorithm needs no repair of its own. Called with one vector, the
    problem gives its objective, which is what the optimizers of scipy or mealpy want.

    Parameters
    ----------
    scenario, eta
        As in `CachingProblem`.
    whole_catalog : bool, optional
        Whether a decoded placement has a row for every file, as in `CachingProblem`.
    objectives : sequence, optional
        As `front` takes them; by default outage and fronthaul. `eta` weighs the first.
    limits : mapping, optional
        The most that any objective may be. Each is an inequality constraint.
    encoding : str, mapping or Encoding, optional
        How a vector is read as a placement; by default "threshold".
    repair : str, mapping or pymoo repair, optional
        What makes that placement fit; by default "rerank".

    Attributes
    ----------
    placements : CachingProblem
        The problem that scores the decoded placements. It has the `scenario`, `eta` and `goal`.

    Raises
    ------
    InputError
        If the scenario cannot be loaded, or the encoding or the repair is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> from cachopt import ContinuousProblem
    >>> problem = ContinuousProblem("paper-3", eta=0.4, encoding="keys")
    >>> vector = np.linspace(1, 0, problem.n_var)
    >>> problem.scenario.placement_to_ids(problem.decode(vector))
    {'1': ['1', '2'], '2': ['1', '2'], '3': ['1', '2']}
    >>> round(problem(vector), 4)
    0.2401
    """

    def __init__(
        self,
        scenario: Network | PathLike,
        eta: float | None = None,
        *,
        whole_catalog: bool = False,
        objectives: Sequence[Any] | Goal | None = None,
        limits: Mapping[Any, float] | None = None,
        encoding: NameOrPlugin = REAL_OPERATORS["encoding"],
        repair: NameOrPlugin = REAL_OPERATORS["repair"],
    ) -> None:
        placements = CachingProblem(
            scenario, eta, whole_catalog=whole_catalog, objectives=objectives, limits=limits
        )
        self._wrap(placements, encoding, repair)

    def _wrap(
        self, placements: CachingProblem, encoding: NameOrPlugin, repair: NameOrPlugin
    ) -> None:
        self.placements, self.scenario = placements, placements.scenario
        self._encoding = _guarded(GuardedEncoding, encoding)
        self._repair = _guarded(GuardedRepair, repair)
        genes = self._encoding.genes(placements)
        super().__init__(
            n_var=genes, n_obj=placements.n_obj, n_ieq_constr=placements.n_ieq_constr, xl=0, xu=1
        )

    def __call__(self, x: ArrayLike) -> Any:
        """Give one vector's objective, or without an η an array of its objectives.

        A placement over a limit gets 1e9 or more, and more the further it is over.
        """
        found = self._scores(self._one(x))
        excess = np.maximum(found.get("G", 0.0), 0).sum()
        values = found["F"][0] if not excess else np.full(self.n_obj, _OVER_A_LIMIT * (1 + excess))
        return float(values[0]) if self.n_obj == 1 else values

    def decode(self, x: ArrayLike) -> Placement:
        """Turn one vector into the placement that is scored for it. It costs no evaluation.

        Parameters
        ----------
        x : array of float, (genes,)
            The vector.

        Returns
        -------
        Placement
            It is repaired, so it fits the scenario.

        Raises
        ------
        InputError
            If `x` is not exactly one vector of this problem.
        """
        (holders,) = self._holders(self._one(x))
        return self.placements.decode(unpack(holders, self.placements.shape[1]).ravel())

    def _one(self, x: ArrayLike) -> NDArray[np.float64]:
        vector = np.asarray(x, dtype=float)
        if vector.shape not in ((self.n_var,), (1, self.n_var)):
            raise InputError(
                f"one vector of {self.n_var} genes is needed, not shape {vector.shape}"
            )
        return vector.reshape(1, -1)

    def _holders(self, vectors: NDArray[np.float64]) -> NarrowSets:
        """Decode and repair. A repair that draws lots gets the same ones for every call."""
        problem, rng = self.placements, np.random.default_rng(0)
        decoded = pack_narrow(self._encoding.decode(vectors, problem))
        return self._repair.apply_packed(problem, decoded, random_state=rng)

    def _scores(self, vectors: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        step = _ENTRIES_PER_STEP // self.placements.n_var + 1
        parts = [
            self.placements.evaluate_holders(self._holders(vectors[start : start + step]))
            for start in range(0, len(vectors), step)
        ]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out.update(self._scores(np.asarray(X, dtype=float)))

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> NDArray[np.float64] | None:
        return self.placements.pareto_front()


class ContinuousView(ContinuousProblem):
    """A ContinuousProblem over a problem that exists already, such as a running search's."""

    def __init__(self, placements: CachingProblem, operators: Mapping[str, Any]) -> None:
        self._wrap(
            placements, *(operators.get(kind, name) for kind, name in REAL_OPERATORS.items())
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "ContinuousView":
        return self  # pymoo's history copies the problem in every generation


def _guarded(guard: Any, choice: NameOrPlugin) -> Any:
    if isinstance(choice, guard):
        return choice
    part = resolve(guard.kind, choice)
    return guard(part.build(), part.name)
