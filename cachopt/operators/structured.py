"""Operators that work on holder sets, which is where the objective's structure lies."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from cachopt._support.options import checked
from cachopt.local_search.descent import descend
from cachopt.local_search.grouping import overlap, spread_groups
from cachopt.local_search.reranking import Mixer, ranking_keys
from cachopt.model import lb_lcd, mpc
from cachopt.model.holders import HolderSets, pack, unpack
from cachopt.operators.base import (
    ArrayCrossover,
    ArrayMutation,
    ArrayRepair,
    ArraySampling,
    Placements,
)
from cachopt.operators.paper import repair_in_order
from cachopt.problem import CachingProblem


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
        for placement, scheme in zip(placements, (mpc, lb_lcd), strict=False):
            placement[:] = problem.encode(scheme(problem.scenario)).reshape(problem.shape)
        return placements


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


class RerankRepair(ArrayRepair):
    """The paper's repair, then the cheapest holder sets go to the most popular files.

    With two objectives the same files stay held, so that fronthaul is kept and outage falls.
    """

    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        holders = pack(repair_in_order(placements, problem))
        outage = problem.set_outage(holders)
        if problem.eta is not None:
            order = np.argsort(ranking_keys(holders, outage, problem.eta), axis=1, kind="stable")
            return unpack(np.take_along_axis(holders, order, axis=1), problem.shape[1])
        order = np.argsort(np.where(holders == 0, np.inf, outage), axis=1, kind="stable")
        ranked = np.take_along_axis(holders, order, axis=1)
        holders[holders != 0] = ranked[ranked != 0]
        return unpack(holders, problem.shape[1])


class LocalSearch(ArrayMutation):
    """Lets holder sets trade sites while that helps. Each trade scored costs one evaluation.

    With two objectives it keeps the same files held and lowers outage.
    """

    @checked
    def __init__(
        self,
        *,
        patience: Annotated[int, Field(ge=1), "fruitless trades in a row before it stops"] = 60,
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
            mixer = Mixer(scenario, 1.0, outage, tail_share)
        else:
            mixer = Mixer.over_catalog(scenario, eta, outage)
        mix = mixer.mix(holders[held], np.ones(len(held)))
        if len(mix.sets):
            mix = descend(
                mixer, mix, rng, problem.spend, patience=self.patience, keep_held=eta is None
            )
        if eta is not None:
            return mixer.placement(mix).holders_at(problem.ranks)
        improved = holders.copy()
        improved[held] = np.repeat(mix.sets, mix.counts)
        return improved
