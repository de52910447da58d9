"""Sizes, groups and limits on the families' reporting instances, beside the last release.

Times are processor seconds of one call, with one BLAS thread and after a first run has loaded all.
"""

import functools
import itertools
import json
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from best_instances import ETA, PAPER, REPORTING
from harness import RELEASE, Row, last_release, percent, spread, timed

_PROGRAM = """
import json, os, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from cachopt import Scenario, front, solve
for name in ("campus", "paper-7"):
    solve(name, 0.5, evaluations=50, time_limit=0.2), solve(name, 0.5, "ga", evaluations=50)
outcomes = []
for name, keys, settings in json.loads(sys.argv[1]):
    scenario, started = Scenario.load(name, keys), time.process_time()
    result = (solve if "eta" in settings else front)(scenario, **settings)
    seconds, first = time.process_time() - started, result.solutions[0]
    outcomes.append({"seconds": seconds, "status": result.status, "objective": first.objective,
                     "gap": first.gap, "scores": result.scores.tolist()})
print(json.dumps(outcomes))
"""
# For each family: the median and the worst excess over the release's best, and the share of time.
_TARGETS = {
    "campus": (1e-3, 1e-3, 0.1),
    "festival": (1e-9, 1e-9, 0.5),
    "suburb": (0.0, 3e-3, 0.5),
    "metro": (0.0, 3e-3, 0.5),
}
# A family, η, a limit, and the objective of a placement that is known for its first instance.
_LIMITS = [
    ("campus", 0.0, {"outage": 0.1}, 0.3528),
    ("suburb", 0.0, {"outage": 0.15}, 0.4283),
    ("campus", 1.0, {"fronthaul": 0.4}, np.inf),
    ("campus", 0.5, {"senders": 13}, np.inf),
]
_SIXTY = {"sites.random": 60, "catalog.files": 3000}
_SIXTY_SITES = {
    "slots": ("campus", {"cell.radius": 280, "sites.capacity": 30, "users.random": 128}, 0.25153),
    "bytes": (
        "metro",
        {"cell.radius": 550, "sites.capacity_bytes": "20 GB", "users.random": 120},
        0.24286,
    ),
}
_FRONT_ETAS, _TIMED_FRONTS = (0.1, 0.3, 0.5, 0.7, 0.9), 3
_BOUND_GAPS = {"campus": 0.004, "suburb": 0.008}


def _outcomes(calls: Iterable[tuple[str, dict, dict]], released: bool = False) -> list[dict]:
    """Make the calls in two processes, with the last release if so asked."""
    every = list(calls)
    last_release()

    def run(some: list) -> list[dict]:
        command = sys.executable, "-P", "-c", _PROGRAM, json.dumps(some)
        return json.loads(timed(*command, released=released).output)

    outcomes: list[dict] = [{}] * len(every)
    with ThreadPoolExecutor(2) as pool:
        outcomes[::2], outcomes[1::2] = pool.map(run, [every[::2], every[1::2]])
    return outcomes


@functools.cache
def _on_instances(family: str, settings: str, released: bool, count: int) -> list[dict]:
    calls = [(family, {"instance": instance}, json.loads(settings)) for instance in REPORTING]
    return _outcomes(calls[:count], released)


def _column(family: str, key: str, released: bool = False, count: int = 10, **settings) -> list:
    return [one[key] for one in _on_instances(family, json.dumps(settings), released, count)]


def _times(family: str, count: int = 10, **settings) -> tuple[float, str]:
    """Give our time as a share of the release's over so many instances, and both in words."""
    ours = _column(family, "seconds", **settings)[:count]
    theirs = _column(family, "seconds", True, count, **settings)
    share = sum(ours) / sum(theirs)
    return share, f"{np.mean(ours):.2g} s, {share:.2f}× the {np.mean(theirs):.2g} s of {RELEASE}"


def for_one_eta(_: Path) -> Iterator[Row]:
    for family, (median, worst, most_time) in _TARGETS.items():
        stored = json.loads(Path(last_release(), f"problems/best/{family}.json").read_bytes())[
            "best"
        ]
        best = {one["instance"]: one["objective"] for one in stored if one["objectives"] == PAPER}
        excess = (
            np.divide(_column(family, "objective", eta=ETA), [best[at] for at in REPORTING]) - 1
        )
        proven = _column(family, "status", eta=ETA).count("optimal")
        share, times = _times(family, eta=ETA)
        yield Row(
            f"`{family}`, above the best that {RELEASE} stored",
            f"median {median:.1%}, worst {worst:.1%}; {most_time:g}× the time",
            f"median {np.median(excess):+.2%}, worst {excess.max():+.2%}; {proven} proven",
            np.median(excess) <= median
            and excess.max() <= worst
            and share <= most_time
            and (family != "festival" or proven == len(REPORTING)),
            times,
        )


