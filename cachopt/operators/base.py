"""Thin pymoo operators for authors who would rather not reshape by hand.

Placements are Boolean arrays (population, files, sites), the most popular file first, and are
the author's to change. `problem` has `capacity`, `popularity` and more; `rng` is the only
allowed source of randomness. A subclass's `__init__` need not call its parent's.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from cachopt._support.metering import payer
from cachopt._support.options import Chance, checked
from cachopt._support.tunable import Tunable
from cachopt.errors import ShapeError
from cachopt.problem import CachingProblem

Placements = NDArray[np.bool_]


class _ArrayOperator(ABC):  # noqa: B024 (each subclass has its abstract method)
    vtype = repair = prob_var = None
    prob = 1.0

    def __init__(self) -> None:  # noqa: B027 (shields subclasses from pymoo's constructors)
        pass

    def _flat(self, placements: Placements, count: int, problem: CachingProblem) -> Placements:
        expected = (count, *problem.shape)
        if not isinstance(placements, np.ndarray) or placements.shape != expected:
            got = getattr(placements, "shape", type(placements).__name__)
            raise ShapeError(f"must return (population, files, sites) = {expected}, not {got}")
        return placements.reshape(count, problem.n_var)


class _ByChance(_ArrayOperator):
    prob = Tunable[float](lambda _: (0.0, 1.0), default=1.0)

    @checked
    def __init__(self, *, prob: Chance | None = None) -> None:
        if prob is not None:  # a subclass may have another default
            self.prob = prob


@contextmanager
def counted_by(algorithm: Any, problem: CachingProblem) -> Iterator[None]:
    """Add what an operator scores by itself to pymoo's count, unless a search keeps the budget."""
    spent = getattr(problem, "extra_evaluations", 0)
    yield
    if algorithm is not None and payer.get() is None:
        algorithm.evaluator.n_eval += getattr(problem, "extra_evaluations", 0) - spent


class ChangesIndividuals:
    """Forgets the scores of individuals that an operator changes, which pymoo would keep."""

    def do(
        self, problem: CachingProblem, pop: Population, *args: Any, **context: Any
    ) -> Population:
        """Apply the operator to a pymoo population, as pymoo's own `do` does."""
        scored = {at: individual.X for at, individual in enumerate(pop) if individual.evaluated}
        with counted_by(context.get("algorithm"), problem):
            changed = super().do(problem, pop, *args, **context)  # type: ignore[misc]
        for at, before in scored.items():
            if not np.array_equal(changed[at].X, before):
                changed[at].evaluated = set()
        return changed


class ArraySampling(_ArrayOperator, Sampling):
    """The base of samplings, which make the first population. Define `sample`.

    The keyword arguments of a subclass's `__init__` are its options.
    """

    @abstractmethod
    def sample(self, count: int, problem: CachingProblem, rng: Generator) -> Placements:
        """Make the first population. It is repaired afterwards, so it may break the capacities.

        Parameters
        ----------
        count : int
            How many placements to make.
        problem : CachingProblem
            Has the capacities, the popularity and the scenario.
        rng : numpy.random.Generator
            The only allowed source of randomness.

        Returns
        -------
        ndarray of bool, (count, files, sites)
            Each has the shape `problem.shape`, with the most popular file first.
        """

    def _do(
        self, problem: CachingProblem, count: int, *, random_state: Generator, **_: Any
    ) -> Placements:
        return self._flat(self.sample(count, problem, random_state), count, problem)


