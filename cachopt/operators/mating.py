"""pymoo's mating and duplicate check, on arrays of holder sets."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.mating import Mating
from pymoo.core.population import Population

from cachopt.model.holders import NarrowSets
from cachopt.operators.guards import GuardedCrossover, GuardedMutation, GuardedRepair
from cachopt.operators.individuals import holders_of, key_of, keys_of, population_of
from cachopt.problem import CachingProblem

_ATTEMPTS = 40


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


def _bits_of(population: Population) -> NarrowSets:
    return np.array([np.packbits(np.asarray(one.X, dtype=bool)) for one in population])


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

    def breed(self, problem: CachingProblem, parents: NarrowSets, **context: Any) -> NarrowSets:
        """Repaired children of parents (n_parents, matings, files), first children first."""
        rng = context["random_state"]
        children = parents[np.arange(self.crossover.n_offsprings) % len(parents)]
        if (crossed := rng.random(parents.shape[1]) < self.fractions.crossover).any():
            children[:, crossed] = self.crossover.apply_packed(
                problem, parents[:, crossed], **context
            )
        children = children.reshape(-1, problem.shape[0])
        if (mutated := rng.random(len(children)) < self.fractions.mutation).any():
            children[mutated] = self.mutation.apply_packed(problem, children[mutated], **context)
        return self.repair.apply_packed(problem, children, **context)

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
        sites, seen = problem.shape[1], set() if self._history is None else self._history
        holders = holders_of(members := pop.tolist(), sites)
        seen.update(keys_of(members, sites))
        children: dict[bytes, NarrowSets] = {}
        wanted = n_offsprings
        for _ in range(_ATTEMPTS):
            matings = math.ceil(wanted / self.crossover.n_offsprings)
            parents = self.selection.do(
                problem, pop, matings, self.crossover.n_parents, to_pop=False, **context
            )
            bred = self.breed(problem, holders[parents.T], **context)
            fresh = unseen(bred, seen, n_offsprings - len(children))
            children |= {key: bred[index] for index, key in fresh.items()}
            if not (missing := n_offsprings - len(children)):
                break
            # Breeding enough to cover the expected duplicates saves further rounds.
            wanted = min(
                n_offsprings, math.ceil(1.5 * missing * len(bred) / max(len(fresh), 1)) + 3
            )
        return population_of(children.values(), sites, children)
