"""`auto` on the reporting instances of the hard families, beside every other built-in."""

import functools
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from best_instances import ETA, GOALS, PAPER, REPORTING
from harness import CACHOPT, Row, percent, timed
from threadpoolctl import threadpool_limits

from cachopt import CachingProblem, InputError, Optimizer, Scenario, front, solve
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.plugins import registry

_CLASSES = {entry.name: entry.load() for entry in registry.entries("optimizer")}
_FOR_A_FRONT = [
    name for name, own in _CLASSES.items() if own.solve is Optimizer.solve and own.budget
]
_FOR_ONE_ETA = [name for name in _CLASSES if name not in ("auto", *_FOR_A_FRONT)]
# Without a table of outages, these are slow. There they run on one instance, and for no front.
_ON_REAL_NUMBERS = [name for name, own in _CLASSES.items() if "encoding" in own.operators]
# A sweep of eleven weights takes minutes, so only the best of them are tried on fronts.
_SWEPT = ["greedy", "memetic-ga"]


def _two_at_a_time() -> ProcessPoolExecutor:
    one_thread = functools.partial(threadpool_limits, 1)
    return ProcessPoolExecutor(2, get_context("spawn"), initializer=one_thread)


def _name(family: str, objectives: list[str]) -> str:
    return f"`{family}`" if objectives == PAPER else f"`{family}` with `{objectives[0]}`"


def _excesses(family: str, objectives: list[str], instance: int) -> tuple[dict[str, float], float]:
    """Each optimizer's excess over the stored value, and the seconds of the command for `auto`."""
    scenario = Scenario.load(family, {"instance": instance})
    flags = "--instance", instance, "--eta", ETA, "--objectives", ",".join(objectives), "--json"
    auto = timed(CACHOPT, "solve", family, *flags)
    found = {"auto": auto.result["solutions"][0]["objective"]}
    is_quick = scenario.evaluator.by_group.tabulated
    for name in _FOR_ONE_ETA:
        if name in _ON_REAL_NUMBERS and not is_quick and instance != REPORTING[0]:
            continue
        with suppress(InputError):  # it refuses the case
            found[name] = solve(scenario, ETA, name, objectives=objectives).solutions[0].objective
    best = CachingProblem(scenario, ETA, objectives=objectives).pareto_front()[0, 0]
    return {name: objective / best - 1 for name, objective in found.items()}, auto.seconds


def for_one_eta(folder: Path) -> Iterator[Row]:
    for family, objectives in GOALS:
        with _two_at_a_time() as pool:
            runs = list(pool.map(functools.partial(_excesses, family, objectives), REPORTING))
        excess = {name: np.array([own.get(name, np.nan) for own, _ in runs]) for name in runs[0][0]}
        auto, slowest = excess.pop("auto"), max(seconds for _, seconds in runs)
        behind = max(np.nanmax((1 + auto) / (1 + own) - 1) for own in excess.values())
        medians = {name: np.nanmedian(own) for name, own in excess.items()}
        shown = dict.fromkeys([*sorted(medians, key=medians.get)[:5], "memetic-ga", "ga"])
        yield Row(
            f"`auto`, {_name(family, objectives)}, ten instances",
            "1% above the best known, 0.1% above any built-in, 30 s; `memetic-ga` 1% above",
            f"median {percent(np.median(auto), 2)}, worst {percent(auto.max(), 2)}; at most "
            f"{behind:+.2%} beside a built-in; {slowest:.0f} s at most",
            auto.max() <= 0.01
            and behind <= 1e-3
            and slowest <= 30
            and medians["memetic-ga"] >= 0.01,
            ", ".join(f"`{name}` {percent(medians[name], 1)}" for name in shown),
        )


def _front(family: str, objectives: list[str], name: str) -> tuple[np.ndarray, float] | None:
    scenario = Scenario.load(family, {"instance": REPORTING[0]})
    if name in _ON_REAL_NUMBERS and not scenario.evaluator.by_group.tabulated:
        return None
    with suppress(InputError):
        result = front(scenario, name, objectives=objectives)
        return result.scores, result.seconds
    return None


def fronts(folder: Path) -> Iterator[Row]:
    names = ["auto", *_SWEPT, *_FOR_A_FRONT]
    for family, objectives in GOALS:
        with _two_at_a_time() as pool:
            runs = pool.map(functools.partial(_front, family, objectives), names)
            found = {name: run for name, run in zip(names, runs, strict=True) if run}
        scale = Scale.around(np.vstack([scores for scores, _ in found.values()]))
        volumes = {name: hypervolume(scores, scale) for name, (scores, _) in found.items()}
        auto = volumes.pop("auto")
        rival = max(volumes, key=volumes.get)
        at_eta = min(
            (found[name][0] @ [ETA, 1 - ETA]).min() for name in _FOR_A_FRONT if name in found
        )
        scenario = Scenario.load(family, {"instance": REPORTING[0]})
        best = CachingProblem(scenario, ETA, objectives=objectives).pareto_front()[0, 0]
        yield Row(
            f"`auto` front, {_name(family, objectives)}, instance {REPORTING[0]}",
            "no less hypervolume than any built-in",
            f"{auto / volumes[rival]:.4f}× that of `{rival}`; {found['auto'][1]:.0f} s",
            auto >= volumes[rival],
            f"`{rival}` takes {found[rival][1]:.0f} s; at η = {ETA} the best optimizer for fronts "
            f"is {percent(at_eta / best - 1, 1)} above the best known",
        )
