"""The best that is known for the suite: a front for each scenario, or values for a family."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cachopt.io.formats.documents import read_json
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model.evaluator import weighted_sum
from cachopt.objectives.fronts.gaps import worst_gap
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal
from cachopt.plugins.built_ins import is_built_in
from cachopt.plugins.registry import name_of
from cachopt.scenario import City, load_one
from cachopt.scenario.loading import Scenario
from cachopt.scenario.stored import has_only_our_classes
from cachopt.scenario.suite import SUITE_FOLDER, families, fixed_presets, preset_file


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownFront:
    """The best front that is known for a scenario of the suite. A later version may improve it.

    Attributes
    ----------
    points : ndarray, (points, 2)
        The outage and the fronthaul of real placements, sorted by outage.
    bounds : dict of float to float
        Proven lower bounds on the weighted sum, by η. The line between two is a bound too.
    gap : float or None
        The largest gap of the best point to the bound, over all η.
    complete : bool
        Whether it is proven to lack no non-dominated point.
    command : str
        What builds it again, in a checkout of cachopt.
    """

    points: NDArray[np.float64]
    bounds: dict[float, float]
    gap: float | None
    complete: bool
    command: str


def known_front_file(name: str) -> Path:
    """Where the front of one of the `fixed_presets` is stored."""
    return SUITE_FOLDER / "fronts" / f"{name}.json"


def known_front(scenario: Scenario | City) -> KnownFront | None:
    """Load the stored front, if `scenario` is a fixed one of the suite with nothing changed."""
    if scenario.name not in fixed_presets() or not _is_as_shipped(scenario):
        return None
    stored = read_json(known_front_file(scenario.name))
    points, bounds = np.array(stored["points"]), dict(stored["bounds"])
    return KnownFront(
        points=points,
        bounds=bounds,
        gap=worst_gap(points, bounds),
        complete=stored["complete"],
        command=stored["command"],
    )


def known_values_file(family: str) -> Path:
    """Where the best placements of a family's instances are stored."""
    return SUITE_FOLDER / "best" / f"{family}.json"


def known_objective(scenario: Scenario | City, eta: float, goal: Goal) -> float | None:
    """Look up the least weighted sum that the suite has for this scenario and goal, if any."""
    if goal.limits or not all(
        is_built_in("objective", measure) for measure in goal.measures.values()
    ):
        return None
    if scenario.name not in families():
        known = known_front(scenario) if goal.objectives == PAPER_OBJECTIVES else None
        return None if known is None else float(weighted_sum(known.points, eta).min())
    # A label can give one objective the name of another.
    names = [
        name_of("objective", goal.measures[name]) if name in goal.measures else name
        for name in goal.objectives
    ]
    for entry in read_json(known_values_file(scenario.name))["best"]:
        is_asked = [entry["instance"], entry["eta"], entry["objectives"]] == [
            scenario.instance,
            eta,
            names,
        ]
        if is_asked and _is_as_shipped(scenario):
            return float(entry["objective"])
    return None


def _is_as_shipped(scenario: Scenario | City) -> bool:
    changes = {"instance": scenario.instance or 1} if scenario.name in families() else None
    return has_only_our_classes(scenario) and fingerprint(scenario) == fingerprint(
        load_one(preset_file(scenario.name), changes)
    )
