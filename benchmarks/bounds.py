"""The tight bound for up to 40 sites, and what each stage of the exact method earns."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from fronts import scores_of
from harness import CACHOPT, Row, gap_or_nan, hexagonal_file, percent, timed

from cachopt import Scenario, front, solve
from cachopt.objectives.fronts.gaps import bound_at, worst_gap
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.optimizers.auto import Auto
from cachopt.optimizers.exact.tuning import Tuning

_RANDOM_40 = """
sites = { random = 40, capacity = 10 }
users = { random = 150 }
catalog = { files = 600, zipf = 0.8 }
"""
_FRONT_GAP, _FRONT_SECONDS, _NEARLY_ONE = 0.015, 300, 0.98
# For each stage, a case in which it matters: a scenario, its changed keys, and η or None.
_STAGE_CASES = {
    "polish": ("three-rings", {}, None),
    "branching": ("two-rings", {"sites.capacity": 1}, 0.9),
    "dives": ("library", {}, 0.4),
    "programs": ("updates", {}, 0.4),
    "cheap-proof": ("town", {}, 0.4),
    "compressed-bound": ("dense", {}, 0.4),
    "blending": ("long-tail", {"sites.capacity": 1000}, None),
    "walk": ("town", {}, None),
}


def for_one_eta(folder: Path) -> Iterator[Row]:
    (random_40 := folder / "random-40.toml").write_text(_RANDOM_40)
    cases = {
        "`dense`": ("dense", 0.003, 10, 2000),
        "`three-rings`": ("three-rings", 0.005, 30, 2000),
        "37 sites, L = 1,000, M = 20": (hexagonal_file(folder, 3, 1000, 20), 0.006, 120, 2000),
        "40 random sites, L = 600, M = 10": (random_40, 0.01, 180, 3000),
    }
    for name, (scenario, gap, seconds, megabytes) in cases.items():
        for eta in (0.2, 0.4, 0.6):
            command = CACHOPT, "solve", scenario, "--eta", eta, "--json"
            run, peer = timed(*command, "--bound"), timed(*command)
            yield Row(
                f"`--bound`, {name}, η = {eta}",
                f"gap {gap:.1%}, {seconds} s, {megabytes / 1000:g} GB",
                f"gap {percent(run.gap, 2)}; {run.cost}",
                run.gap <= gap and run.seconds <= seconds and run.megabytes <= megabytes,
                run.beside(peer, "the run without it"),
            )


def fronts(_: Path) -> Iterator[Row]:
    for name in ("dense", "three-rings"):
        command = CACHOPT, "front", name, "--json"
        run, peer = timed(*command, "--bound"), timed(*command)
        bounds = {one["eta"]: one["lower_bound"] for one in run.result["bounds"]}
        lower = {eta: bound for eta, bound in bounds.items() if eta < _NEARLY_ONE}
        lower[_NEARLY_ONE] = bound_at(bounds, _NEARLY_ONE)
        gap, below = (gap_or_nan(worst_gap(scores_of(run.result), own)) for own in (bounds, lower))
        yield Row(
            f"`--bound`, the front of `{name}`",
            f"gap {_FRONT_GAP:.1%} at every η, {_FRONT_SECONDS} s",
            f"gap {percent(gap, 2)}, and {percent(below, 2)} up to η = {_NEARLY_ONE}; {run.cost}",
            gap <= _FRONT_GAP and run.seconds <= _FRONT_SECONDS,
            run.beside(peer, "the run without it"),
        )


def _outcome(scenario: Scenario, eta: float | None, skip: set[str]) -> tuple[float, str]:
    """Run `auto`, and give how good the result is, with the same in words."""
    started, auto = time.perf_counter(), Auto(tuning=Tuning(skip=skip))
    result = front(scenario, auto) if eta is None else solve(scenario, eta, auto, time_limit=60)
    seconds = time.perf_counter() - started
    if eta is None:
        volume = hypervolume(result.scores, Scale.of(scenario))
        return volume, f"hypervolume {volume:.5f}, {seconds:.1f} s"
    gap = result.solutions[0].gap
    gap = np.inf if gap is None else gap
    return -gap, f"gap {gap:.2g}, {result.status}, {seconds:.1f} s"


def stages(_: Path) -> Iterator[Row]:
    for stage, (name, keys, eta) in _STAGE_CASES.items():
        scenario = Scenario.load(name, keys)
        scenario.evaluator.outage.prepare(lambda *_: None)
        quality, words = _outcome(scenario, eta, set())
        quality_without, words_without = _outcome(scenario, eta, {stage})
        yield Row(
            f"the stage {stage}, `{name}`",
            "a smaller gap or more hypervolume",
            words,
            quality > quality_without,
            f"without it: {words_without}",
        )
