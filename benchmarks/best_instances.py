"""Builds the values in problems/best/: `python benchmarks/best_instances.py [FAMILY...]`.

`auto` runs first, under two seeds. Unless it proves its answer, its annealing goes on from the
better one, under a third seed and with several times the work. A stored placement stays until it is
beaten. Only counts limit the runs, so the outcome does not depend on the machine's speed.
"""

import json
import sys
from typing import Any

from cachopt import Optimizer, Result, Scenario, solve
from cachopt.io.atomic import write_text
from cachopt.known_front import known_values_file
from cachopt.local_search.priced_annealing import annealed
from cachopt.objectives.cost_pair import CostPair
from cachopt.optimizers.goal_annealing import GoalAnnealing, default_evaluations
from cachopt.scenario.suite import families

ETA, TUNING, REPORTING = 0.5, range(1, 6), range(6, 16)
PAPER, PEAK_LOAD = ["outage", "fronthaul"], ["peak-load", "outage"]
GOALS = [*((family, PAPER) for family in families()), ("festival", PEAK_LOAD)]
_WORK, _PLACEMENTS, _LONGER = 4e7, 50, 3


class LongAnnealing(Optimizer):
    supported_features, takes_start = None, True

    def solve(self, search) -> None:
        if "general-objectives" in search.goal.features:
            evaluations = default_evaluations(search)
            with search.sub_search(ETA, _LONGER * evaluations) as part:
                GoalAnnealing(evaluations).solve(part)
            return
        costs, start = CostPair(search.scenario, search.goal).costs(ETA), search.start[0].by_file()
        for holders in annealed(costs, start, search.rng, _WORK, _PLACEMENTS, search.progress):
            search.measure_holders(holders[None])


def stored(family: str) -> list[dict[str, Any]]:
    file = known_values_file(family)
    return json.loads(file.read_text(encoding="utf-8"))["best"] if file.exists() else []


def keep_if_better(family: str, result: Result, bound: float | None = None) -> None:
    best, entries = result.solutions[0], stored(family)
    asked = {
        "objectives": list(result.objectives),
        "eta": ETA,
        "instance": result.scenario.instance,
    }
    for entry in [entry for entry in entries if entry | asked == entry]:
        if entry["objective"] <= best.objective:
            return
        entries.remove(entry)
    found = {"objective": best.objective, "bound": bound, "placement": best.placement}
    entries.append(asked | found)
    entries.sort(key=lambda entry: (entry["objectives"], entry["instance"]))
    lines = ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in entries)
    command = f"python benchmarks/best_instances.py {family}"
    write_text(known_values_file(family), f'{{"command": "{command}", "best": [\n{lines}\n]}}\n')


def build(family: str, objectives: list[str], instance: int) -> None:
    scenario = Scenario.load(family, {"instance": instance})
    runs = [solve(scenario, ETA, objectives=objectives, seed=seed) for seed in (0, 1)]
    best = first = min(runs, key=lambda run: run.solutions[0].objective)
    if first.status != "optimal":
        best = solve(scenario, ETA, LongAnnealing, objectives=objectives, start=first, seed=2)
    keep_if_better(family, best, first.bounds[ETA] if first.method == "exact" else None)
    gain = first.solutions[0].objective / best.solutions[0].objective - 1
    print(
        f"{family}, {objectives[0]}, instance {instance}: `auto` was {gain:.2%} above", flush=True
    )


if __name__ == "__main__":
    for instance in (*TUNING, *REPORTING):
        for family, objectives in GOALS:
            if family in (sys.argv[1:] or families()):
                build(family, objectives, instance)
