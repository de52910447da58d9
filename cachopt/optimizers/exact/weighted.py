"""One weighted sum: relax, round, and close the gap with integer programs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import percent
from cachopt.fronts.gaps import USEFUL_GAP, is_within, relative_gap
from cachopt.local_search.descent import descend
from cachopt.local_search.reranking import Mix, Mixer, least_gain
from cachopt.model import Placement, lcd, mpc
from cachopt.model.holders import all_sites, unpack
from cachopt.model.precision import rounding
from cachopt.objectives.request_cost import ideal_score, set_costs
from cachopt.optimizers.exact.core import Choices, CoreProgram, choices_around, choices_within
from cachopt.optimizers.exact.highs import SolverError
from cachopt.optimizers.exact.pricing import Menu, Quote
from cachopt.optimizers.exact.relaxation import Relaxation, even_prices
from cachopt.optimizers.exact.sources import Source
from cachopt.optimizers.search import Search

_NUDGE = 1e-6
_WIDENING_ROUNDS = 40
_PROOF_COLUMNS = 4000


@dataclass(frozen=True)
class Effort:
    """When to stop. Limits are counts, not seconds, so that a run can be repeated."""

    gap: float
    columns: tuple[int, ...] = (2000, 6000, 18_000)
    nodes: int | None = 300
    tries_cheap_proof: bool = True


@contextmanager
def reporting_solver_failure(search: Search) -> Iterator[None]:
    """Tell the user of a failed program, and go on: no bound rests on it."""
    try:
        yield
    except SolverError as error:
        search.warn(f"{error}, so the gap may be larger than usual")


class WeightedSum:
    """Holds the best `mix` and `bound` so far, which stay usable if the search is stopped.

    The bound is proven only if the source has all sets. `describe` gives the progress to show,
    where this is one step of larger work.
    """

    def __init__(
        self,
        search: Search,
        source: Source,
        eta: float,
        starts: list[Placement],
        describe: Callable[[], tuple[str, float | None]] | None = None,
    ) -> None:
        self._search, self._source, self.eta = search, source, eta
        self._describe, self._has_priced = describe, False
        network = search.scenario
        self.mixer = Mixer.over_catalog(network, eta, source.outage_of)
        starts = [mpc(network), lcd(network), *starts]
        if network.sites.fill == "at-most":
            shared = int(network.sites.capacity.min())
            sets = np.array([all_sites(len(network.sites)), 0], dtype=np.uint64)
            starts.append(
                Placement([shared, len(network.catalog) - shared], sets, len(network.sites))
            )
        self.mix = self.mixer.rerank(starts[0])
        for start in starts[1:]:
            self._offer(self.mixer.rerank(start))
        self.bound = ideal_score(network).objective(eta)
        self.prices: NDArray[np.float64] | None = None

    @property
    def placement(self) -> Placement:
        """The best placement so far."""
        return self.mixer.placement(self.mix)

    def solve(self, effort: Effort, prices: NDArray[np.float64] | None = None) -> None:
        """Improve the placement and the bound, starting from `prices` if given."""
        if self._ties_matter():
            nudged = WeightedSum(
                self._search, self._source, self._nudged_eta(), [self.placement], self._describe
            )
            nudged.solve(effort)
            self._offer(self.mixer.rerank(nudged.placement))
        if self._within(0):
            return
        quote = self._relax_and_round(effort, prices)
        self._has_priced = True
        if not self._within(effort.gap):
            self._polish()
        for columns in effort.columns:
            if self._within(effort.gap):
                break
            whole = self._search_core(quote, columns, effort)
            if whole is None:
                self._search_around(quote, columns, effort)
            elif whole:
                break
        if effort.tries_cheap_proof and effort.gap and self._source.proves and not self._within(0):
            margin = self.mix.objective - quote.bound
            choices = choices_within(quote, margin, _PROOF_COLUMNS)
            if choices is not None and choices.margin >= margin:
                self._run_core(quote, choices, Effort(0, nodes=100))

    def _ties_matter(self) -> bool:
        """Whether an end of the front has optima that the starts do not tell apart."""
        network = self._search.scenario
        capacity = network.sites.capacity
        if self.eta == 0:
            return bool(capacity.sum() > np.count_nonzero(network.catalog.popularity))
        return self.eta == 1 and capacity.min() < capacity.max()

    def _nudged_eta(self) -> float:
        """An η so near this end that the other objective only decides between its optima."""
        if self.eta == 1:
            return 1 - float(np.clip(10 * _NUDGE * self.mix.objective, 1e-15, _NUDGE))
        popularity = self._search.scenario.catalog.popularity
        rarest = popularity[np.count_nonzero(popularity) - 1]
        return float(np.clip(rarest / 2, 1e-100, _NUDGE))  # no outage is worth dropping a file

    def _within(self, gap: float) -> bool:
        return is_within(self.mix.objective, self.bound, gap)

    def _tick(self) -> None:
        self._search.progress(*(self._describe() if self._describe else (self._state(), None)))

    def _state(self) -> str:
        if not self._source.proves:
            return f"searching among {len(self._source.pool.sets):,} holder sets"
        gap = relative_gap(self.mix.objective, self.bound)
        if not self._has_priced or gap is None or gap > USEFUL_GAP:
            return "computing a lower bound"
        return f"improving the placement, now within {percent(gap)} of the bound"

    def _offer(self, mix: Mix) -> None:
        def other_objective(one: Mix) -> float:
            costs = set_costs(one.sets, one.outage, 1 - self.eta)
            return float(self.mixer.objectives(costs, one.counts))

        old, new = self.mix.objective, mix.objective
        if self.eta in (0, 1) and abs(old - new) <= rounding(old):
            old, new = other_objective(self.mix), other_objective(mix)
        if old - new > least_gain(old):
            self.mix = mix

    def _relax_and_round(self, effort: Effort, prices: NDArray[np.float64] | None) -> Quote:
        source, values = self._source, [np.inf, np.inf]
        self.prices = (
            even_prices(source.pool, self.eta, self.mix.objective) if prices is None else prices
        )
        tolerance = max(effort.gap / (1000 if source.proves else 10), 1e-10) * self.mix.objective
        relaxation = settled = Relaxation(
            Menu(source.pool, self.eta), self.prices, self.mix.objective
        )
        try:
            while True:
                with reporting_solver_failure(self._search):
                    relaxation.solve(tolerance, self._tick)
                settled, value = relaxation, relaxation.best.bound
                self.prices = settled.best.prices
                stalled = values[-2] - value <= effort.gap * value or len(values) > _WIDENING_ROUNDS
                if stalled or not source.widen(settled.best, self._tick):
                    return settled.best
                values.append(value)
                relaxation = Relaxation(
                    Menu(source.pool, self.eta), self.prices, self.mix.objective
                )
        finally:
            self.bound = max(self.bound, settled.best.bound)
            self._offer(self._rounded(settled))

    def _rounded(self, relaxation: Relaxation) -> Mix:
        sets, position = np.unique(relaxation.sets, return_inverse=True)
        mix = self.mixer.mix(sets, np.floor(np.bincount(position, relaxation.amounts) + 1e-6))
        # A relaxation that was cut short may still lean on its slack.
        return self.mixer.filled(mix) if self.mixer.room(mix).min() >= 0 else self.mix

    def _polish(self) -> None:
        def spend(moves: int) -> int:
            self._tick()
            return moves

        rng = np.random.default_rng(0)  # a proof should not depend on the seed
        self._offer(descend(self.mixer, self.mix, rng, spend, patience=2000, batch=256))

    def _search_core(self, quote: Quote, columns: int, effort: Effort) -> bool | None:
        """True if the core held every choice that matters; None if it does not fit at all."""
        margin = self.mix.objective - quote.bound
        if (choices := choices_within(quote, margin, columns)) is None:
            return None
        before = self.mix.objective
        self._run_core(quote, choices, effort)
        if (
            choices.margin < margin
            and self.mix.objective == before
            and not self._within(effort.gap)
        ):
            return None
        return choices.margin >= margin

    def _run_core(self, quote: Quote, choices: Choices, effort: Effort) -> None:
        core = self._program(quote, choices, self._search.scenario.sites.capacity, effort)
        try:
            with reporting_solver_failure(self._search):
                core.solve(self._tick, self._search.seconds_left)
        finally:
            if (found := core.placement()) is not None:
                self._offer(self.mixer.rerank(found))
            self.bound = max(self.bound, min(core.least_value, quote.bound + choices.margin))

    def _search_around(self, quote: Quote, columns: int, effort: Effort) -> None:
        """Where the core is too large, re-optimise a few files and leave the rest as they are."""
        choices = choices_around(quote, self.placement, columns)
        freed, mix = self.placement.holders_at(choices.first_ranks), self.mix
        room = self.mixer.room(mix) + unpack(freed, len(quote.prices)).sum(axis=0)
        core = self._program(quote, choices, room, effort)
        try:
            with reporting_solver_failure(self._search):
                core.solve(self._tick, self._search.seconds_left)
        finally:
            if (found := core.placement()) is not None:
                sets = np.r_[mix.sets, freed, found.holders]
                counts = np.r_[mix.counts, np.full(len(freed), -1), found.lengths]
                self._offer(self.mixer.mix(sets[sets != 0], counts[sets != 0]))

    def _program(
        self, quote: Quote, choices: Choices, room: NDArray[np.int64], effort: Effort
    ) -> CoreProgram:
        tolerance = effort.gap * max(quote.bound, 0) / 2
        return CoreProgram(
            quote, choices, room, self.mix.objective, tolerance=tolerance, nodes=effort.nodes
        )
