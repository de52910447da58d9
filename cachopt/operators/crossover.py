"""Ways of making a child from two parents."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt._support.options import checked
from cachopt.operators.base import (
    ArrayCrossover,
    Placements,
)
from cachopt.operators.window import Chance, Window, window_files
from cachopt.problem import CachingProblem


class TwoPointCrossover(ArrayCrossover):
    """The paper's: at each site, one parent's files with a stretch of ranks from the other.

    Each site draws its own two cut points. The child may break the capacities.

    Parameters
    ----------
    window : {"head", "all"}, optional
        Where the cuts fall: among the `CachingProblem.head_files` most popular files, as in the
        paper, or among all of the problem's files.
    prob : float, optional
        The chance that it is applied to a child, from 0 to 1.
    """

    @checked
    def __init__(self, *, window: Window = "head", prob: Chance = 1.0) -> None:
        self.window, self.prob = window, prob

    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        """Cut each site's column twice. The arguments are those of `ArrayCrossover.cross`."""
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
    """Whole holder sets: one parent's down to a random rank, then the other's, as they fit.

    A file's holder set is the sites that hold it. This crossover keeps groups of sites that serve
    well together, which a cut at each site would break up.
    """

    def cross(
        self, first: Placements, second: Placements, problem: CachingProblem, rng: Generator
    ) -> Placements:
        """Cut each pair at one rank. The arguments are those of `ArrayCrossover.cross`."""
        cuts = _rank_after_random_copy(first, rng)
        is_head = (np.arange(problem.shape[0]) < cuts[:, None])[..., None]
        if not problem.has_paper_model:  # a set that suits one file need not suit another
            return np.where(is_head, first, second)
        children = first & is_head
        rules = problem.scenario.feasibility
        rest = _least_popular(second, rules.room(rules.loads(children)))
        for child, cut, rows in zip(children, cuts, rest, strict=True):
            sets = rows[rows.any(axis=1)][: len(child) - cut]  # they follow on without gaps
            child[cut : cut + len(sets)] = sets
        return children


def _rank_after_random_copy(placements: Placements, rng: Generator) -> NDArray[np.intp]:
    """A rank for each placement, which falls where its copies are."""
    copies = placements.sum(axis=2).cumsum(axis=1)
    return (copies < rng.random((len(placements), 1)) * copies[:, -1:]).sum(axis=1) + 1


def _least_popular(placements: Placements, counts: NDArray[np.int64]) -> Placements:
    """Only each site's least popular files, as many as `counts` (population, sites) says."""
    from_the_end = placements[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]
    return placements & (from_the_end <= counts[:, None])
