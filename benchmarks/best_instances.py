"""Builds the values in problems/best/: `python benchmarks/best_instances.py [FAMILY...]`.

`auto` runs first, with a bound. Unless that proves its answer, longer searches go on from it: more
dives or, with `peak-load`, more annealing under another seed. A stored placement
stays until it is beaten, and a bound until it is raised. Only counts limit the runs, so the outcome
does not depend on the machine's speed.
"""

import json
import sys
from typing import Any

from cachopt import Optimizer, Result, Scenario, solve
from cachopt.io.atomic import write_text
from cachopt.optimizers.exact.solvers import ColumnSearch
from cachopt.optimizers.exact.tuning import Effort, Tuning
from cachopt.optimizers.heuristics.goal_annealing import GoalAnnealing, default_evaluations
from cachopt.scenario.known_front import known_values_file
from cachopt.scenario.suite import families

ETA, TUNING, REPORTING = 0.5, range(1, 6), range(6, 16)
PAPER, PEAK_LOAD = ["outage", "fronthaul"], ["peak-load", "outage"]
GOALS = [*((family, PAPER) for family in families()), ("festival", PEAK_LOAD)]
_LONGER = 3
_LONG_SEARCH = ColumnSearch(
    tuning=Tuning(
        descent_effort=Effort(gap=1e-4, dives=100, checks=10),
        dive_work=_LONGER * Tuning.dive_work,
        wide_gap=0.003,
    )
)


class LongAnnealing(Optimizer):
    supported_features, takes_start = None, True

    def solve(self, search) -> None:
        evaluations = default_evaluations(search)
        with search.sub_search(ETA, _LONGER * evaluations) as part:
            GoalAnnealing(evaluations).solve(part)


def stored(family: str) -> list[dict[str, Any]]:
    file = known_values_file(family)
    return json.loads(file.read_text(encoding="utf-8"))["best"] if file.exists() else []


def keep_if_better(family: str, result: Result, bound: float | None) -> None:
    best, entries = result.solutions[0], stored(family)
    asked = {
        "objectives": list(result.objectives),
        "eta": ETA,
        "instance": result.scenario.instance,
    }
    new = asked | {"objective": best.objective, "bound": bound, "placement": best.placement}
    both = [new, *(entry for entry in entries if entry | asked == entry)]
    bounds = [entry["bound"] for entry in both if entry["bound"] is not None]
    kept = min(both[::-1], key=lambda entry: entry["objective"])
    entries = [entry for entry in entries if entry not in both]
    entries.append(kept | {"bound": max(bounds, default=None)})
    entries.sort(key=lambda entry: (entry["objectives"], entry["instance"]))
    lines = ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in entries)
    command = f"python benchmarks/best_instances.py {family}"
    write_text(known_values_file(family), f'{{"command": "{command}", "best": [\n{lines}\n]}}\n')


def build(family: str, objectives: list[str], instance: int) -> None:
    scenario = Scenario.load(family, {"instance": instance})
    best = first = solve(scenario, ETA, objectives=objectives, bound=objectives == PAPER)
    if objectives != PAPER:
        best = solve(scenario, ETA, LongAnnealing, objectives=objectives, start=first, seed=2)
    elif first.status != "optimal":
        best = solve(scenario, ETA, _LONG_SEARCH, start=first)
    keep_if_better(family, best, None if first.loose_bound else first.bounds.get(ETA))
    gain = first.solutions[0].objective / best.solutions[0].objective - 1
    print(
        f"{family}, {objectives[0]}, instance {instance}: `auto` was {gain:.2%} above", flush=True
    )


if __name__ == "__main__":
    for instance in (*TUNING, *REPORTING):
        for family, objectives in GOALS:
            if family in (sys.argv[1:] or families()):
                build(family, objectives, instance)
