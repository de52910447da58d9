"""The points of a result side by side: their table, and the best of them within limits."""

from collections.abc import Container, Iterable, Sequence

import numpy as np

from cachopt._support import checks
from cachopt._support.text import listed, rounded_up
from cachopt.errors import InputError
from cachopt.model.precision import is_below
from cachopt.objectives.fronts import pareto
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.solution import Solution


def value_names(objectives: Iterable[str], limits: Iterable[str]) -> list[str]:
    """List the objectives, then outage and fronthaul, and then whatever else was limited."""
    return list(dict.fromkeys([*objectives, *PAPER_OBJECTIVES, *limits]))


def table_of(
    points: Sequence[Solution], objectives: Sequence[str], limits: Iterable[str], eta: float | None
) -> dict[str, np.ndarray]:
    """Give a column for each value of the points, by its header. What is unknown is NaN."""
    numbers = np.arange(1, len(points) + 1)
    values = {
        name: np.array([point.value(name) for point in points])
        for name in value_names(objectives, limits)
    }
    if eta is None:
        knee = pareto.knee(np.column_stack([values[name] for name in objectives]))
        last = {"knee": (numbers == knee + 1).astype(np.int64)}
    else:
        last = {
            name: np.array([getattr(point, name) for point in points], dtype=float)
            for name in ("objective", "lower_bound", "gap")
        }
    headed = {measure_column(name, ("point", *last)): column for name, column in values.items()}
    return {"point": numbers, **headed, **last}


def measure_column(name: str, taken: Container[str]) -> str:
    """Give the header of a measure in a table whose other columns are `taken`."""
    return f"measure_{name}" if name in taken else name


def best_within(
    points: Sequence[Solution], objectives: Sequence[str], limits: Sequence[tuple[str, float]]
) -> Solution:
    """Choose a point as `Result.within` describes, under pairs of a name and its limit."""
    kept: list[str] = []
    for name, most in limits:
        limit = most if most == np.inf else checks.number(f"the limit on {name}", most)
        least = min(point.value(name) for point in points)
        points = [point for point in points if not is_below(limit, point.value(name))]
        if not points:
            condition = f" with {listed(kept)}" if kept else ""
            raise InputError(
                f"no point has {name} at most {limit:g}{condition}; "
                f"the nearest reachable {name} is {rounded_up(least)}"
            )
        kept.append(f"{name} at most {limit:g}")
    deciding = deciding_objective(objectives, dict(limits))
    return min(points, key=lambda point: point.value(deciding))


def deciding_objective(objectives: Sequence[str], limited: Container[str]) -> str:
    """Name the objective that a choice within limits minimises, as `Result.within` describes."""
    unlimited = [name for name in objectives if name not in limited]
    if "outage" in limited and "outage" not in objectives and "fronthaul" in unlimited:
        return "fronthaul"
    return unlimited[0] if unlimited else objectives[-1]
