"""What every way of solving one weighted sum has in common.

Weights, values and bounds are on a CostScale's inner scale. The names speak of outage and
fronthaul, which stand for its first and second objective.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.text import percent
from cachopt.model import Placement
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.fronts.gaps import USEFUL_GAP, is_within, relative_gap
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.tuning import Effort

Duals = NDArray[np.float64]
Describe = Callable[[], tuple[str, float | None]]
"""Gives the progress to show, where a weighted sum is one step of larger work."""

_NUDGE = 1e-6


class WeightedSum(ABC):
    """Holds the best placement and `bound` so far, which stay usable if the search is stopped.

    `eta` is the first of the objectives' `weights`.
    """

    def __init__(
        self,
        search: Search,
        stages: Stages,
        weights: ArrayLike,
        least: float,
        describe: Describe | None,
    ) -> None:
        self.search, self.describe, self.bound = search, describe, least
        self.weights = np.asarray(weights, dtype=float)
        self.eta, self.stages, self.tuning = float(self.weights[0]), stages, stages.tuning
        self.duals: Duals | None = None
        self.has_priced = False

    @property
    @abstractmethod
    def placement(self) -> Placement:
        """The best placement so far."""

    @property
    @abstractmethod
    def objective(self) -> float:
        """The weighted sum of the best placement so far."""

    @property
    def keeps_limits(self) -> bool:
        """Whether that placement keeps the limits that this solver has rows for."""
        return True

    @property
    def proven_bound(self) -> float | None:
        """The bound that holds for every placement, if there is one."""
        return self.bound

    @abstractmethod
    def solve(self, effort: Effort, duals: Duals | None = None) -> None:
        """Improve the placement and the bound, starting from `duals` if given."""

    def run_stage(self, name: str, work: Callable[[], object]) -> None:
        """Do a stage's work unless it is switched off, and record what it gains."""
        self.stages.run(name, lambda: {"objective": self.objective, "bound": self.bound}, work)

    def is_within(self, gap: float = 0.0) -> bool:
        """Whether the placement is that close to the bound."""
        return is_within(self.objective, self.bound, gap)

    def nudged_eta(self, least_fronthaul_step: float) -> float:
        """An η so near this end that the other objective only decides between its optima."""
        if self.eta == 1:
            return 1 - float(np.clip(10 * _NUDGE * self.objective, 1e-15, _NUDGE))
        return float(np.clip(least_fronthaul_step / 2, 1e-100, _NUDGE))

    def tick(self) -> None:
        """Show progress, and stop if the time is up."""
        self.search.progress(*(self.describe() if self.describe else (self.state(), None)))

    def granting_moves(self, moves: int) -> int:
        """Let a local search score so many moves, as the solvers spend no evaluations on them."""
        self.tick()
        return moves

    def state(self) -> str:
        """What is going on, in words."""
        gap = relative_gap(self.objective, self.bound)
        if not self.has_priced or gap is None or gap > USEFUL_GAP:
            return "computing a lower bound"
        return f"improving the placement, now within {percent(gap)} of the bound"


class LimitedOutage(NamedTuple):
    """An ε-constraint problem: η · outage below `cutoff`, with fronthaul at most `limit`.

    `duals` are those of a weighted sum near `eta`, if one was solved.
    """

    limit: float
    eta: float
    cutoff: float
    duals: Duals | None

    @property
    def objective(self) -> float:
        """The weighted sum that no solution exceeds."""
        return self.cutoff + (1 - self.eta) * self.limit


class LimitedOutcome(NamedTuple):
    """The best solution found, if any; whether there is no better one; and the work it took."""

    placement: Placement | None
    is_proven: bool
    work: int


class Formulation(Protocol):
    """One way of stating the problem for column generation.

    Unless it `proves`, a solver's `bound` only guides the search. One weighted sum
    `starts_from_greedy` where that is quick, or where the solver could not do without it.
    """

    proves: bool
    starts_from_greedy: bool
    scale: CostScale
    stages: Stages

    def weighted_sum(
        self, weights: ArrayLike, starts: list[Placement], describe: Describe | None = None
    ) -> WeightedSum:
        """A solver that begins from the best of `starts` and its own."""

    def solve_limited(
        self, limited: LimitedOutage, max_columns: int, nodes_for: Callable[[int], int | None]
    ) -> LimitedOutcome:
        """Solve an ε-constraint problem, with `nodes_for` its number of columns."""

    def resolves(self, outage_step: float, fronthaul_step: float) -> bool:
        """Whether one copy more, or one file in place of another, changes a score by more."""

    def blends(
        self, one: Placement, other: Placement, eta: float, shares: NDArray[np.float64]
    ) -> Iterator[Placement]:
        """Mix two placements that tie at `eta` into feasible ones, with `shares` of the first."""
