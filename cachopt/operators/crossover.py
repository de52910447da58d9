"""Ways of making a child from two parents."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt._support.options import Chance, checked
from cachopt.model.placing.holder_rows import SiteCopies, between
from cachopt.model.placing.holders import NarrowSets, pack_narrow
from cachopt.operators.packed import PackedCrossover, Window, window_files
from cachopt.problem import CachingProblem


class TwoPointCrossover(PackedCrossover):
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

    def _on_holders(
        self, parents: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        (first, second), files = parents, window_files(self.window, problem)
        if files < 2:
            return first
        shape = len(first), problem.shape[1]
        one = rng.integers(files, size=shape, dtype=np.int32)
        other = (one + rng.integers(1, files, size=shape, dtype=np.int32)) % files
        inside = between(np.minimum(one, other), np.maximum(one, other) + 1, first)
        follows_second = inside ^ pack_narrow(one > other)[:, None]
        return first ^ ((first ^ second) & follows_second)


class HolderSetCrossover(PackedCrossover):
    """Whole holder sets: one parent's down to a random rank, then the other's, as they fit.

    A file's holder set is the sites that hold it. This crossover keeps groups of sites that serve
    well together, which a cut at each site would break up.

    Parameters
    ----------
    prob : float, optional
        The chance that it is applied to a child, by default 1.
    """

    def _on_holders(
        self, parents: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        (children, second), sites = parents, problem.shape[1]
        cuts = _rank_after_random_copy(SiteCopies(children, sites), rng).tolist()
        for child, other, cut in zip(children, second, cuts, strict=True):
            # With sizes or groups, a set that suits one file need not suit another.
            child[cut:] = 0 if problem.has_paper_model else other[cut:]
        if not problem.has_paper_model:
            return children
        room = problem.scenario.feasibility.room(SiteCopies(children, sites).loads)
        others = SiteCopies(second, sites)
        least_popular = second & ~between(0, others.rank_after(others.loads - room), second)
        for child, cut, sets in zip(children, cuts, least_popular, strict=True):
            held = sets[sets != 0][: len(child) - cut]  # they follow on without gaps
            child[cut : cut + len(held)] = held
        return children


def _rank_after_random_copy(copies: SiteCopies, rng: Generator) -> NDArray[np.intp]:
    """Draw a rank for each placement, which is likely where the placement has many copies."""
    ends = copies.loads.cumsum(axis=1)
    number = np.floor(rng.random((len(ends), 1)) * ends[:, -1:]).astype(np.intp) + 1
    at_site = number - (ends - copies.loads)
    return np.maximum(copies.rank_after(at_site * (at_site <= copies.loads)).max(axis=1), 1)


class NoCrossover(PackedCrossover):
    """Switches crossover off: the child is its first parent."""

    def _on_holders(
        self, parents: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        return parents[0]
