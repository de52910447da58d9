"""Ways of changing one placement."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from cachopt._support.options import checked
from cachopt.local_search.descent import descend
from cachopt.local_search.exchange import exchange
from cachopt.local_search.reranking import Reranker
from cachopt.model.holders import HolderSets, pack, unpack
from cachopt.model.network import FEATURES
from cachopt.objectives.goal import GOAL_FEATURES
from cachopt.operators.base import (
    ArrayMutation,
    Placements,
)
from cachopt.operators.guidance import guide_costs, of_whole_catalog, own_eta
from cachopt.operators.repair import repair_in_order
from cachopt.operators.window import Chance, Window, window_files
from cachopt.problem import CachingProblem

PATIENCE = 60

# The file that a moved copy goes to, by whether any site holds it.
_ANY_HELD, _FIRST_UNHELD, _LAST_UNHELD, _ANY_UNHELD = range(4)
_TARGET_CHANCES = (0.5, 0.25, 0.05, 0.2)
_FREE_SLOT_CHANCE = 0.15


class FlipMutation(ArrayMutation):
    """The paper's: at each site, flips whether one random file of the window is held.

    The repair that follows restores the capacities.

    Parameters
    ----------
    window : {"head", "all"}, optional
        The files to choose from: the `CachingProblem.head_files` most popular, as in the paper, or
        all of the problem's files.
    prob : float, optional
        The chance that it is applied to a child, from 0 to 1.
    """

    @checked
    def __init__(self, *, window: Window = "head", prob: Chance = 1.0) -> None:
        self.window, self.prob = window, prob

    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Flip one entry per site. The arguments are those of `ArrayMutation.mutate`."""
        count, _, sites = placements.shape
        flipped = rng.integers(window_files(self.window, problem), size=(count, sites))
        placements[np.arange(count)[:, None], flipped, np.arange(sites)] ^= True
        return placements


class MoveMutation(ArrayMutation):
    """Moves one copy to another file at the same site.

    Half of the moves aim at a file that another site holds, and the others at one that nobody
    holds. With ``fill="at-most"``, a move may also just drop a copy or just add one.
    """

    def mutate(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Move one copy per placement. The arguments are those of `ArrayMutation.mutate`."""
        count, files, _ = placements.shape
        rules = problem.scenario.feasibility
        holds_everything = rules.must_fill & (rules.capacity >= files)
        if not len(movable := np.flatnonzero((rules.capacity > 0) & ~holds_everything)):
            return placements
        each, site = np.arange(count), rng.choice(movable, count)
        held_anywhere = np.asarray(placements.any(axis=2))
        source, target = _source_and_target(placements[each, :, site], held_anywhere, rng)

        # Where sites need not be full, a copy may also go to, or come from, a free slot.
        lot = np.full(count, 0.5) if rules.must_fill else rng.uniform(size=(count,))
        drops, adds = np.greater(lot, _FREE_SLOT_CHANCE), np.less(lot, 1 - _FREE_SLOT_CHANCE)
        placements[each[drops], source[drops], site[drops]] = False
        placements[each[adds], target[adds], site[adds]] = True
        return placements


def _source_and_target(
    at_site: NDArray[np.bool_], held_anywhere: NDArray[np.bool_], rng: Generator
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A random file that the site holds, and one that it lacks, from arrays (population, files)."""
    count, files = at_site.shape
    way = rng.choice(len(_TARGET_CHANCES), (count, 1), p=_TARGET_CHANCES)
    luck, rank = rng.random((count, files)), np.arange(files) / files
    is_of_the_kind = held_anywhere == (way == _ANY_HELD)
    order = np.select([way == _FIRST_UNHELD, way == _LAST_UNHELD], [1 - rank, rank], luck)
    appeal = order + 2 * is_of_the_kind  # another kind is taken only if there is none of this one
    return (at_site * (1 + luck)).argmax(axis=1), (~at_site * (1 + appeal)).argmax(axis=1)


class LocalSearch(ArrayMutation):
    """Lets holder sets trade sites while that helps. Each trade scored costs one evaluation.

    With two objectives it keeps the same files held and lowers outage. With sizes, groups or
    rules, the trades are between single files. With other objectives it follows the first two if
    both are request costs, and otherwise outage and fronthaul.

    Parameters
    ----------
    patience : int, optional
        How many fruitless trades in a row end the search from one placement.
    """

    supported_features = (*FEATURES, *GOAL_FEATURES)  # it scores its own trades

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
        """Search from each placement. The arguments are those of `ArrayMutation.mutate`."""
        holders = pack(repair_in_order(placements, problem))
        improved = [self.improve(one, problem, own_eta(problem), rng) for one in holders]
        return unpack(np.array(improved), problem.shape[1])

    def improve(
        self, holders: HolderSets, problem: CachingProblem, eta: float | None, rng: Generator
    ) -> HolderSets:
        """Search from one individual.

        Parameters
        ----------
        holders : ndarray of uint64, (files,)
            The holder set of each row of a feasible individual. Bit n stands for site n.
        problem : CachingProblem
            It is charged for the trades that are scored.
        eta : float or None
            The weight of outage. With None, the same files stay held and only outage is lowered.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray of uint64, (files,)
            The holder sets at which the search ended.
        """
        if not problem.has_paper_model:
            costs = guide_costs(problem, 1.0 if eta is None else eta)
            whole = of_whole_catalog(problem, holders)
            return exchange(
                costs, whole, rng, problem.spend, patience=self.patience, keep_held=eta is None
            )[problem.ranks]
        held = np.flatnonzero(holders)
        reranker = _reranker(problem, eta, held)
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


def _reranker(problem: CachingProblem, eta: float | None, held: NDArray[np.intp]) -> Reranker:
    """Over the whole catalogue for `eta`. Without one, over the `held` files for outage alone."""
    scenario, outage = problem.scenario, problem.scenario.evaluator.outage
    if eta is not None:
        return Reranker.over_catalog(scenario, eta, outage)
    tail_share = np.append(problem.popularity[held][::-1].cumsum()[::-1], 0)
    return Reranker(scenario, 1.0, outage, tail_share)
