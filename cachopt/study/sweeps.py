"""What a study's sweep does to each objective."""

from collections import defaultdict
from typing import Any, NamedTuple

from cachopt._support.text import listed, percent
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case
from cachopt.study.summary import median_of_successes

_MOST_VALUES_IN_WORDS = 6


class Step(NamedTuple):
    """One optimizer in one case, with the value of each swept key that applies to them."""

    case: Case
    optimizer: str
    swept: dict[str, Any]


def swept_keys(comparison: Comparison) -> list[str]:
    """List the swept keys of scenarios, objectives and optimizers, and "eta" if it has several."""
    manifest = comparison.manifest
    parts = [*manifest["scenarios"].values(), *manifest["optimizers"].values()]
    keys = [key for part in parts for key in part.get("swept", ())]
    return list(dict.fromkeys([*keys, "eta"] if _has_several_etas(comparison) else keys))


def is_about_its_sweep(comparison: Comparison) -> bool:
    """Whether the study asks what its sweep does, more than which optimizer wins."""
    manifest = comparison.manifest
    if manifest.get("control") is not None or not swept_keys(comparison):
        return False
    bases = {facts.get("base", label) for label, facts in manifest["optimizers"].items()}
    return len(bases) == 1 or all("swept" in facts for facts in manifest["scenarios"].values())


def series_of_sweep(comparison: Comparison) -> dict[tuple[str, str], list[Step]]:
    """Give the steps of each scenario and optimizer, by their labels less the swept values."""
    manifest, has_several_etas = comparison.manifest, _has_several_etas(comparison)
    series = defaultdict(list)
    for case in comparison.cases:
        scenario = manifest["scenarios"][case.scenario]
        for label, optimizer in manifest["optimizers"].items():
            swept = {"eta": case.eta} if has_several_etas else {}
            if swept := swept | scenario.get("swept", {}) | optimizer.get("swept", {}):
                method = optimizer.get("base", label) + case.methods[label].removeprefix(label)
                series[scenario.get("base", case.scenario), method].append(Step(case, label, swept))
    return series


def sweep_in_words(comparison: Comparison) -> str:
    """Say what the sweep does to each objective, under the optimizer that ranks first."""
    keys, series = swept_keys(comparison), series_of_sweep(comparison)
    objectives, leader = comparison.cases[0].objectives, next(iter(comparison.mean_ranks), None)
    of_leader = [
        (method, steps)
        for (_, method), steps in series.items()
        if any(step.optimizer == leader for step in steps)
    ]
    if len(keys) > 1 or len(of_leader) != 1 or len(of_leader[0][1]) > _MOST_VALUES_IN_WORDS:
        return f"The first table gives {listed(objectives)} against {listed(keys)}."
    ((method, steps),) = of_leader
    courses = [
        f"{objective} is {listed([_in_words(step, objective) for step in steps])}"
        for objective in objectives
    ]
    where = " at the knee of its front" if comparison.cases[0].eta is None else ""
    values = listed([str(step.swept[keys[0]]) for step in steps])
    return f"With {method}{where}, and {keys[0]} at {values}, {'; '.join(courses)}."


def _has_several_etas(comparison: Comparison) -> bool:
    return len({case.eta for case in comparison.cases}) > 1


def _in_words(step: Step, objective: str) -> str:
    if (value := median_of_successes(step.case, step.optimizer, objective)) is None:
        return "unknown"
    return percent(value) if objective in PAPER_OBJECTIVES else f"{value:.4g}"
