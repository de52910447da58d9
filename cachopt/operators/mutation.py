"""Ways of changing one placement."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from cachopt._support.options import checked
from cachopt.local_search.descent import descend
from cachopt.local_search.reranking import Reranker
from cachopt.model.holders import HolderSets, pack, unpack
from cachopt.operators.base import (
    ArrayMutation,
    Placements,
)
from cachopt.operators.repair import repair_in_order
from cachopt.operators.window import Chance, Window, window_files
from cachopt.problem import CachingProblem

PATIENCE = 60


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


class MoveMutation(ArrayMutation):
    """Moves one copy to another file at the same site."""

    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        count, files, _ = placements.shape
        movable = np.flatnonzero((problem.capacity > 0) & (problem.capacity < files))
        if problem.fill == "at-most":
            movable = np.flatnonzero(problem.capacity)
        if not len(movable):
            return placements
        each, site = np.arange(count), rng.choice(movable, count)
        own, held = placements[each, :, site], placements.any(axis=2)
        # The copy joins a held file, or takes the first, the last or any file that nobody holds.
        way = rng.choice(4, (count, 1), p=[0.5, 0.25, 0.05, 0.2])
        rank = np.arange(files) / files
        chance = rng.random((count, files))
        appeal = np.select([way == 1, way == 2], [1 - rank, rank], chance) + 2 * (
            held == (way == 0)
        )
        source, target = (own * (1 + chance)).argmax(axis=1), (~own * (1 + appeal)).argmax(axis=1)
        # Where sites need not be full, a copy may also go to, or come from, a free slot.
        lot = rng.uniform(size=(count,)) if problem.fill == "at-most" else np.full(count, 0.5)
        drops, adds = np.greater(lot, 0.15), np.less(lot, 0.85)
        placements[each[drops], source[drops], site[drops]] = False
        placements[each[adds], target[adds], site[adds]] = True
        return placements


class LocalSearch(ArrayMutation):
    """Lets holder sets trade sites while that helps. Each trade scored costs one evaluation.

    With two objectives it keeps the same files held and lowers outage.
    """

    supported_features = ()  # it scores its trades by re-ranking

    @checked
    def __init__(
        self,
        *,
        patience: Annotated[
            int, Field(ge=1), "fruitless trades in a row before it stops"
        ] = PATIENCE,
    ) -> None:
        self.patience = patience

    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        holders = pack(repair_in_order(placements, problem))
        improved = [self.improve(one, problem, problem.eta, rng) for one in holders]
        return unpack(np.array(improved), problem.shape[1])

    def improve(
        self, holders: HolderSets, problem: CachingProblem, eta: float | None, rng: Generator
    ) -> HolderSets:
        """One individual's holder sets, improved for `eta` or, without it, in outage alone."""
        scenario, outage = problem.scenario, problem.scenario.evaluator.outage
        held = np.flatnonzero(holders)
        if eta is None:
            tail_share = np.append(problem.popularity[held][::-1].cumsum()[::-1], 0)
            reranker = Reranker(scenario, 1.0, outage, tail_share)
        else:
            reranker = Reranker.over_catalog(scenario, eta, outage)
        ranked = reranker.ranked(holders[held], np.ones(len(held)))
        if len(ranked.sets):
            ranked = descend(
                reranker, ranked, rng, problem.spend, patience=self.patience, keep_held=eta is None
            )
        if eta is not None:
            return reranker.placement(ranked).holders_at(problem.ranks)
        improved = holders.copy()
        improved[held] = np.repeat(ranked.sets, ranked.counts)
        return improved
