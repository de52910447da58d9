"""pymoo's mating and duplicate check, on arrays."""

import hashlib
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.individual import Individual
from pymoo.core.mating import Mating
from pymoo.core.population import Population

from cachopt.operators.guards import GuardedCrossover, GuardedMutation, GuardedRepair, Rows
from cachopt.problem import CachingProblem

_ATTEMPTS = 40
_LONGEST_KEY_BYTES = 64


class Fractions(NamedTuple):
    """The shares of children that are crossed and, independently, mutated.

    The paper's operators change every site at once, so both on every child leave little intact.
    """

    crossover: float = 0.7
    mutation: float = 0.5


def rows_of(population: Iterable[Individual]) -> Rows:
    """The variables of a population; several times faster than its `get`."""
    return np.array([individual.X for individual in population])


def population_of(rows: Iterable[NDArray[np.bool_]]) -> Population:
    """New individuals, which pymoo will evaluate. An old one would keep its stale scores."""
    config = Individual.default_config()
    individuals = [Individual(config, X=row.copy()) for row in rows]
    return np.fromiter(individuals, dtype=object, count=len(individuals)).view(Population)


def unseen(rows: Rows, seen: set[bytes], at_most: int | None = None) -> list[int]:
    """The indices of rows that are not in `seen`, which then includes them."""
    fresh: list[int] = []
    for index, packed in enumerate(np.packbits(rows.astype(bool, copy=False), axis=1)):
        key = packed.tobytes()
        if len(key) > _LONGEST_KEY_BYTES:
            key = hashlib.sha256(key).digest()
        if key not in seen and len(fresh) != at_most:
            seen.add(key)
            fresh.append(index)
    return fresh


class BitwiseDuplicates(DuplicateElimination):
    """Compares rows by their bits, where pymoo computes the distance between every pair."""

    def _do(self, pop: Population, other: Population | None, is_duplicate: Any) -> Any:
        seen: set[bytes] = set()
        if other is not None:
            unseen(rows_of(other), seen)
        is_duplicate[:] = True
        is_duplicate[unseen(rows_of(pop), seen)] = False
        return is_duplicate


class PaddedWithRepeats:
    """A duplicate check for a first population that must have at least `least` individuals."""

    def __init__(self, duplicates: DuplicateElimination, least: int) -> None:
        self._duplicates, self._least = duplicates, least

    def do(self, pop: Population) -> Population:
        distinct = self._duplicates.do(pop)
        repeated = np.arange(max(self._least - len(distinct), 0)) % len(distinct)
        return Population.merge(distinct, population_of(rows_of(distinct)[repeated]))


class ArrayMating(Mating):
    """Selection, crossover, mutation and repair, until there are enough new children.

    A child is new if it differs from the population or, with `remember`, from all before it.
    """

    def __init__(
        self,
        selection: Any,
        crossover: Any,
        mutation: Any,
        repair: Any,
        fractions: Fractions,
        remember: bool = False,
    ) -> None:
        super().__init__(
            selection,
            GuardedCrossover.around(crossover),
            GuardedMutation.around(mutation),
            repair=GuardedRepair.around(repair),
        )
        self.fractions = fractions
        self._history: set[bytes] | None = set() if remember else None

    def breed(self, problem: CachingProblem, parents: Rows, **context: Any) -> Rows:
        """Repaired children of parents (n_parents, matings, variables), first children first."""
        rng = context["random_state"]
        children = parents[np.arange(self.crossover.n_offsprings) % len(parents)]
        if (crossed := rng.random(parents.shape[1]) < self.fractions.crossover).any():
            children[:, crossed] = self.crossover.apply(problem, parents[:, crossed], **context)
        children = children.reshape(-1, problem.n_var)
        if (mutated := rng.random(len(children)) < self.fractions.mutation).any():
            children[mutated] = self.mutation.apply(problem, children[mutated], **context)
        return self.repair.apply(problem, children, **context)

    def only_new(self, rows: Rows) -> Rows:
        """The rows that this mating does not remember."""
        return rows[unseen(rows, set() if self._history is None else self._history)]

    def do(
        self,
        problem: CachingProblem,
        pop: Population,
        n_offsprings: int,
        random_state: Generator | None = None,
        **context: Any,
    ) -> Population:
        context["random_state"] = random_state
        X, seen = rows_of(pop), set() if self._history is None else self._history
        unseen(X, seen)
        children: list[NDArray[np.bool_]] = []
        wanted = n_offsprings
        for _ in range(_ATTEMPTS):
            matings = math.ceil(wanted / self.crossover.n_offsprings)
            parents = self.selection.do(
                problem, pop, matings, self.crossover.n_parents, to_pop=False, **context
            )
            bred = self.breed(problem, X[parents.T], **context)
            fresh = unseen(bred, seen, n_offsprings - len(children))
            children.extend(bred[fresh])
            if not (missing := n_offsprings - len(children)):
                break
            # Breeding enough to cover the expected duplicates saves further rounds.
            wanted = min(
                n_offsprings, math.ceil(1.5 * missing * len(bred) / max(len(fresh), 1)) + 3
            )
        return population_of(children)