class ArrayCrossover(_ByChance, Crossover):
    """The base of crossovers, which make one child from two parents. Define `cross`.

    The keyword arguments of a subclass's `__init__` are its options, beside `prob`.

    Parameters
    ----------
    prob : float, optional
        The chance that it is applied to a child, by default 1.
    """

    n_parents, n_offsprings = 2, 1

    @abstractmethod
    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        """Make a child of each pair of parents. The children are repaired afterwards.

        Parameters
        ----------
        first, second : ndarray of bool, (pairs, files, sites)
            The parents, with the most popular file first. They are copies, and yours to change.
        problem : CachingProblem
            Has the capacities, the popularity and the scenario.
        rng : numpy.random.Generator
            The only allowed source of randomness.

        Returns
        -------
        ndarray of bool, (pairs, files, sites)
            The children.
        """

    def _do(
        self, problem: CachingProblem, X: Placements, *, random_state: Generator, **_: Any
    ) -> Placements:
        first, second = (problem.matrices(parents).copy() for parents in X)
        return self._flat(self.cross(first, second, problem, random_state), len(first), problem)[
            None
        ]


class ArrayMutation(_ByChance, ChangesIndividuals, Mutation):
    """The base of mutations, which change each placement a little. Define `mutate`.

    The keyword arguments of a subclass's `__init__` are its options, beside `prob`.

    Parameters
    ----------
    prob : float, optional
        The chance that it is applied to a child, by default 1.

    Examples
    --------
    >>> from cachopt import solve
    >>> from cachopt.operators import ArrayMutation
    >>> class ShuffleSites(ArrayMutation):
    ...     def mutate(self, placements, problem, rng):
    ...         return placements[:, :, rng.permutation(placements.shape[2])]
    >>> solve("paper-3", 0.4, "ga", mutation=ShuffleSites(), evaluations=200).evaluations
    200
    """

    @abstractmethod
    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Change each placement a little. The outcome is repaired afterwards.

        Parameters
        ----------
        placements : ndarray of bool, (population, files, sites)
            The most popular file comes first. They are copies, and yours to change. After a
            crossover they may break the capacities.
        problem : CachingProblem
            Has the capacities, the popularity and the scenario.
        rng : numpy.random.Generator
            The only allowed source of randomness.

        Returns
        -------
        ndarray of bool, (population, files, sites)
            The changed placements.
        """

    def _do(
        self, problem: CachingProblem, X: Placements, *, random_state: Generator, **_: Any
    ) -> Placements:
        mutated = self.mutate(problem.matrices(X).copy(), problem, random_state)
        return self._flat(mutated, len(X), problem)


class ArrayRepair(_ArrayOperator, ChangesIndividuals, Repair):
    """The base of repairs, which run last, before every evaluation. Define `fix`.

    The keyword arguments of a subclass's `__init__` are its options.
    """

    @abstractmethod
    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Make every placement keep the scenario's rules, which `problem.rules` has as arrays.

        In the paper's model, site n may hold at most ``problem.capacity[n]`` files, and no fewer if
        `problem.fill` is "exact". Five of `Scenario.features` change that:

        - "capacity-bytes": the ``rules.sizes`` of site n's files may sum to at most
          ``rules.capacity[n]``. `problem.capacity` is then no limit in bytes.
        - "pinned": every copy in ``rules.pinned`` must be held.
        - "forbidden": no copy in ``rules.forbidden`` may be held.
        - "max-fetch": the sizes of the copies outside ``rules.current`` may sum to at most
          ``rules.max_fetch``.
        - "total-capacity": the same sum, where ``rules.current`` is empty.

        List those that you keep in `supported_features`, or keep them all by ending with
        ``CapacityRepair().fix(placements, problem, rng)``. `check_operator` tries each.

        Parameters
        ----------
        placements : ndarray of bool, (population, files, sites)
            The most popular file comes first. They are copies, and yours to change.
        problem : CachingProblem
            Has the capacities, the popularity and the scenario.
        rng : numpy.random.Generator
            The only allowed source of randomness.

        Returns
        -------
        ndarray of bool, (population, files, sites)
            Placements that keep every rule.
        """

    def _do(
        self,
        problem: CachingProblem,
        X: Placements,
        *,
        random_state: Generator | None = None,
        **_: Any,
    ) -> Placements:
        # pymoo passes no generator to a repair that is attached to another operator.
        rng = np.random.default_rng(0) if random_state is None else random_state
        return self._flat(self.fix(problem.matrices(X).copy(), problem, rng), len(X), problem)
