"""Ways of making a child from two parents."""

import numpy as np
from numpy.random import Generator

from cachopt._support.options import checked
from cachopt.operators.base import (
    ArrayCrossover,
    Placements,
)
from cachopt.operators.window import Chance, Window, window_files
from cachopt.problem import CachingProblem


class TwoPointCrossover(ArrayCrossover):
    """Algorithm 1: at each site, one parent's files with a stretch from the other."""

    @checked
    def __init__(self, *, window: Window = "head", prob: Chance = 1.0) -> None:
        self.window, self.prob = window, prob

    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        files = window_files(self.window, problem)
        if files < 2:
            return first
        shape = (len(first), 1, problem.shape[1])
        one = rng.integers(files, size=shape, dtype=np.int32)
        other = (one + rng.integers(1, files, size=shape, dtype=np.int32)) % files
        differ = first ^ second
        used = int(np.flatnonzero(differ.any(axis=0)).max(initial=0)) // problem.shape[1] + 1
        rows = np.arange(used, dtype=np.int32)[:, None]
        inside = (rows >= np.minimum(one, other)) & (rows <= np.maximum(one, other))
        differ[:, :used] &= inside ^ (one > other)  # where the child follows the second parent
        return first ^ differ


class HolderSetCrossover(ArrayCrossover):
    """Whole holder sets: one parent's down to a random rank, then the other's, as they fit."""

    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        copies = first.sum(axis=2).cumsum(axis=1)
        cut = (copies < rng.random((len(first), 1)) * copies[:, -1:]).sum(axis=1) + 1
        head = np.arange(problem.shape[0]) < cut[:, None]
        children = first & head[..., None]
        room = problem.capacity - children.sum(axis=1)
        # Each site fills up with its least popular files of the second parent, which follow on.
        rest = second & (second[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1] <= room[:, None])
        for child, start, sets in zip(children, cut, rest, strict=True):
            sets = sets[sets.any(axis=1)][: len(child) - start]
            child[start : start + len(sets)] = sets
        return children
