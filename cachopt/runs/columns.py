"""The values of a result's solutions and baselines, side by side."""

from collections.abc import Container

from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.result import Result


def value_names(result: Result) -> list[str]:
    """The objectives, outage and fronthaul, and whatever else was limited."""
    return list(dict.fromkeys([*result.objectives, *PAPER_OBJECTIVES, *result.limits]))


def baseline_values(result: Result) -> dict[str, dict[str, float]]:
    """Each baseline's value for each of those names, in their order."""
    known = {
        baseline: score._asdict() | result.baseline_measures.get(baseline, {})
        for baseline, score in result.baselines.items()
    }
    return {one: {name: known[one][name] for name in value_names(result)} for one in known}


def measure_column(name: str, taken: Container[str]) -> str:
    """The header of a measure in a table whose other columns are `taken`."""
    return f"measure_{name}" if name in taken else name
