"""How far runs are from the best that is known, and when they came within a target of it."""

import bisect
import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below
from cachopt.objectives.fronts.indicators import Scale, hypervolume, hypervolume_history

Floats = NDArray[np.float64]

# Five to a decade, as in COCO, from 40% down to 0.001%.
_STANDARD_TARGETS = [float(f"{10 ** (-step / 5):.3g}") for step in range(2, 26)]


@dataclass(frozen=True)
class Yardstick:
    """The `best` objective that is known for one instance at `eta`.

    Without an η, it is the hypervolume of the best known points, on their own `scale`.
    """

    eta: float | None
    best: float
    scale: Scale

    @classmethod
    def of_fronts(cls, pooled: Floats, known: Floats | None) -> "Yardstick":
        """Make one from the study's pooled front and the suite's, which sets the scale."""
        scale = Scale.around(pooled if known is None else known)
        together = pooled if known is None else np.vstack([pooled, known])
        return cls(None, hypervolume(together, scale), scale)

    def excess(self, points: Floats) -> float:
        """Say by what share the best of these points is too high, or their volume too small."""
        if not len(points):
            return np.inf
        if self.eta is None:
            return float(self._of_values(np.array(hypervolume(points, self.scale))))
        return float(self._of_values(weighted_sum(points, self.eta).min()))

    def history(self, trace: Floats, evaluations: np.ndarray) -> Floats:
        """Give the excess after so many evaluations. `trace` has rows (evaluation, objectives…)."""
        return self._of_values(measure_history(trace, evaluations, self.eta, self.scale))

    def runtimes(self, trace: Floats, targets: list[float]) -> Floats:
        """Give the evaluation at which the excess first came within each target, or infinity."""
        excess_with = functools.cache(lambda row: self.excess(trace[: row + 1, 1:]))
        rows = [
            bisect.bisect_left(range(len(trace)), -target, key=lambda row: -excess_with(row))
            for target in targets
        ]
        return np.append(trace[:, 0], np.inf)[rows]

    def _of_values(self, values: Floats) -> Floats:
        lower, higher = (values, self.best) if self.eta is None else (self.best, values)
        is_behind = is_below(lower, higher) | np.isnan(values)
        return np.where(is_behind, (higher - lower) / (abs(self.best) or 1), 0.0)


def measure_history(
    trace: Floats, evaluations: np.ndarray, eta: float | None, scale: Scale
) -> Floats:
    """Give the hypervolume or the objective after so many evaluations; NaN before any objective."""
    if eta is None:
        return hypervolume_history(trace, evaluations, scale)
    best = np.r_[np.nan, weighted_sum(trace[:, 1:], eta)]
    return best[np.searchsorted(trace[:, 0], evaluations, side="right")]


def targets_from(target: float | None, eta: float | None) -> list[float]:
    """Give a study's `target` as an excess, followed by the standard ones that are easier."""
    if target is None:
        return []
    hardest = round(1 - target, 12) if eta is None else target
    return [hardest, *(easier for easier in _STANDARD_TARGETS[::-1] if easier > hardest)]
