"""Ways of changing one placement."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from cachopt._support.options import Chance, checked
from cachopt.model.placing.holder_rows import Runs
from cachopt.model.placing.holders import HolderSets, NarrowSets, site_bits
from cachopt.objectives.limit_sums import Limits
from cachopt.operators.guidance import follows_limits, guide_costs, of_whole_catalog, own_eta
from cachopt.operators.local_search.descent import descend
from cachopt.operators.local_search.exchange import exchange
from cachopt.operators.local_search.limited import descend_within_limits
from cachopt.operators.local_search.reranking import Reranker
from cachopt.operators.packed import PackedMutation, Window, window_files
from cachopt.operators.repair import repair_in_order
from cachopt.problem import CachingProblem

PATIENCE = 60

# The file that a moved copy goes to, by whether any site holds it.
_ANY_HELD, _FIRST_UNHELD, _LAST_UNHELD, _ANY_UNHELD = range(4)
_TARGET_CHANCES = (0.5, 0.25, 0.05, 0.2)
_FREE_SLOT_CHANCE = 0.15


class FlipMutation(PackedMutation):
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

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        count, sites = len(holders), problem.shape[1]
        flipped = rng.integers(window_files(self.window, problem), size=(count, sites))
        bits = site_bits(sites).astype(holders.dtype)
        np.bitwise_xor.at(holders, (np.arange(count)[:, None], flipped), bits)
        return holders


class MoveMutation(PackedMutation):
    """Moves one copy to another file at the same site.

    Half of the moves aim at a file that another site holds, and the others at one that nobody
    holds. With ``fill="at-most"``, a move may also just drop a copy or just add one.

    Parameters
    ----------
    prob : float, optional
        The chance that it is applied to a child, by default 1.
    """

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        (count, files), rules = holders.shape, problem.scenario.feasibility
        holds_everything = rules.must_fill & (rules.capacity >= files)
        if not len(movable := np.flatnonzero((rules.capacity > 0) & ~holds_everything)):
            return holders
        bit = site_bits(problem.shape[1]).astype(holders.dtype)[rng.choice(movable, count)]
        at_site = holders & bit[:, None] != 0
        source = _one_of_each(at_site, rng.uniform(size=(count,)))
        target = _target(holders, at_site, rng)

        # Where sites need not be full, a copy may also go to, or come from, a free slot.
        lot = np.full(count, 0.5) if rules.must_fill else rng.uniform(size=(count,))
        drops = np.flatnonzero(lot > _FREE_SLOT_CHANCE)
        adds = np.flatnonzero(lot < 1 - _FREE_SLOT_CHANCE)
        holders[drops, source[drops]] &= ~bit[drops]
        holders[adds, target[adds]] |= bit[adds]
        return holders


def _target(holders: NarrowSets, at_site: NDArray[np.bool_], rng: Generator) -> NDArray[np.intp]:
    """Draw a file that the site lacks, from arrays (population, files)."""
    way = rng.choice(len(_TARGET_CHANCES), len(holders), p=_TARGET_CHANCES)
    candidates = ~at_site & ((holders != 0) == (way == _ANY_HELD)[:, None])
    has_none = ~candidates.any(axis=1)  # another kind is taken only if there is none of this one
    candidates[has_none] = ~at_site[has_none]
    position = np.select([way == _FIRST_UNHELD, way == _LAST_UNHELD], [0, 1], rng.random(len(way)))
    return _one_of_each(candidates, position)


def _one_of_each(candidates: NDArray[np.bool_], position: NDArray[np.float64]) -> NDArray[np.intp]:
    """Pick one True of each row, by a `position` from 0 for its first to 1 for its last.

    A row without any gives column 0.
    """
    places, (count, files) = np.flatnonzero(candidates), candidates.shape
    starts = np.searchsorted(places, np.arange(count + 1) * files)
    counts = starts[1:] - starts[:-1]
    number = np.minimum((position * counts).astype(np.intp), counts - 1)
    return np.append(places, 0)[np.where(counts, starts[:-1] + number, -1)] % files


class LocalSearch(PackedMutation):
    """Lets holder sets trade sites while that helps. Each trade scored costs one evaluation.

    With two objectives it keeps the same files held and lowers outage. With sizes, groups or
    rules, the trades are between single files. With other objectives it follows the first two if
    both are request costs, and otherwise outage and fronthaul. For one η it also follows limits on
    other sums over the files; a round of ranked trades then costs two evaluations, and each
    fruitless change of the limits' prices counts as two trades against the patience.

    Parameters
    ----------
    patience : int, optional
        How many fruitless trades in a row end the search from one placement.
    prob : float, optional
        The chance that it is applied to a child, by default 1.
    """

    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "many-objectives", "limits", "other-limits",
    )  # fmt: skip

    @checked
    def __init__(
        self,
        *,
        patience: Annotated[
            int, Field(ge=1), "fruitless trades in a row before it stops"
        ] = PATIENCE,
        prob: Chance | None = None,
    ) -> None:
        super().__init__(prob=prob)
        self.patience = patience

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        feasible = repair_in_order(holders, problem).astype(np.uint64)
        improved = [
            self.improve(holder_row, problem, own_eta(problem), rng) for holder_row in feasible
        ]
        return np.array(improved, dtype=holders.dtype).reshape(holders.shape)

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
            if eta is not None and follows_limits(problem):
                limits = Limits.of(problem.scenario, problem.goal)
                best = descend_within_limits(
                    costs, limits, whole, rng, problem.spend, self.patience
                )
                return best[problem.ranks]
            return exchange(
                costs, whole, rng, problem.spend, patience=self.patience, keep_held=eta is None
            )[problem.ranks]
        held = np.flatnonzero(holders != 0)  # several times faster on Booleans
        reranker = _reranker(problem, eta, held)
        runs = Runs.of(holders[None])
        ranked = reranker.ranked(runs.sets, runs.lengths * (runs.sets != 0))
        if len(ranked.sets):
            ranked = descend(
                reranker, ranked, rng, problem.spend, patience=self.patience, keep_held=eta is None
            )
        if eta is not None:
            placement = reranker.placement(ranked)
            return np.repeat(
                placement.holders, np.diff(np.searchsorted(problem.ranks, placement.edges))
            )
        improved = holders.copy()
        improved[held] = np.repeat(ranked.sets, ranked.counts)
        return improved


def _reranker(problem: CachingProblem, eta: float | None, held: NDArray[np.intp]) -> Reranker:
    """Make a reranker of the whole catalogue for `eta`.

    Without an η, it ranks only the `held` files, and by outage alone.
    """
    scenario, outage = problem.scenario, problem.scenario.evaluator.outage
    if eta is not None:
        return Reranker.over_catalog(scenario, eta, outage)
    tail_share = np.append(problem.popularity[held][::-1].cumsum()[::-1], 0)
    return Reranker(scenario, 1.0, outage, tail_share)


class NoMutation(PackedMutation):
    """Switches mutation off."""

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        return holders
