"""Prints what seeded runs find, as JSON, so that another process can compare processors."""

import hashlib
import json
import sys

from cachopt import LimitsError, Scenario, front, solve
from cachopt.optimizers.evolutionary.base import Evolutionary, SingleObjective
from cachopt.plugins import registry

OPTIMIZERS = {entry.name: entry.load() for entry in registry.entries("optimizer")}
EVOLUTIONARY = [name for name, kind in OPTIMIZERS.items() if issubclass(kind, Evolutionary)]
AUTO_FRONTS = ("paper-7", "town")
GOALS = {
    "limited": {"limits": {"outage": 0.2, "fronthaul": 0.14}},
    "three objectives": {"objectives": ["outage", "fronthaul", "senders"]},
    "fair": {"objectives": ["worst-outage", "peak-load"]},
}


def outcome(scenario, optimizer, eta, **settings):
    """The placements, and when each best point came."""
    try:
        run = front if eta is None else solve
        result = run(scenario, *[eta] * (eta is not None), optimizer, seed=1, **settings)
    except LimitsError as error:
        return str(error)
    found = [[one.ranked.lengths.tolist(), one.ranked.holders.tolist()] for one in result.solutions]
    steps = [row[0] for row in result.trace]
    return hashlib.sha256(json.dumps([found, steps]).encode()).hexdigest()[:16]


def runs_on(name):
    scenario, found = Scenario.load(name), {}
    is_slow = not scenario.evaluator.outage.tabulated or scenario.head_files > 1000
    for optimizer in EVOLUTIONARY:
        eta = 0.4 if issubclass(OPTIMIZERS[optimizer], SingleObjective) else None
        found[optimizer] = outcome(scenario, optimizer, eta, evaluations=300 if is_slow else 1500)
        for label, goal in GOALS.items() if name == "paper-7" else ():
            if eta is None or label != "three objectives":
                run = outcome(scenario, optimizer, eta, evaluations=1500, **goal)
                found[f"{optimizer}, {label}"] = run
    for optimizer in ("greedy", "probabilistic"):
        found[optimizer] = outcome(scenario, optimizer, 0.4)
    if name == "festival":
        goal = {"objectives": ["peak-load", "outage"], "evaluations": 50_000}
        found["auto, general"] = outcome(scenario, "auto", 0.4, **goal)
    if not scenario.sites.in_bytes or name == "suburb":  # the solver takes long to pack bytes
        found["auto"] = outcome(scenario, "auto", None if name in AUTO_FRONTS else 0.4)
    return {f"{name}: {run}": value for run, value in found.items()}


if __name__ == "__main__":
    print(json.dumps({key: one for name in sys.argv[1:] for key, one in runs_on(name).items()}))
