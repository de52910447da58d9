"""The literature's usual rivals, such as differential evolution, beside the paper's GA."""

import csv
import time
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, percent

from cachopt import ContinuousProblem, Scenario, compare, front, solve

_STUDY = Path(__file__).parents[1] / "problems" / "weighted-study.toml"
_ETA, _EVALUATIONS, _SEEDS, _POPULATION = 0.4, 5000, 3, 50
_FOR_ONE_ETA = ("de", "pso", "cma-es", "brkga", "annealing", "tabu", "random-search")
_FOR_A_FRONT = ("gde3", "mopso")
_PAPERS_GA = {"name": "ga", "label": "ga", "repair": "capacity", "sampling": "placement"}
_TO_BEAT_THE_GA = ("de", "brkga", "annealing")


def on_the_suite(folder: Path) -> Iterator[Row]:
    study = tomllib.loads(_STUDY.read_text(encoding="utf-8"))
    optimizers = ["auto", _PAPERS_GA, *_FOR_ONE_ETA]
    compare(study | {"optimizers": optimizers, "seeds": _SEEDS}, folder / "out")
    objectives = defaultdict(list)
    with (folder / "out" / "runs.csv").open(encoding="utf-8-sig", newline="") as table:
        for run in csv.DictReader(table):
            objectives[run["optimizer"], run["scenario"]].append(float(run["objective"] or "nan"))

    def gaps(optimizer: str) -> np.ndarray:
        own, best = (
            np.array([np.median(objectives[name, scenario]) for scenario in study["scenarios"]])
            for name in (optimizer, "auto")
        )
        return own / best - 1

    for name in ("ga", *_FOR_ONE_ETA):
        peers = [] if name in ("ga", "random-search") else ["random-search"]
        if name in _TO_BEAT_THE_GA:
            peers.append("ga")
        median = np.median(gaps(name))
        yield Row(
            f"`{name}`, the suite, 5,000 evaluations",
            " and ".join(f"below `{peer}`" for peer in peers) or "none",
            f"median {percent(median, 2)} above `auto`, worst {percent(gaps(name).max(), 1)}",
            not np.isnan(median) and all(median < np.median(gaps(peer)) for peer in peers),
        )


def speed(folder: Path) -> Iterator[Row]:
    for name in ("paper-7", "town", "library"):
        scenario = Scenario.load(name)
        ours, theirs = np.median([(_scoring(scenario), _ga(scenario)) for _ in range(3)], axis=0)
        yield Row(
            f"Decoding, repairing and scoring a random vector, `{name}`",
            "twice an evaluation of `ga`",
            f"{ours * 1e3:.3f} ms",
            ours <= 2 * theirs,
            f"{ours / theirs:.2g}× an evaluation of `ga`",
        )
    town = Scenario.load("town")
    peer = _ga(town) * _EVALUATIONS
    for name in (*_FOR_ONE_ETA, *_FOR_A_FRONT):
        if name in _FOR_A_FRONT:
            seconds = front(town, name, evaluations=_EVALUATIONS).seconds
        else:
            seconds = solve(town, _ETA, name, evaluations=_EVALUATIONS).seconds
        beside = f"{seconds / peer:.2g}× the time of `ga`"
        case = f"`{name}`, `town`, 5,000 evaluations"
        yield Row(case, "10 s", f"{seconds:.1f} s", seconds <= 10, beside)


def _ga(scenario: Scenario) -> float:
    """The seconds of one evaluation, with its share of the breeding."""
    result = solve(scenario, _ETA, "ga", evaluations=_EVALUATIONS)
    return result.seconds / result.evaluations


def _scoring(scenario: Scenario) -> float:
    """The seconds for one vector, in populations of the GA's size."""
    problem, rng, seconds = ContinuousProblem(scenario, _ETA), np.random.default_rng(0), 0.0
    for _ in range(_EVALUATIONS // _POPULATION):
        vectors = rng.random((_POPULATION, problem.n_var))
        started = time.perf_counter()
        problem.evaluate(vectors)
        seconds += time.perf_counter() - started
    return seconds / _EVALUATIONS
