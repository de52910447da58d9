"""Bases of the built-in operators, which work on holder sets and not on Boolean arrays.

An individual is then a row (files,) of the narrowest words with a bit for each site. cachopt's own
algorithms hand such rows from one of these operators to the next. Anyone else calls their Boolean
methods, and so do the algorithms for a subclass that overrides one.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from numpy.random import Generator

from cachopt.model.placing.holders import NarrowSets, pack_narrow, unpack
from cachopt.operators.base import (
    ArrayCrossover,
    ArrayMutation,
    ArrayRepair,
    ArraySampling,
    Placements,
)
from cachopt.problem.caching import CachingProblem, popular_rows


class PackedSampling(ArraySampling):
    @abstractmethod
    def _on_holders(self, count: int, problem: CachingProblem, rng: Generator) -> NarrowSets: ...

    def sample(self, count: int, problem: CachingProblem, rng: Generator) -> Placements:
        return unpack(self._on_holders(count, problem, rng), problem.shape[1])


class PackedCrossover(ArrayCrossover):
    @abstractmethod
    def _on_holders(
        self, parents: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        """Cross parents (2, pairs, files) into children (pairs, files).

        It may change the parents.
        """

    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        parents = np.stack([_packed(first), _packed(second)])
        return unpack(self._on_holders(parents, problem, rng), problem.shape[1])


class PackedMutation(ArrayMutation):
    @abstractmethod
    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        """Mutate holder sets (count, files). It may do so in place."""

    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        return unpack(self._on_holders(_packed(placements), problem, rng), problem.shape[1])


class PackedRepair(ArrayRepair):
    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "many-objectives", "limits", "other-limits",
    )  # fmt: skip

    @abstractmethod
    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        """Repair holder sets (count, files). It may do so in place."""

    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        return unpack(self._on_holders(_packed(placements), problem, rng), problem.shape[1])


_BOOLEAN_METHODS = {
    PackedSampling: "sample",
    PackedCrossover: "cross",
    PackedMutation: "mutate",
    PackedRepair: "fix",
}


def on_holders(operator: Any) -> Callable[[Any, CachingProblem, Generator], NarrowSets] | None:
    """Give the operator's method for holder sets, if it has one that no subclass bypasses."""
    for base, boolean in _BOOLEAN_METHODS.items():
        if isinstance(operator, base):
            names = boolean, "_do", "do"
            is_intact = all(getattr(type(operator), name) is getattr(base, name) for name in names)
            is_intact &= vars(operator).keys().isdisjoint(names) and operator.repair is None
            return getattr(operator, "_on_holders", None) if is_intact else None
    return None


def _packed(placements: Placements) -> NarrowSets:
    return pack_narrow(np.asarray(placements, dtype=bool))


Window = Annotated[
    Literal["head", "all"],
    "the files to work on: the most popular that the caches could hold, or the whole catalogue",
]


def window_files(window: str, problem: CachingProblem) -> int:
    """How many of the problem's rows, from the top, a window covers."""
    return min(popular_rows(problem), problem.shape[0]) if window == "head" else problem.shape[0]
