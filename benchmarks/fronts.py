"""The default front on every scenario of the suite, beside `memetic-nsga2`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import CACHOPT, Finished, Row, gap_or_nan, percent, timed

from cachopt import CachingProblem
from cachopt.objectives.fronts.gaps import PROVEN_GAP, worst_gap
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.scenario.suite import fixed_presets

_LEAST_SHARE, _MOST_SECONDS, _MOST_TIMES_THE_PEER = 0.997, 15, 6
_TIME_LIMITS, _MOST_BEHIND = (2, 5, 10), 0.002
_USUAL_GAP = 7e-4
_WIDER_GAPS = {
    "library": 0.0073,
    "updates": 0.086,
    "stadium": 0.0185,
    "dense": 0.2,
    "three-rings": 0.62,
}


def _front(name: str, optimizer: str, *options: object) -> Finished:
    return timed(CACHOPT, "front", name, "--optimizer", optimizer, "--seed", 0, "--json", *options)


def scores_of(result: dict) -> np.ndarray:
    return np.array([[one["outage"], one["fronthaul"]] for one in result["solutions"]])


def gap_of(result: dict) -> float:
    bounds = {one["eta"]: one["lower_bound"] for one in result["bounds"]}
    return gap_or_nan(worst_gap(scores_of(result), bounds))


def _share(run: Finished, stored: np.ndarray) -> float:
    """Hypervolume as a share of the stored front's, scaled to that front's ends."""
    scale = Scale.around(stored)
    return hypervolume(scores_of(run.result), scale) / hypervolume(stored, scale)


def whole(_: Path) -> Iterator[Row]:
    for name in fixed_presets():
        known, run, peer = (
            CachingProblem(name).best_known(),
            _front(name, "auto"),
            _front(name, "memetic-nsga2"),
        )
        share, gap = _share(run, known.points), gap_of(run.result)
        most_gap = PROVEN_GAP if known.gap <= PROVEN_GAP else _WIDER_GAPS.get(name, _USUAL_GAP)
        yield Row(
            f"`auto` front, `{name}`",
            f"{_LEAST_SHARE}, gap {most_gap:.2%}, {_MOST_SECONDS} s, {_MOST_TIMES_THE_PEER}×",
            f"{share:.4f}, gap {percent(gap, 3)}; {run.cost}",
            share >= _LEAST_SHARE
            and gap <= most_gap
            and run.seconds <= min(_MOST_SECONDS, _MOST_TIMES_THE_PEER * peer.seconds)
            and (run.result["status"] == "complete" or not known.complete),
            f"{run.beside(peer, '`memetic-nsga2`')}, which gets {_share(peer, known.points):.4f}",
        )


def stopped(_: Path) -> Iterator[Row]:
    for seconds in _TIME_LIMITS:
        leads = {}
        for name in fixed_presets():
            stored = CachingProblem(name).pareto_front()
            ours, theirs = (
                _share(_front(name, optimizer, "--time-limit", seconds), stored)
                for optimizer in ("auto", "memetic-nsga2")
            )
            leads[name] = ours - theirs
        least, median = min(leads, key=leads.get), np.median(list(leads.values()))
        yield Row(
            f"`auto` front after {seconds} s, the whole suite",
            f"at most {_MOST_BEHIND} behind",
            f"median {median:+.4f}, least {leads[least]:+.4f} on `{least}`",
            leads[least] >= -_MOST_BEHIND,
            "the lead over `memetic-nsga2` at the same limit",
        )
