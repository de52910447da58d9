"""What a run has found and spent so far."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cachopt.fronts.pareto import best_for_eta, non_dominated
from cachopt.model import Placement
from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below, rounding

_ROWS_COMPARED = 256


@dataclass
class Ledger:
    """Keeps the best placement for `eta` or, without one, every non-dominated placement seen."""

    eta: float | None
    evaluations: int = 0
    # One attribute, so that Ctrl-C cannot come between the scores and their placements.
    kept: tuple[NDArray[np.float64], list[Placement]] = field(
        default_factory=lambda: (np.empty((0, 2)), [])
    )
    # Every point that was the best, or non-dominated, when it came, with its evaluation's number.
    trace: list[tuple[int, float, float]] = field(default_factory=list)
    generations: list[tuple[int, float, float]] = field(default_factory=list)
    bounds: dict[float, float] = field(default_factory=dict)
    complete: bool = False
    method: str | None = None
    stopped: str = "finished"
    notes: list[str] = field(default_factory=list)

    def tell(self, text: str, level: int) -> None:
        """Keep a note and log it, once."""
        if text not in self.notes:
            self.notes.append(text)
            logging.getLogger("cachopt").log(level, text)

    def stop(self, reason: str) -> None:
        """Say why a search ended. Time outranks the budget, as it makes a run unrepeatable."""
        if (self.stopped, reason) != ("time-limit", "evaluations"):
            self.stopped = reason

    def record(self, scores: NDArray[np.float64], placement_at: Callable[[int], Placement]) -> None:
        """Count a batch of evaluations. Only the placements worth keeping are built."""
        before, (old_scores, placements) = self.evaluations, self.kept
        self.evaluations += len(scores)
        arrived = (
            _front_arrivals(old_scores, scores)
            if self.eta is None
            else _improvements(old_scores, scores, self.eta)
        )
        if not len(arrived):
            return
        pooled, old = np.concatenate([old_scores, scores[arrived]]), len(placements)
        keep = (
            non_dominated(pooled).tolist() if self.eta is None else [best_for_eta(pooled, self.eta)]
        )
        kept = [placements[at] if at < old else placement_at(int(arrived[at - old])) for at in keep]
        self.trace += zip((before + arrived + 1).tolist(), *scores[arrived].T.tolist(), strict=True)
        self.kept = pooled[keep], kept


def _improvements(
    best: NDArray[np.float64], scores: NDArray[np.float64], eta: float
) -> NDArray[np.intp]:
    """The rows that were the best so far when they came."""
    pooled = np.concatenate([best, scores])
    objective = weighted_sum(pooled, eta)
    least_before = np.minimum.accumulate(np.concatenate([[np.inf], objective[:-1]]))
    # Of rows that tie, the one that no other dominates counts too.
    improves = is_below(objective, least_before)
    improves[best_for_eta(pooled, eta)] = True
    return np.flatnonzero(improves[len(best) :])


def _front_arrivals(front: NDArray[np.float64], scores: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows that nothing before them equalled or dominated."""
    waiting, arrived = np.arange(len(scores)), []
    while True:
        outage = scores[waiting, 0]
        no_worse = np.searchsorted(front[:, 0], outage + rounding(outage), side="right")
        least_fronthaul = np.concatenate([[np.inf], front[:, 1]])[no_worse]
        waiting = waiting[is_below(scores[waiting, 1], least_fronthaul)]
        block, waiting = waiting[:_ROWS_COMPARED], waiting[_ROWS_COMPARED:]
        outage, fronthaul = scores[block].T
        beaten = ~is_below(outage[:, None], outage) & ~is_below(fronthaul[:, None], fronthaul)
        arrived.append(block[~np.tril(beaten, -1).any(axis=1)])
        if not len(waiting):
            return np.concatenate(arrived)
        front = np.concatenate([front, scores[arrived[-1]]])
        front = front[non_dominated(front)]
