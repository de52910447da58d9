"""Whole searches beside those of version 0.1.0, in alternating runs."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from fronts import gap_of, scores_of
from harness import Finished, Row, alternating, gap_or_nan, hexagonal_file, spread

from cachopt import Result, Scenario, front, solve
from cachopt.fronts.gaps import worst_gap
from cachopt.fronts.indicators import Scale, hypervolume

_PAIRS = 3

# For where `front --json` will not do: it would print 30 million ids, or fails in 0.1.0.
_SCRIPT = """
import json, sys, cachopt
found = cachopt.front(sys.argv[1], sys.argv[2], seed=int(sys.argv[-1]))
print(json.dumps({"solutions": [{"outage": a, "fronthaul": b} for a, b in found.scores.tolist()]}))
"""
_SCORES_ALONE = ("-c", _SCRIPT)

Measure = Callable[[dict], float]


class _Compared:
    """One command of both versions, with a `measure` of each result's quality."""

    def __init__(self, folder: Path, measure: Measure, *arguments: object, **how: Any) -> None:
        pairs = alternating(folder, *arguments, "--json", pairs=_PAIRS, **how)
        self._now, self._before = zip(*pairs, strict=True)
        self._ratios = [now.seconds / before.seconds for now, before in pairs]
        self._values, self._old_values = (
            [measure(run.result) for run in runs] for runs in (self._now, self._before)
        )
        self.value, self.old_value = np.median(self._values), np.median(self._old_values)
        self.seconds = np.median([run.seconds for run in self._now])
        self.megabytes, self.ratio = _peak(self._now), np.median(self._ratios)

    def row(self, case: str, target: str, met: bool, name: str, digits: str) -> Row:
        seconds = spread([run.seconds for run in self._now], ".1f")
        return Row(
            case,
            target,
            f"{name} {spread(self._values, digits)}; {seconds} s, {self.megabytes:.0f} MB",
            met,
            f"{spread(self._ratios, '.2f')} of the time of 0.1.0, which gets "
            f"{self.old_value:{digits}} in {_peak(self._before):.0f} MB",
        )


def _peak(runs: tuple[Finished, ...]) -> float:
    return max(run.megabytes for run in runs)


def _gap_to(proven: Result) -> Measure:
    return lambda result: gap_or_nan(worst_gap(scores_of(result), proven.bounds))


def _hypervolume(scenario: object) -> Measure:
    scale = Scale.of(Scenario.load(str(scenario)))
    return lambda result: hypervolume(scores_of(result), scale)


def evolution(folder: Path, melbourne: Path | None) -> Iterator[Row]:
    million = hexagonal_file(folder, 1, 10**6, 10**4)
    gap = _gap_to(front(million, "exact", options={"fills": 0}))
    runs = _Compared(folder, gap, million, "memetic-nsga2", program=_SCORES_ALONE)
    met = runs.value <= 2e-3 and runs.seconds <= 5 and runs.megabytes <= 500
    case = "`memetic-nsga2`, 7 sites, L = 1e6, M = 1e4"
    yield runs.row(case, "gap 0.2%, 5 s, 500 MB", met, "gap", ".2%")
    if melbourne is None:
        return
    runs = _Compared(folder, _hypervolume(melbourne), "front", melbourne, "--optimizer", "nsga2")
    met = runs.ratio <= 0.25 and runs.value >= runs.old_value
    yield runs.row("`nsga2`, Melbourne", "4 times as fast, no worse", met, "hypervolume", ".4f")
    for name, case, command, proven in (
        ("memetic-ga", "Melbourne, η = 0.4", ("solve", "--eta", 0.4), solve(melbourne, 0.4)),
        ("memetic-nsga2", "Melbourne", ("front",), front(melbourne)),
    ):
        runs = _Compared(folder, _gap_to(proven), *command, melbourne, "--optimizer", name)
        yield runs.row(f"`{name}`, {case}", "gap 0.5%", runs.value <= 5e-3, "gap", ".2%")


def auto(folder: Path) -> Iterator[Row]:
    command = "solve", hexagonal_file(folder, 4, 1000, 20), "--eta", 0.4
    runs = _Compared(folder, lambda result: result["solutions"][0]["objective"], *command)
    met = runs.value <= runs.old_value and runs.seconds <= 15
    case = "`auto`, 61 sites, L = 1,000, M = 20, η = 0.4"
    yield runs.row(case, "no worse, 15 s", met, "objective", ".5f")

    command = "solve", hexagonal_file(folder, 3, 1000, 20), "--eta", 0.4, "--bound"
    runs = _Compared(folder, gap_of, *command)
    met = runs.value <= 0.3 and runs.seconds <= 60
    yield runs.row("the same with 37 sites and `--bound`", "gap 30%, 60 s", met, "gap", ".1%")
