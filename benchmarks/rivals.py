"""The literature's usual rivals, such as differential evolution, beside the paper's GA."""

import csv
import time
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from harness import Row, percent

from cachopt import ContinuousProblem, Scenario, compare, front, solve

_PROBLEMS = Path(__file__).parents[1] / "problems"
_ETA, _EVALUATIONS, _SEEDS, _POPULATION = 0.4, 5000, 3, 50
_FOR_ONE_ETA = ("de", "pso", "cma-es", "brkga", "annealing", "tabu", "random-search")
_FOR_A_FRONT = ("gde3", "mopso")
_PAPERS_GA = {"name": "ga", "label": "papers-ga", "repair": "capacity", "sampling": "placement"}
_TO_BEAT_THE_GA = ("de", "brkga", "annealing")


def _medians(study: dict, folder: Path) -> Callable[[str, str], np.ndarray]:
    """Run a study, and give a look-up of an optimizer's median of a column on each scenario."""
    compare(study | {"seeds": _SEEDS}, folder / "out")
    with (folder / "out" / "runs.csv").open(encoding="utf-8-sig", newline="") as table:
        runs = list(csv.DictReader(table))

    def by_scenario(optimizer: str, column: str) -> np.ndarray:
        values = defaultdict(list)
        for run in runs:
            if run["optimizer"] == optimizer:
                values[run["scenario"]].append(float(run[column] or "nan"))
        return np.array([np.median(values[scenario]) for scenario in study["scenarios"]])

    return by_scenario


def _study(name: str) -> dict:
    return tomllib.loads((_PROBLEMS / f"{name}-study.toml").read_text(encoding="utf-8"))


def on_the_suite(folder: Path) -> Iterator[Row]:
    study = _study("weighted") | {"bound": False}
    names = [name for name in study["optimizers"] if name != "auto"]
    medians = _medians(study | {"optimizers": ["auto", _PAPERS_GA, *names]}, folder)

    def excess(optimizer: str) -> np.ndarray:
        return medians(optimizer, "objective") / medians("auto", "objective") - 1

    for name in (*names, _PAPERS_GA["label"]):
        peers = ["random-search"] if name in _FOR_ONE_ETA and name != "random-search" else []
        if name in _TO_BEAT_THE_GA:
            peers.append(_PAPERS_GA["label"])
        median = np.median(excess(name))
        yield Row(
            f"`{name}`, the suite, 5,000 evaluations",
            " and ".join(f"below `{peer}`" for peer in peers) or "none",
            f"median {percent(median, 2)} above `auto`, worst {percent(excess(name).max(), 1)}; "
            f"{np.median(medians(name, 'cpu_seconds')):.1g} s",
            not np.isnan(median) and all(median < np.median(excess(peer)) for peer in peers),
        )


def fronts_on_the_suite(folder: Path) -> Iterator[Row]:
    medians = _medians(study := _study("fronts"), folder)
    for name in study["optimizers"]:
        shares, seconds = (medians(name, key) for key in ("hypervolume_ratio", "cpu_seconds"))
        yield Row(
            f"`{name}`, the suite, 10,000 evaluations",
            "none",
            f"median {np.median(shares):.3f} of the best known hypervolume, "
            f"worst {shares.min():.3f}; {np.median(seconds):.1f} s",
            not np.isnan(shares).any(),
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
