"""The best known front of each scenario of the suite."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cachopt.fronts.gaps import worst_gap
from cachopt.io.formats.documents import read_json
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.scenario import City, load_one
from cachopt.scenario.loading import Scenario
from cachopt.scenario.stored import has_only_our_classes
from cachopt.scenario.suite import SUITE_FOLDER, preset_file, presets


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
    """Where the front of one of the `presets` is stored."""
    return SUITE_FOLDER / "fronts" / f"{name}.json"


def known_front(scenario: Scenario | City) -> KnownFront | None:
    """None unless `scenario` is one of the suite, with nothing changed."""
    if scenario.name not in presets() or not has_only_our_classes(scenario):
        return None
    if fingerprint(scenario) != fingerprint(load_one(preset_file(scenario.name))):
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
