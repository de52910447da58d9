"""What a run may present as proven, and what is only its optimizer's claim."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network, subclasses
from cachopt.model.evaluator import weighted_sum
from cachopt.objectives import Goal
from cachopt.objectives.fronts import pareto
from cachopt.objectives.fronts.gaps import REFUTED_BOUND, is_refuted


@dataclass
class Assertions:
    """Lower bounds by η, and whether no non-dominated point is missing.

    `loose` marks bounds that are not the exact solver's finished ones. With three or more
    objectives, the bounds are `weighted_bounds`.
    """

    bounds: dict[float, float] = field(default_factory=dict)
    complete: bool = False
    loose: bool = False
    weighted_bounds: list[tuple[float, ...]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.bounds or self.weighted_bounds) or self.complete


def bounds_of_whole_front(scores: NDArray[np.float64], eta: float | None) -> dict[float, float]:
    """Give the bounds of a complete front, in which the best point for each η is its own bound."""
    etas = [0.0, 1.0, *pareto.turning_etas(scores)] if eta is None else [eta]
    return {weight: float(weighted_sum(scores, weight).min()) for weight in etas}


def upheld(
    proven: Assertions,
    network: Network,
    goal: Goal,
    values: NDArray[np.float64],
    warn: Callable[[str], None],
) -> Assertions:
    """Drop from `proven` whatever rests on numbers that the evaluator cannot vouch for."""
    if proven and subclasses.has_own_scoring(network):
        name = subclasses.own_evaluator_name(network)
        warn(f"{name} scores in its own way, so no bound or proof holds for it")
        return Assertions(loose=True)
    if refuted_etas(proven, values) or any(
        is_refuted(bound, (values[:, : len(weights)] @ weights).min())
        for *weights, bound in proven.weighted_bounds
    ):  # then whatever else the programs gave is in doubt too
        warn(f"{REFUTED_BOUND}, with every other proof of this run")
        return Assertions(loose=True)
    least = network.evaluator.outage.least_accurate
    is_used = "outage" in (*goal.objectives, *goal.limits)
    if not is_used or values[:, goal.names.index("outage")].min() >= least:
        return proven
    warn(
        f"with these sites and this fading an outage below {least:g} may have no correct digit, "
        "so nothing that rests on one is claimed"
    )
    without_outage = float(goal.objectives[1] == "outage")  # the η that gives it no weight
    bounds = {
        eta: bound
        for eta, bound in proven.bounds.items()
        if "outage" not in goal.limits
        and (eta == without_outage or weighted_sum(values, eta).min() >= least)
    }
    return Assertions(bounds, loose=proven.loose or bounds != proven.bounds)


def refuted_etas(claimed: Assertions, scores: NDArray[np.float64]) -> list[float]:
    """The η at which a placement that was found beats the claimed bound."""
    return [
        eta
        for eta, bound in claimed.bounds.items()
        if is_refuted(bound, weighted_sum(scores, eta).min())
    ]
