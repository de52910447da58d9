"""A tight bound for up to 40 sites, from good duals and a compressed outage table.

The bound needs each file's least priced cost over all sets. A search shows, for a few files, that
all sets but some listed ones are above a ceiling just below the best known set. The least cost of
those others is concave in popularity, so straight lines between the ceilings hold for every file.
The listed sets are priced with their true outage.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model import Network, subclasses
from cachopt.model.holders import HolderSets
from cachopt.model.outage.compressed import (
    MAX_COMPRESSED_SITES,
    Half,
    RankError,
    compressed_outage,
    compression_seconds,
    least_error,
)
from cachopt.optimizers.exact.ranked.pair_blocks import Values
from cachopt.optimizers.exact.ranked.pair_search import PairSearch
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, DualSolution, PricingProblem
from cachopt.optimizers.exact.tuning import Tuning
from cachopt.optimizers.search import Search

_LARGEST_ERROR, _ERROR_STEP = 5e-4, 3  # a table serves until a third of its error is wanted
_NEGLIGIBLE_SHARE = 0.01  # of the outage that the bound may lose
_MOST_QUESTIONS = 64
_ROUNDING = 1e-12
_SEARCH_SECONDS_PER_ROW = 2e-5


class Proof(NamedTuple):
    """A lower bound, and the sets that were found to beat those known at its duals."""

    bound: float
    better_sets: HolderSets


class _NoProofError(Exception):
    """No tight bound can be had. The message ends the sentence "a tight bound …"."""


def compression_obstacle(network: Network, seconds: float) -> str | None:
    """Why this bound cannot be had in so many `seconds` of a typical processor, if it cannot."""
    sites = np.count_nonzero(network.sites.capacity)
    if not 2 <= sites <= MAX_COMPRESSED_SITES:
        return f"takes 2 to {MAX_COMPRESSED_SITES} sites with a cache, not {sites}"
    if subclasses.has_own_evaluator(network):
        return "needs the built-in evaluator"
    searching = _SEARCH_SECONDS_PER_ROW * 2 ** (sites / 2 + 1)
    if compression_seconds(network.evaluator.outage, int(sites)) + searching > seconds:
        return "would take too long for so many sites and user positions"
    return None


class CompressedBound:
    """Proves bounds until its work adds up to so many `seconds` of a typical processor.

    `obstacle` says why the last bound that it could not prove was out of reach.
    """

    def __init__(self, search: Search, tuning: Tuning, seconds: float) -> None:
        self._search, self._tuning, self._seconds_left = search, tuning, seconds
        self._outage = search.scenario.evaluator.outage
        self._sites = np.flatnonzero(search.scenario.sites.capacity)
        self._least_error = least_error(self._outage, self._sites)
        self._table: tuple[Half, Half] | None = None
        self._table_error = np.inf
        self.obstacle: str | None = None

    def prove(self, dual: DualSolution, allowed_loss: float) -> Proof | None:
        """Prove a bound that is about `allowed_loss` below the `dual`'s own, or give None."""
        try:
            return self._proof(dual, allowed_loss)
        except _NoProofError as error:
            self.obstacle = str(error)
            return None

    def _proof(self, dual: DualSolution, allowed_loss: float) -> Proof:
        eta, duals, demand = dual.pricing.eta, dual.duals, dual.pricing.demand
        popularity, best_known = demand.popularity, dual.least_costs()
        halves = self._table_within(allowed_loss / eta)
        asked = _asked_ranks(popularity, best_known, allowed_loss / 2)
        ceilings = best_known[asked] - popularity[asked] * allowed_loss / 2
        held = dual.pricing.held
        holding_price = 0.0 if held is None else held.sign * duals[-1]  # the same for every set
        search = PairSearch(
            halves, eta * popularity[asked], ceilings - holding_price, self._tuning, self._spend
        )
        search.run(duals, _NEGLIGIBLE_SHARE * allowed_loss / eta)

        pool = ColumnPool(
            demand, search.sets, self._outage.of_few(search.sets), float(self._outage.of_few(0))
        )
        listed = PricingProblem(pool, eta).limited(held).solve(duals)
        of_others = _lines(popularity, asked, search.ceilings + holding_price)
        of_listed = listed.least_costs()
        least = np.minimum(of_listed, of_others)
        paid = float(dot(duals, dual.pricing.limits))
        size = np.abs(least).sum() + eta + np.abs(duals).sum() * len(popularity)
        chosen = listed.pricing.sets[np.repeat(listed.chosen, np.diff(listed.edges))]
        is_better = of_listed < _lines(popularity, asked, ceilings)
        return Proof(float(least.sum() - paid - _ROUNDING * size), np.unique(chosen[is_better]))

    def _table_within(self, error: float) -> tuple[Half, Half]:
        """Give the table so far, or a new one if that is too rough."""
        if self._table is not None and self._table_error <= _ERROR_STEP * error:
            return self._table
        if error < self._least_error:
            raise _NoProofError("would need the outage to more digits than a compressed table has")
        self._spend(compression_seconds(self._outage, len(self._sites)))
        self._table, self._table_error = None, min(error, _LARGEST_ERROR)  # this frees its memory
        try:
            self._table = compressed_outage(
                self._outage,
                self._sites,
                self._table_error,
                self._search.progress,
                coordinates=self._tuning.table_coordinates,
                most_rank=self._tuning.most_table_rank,
            )
        except RankError:
            self._least_error = np.inf if error > _LARGEST_ERROR else _ERROR_STEP * error
            raise _NoProofError("would need too much memory for the compressed table") from None
        return self._table

    def _spend(self, seconds: float) -> None:
        self._search.progress("searching all holder sets for a bound")
        if seconds > self._seconds_left:
            raise _NoProofError("would take too long")
        self._seconds_left -= seconds


def _asked_ranks(popularity: Values, least_costs: Values, allowed_loss: float) -> NDArray[np.intp]:
    """Choose few files, between whose costs straight lines lose little over all files."""
    asked = np.unique([0, len(popularity) - 1])
    while len(asked) < _MOST_QUESTIONS:
        loss = least_costs - _lines(popularity, asked, least_costs[asked])
        if loss.sum() <= allowed_loss:
            break
        worst = int(np.add.reduceat(loss, asked[:-1]).argmax())
        rank = asked[worst] + loss[asked[worst] : asked[worst + 1]].argmax()
        if rank in asked:
            break
        asked = np.insert(asked, worst + 1, rank)
    return asked


def _lines(popularity: Values, asked: NDArray[np.intp], values: Values) -> Values:
    """Give every file its value on the straight lines between those of the asked files."""
    return np.interp(popularity, popularity[asked[::-1]], values[::-1])
