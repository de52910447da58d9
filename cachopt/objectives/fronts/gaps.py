"""How far an objective can be from the optimum, given proven bounds by η."""

from bisect import bisect
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below
from cachopt.objectives.fronts import pareto

PROVEN_GAP = 1e-9  # a placement this close to a bound counts as optimal
USEFUL_GAP = 0.5  # a loose bound that is further off is not worth showing
REFUTED_BOUND = "rounding has put a bound above a real placement, so that bound is withheld"


def is_refuted(lower_bound: float, objective: float) -> bool:
    """Whether a placement with this objective shows the bound to be wrong."""
    return objective < lower_bound - PROVEN_GAP * abs(lower_bound)


def relative_gap(objective: float, lower_bound: float) -> float | None:
    """Compute (objective − bound) / |bound|. It is None if only the bound is 0."""
    if not is_below(lower_bound, objective):
        return 0.0
    return (objective - lower_bound) / abs(lower_bound) if lower_bound else None


def is_within(objective: float, lower_bound: float, gap: float = 0.0) -> bool:
    """Whether a solver may stop. For a proof it goes further, as scoring again moves last bits."""
    reached = relative_gap(objective, lower_bound)
    return reached is not None and reached <= max(gap, PROVEN_GAP / 2)


def bound_at(bounds: Mapping[float, float], eta: float) -> float | None:
    """Give a bound for `eta`, from its own or from those on both sides of it."""
    etas = sorted(bounds)
    if not etas or not etas[0] <= eta <= etas[-1]:
        return None
    if eta in bounds:
        return bounds[eta]
    # The optimum is concave in η, so it lies above the line between two bounds.
    # Adding two positive terms keeps the digits of a bound that is far smaller than its neighbour.
    above = bisect(etas, eta)
    low, high = etas[above - 1], etas[above]
    return (bounds[low] * (high - eta) + bounds[high] * (eta - low)) / (high - low)


def worst_gap(front: NDArray[np.float64], bounds: Mapping[float, float]) -> float | None:
    """The largest gap of a front's best point, over every η that has a bound."""
    if not bounds:
        return None
    gaps = []
    # Both curves are piecewise linear, so the largest ratio is at a corner of one of them.
    for eta in {*bounds, *pareto.turning_etas(front)}:
        if (bound := bound_at(bounds, eta)) is not None:
            best = float(weighted_sum(front, eta).min())
            gaps.append(None if is_refuted(bound, best) else relative_gap(best, bound))
    return None if None in gaps or not gaps else max(gap or 0.0 for gap in gaps)


def tightened(bounds: Mapping[float, float]) -> dict[float, float]:
    """Raise each bound to what the others imply for its η."""
    etas = sorted(bounds)
    hull = pareto.lower_hull(etas, [-bounds[eta] for eta in etas])
    corners = {etas[at]: bounds[etas[at]] for at in hull}
    return {eta: max(bound, bound_at(corners, eta) or 0.0) for eta, bound in bounds.items()}
