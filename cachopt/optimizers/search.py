"""One run as an optimizer sees it: the scenario, the budget and the way to the evaluator."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from cachopt._support.progress import Progress
from cachopt.errors import InputError
from cachopt.model import Placement, Score
from cachopt.optimizers.ledger import Ledger
from cachopt.scenario import Scenario


class Stop(BaseException):
    """Ends an optimizer when a limit is reached. No `except Exception` can swallow it."""


@dataclass
class Search:
    """What an optimizer works with.

    It reads `scenario` and `eta` (None when a front is wanted), draws from `rng`, and passes
    candidates to `evaluate`. The best of those is the result. When the budget or the time is
    used up, `evaluate` does not return.
    """

    scenario: Scenario
    eta: float | None
    rng: Generator
    _operators: dict[str, Any]
    _ledger: Ledger
    _progress: Progress
    _last_evaluation: float = math.inf
    _deadline: float = math.inf

    @property
    def evaluations_left(self) -> float:
        """How many more placements may be scored; `inf` without a budget."""
        return self._last_evaluation - self._ledger.evaluations

    @property
    def seconds_left(self) -> float:
        """The time until the limit; `inf` without one."""
        return self._deadline - time.monotonic()

    def evaluate(self, placement: Placement | ArrayLike) -> Score:
        """Score a Placement or a (files, sites) matrix, at the cost of one evaluation."""
        if not isinstance(placement, Placement):
            placement = Placement.from_matrix(placement)
        self.scenario.check(placement)
        self._allowance(1)
        score = self.scenario.evaluator.score(placement)
        self._ledger.record(np.array([score]), lambda _: placement)
        self._tick()
        return score

    def note(self, text: str) -> None:
        """Tell the user something, once. It is stored with the result."""
        self._tell(text, logging.INFO)

    def warn(self, text: str) -> None:
        """The same, for what a user of the Python functions must see without asking."""
        self._tell(text, logging.WARNING)

    def _tell(self, text: str, level: int) -> None:
        if text not in self._ledger.notes:
            self._ledger.notes.append(text)
            logging.getLogger("cachopt").log(level, text)

    def _evaluate_batch(
        self,
        count: int,
        score_first: Callable[[int], NDArray[np.float64]],
        placement_at: Callable[[int], Placement],
    ) -> NDArray[np.float64]:
        """Score as much of a batch as the budget allows, and stop if that is not all of it."""
        allowed = self._allowance(count)
        scores = score_first(allowed)
        self._ledger.record(scores, placement_at)
        if allowed < count:
            raise Stop("evaluations")
        self._tick()
        return scores

    def _spend(self, count: int) -> int:
        """Charge for scoring done elsewhere, keeping one evaluation back for its outcome."""
        self._tick()
        granted = int(max(min(count, self.evaluations_left - 1), 0))
        self._ledger.evaluations += granted
        return granted

    def _allowance(self, count: int) -> int:
        if self.evaluations_left < 1:
            raise Stop("evaluations")
        return int(min(count, self.evaluations_left))

    def _tick(self, activity: str = "searching", share_done: float | None = None) -> None:
        """Show progress, and stop if the time is up."""
        if self.seconds_left <= 0:
            raise Stop("time-limit")
        if share_done is None and activity == "searching" and self._last_evaluation < math.inf:
            share_done = self._ledger.evaluations / self._last_evaluation
        self._progress(activity, share_done)

    def _prepare_outage(self) -> None:
        """Build the outage table now, where it shows progress and heeds the time limit."""
        if self.seconds_left <= 0:
            raise Stop("time-limit")
        if self.scenario.evaluator.outage.tabulated:
            self.scenario.evaluator.outage.table(self._tick)

    def _prove(self, eta: float, lower_bound: float) -> None:
        bounds = self._ledger.bounds
        bounds[eta] = max(bounds.get(eta, 0.0), lower_bound)

    def _part(self, eta: float | None, evaluations: float, seconds: float = math.inf) -> "Search":
        """A search within this one's limits, whose findings count for this one."""
        return replace(
            self,
            eta=eta,
            _last_evaluation=min(self._last_evaluation, self._ledger.evaluations + evaluations),
            _deadline=min(self._deadline, time.monotonic() + seconds),
        )


def check_population(individuals: int, variables: int) -> None:
    """Refuse a population that would not fit in a few gigabytes."""
    if individuals * variables > (limit := 250_000_000):
        raise InputError(
            f"{individuals:,} individuals of {variables:,} variables are above the limit of "
            f"{limit:,} in all; use a smaller population, or the optimizer 'auto'"
        )
