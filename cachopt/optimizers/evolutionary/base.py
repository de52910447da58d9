"""What all evolutionary optimizers share: they build a pymoo algorithm, and run it."""

import functools
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from pymoo.core.algorithm import Algorithm

from cachopt.objectives import Goal
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.metered import MeteredProblem, StartTally
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.evolutionary.driver import (
    check_suited,
    run_algorithm,
)
from cachopt.plugins.built_ins import PAPER_OPERATORS
from cachopt.plugins.kinds import CHOOSING_KINDS


class Evolutionary(Optimizer):
    """Runs the pymoo algorithm that `algorithm` builds from the four operators."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS
    # The repair keeps the rules, and the problem measures the rest.
    supported_features: ClassVar[Collection[str]] = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "many-objectives", "limits", "other-limits",
    )  # fmt: skip
    replaceable: Collection[str] = CHOOSING_KINDS
    takes_start = takes_callback = True
    may_hold_stale_scores = False

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        """Build a new pymoo algorithm with these operators."""
        raise NotImplementedError

    def refuse_unsuitable(self, search: Search) -> None:
        self._unused.append(self.algorithm(search.goal, **search.operators))
        check_suited(self._unused[-1], search)

    def evolve(self, search: Search) -> None:
        """Run a new algorithm until it ends or a limit is reached."""
        algorithm = (
            self._unused.pop() if self._unused else self.algorithm(search.goal, **search.operators)
        )
        problem = MeteredProblem(search, self._start_tally, self.may_hold_stale_scores)
        run_algorithm(algorithm, problem, search)

    @functools.cached_property
    def _unused(self) -> list[Algorithm]:
        """The algorithm that was built to be checked, which the first run then takes."""
        return []

    @functools.cached_property
    def _start_tally(self) -> StartTally:
        """The record of which given individuals were scored.

        It outlasts one η, as a share of the budget may be smaller than a given population.
        """
        return StartTally()


class SingleObjective(Evolutionary):
    """Minimises one weighted sum at a time."""

    budget = 5000
    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "limits", "other-limits",
    )  # fmt: skip

    def solve(self, search: Search) -> None:
        self.evolve(search)


class MultiObjective(Evolutionary):
    """Works on all objectives at once."""

    budget = 20_000

    def front(self, search: Search) -> None:
        self.evolve(search)
