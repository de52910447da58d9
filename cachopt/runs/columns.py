"""The values of a result's solutions and baselines, side by side."""

from collections.abc import Container
from typing import TYPE_CHECKING

import numpy as np

from cachopt.fronts import pareto
from cachopt.objectives.goal import PAPER_OBJECTIVES

if TYPE_CHECKING:
    from cachopt.runs.result import Result


def value_names(result: "Result") -> list[str]:
    """The objectives, outage and fronthaul, and whatever else was limited."""
    return list(dict.fromkeys([*result.objectives, *PAPER_OBJECTIVES, *result.limits]))


def table_of(result: "Result") -> dict[str, np.ndarray]:
    """A column for each value of the solutions, by its header. What is unknown is NaN."""
    solutions, numbers = result.solutions, np.arange(1, len(result.solutions) + 1)
    if result.eta is None:
        last = {"knee": (numbers == pareto.knee(result.scores) + 1).astype(np.int64)}
    else:
        last = {
            name: np.array([getattr(one, name) for one in solutions], dtype=float)
            for name in ("objective", "lower_bound", "gap")
        }
    values = {
        measure_column(name, ("point", *last)): np.array([one.value(name) for one in solutions])
        for name in value_names(result)
    }
    return {"point": numbers, **values, **last}


def baseline_values(result: "Result") -> dict[str, dict[str, float]]:
    """Each baseline's value for each of those names, in their order."""
    known = {
        baseline: score._asdict() | result.baseline_measures.get(baseline, {})
        for baseline, score in result.baselines.items()
    }
    return {one: {name: known[one][name] for name in value_names(result)} for one in known}


def measure_column(name: str, taken: Container[str]) -> str:
    """The header of a measure in a table whose other columns are `taken`."""
    return f"measure_{name}" if name in taken else name
