"""What all evolutionary optimizers share: they build a pymoo algorithm, and run it."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

from pymoo.core.algorithm import Algorithm

from cachopt.optimizers.base import PAPER_OPERATORS, Optimizer
from cachopt.optimizers.evolutionary.driver import (
    MeteredProblem,
    StartTally,
    check_suited,
    run_algorithm,
)
from cachopt.optimizers.search import Search


class Evolutionary(Optimizer):
    """Runs the algorithm that `_algorithm` builds from the four operators."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS
    _may_hold_stale_scores = False

    @functools.cached_property
    def _start_tally(self) -> StartTally:
        """Outlasts one η, as a share of the budget may be smaller than a given population."""
        return StartTally()

    def _algorithm(self, **operators: Any) -> Algorithm:
        raise NotImplementedError

    def _run(self, search: Search) -> None:
        problem = MeteredProblem(search, self._start_tally, self._may_hold_stale_scores)
        run_algorithm(self._algorithm(**search._operators), problem, search)

    def _refuse_unless_suited(self, search: Search) -> None:
        problem = MeteredProblem(search, StartTally())
        check_suited(self._algorithm(**search._operators), problem, search)


class SingleObjective(Evolutionary):
    """Minimises one weighted sum at a time."""

    budget = 5000

    def solve(self, search: Search) -> None:
        self._run(search)


class MultiObjective(Evolutionary):
    """Works on both objectives at once."""

    budget = 20_000

    def front(self, search: Search) -> None:
        self._run(search)
