"""What a run has found and spent so far."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support import clock
from cachopt.model import Placement
from cachopt.objectives.fronts.arrivals import front_arrivals, improvements
from cachopt.objectives.fronts.pareto import best_for_eta, non_dominated
from cachopt.objectives.goal import PAPER_GOAL, Goal

Maker = Callable[[], Placement]
"""Builds a placement when it is needed. Most that are kept for a while never are."""


@dataclass
class Ledger:
    """Keeps the best placement for `eta` or, without one, every non-dominated placement seen.

    Values have a column for each of the goal's names. A placement over a limit is never kept, but
    `nearest` has the one that came closest, with its values.
    """

    eta: float | None
    goal: Goal = PAPER_GOAL
    evaluations: int = 0
    lookups: int = 0
    # One attribute, so that Ctrl-C cannot come between the values and their placements.
    kept: tuple[NDArray[np.float64], list[Maker]] = field(init=False)
    nearest: tuple[NDArray[np.float64], Maker] | None = None
    # Every point that was the best, or non-dominated, when it came: its evaluation's number, and
    # its objectives.
    trace: list[tuple[Any, ...]] = field(default_factory=list)
    # The evaluations so far, and the processor time, whenever the trace grew.
    timeline: list[tuple[int, float]] = field(default_factory=list)
    generations: list[tuple[int, float, float]] = field(default_factory=list)
    bounds: dict[float, float] = field(default_factory=dict)
    weighted_bounds: list[tuple[float, ...]] = field(default_factory=list)
    has_loose_bound: bool = False
    complete: bool = False
    method: str | None = None
    stopped: str = "finished"
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept = np.empty((0, len(self.goal.names))), []

    @property
    def scores(self) -> NDArray[np.float64]:
        """The objectives (points, objectives) of what is kept."""
        return self.kept[0][:, : len(self.goal.objectives)]

    @property
    def placements(self) -> list[Placement]:
        """The placements that are kept, in the order of `scores`."""
        return [make() for make in self.kept[1]]

    def add_lookups(self, sets: int) -> None:
        """Count holder sets whose outage was looked up outside any evaluation."""
        self.lookups += sets

    def tell(self, text: str, level: int) -> None:
        """Keep a note and log it, once."""
        if text not in self.notes:
            self.notes.append(text)
            logging.getLogger("cachopt").log(level, text)

    def stop(self, reason: str) -> None:
        """Say why a search ended. Time outranks the budget, as it makes a run unrepeatable."""
        if reason != "evaluations" or self.stopped not in ("time-limit", "cpu-time"):
            self.stopped = reason

    def record(self, values: NDArray[np.float64], maker_at: Callable[[int], Maker]) -> None:
        """Count a batch of evaluations. `maker_at` is called for the rows that are kept."""
        before, (old_values, makers) = self.evaluations, self.kept
        self.evaluations += len(values)
        objectives, arrived = len(self.goal.objectives), self._arrivals(values, maker_at)
        if not len(arrived):
            return
        pooled, old = np.concatenate([old_values, values[arrived]]), len(makers)
        scores = pooled[:, :objectives]
        keep = (
            non_dominated(scores).tolist() if self.eta is None else [best_for_eta(scores, self.eta)]
        )
        kept = [makers[at] if at < old else maker_at(int(arrived[at - old])) for at in keep]
        self.trace += zip((before + arrived + 1).tolist(), *scores[old:].T.tolist(), strict=True)
        self.timeline.append((self.evaluations, clock.cpu()))
        self.kept = pooled[keep], kept

    def _arrivals(
        self, values: NDArray[np.float64], maker_at: Callable[[int], Maker]
    ) -> NDArray[np.intp]:
        rows = self._within_limits(values, maker_at) if self.goal.limits else np.arange(len(values))
        if not len(rows):
            return rows
        scores = values[rows, : len(self.goal.objectives)]
        if self.eta is None:
            return rows[front_arrivals(self.scores, scores)]
        return rows[improvements(self.scores, scores, self.eta)]

    def _within_limits(
        self, values: NDArray[np.float64], maker_at: Callable[[int], Maker]
    ) -> NDArray[np.intp]:
        pooled = values if self.nearest is None else np.vstack([values, self.nearest[0]])
        excess = np.maximum(self.goal.excess(pooled), 0).sum(axis=1)
        if len(values) and not self.kept[1] and (at := int(excess.argmin())) < len(values):
            self.nearest = values[at].copy(), maker_at(at)
        return np.flatnonzero(excess[: len(values)] == 0)