def high_eta(_: Path) -> Iterator[Row]:
    for family, eta in itertools.product(("campus", "suburb", "metro"), (0.9, 0.97)):
        ours, theirs = (
            _column(family, "objective", released, eta=eta) for released in (False, True)
        )
        excess = np.divide(ours, theirs) - 1
        yield Row(
            f"`{family}`, η = {eta}, above {RELEASE}",
            "0.1%",
            f"median {np.median(excess):+.2%}, worst {excess.max():+.2%}",
            excess.max() <= 1e-3,
            _times(family, eta=eta)[1],
        )


def limits(_: Path) -> Iterator[Row]:
    for family, eta, limit, known in _LIMITS:
        found = np.array(_column(family, "objective", eta=eta, limits=limit))
        before = _column(family, "objective", True, eta=eta, limits=limit)
        share, times = _times(family, eta=eta, limits=limit)
        ((name, most),), behind = limit.items(), -np.inf
        measured = f"{np.median(found / before) - 1:+.1%} beside {RELEASE} in the median"
        if name in PAPER:
            at, fronts = PAPER.index(name), map(np.array, _column(family, "scores"))
            behind = (found / [one[one[:, at] <= most, 1 - at].min() for one in fronts]).max() - 1
            measured += f"; at most {behind:+.2%} beside `front` and `pick`"
        if known < np.inf:
            measured += f"; {found[0] / known - 1:+.2%} beside the known placement"
        yield Row(
            f"`{family}`, η = {eta:g}, {name} at most {most}",
            "0.5% above the known, never above `front` and `pick`; no more time",
            measured,
            found[0] <= 1.005 * known and behind <= 1e-9 and share <= 1,
            times,
        )


def fronts(_: Path) -> Iterator[Row]:
    for family in _TARGETS:
        scores = list(map(np.array, _column(family, "scores")))
        excess = np.array(
            [
                [(one @ [eta, 1 - eta]).min() for one in scores]
                / np.array(_column(family, "objective", eta=eta))
                - 1
                for eta in _FRONT_ETAS
            ]
        )
        share, times = _times(family, _TIMED_FRONTS)
        yield Row(
            f"the fronts of `{family}`, above `solve` at five η",
            "0.5%; no more time",
            f"median {np.median(excess):+.2%}, worst {excess.max():+.2%}; "
            f"{np.count_nonzero(excess > 0.005)} of {excess.size} over",
            excess.max() <= 0.005 and share <= 1,
            times,
        )


def sixty_sites(_: Path) -> Iterator[Row]:
    calls = [(family, _SIXTY | keys, {"eta": ETA}) for family, keys, _ in _SIXTY_SITES.values()]
    for (name, (*_, known)), ours, theirs in zip(
        _SIXTY_SITES.items(), _outcomes(calls), _outcomes(calls, released=True), strict=True
    ):
        excess, share = ours["objective"] / known - 1, ours["seconds"] / theirs["seconds"]
        yield Row(
            f"60 sites and 3,000 files, {name}",
            "0.3% above the known; twice the time",
            f"{excess:+.2%}",
            excess <= 0.003 and share <= 2,
            f"{ours['seconds']:.2g} s, {share:.2f}× the time of {RELEASE}, which ends "
            f"{theirs['objective'] / known - 1:+.2%}",
        )


def bounds(_: Path) -> Iterator[Row]:
    for family, most_gap in _BOUND_GAPS.items():
        gaps, seconds = (_column(family, key, eta=ETA, bound=True) for key in ("gap", "seconds"))
        share = sum(seconds) / sum(_column(family, "seconds", True, eta=ETA))
        yield Row(
            f"`--bound` on `{family}`",
            f"a gap of {percent(most_gap, 1)} in the median; 10× the time",
            f"gap {spread(gaps, '.2%')}",
            np.median(gaps) <= most_gap and share <= 10,
            f"{np.mean(seconds):.2g} s, {share:.2g}× the time of {RELEASE} without a bound",
        )
