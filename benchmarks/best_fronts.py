"""Builds the best known fronts in problems/fronts/: `python benchmarks/best_fronts.py [NAME...]`.

`auto` gives the bound and most points. Unless it proves the front whole, `memetic-nsga2` goes on
from there, `solve` adds its answer at 21 weights, and every stored point stays until it is beaten.
Only counts limit them, so the outcome does not depend on the machine's speed. After a change to a
scenario, delete its stored front first.
"""

import json
import sys

import numpy as np

from cachopt import Result, front, solve
from cachopt.io.atomic import write_text
from cachopt.objectives.fronts.gaps import is_refuted, tightened
from cachopt.objectives.fronts.pareto import lower_hull, non_dominated, thin
from cachopt.scenario.known_front import known_front_file
from cachopt.scenario.suite import fixed_presets

EVALUATIONS, SPREAD_POINTS, DIGITS = 30_000, 1000, 12
SAME_WITHIN = np.array([1e-6, 1e-11])  # in outage and in fronthaul
ETAS = [step / 20 for step in range(21)]


def improved(name: str, proven: Result) -> tuple[np.ndarray, dict[float, float]]:
    scores = front(
        proven.scenario, "memetic-nsga2", start=proven, evaluations=EVALUATIONS, max_points=None
    ).scores
    # Thinning must not drop the optimum of any weighted sum.
    points = [scores[np.union1d(thin(scores, SPREAD_POINTS), lower_hull(*scores.T.tolist()))]]
    bounds = list(proven.bounds.items())
    for eta in ETAS:
        solved = solve(proven.scenario, eta)
        points.append(solved.scores)
        bounds += solved.bounds.items()
    found, best_bounds = np.concatenate(points), tightened(dict(sorted(bounds)))
    return np.concatenate([found, above(best_bounds, unbeaten(name, found))]), best_bounds


def above(bounds: dict[float, float], stored: np.ndarray) -> np.ndarray:
    """A stored point that its error of integration puts below a bound is moved by that error."""
    is_below = [
        any(is_refuted(bound, point @ [eta, 1 - eta]) for eta, bound in bounds.items())
        for point in stored
    ]
    return stored + np.outer(is_below, SAME_WITHIN)


def unbeaten(name: str, found: np.ndarray) -> np.ndarray:
    """The stored points that no new one matches. Another version may have integrated them."""
    if not known_front_file(name).exists():
        return found[:0]
    stored = np.array(json.loads(known_front_file(name).read_text(encoding="utf-8"))["points"])
    return stored[[not (found <= point + SAME_WITHIN).all(axis=1).any() for point in stored]]


def build(name: str) -> None:
    proven = front(name, bound=True, max_points=None)
    points, bounds = (proven.scores, proven.bounds) if proven.complete else improved(name, proven)
    points = np.array([[float(f"{value:.{DIGITS}g}") for value in point] for point in points])
    content = {
        "command": f"python benchmarks/best_fronts.py {name}",
        "complete": proven.complete,
        "bounds": sorted(bounds.items()),
        "points": points[non_dominated(points)].tolist(),
    }
    lines = (f' "{key}": {json.dumps(value)}' for key, value in content.items())
    write_text(known_front_file(name), "{\n" + ",\n".join(lines) + "\n}\n")
    print(f"{name}: {len(content['points'])} points, {proven.status}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or fixed_presets():
        build(name)
