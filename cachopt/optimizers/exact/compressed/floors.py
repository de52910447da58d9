"""Values that no holder set is below, for sets that are too many to list.

A bound needs each file's least priced cost over all sets. A search shows, for a few files, that
all sets but some listed ones are above a ceiling just below the best known set. The least cost of
those others is concave in the weight of outage, so straight lines between the ceilings hold for
every file. The listed sets can then be priced with their true outage.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network, subclasses
from cachopt.model.outage import compressed
from cachopt.model.outage.tensor_train import Train
from cachopt.model.placing.holders import HolderSets
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.compressed.pair_blocks import Values
from cachopt.optimizers.exact.compressed.pair_search import PairSearch, SitePrices
from cachopt.optimizers.exact.tuning import Tuning

_LARGEST_ERROR, _ERROR_STEP = 5e-4, 3  # a table serves until a third of its error is wanted
_NEGLIGIBLE_SHARE = 0.01  # of the outage that the bound may lose
_MOST_QUESTIONS = 64
_SEARCH_SECONDS_PER_ROW = 2e-5


class Files(NamedTuple):
    """Files that share one table and one price for each site, by falling `weights` of outage.

    Each has a priced cost that is `known` to be reached, and counts `sizes` times in the bound.
    The table mixes the groups' by their `shares`.
    """

    weights: Values
    known: Values
    prices: SitePrices
    sizes: Values | float = 1.0
    shares: Sequence[float] = (1.0,)


class Floors(NamedTuple):
    """For each file, a priced cost that only the `listed` sets can be below."""

    values: Values
    listed: HolderSets


class _OutOfReachError(Exception):
    """No tight bound can be had. The message ends the sentence "a tight bound …"."""


def compression_obstacle(network: Network, seconds: float) -> str | None:
    """Say why this bound cannot be had in so many `seconds` of a typical processor, if so."""
    sites, most = int(np.count_nonzero(network.sites.capacity)), compressed.MAX_COMPRESSED_SITES
    if not 2 <= sites <= most:
        return f"takes 2 to {most} sites with a cache, not {sites}"
    if subclasses.has_own_evaluator(network):
        return "needs the built-in evaluator"
    if compressed.compression_seconds(network.evaluator.outage, sites) + _seconds(sites) > seconds:
        return "would take too long for so many sites and user positions"
    return None


class CompressedTables:
    """Finds floors until its work adds up to so many `seconds` of a typical processor.

    `obstacle` says why the last attempt that failed was out of reach.
    """

    def __init__(self, search: Search, tuning: Tuning, seconds: float) -> None:
        self._search, self._tuning, self._seconds_left = search, tuning, seconds
        evaluator, sites = search.scenario.evaluator, np.flatnonzero(search.scenario.sites.capacity)
        self._outage, self._groups = evaluator.outage, evaluator.by_group.parts
        self._sites = compressed.in_compressible_order(self._outage, sites)
        self._least_error = compressed.least_error(self._outage, sites)
        self._trains: list[Train] = []
        self._error = np.inf
        self._halves: dict[tuple[float, ...], tuple[compressed.Half, compressed.Half]] = {}
        self.obstacle: str | None = None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Leave the block, and note the `obstacle`, if a call in it is out of reach."""
        try:
            yield
        except _OutOfReachError as error:
            self.obstacle = str(error)

    def expect(self, searches: int) -> None:
        """Give up at once if so many calls of `floors` would take too long."""
        if searches * _seconds(len(self._sites)) > self._seconds_left:
            raise _OutOfReachError(f"would take too long for {searches:,} kinds of files")

    def floors(self, files: Files, error: float) -> Floors:
        """Give floors below the known costs that lose about an `error` in each file's outage."""
        weights, halves = files.weights, self._halves_for(tuple(files.shares), error)
        asked = _asked(files, error / 2 * float(np.sum(weights * files.sizes)))
        ceilings = files.known[asked] - weights[asked] * error / 2
        search = PairSearch(halves, weights[asked], ceilings, self._tuning, self._spend)
        search.run(files.prices, _NEGLIGIBLE_SHARE * error)
        return Floors(_lines(weights, asked, search.ceilings), search.sets)

    def _halves_for(
        self, shares: tuple[float, ...], error: float
    ) -> tuple[compressed.Half, compressed.Half]:
        """Give the last halves, or new ones if those are for other shares or too rough."""
        if not self._trains or self._error > _ERROR_STEP * error:
            self._compress(error)
        if shares not in self._halves:
            self._spend(compressed.cutting_seconds(len(self._sites)))
            self._halves = {}  # this frees their memory
            self._halves[shares] = compressed.halves_of(
                self._trains,
                shares,
                self._sites,
                self._error,
                self._search.progress,
                self._tuning.table_coordinates,
            )
        return self._halves[shares]

    def _compress(self, error: float) -> None:
        if error < self._least_error:
            raise _OutOfReachError(
                "would need the outage to more digits than a compressed table has"
            )
        self._spend(compressed.compression_seconds(self._outage, len(self._sites)))
        self._trains, self._halves, self._error = [], {}, min(error, _LARGEST_ERROR)
        progress, most_rank = self._search.progress, self._tuning.most_table_rank
        try:
            self._trains = [
                compressed.outage_train(group, self._sites, self._error, progress, most_rank)
                for group in self._groups
            ]
        except compressed.RankError:
            self._least_error = np.inf if error > _LARGEST_ERROR else _ERROR_STEP * error
            raise _OutOfReachError("would need too much memory for the compressed table") from None

    def _spend(self, seconds: float) -> None:
        self._search.progress("searching all holder sets for a bound")
        if seconds > self._seconds_left:
            raise _OutOfReachError("would take too long")
        self._seconds_left -= seconds


def _seconds(sites: int) -> float:
    """Estimate the time to cut a table in two and to search it."""
    return compressed.cutting_seconds(sites) + _SEARCH_SECONDS_PER_ROW * 2 ** (sites / 2 + 1)


def _asked(files: Files, allowed_loss: float) -> NDArray[np.intp]:
    """Choose few files, between whose costs straight lines lose little over all files."""
    asked = np.unique([0, len(files.weights) - 1])
    while len(asked) < _MOST_QUESTIONS:
        loss = (files.known - _lines(files.weights, asked, files.known[asked])) * files.sizes
        if len(asked) == len(loss) or loss.sum() <= allowed_loss:
            break
        worst = int(np.add.reduceat(loss, asked[:-1]).argmax())
        place = asked[worst] + loss[asked[worst] : asked[worst + 1]].argmax()
        if place in asked:
            break
        asked = np.insert(asked, worst + 1, place)
    return asked


def _lines(weights: Values, asked: NDArray[np.intp], values: Values) -> Values:
    """Give every file its value on the straight lines between those of the asked files."""
    return np.interp(weights, weights[asked[::-1]], values[::-1])
