"""The operators of the paper's section V-A."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.selection import Selection

from cachopt._support.options import Probability, checked
from cachopt.model import lb_lcd, mpc
from cachopt.operators.base import (
    ArrayCrossover,
    ArrayMutation,
    ArrayRepair,
    ArraySampling,
    Placements,
)
from cachopt.problem import CachingProblem, site_loads

Window = Annotated[
    Literal["head", "all"], "the files to work on: the paper's first L', or the whole catalogue"
]
Chance = Annotated[Probability, "the chance that it is applied to a child"]


def window_files(window: str, problem: CachingProblem) -> int:
    """How many of the problem's rows, from the top, a window covers."""
    return problem.head_files if window == "head" else problem.shape[0]


class PlacementSampling(ArraySampling):
    """Each site takes random files from the window; MPC and LB-LCD come first."""

    @checked
    def __init__(
        self,
        *,
        window: Window = "head",
        baselines: Annotated[bool, "whether MPC and LB-LCD are included"] = True,
    ) -> None:
        self.window, self.baselines = window, baselines

    def sample(self, count: int, problem: CachingProblem, rng: Generator) -> Placements:
        files = window_files(self.window, problem)
        placements = np.zeros((count, *problem.shape), dtype=bool)
        placements[:, :files] = np.arange(files)[:, None] < problem.capacity
        rng.permuted(placements[:, :files], axis=1, out=placements[:, :files])
        if self.baselines:
            for placement, scheme in zip(placements, (mpc, lb_lcd), strict=False):
                placement[:] = problem.encode(scheme(problem.scenario)).reshape(problem.shape)
        return placements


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


class FlipMutation(ArrayMutation):
    """At each site, flips whether one random file of the window is held."""

    @checked
    def __init__(self, *, window: Window = "head", prob: Chance = 1.0) -> None:
        self.window, self.prob = window, prob

    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        count, _, sites = placements.shape
        flipped = rng.integers(window_files(self.window, problem), size=(count, sites))
        placements[np.arange(count)[:, None], flipped, np.arange(sites)] ^= True
        return placements


class CapacityRepair(ArrayRepair):
    """A full site drops its least popular files; one with room adds the most popular it lacks.

    Under fill = "at-most", room is left as it is.
    """

    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        return repair_in_order(placements, problem)


def repair_in_order(placements: Placements, problem: CachingProblem) -> Placements:
    """Steps 9 to 14 of Algorithm 1, in place."""
    room = problem.capacity.astype(np.int32) - site_loads(placements)
    if problem.fill == "at-most":
        room = np.minimum(room, 0)
    individual, site = np.nonzero(room < 0)
    held = placements[individual, :, site]
    held &= held.cumsum(axis=1, dtype=np.int32) <= problem.capacity[site, None].astype(np.int32)
    placements[individual, :, site] = held

    individual, site = np.nonzero(room > 0)
    top = int(problem.capacity.max())  # a site with room lacks enough of these files
    held = placements[individual, :top, site]
    held |= (~held).cumsum(axis=1, dtype=np.int32) <= room[individual, site, None]
    placements[individual, :top, site] = held
    return placements


class StochasticUniversalSampling(Selection):
    """Evenly spaced pointers over the population, weighted by 1 / √rank as in MATLAB's GA."""

    def _do(
        self,
        problem: CachingProblem,
        pop: Population,
        n_select: int,
        n_parents: int,
        *,
        random_state: Generator,
        **_: Any,
    ) -> NDArray[np.intp]:
        best_first = np.argsort([individual.F[0] for individual in pop], kind="stable")
        wheel = np.cumsum(np.arange(1, len(pop) + 1) ** -0.5)
        count = n_select * n_parents
        pointers = (random_state.random() + np.arange(count)) * wheel[-1] / count
        chosen = best_first[np.searchsorted(wheel[:-1], pointers, side="right")]
        return random_state.permutation(chosen).reshape(n_select, n_parents)
