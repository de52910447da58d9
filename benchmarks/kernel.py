"""Searches without an outage table, and the suite, beside the last release."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness import RELEASE, Row, timed

from cachopt import InputError, Optimizer, Scenario, front, solve
from cachopt.plugins.built_ins import BUILT_INS, built_in
from cachopt.scenario.suite import fixed_presets

_RATIOS = {"ga": 2.5, "annealing": 4, "tabu": 4, "de": 6, "pso": 6, "brkga": 6, "cma-es": 6}
_NOISE, _NOISE_SECONDS = 1.1, 0.01
# The first run loads the libraries, and the second has a scenario of its own.
_SOLVE = """
import json, sys, cachopt
name, changes, optimizer, evaluations = json.loads(sys.argv[1])
for budget in ({"evaluations": 3, "time_limit": 1}, {"evaluations": evaluations}):
    result = cachopt.solve(cachopt.Scenario.load(name, changes), 0.5, optimizer, **budget)
print(json.dumps([result.evaluations, result.seconds]))
"""


def _beside_the_release(*run: object) -> list[list[float]]:
    command = sys.executable, "-P", "-c", _SOLVE, json.dumps(run)
    return [timed(*command, released=released).result for released in (False, True)]


def rates(_: Path) -> Iterator[Row]:
    for family in ("metro", "campus"):
        for name, target in _RATIOS.items():
            runs = _beside_the_release(family, {"instance": 6}, name, 5000 if target < 6 else 1000)
            ours, theirs = (evaluations / seconds for evaluations, seconds in runs)
            yield Row(
                f"`{name}`, `{family}`",
                f"{target}× the rate of {RELEASE}",
                f"{ours:,.0f} evaluations a second",
                ours >= target * theirs,
                f"{ours / theirs:.1f}× the rate of {RELEASE}",
            )


def suite(_: Path) -> Iterator[Row]:
    for name in fixed_presets():
        (_, ours), (_, theirs) = _beside_the_release(name, None, "auto", None)
        peer = f"{ours / theirs:.2f}× the time of {RELEASE}"
        yield Row(
            f"`auto`, `{name}`",
            "no slower",
            f"{ours:.2f} s",
            ours <= _NOISE * theirs + _NOISE_SECONDS,
            peer,
        )


def time_limits(_: Path) -> Iterator[Row]:
    larger = {"sites.random": 64, "users.random": 600, "users.crowds": 60, "catalog.files": 3000}
    scenario = Scenario.load("metro", larger | {"sites.capacity_bytes": "30 GB"})
    for name in BUILT_INS["optimizer"]:
        run = (
            front
            if built_in("optimizer", name).solve is Optimizer.solve
            else partial(solve, eta=0.5)
        )
        try:
            seconds = run(scenario, optimizer=name, time_limit=2).seconds
        except InputError:  # it does not take this scenario
            continue
        yield Row(f"`{name}`, ten times `metro`, for 2 s", "3 s", f"{seconds:.1f} s", seconds <= 3)
