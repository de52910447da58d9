"""Ways of making a first population."""

from typing import Annotated

import numpy as np
from numpy.random import Generator

from cachopt._support.options import checked
from cachopt.local_search.grouping import overlap, spread_groups
from cachopt.model.holders import pack, unpack
from cachopt.model.schemes import BASELINES
from cachopt.operators.base import (
    ArraySampling,
    Placements,
)
from cachopt.operators.window import Window, window_files
from cachopt.problem import CachingProblem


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
            _start_with_baselines(placements, problem)
        return placements


class GroupSampling(ArraySampling):
    """Splits the sites into evenly spread groups that share files; MPC and LB-LCD come first.

    The less popular the files, the more and the smaller the groups.
    """

    def sample(self, count: int, problem: CachingProblem, rng: Generator) -> Placements:
        files, sites = problem.shape
        overlaps = overlap(problem.scenario.evaluator.outage.coverage)
        slots = np.arange(problem.capacity.max())
        has_slot = pack(problem.capacity > slots[:, None])
        holders = np.zeros((count, files), dtype=np.uint64)
        for individual, most in zip(holders, np.geomspace(sites, 1, count), strict=True):
            groups = np.ceil(most * ((slots + 0.5) / max(len(slots), 1)) ** rng.random() ** 2)
            layers = [
                (has_slot[groups == size, None] & spread_groups(overlaps, int(size), rng)).ravel()
                for size in np.unique(groups)
            ]
            sets = np.concatenate([np.zeros(0, dtype=np.uint64), *layers])
            sets = sets[sets != 0][:files]
            individual[: len(sets)] = sets
        placements = np.roll(unpack(holders, sites), 1, axis=0)
        _start_with_baselines(placements, problem)
        return placements


def _start_with_baselines(placements: Placements, problem: CachingProblem) -> None:
    for placement, scheme in zip(placements, BASELINES.values(), strict=False):
        placement[:] = problem.encode(scheme(problem.scenario)).reshape(problem.shape)
