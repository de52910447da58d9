"""Builds the best known fronts in problems/fronts/: `python benchmarks/best_fronts.py [NAME...]`.

`auto` gives the bound and most points. Unless it proves the front whole, `memetic-nsga2` goes on
from there. Only counts limit either, so the outcome does not depend on the machine's speed.
"""

import json
import sys

import numpy as np

from cachopt import front
from cachopt.fronts.pareto import lower_hull, non_dominated, thin
from cachopt.io.atomic import write_text
from cachopt.known_front import known_front_file
from cachopt.scenario import presets

EVALUATIONS, SPREAD_POINTS, DIGITS = 100_000, 1000, 12


def build(name: str) -> None:
    proven = best = front(name, bound=True, max_points=None)
    points = proven.scores
    if not proven.complete:
        best = front(
            proven.scenario, "memetic-nsga2", start=proven, evaluations=EVALUATIONS, max_points=None
        )
        # Thinning must not drop the optimum of any weighted sum.
        kept = np.union1d(thin(best.scores, SPREAD_POINTS), lower_hull(*best.scores.T.tolist()))
        points = best.scores[kept]
    points = np.array([[float(f"{value:.{DIGITS}g}") for value in point] for point in points])
    content = {
        "command": f"python benchmarks/best_fronts.py {name}",
        "complete": proven.complete,
        "bounds": sorted(proven.bounds.items()),
        "points": points[non_dominated(points)].tolist(),
    }
    lines = (f' "{key}": {json.dumps(value)}' for key, value in content.items())
    write_text(known_front_file(name), "{\n" + ",\n".join(lines) + "\n}\n")
    print(f"{name}: {len(content['points'])} points, {proven.status}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or presets():
        build(name)
