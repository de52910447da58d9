"""Operators that do nothing, so that a study can show what the real ones add."""

from numpy.random import Generator

from cachopt.model.holders import NarrowSets
from cachopt.operators.packed import PackedCrossover, PackedMutation
from cachopt.problem import CachingProblem


class NoCrossover(PackedCrossover):
    """Switches crossover off: the child is its first parent."""

    def _on_holders(
        self, parents: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        return parents[0]


class NoMutation(PackedMutation):
    """Switches mutation off."""

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        return holders
