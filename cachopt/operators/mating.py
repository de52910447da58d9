"""pymoo's mating and duplicate check, on arrays of holder sets."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.duplicate import DuplicateElimination, NoDuplicateElimination
from pymoo.core.mating import Mating
from pymoo.core.population import Population

from cachopt._support.tunable import Tunable
from cachopt.errors import InputError
from cachopt.model.placing.holders import NarrowSets
from cachopt.operators.guards import GuardedCrossover, GuardedMutation, GuardedRepair
from cachopt.operators.individuals import holders_of, key_of, keys_of, population_of
from cachopt.problem import CachingProblem

_SPARE = 1.5  # for each duplicate that is expected
_ATTEMPTS = 40

Duplicates: TypeAlias = bool | DuplicateElimination


class Fractions(NamedTuple):
    """The shares of children that are crossed and, independently, mutated.

    The paper's operators change every site at once, so both on every child leave little intact.
    """

    crossover: float = 0.7
    mutation: float = 0.5


def unseen(rows: NarrowSets, seen: set[bytes], at_most: int | None = None) -> dict[int, bytes]:
    """The index and key of the rows that are not in `seen`, which then includes them."""
    fresh: dict[int, bytes] = {}
    for index, row in enumerate(rows):
        if len(fresh) == at_most:
            break
        if (key := key_of(row)) not in seen:
            seen.add(key)
            fresh[index] = key
    return fresh


class BitwiseDuplicates(DuplicateElimination):
    """Compares rows by their bits, where pymoo computes the distance between every pair."""

    def _do(self, pop: Population, other: Population | None, is_duplicate: Any) -> Any:
        seen: set[bytes] = set()
        if other is not None:
            unseen(_bits_of(other), seen)
        is_duplicate[:] = True
        is_duplicate[list(unseen(_bits_of(pop), seen))] = False
        return is_duplicate


def duplicate_check(choice: Duplicates) -> DuplicateElimination:
    """Give the check that pymoo's argument `eliminate_duplicates` stands for."""
    if isinstance(choice, DuplicateElimination):
        return choice
    if not isinstance(choice, bool | None):
        raise InputError(
            f"eliminate_duplicates must be true, false or a DuplicateElimination, not {choice!r}"
        )
    return BitwiseDuplicates() if choice else NoDuplicateElimination()


def _bits_of(population: Population) -> NarrowSets:
    return np.array(
        [np.packbits(np.asarray(individual.X, dtype=bool)) for individual in population]
    )


class PaddedWithRepeats:
    """A duplicate check for a first population that must have at least `least` individuals."""

    def __init__(self, duplicates: DuplicateElimination, least: int) -> None:
        self._duplicates, self._least = duplicates, least

    def do(self, pop: Population) -> Population:
        distinct = self._duplicates.do(pop)
        repeated = np.arange(max(self._least - len(distinct), 0)) % len(distinct)
        if not len(repeated):
            return distinct
        return Population.merge(distinct, Population.new(X=distinct.get("X")[repeated]))


class ArrayMating(Mating):
    """A mating that selects, crosses, mutates and repairs until it has enough new children.

    A child is new if it differs from the population or, with `remember`, from all before it.
    Another check for `duplicates` takes the place of both.
    """

    crossover_fraction = Tunable[float](lambda _: (0.0, 1.0))
    mutation_fraction = Tunable[float](lambda _: (0.0, 1.0))

    def __init__(
        self,
        selection: Any,
        crossover: Any,
        mutation: Any,
        repair: Any,
        fractions: Fractions | None,
        remember: bool = False,
        duplicates: DuplicateElimination | None = None,
    ) -> None:
        super().__init__(
            selection,
            GuardedCrossover.around(crossover),
            GuardedMutation.around(mutation),
            repair=GuardedRepair.around(repair),
            eliminate_duplicates=duplicates or BitwiseDuplicates(),
        )
        if fractions is not None:  # an algorithm that breeds by itself has none to be tuned
            self.crossover_fraction, self.mutation_fraction = fractions
        self._history: set[bytes] | None = set() if remember else None
        self._bred_per_child = 1.0

    def breed(self, problem: CachingProblem, parents: NarrowSets, **context: Any) -> NarrowSets:
        """Breed and repair the children of parents (n_parents, matings, files).

        The first child of every mating comes before any second one.
        """
        return self.repair.apply_packed(problem, self._vary(problem, parents, **context), **context)

    def _vary(self, problem: CachingProblem, parents: NarrowSets, **context: Any) -> NarrowSets:
        rng = context["random_state"]
        children = parents[np.arange(self.crossover.n_offsprings) % len(parents)]
        if (crossed := rng.random(parents.shape[1]) < self.crossover_fraction).any():
            children[:, crossed] = self.crossover.apply_packed(
                problem, parents[:, crossed], **context
            )
        children = children.reshape(-1, problem.shape[0])
        if (mutated := rng.random(len(children)) < self.mutation_fraction).any():
            children[mutated] = self.mutation.apply_packed(problem, children[mutated], **context)
        return children

    def _parents(
        self, problem: CachingProblem, pop: Population, children: int, **context: Any
    ) -> NDArray[np.intp]:
        """Select positions (n_parents, matings) for this many children."""
        matings = math.ceil(children / self.crossover.n_offsprings)
        count = self.crossover.n_parents
        return self.selection.do(problem, pop, matings, count, to_pop=False, **context).T

    def _do(
        self, problem: CachingProblem, pop: Population, n_offsprings: int, **context: Any
    ) -> Population:
        """Breed children for pymoo's own loop, which repairs them and drops the repeats."""
        sites = problem.shape[1]
        parents = holders_of(pop, sites)[self._parents(problem, pop, n_offsprings, **context)]
        return population_of(self._vary(problem, parents, **context), sites)

    def only_new(self, rows: NarrowSets, sites: int) -> Population:
        """The rows that this mating does not remember, as individuals."""
        fresh = unseen(rows, set() if self._history is None else self._history)
        return population_of(rows[list(fresh)], sites, fresh.values())

    def do(
        self,
        problem: CachingProblem,
        pop: Population,
        n_offsprings: int,
        random_state: Generator | None = None,
        **context: Any,
    ) -> Population:
        context["random_state"] = random_state
        if type(self.eliminate_duplicates) is not BitwiseDuplicates:
            return super().do(problem, pop, n_offsprings, **context)
        sites, seen = problem.shape[1], set() if self._history is None else self._history
        holders = holders_of(members := pop.tolist(), sites)
        seen.update(keys_of(members, sites))
        children: dict[bytes, NarrowSets] = {}
        for _ in range(_ATTEMPTS):
            # Breeding enough to cover the expected duplicates saves further rounds.
            missing = n_offsprings - len(children)
            wanted = min(2 * n_offsprings, math.ceil(missing * self._bred_per_child))
            parents = holders[self._parents(problem, pop, wanted, **context)]
            bred = self.breed(problem, parents, **context)
            fresh = unseen(bred, seen, missing)
            children |= {key: bred[index] for index, key in fresh.items()}
            tried = len(bred) if len(fresh) < missing else max(fresh) + 1
            self._bred_per_child = (tried / max(len(fresh), 1) - 1) * _SPARE + 1
            if len(fresh) == missing:
                break
        return population_of(children.values(), sites, children)
