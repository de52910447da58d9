"""Searches that prove nothing themselves, beside the exact solver's bound or another search."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from fronts import scores_of
from harness import CACHOPT, Finished, Row, gap_or_nan, hexagonal_file, spread, timed

from cachopt import Result, front, solve
from cachopt.objectives.fronts.gaps import worst_gap

_SEEDS = range(3)

# `front --json` would print 30 million ids here.
_SCORES_ALONE = """
import json, sys, cachopt
found = cachopt.front(sys.argv[1], sys.argv[2], seed=int(sys.argv[-1]))
print(json.dumps({"solutions": [{"outage": a, "fronthaul": b} for a, b in found.scores.tolist()]}))
"""


def _seeded(*command: object) -> list[Finished]:
    return [timed(*command, "--json", "--seed", seed) for seed in _SEEDS]


def _gaps(runs: list[Finished], proven: Result) -> list[float]:
    return [gap_or_nan(worst_gap(scores_of(run.result), proven.bounds)) for run in runs]


def _seconds(runs: list[Finished]) -> float:
    return float(np.median([run.seconds for run in runs]))


def _megabytes(runs: list[Finished]) -> float:
    return max(run.megabytes for run in runs)


def _cost(runs: list[Finished]) -> str:
    return f"{spread([run.seconds for run in runs], '.1f')} s, {_megabytes(runs):.0f} MB"


def _memetic_row(case: str, runs: list[Finished], peer: list[Finished], proven: Result) -> Row:
    gaps = _gaps(runs, proven)
    return Row(
        case,
        "gap 0.5%",
        f"gap {spread(gaps, '.2%')}; {_cost(runs)}",
        np.median(gaps) <= 5e-3,
        f"{_seconds(runs) / _seconds(peer):.2g}× the time of the paper's operators alone, "
        f"whose gap is {np.median(_gaps(peer, proven)):.2%}",
    )


def evolution(folder: Path, melbourne: Path | None) -> Iterator[Row]:
    million = hexagonal_file(folder, 1, 10**6, 10**4)
    runs = _seeded(sys.executable, "-c", _SCORES_ALONE, million, "memetic-nsga2")
    gaps = _gaps(runs, front(million, "exact", options={"fills": 0}))
    yield Row(
        "`memetic-nsga2`, 7 sites, L = 1e6, M = 1e4",
        "gap 0.2%, 5 s, 500 MB",
        f"gap {spread(gaps, '.2%')}; {_cost(runs)}",
        np.median(gaps) <= 2e-3 and _seconds(runs) <= 5 and _megabytes(runs) <= 500,
    )
    if melbourne is None:
        return
    for plain, case, command, proven in (
        ("ga", "Melbourne, η = 0.4", ("solve", "--eta", 0.4), solve(melbourne, 0.4)),
        ("nsga2", "Melbourne", ("front",), front(melbourne)),
    ):
        runs, peer = (
            _seeded(CACHOPT, *command, melbourne, "--optimizer", name)
            for name in (f"memetic-{plain}", plain)
        )
        yield _memetic_row(f"`memetic-{plain}`, {case}", runs, peer, proven)


def many_sites(folder: Path) -> Iterator[Row]:
    command = CACHOPT, "solve", hexagonal_file(folder, 4, 1000, 20), "--eta", 0.4
    runs, peer = _seeded(*command), _seeded(*command, "--optimizer", "memetic-ga")
    ours, theirs = (
        np.median([run.result["solutions"][0]["objective"] for run in own]) for own in (runs, peer)
    )
    yield Row(
        "`auto`, 61 sites, L = 1,000, M = 20, η = 0.4",
        "no worse than `memetic-ga`, 15 s",
        f"objective {ours:.5f}; {_cost(runs)}",
        ours <= theirs and _seconds(runs) <= 15,
        f"{ours / theirs:.3f}× the objective of `memetic-ga`",
    )
