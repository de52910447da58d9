"""A result in a sentence or two, for terminals and pages alike."""

from cachopt._support.text import counted, percent, share, weight
from cachopt.fronts.gaps import USEFUL_GAP
from cachopt.runs.result import PROVEN_GAP, Result

_NO_BOUND = "No bound was computed; --bound adds one."
_NO_USEFUL_BOUND = "No useful bound is known, so it may be near the optimum or far from it."


def verdict(result: Result) -> str:
    """What was found, and how much of that is proven."""
    if result.eta is None:
        return _front_verdict(result)
    solution = result.solutions[0]
    found = f"At η = {weight(result.eta)} the objective is {share(solution.objective)}."
    if result.status == "optimal":
        return f"{found} It is proven optimal."
    if _says_nothing(result, solution.gap):
        return f"{found} {_NO_USEFUL_BOUND}"
    if solution.lower_bound is None:
        return f"{found} {_NO_BOUND}"
    within = "" if solution.gap is None else f", a gap of {percent(solution.gap)}"
    return f"{found} No placement is below {share(solution.lower_bound)}{within}."


def gap_in_words(result: Result, gap: float | None) -> str:
    """The gap of one of a result's points, for a table."""
    return "no useful bound" if _says_nothing(result, gap) else percent(gap)


def _front_verdict(result: Result) -> str:
    found = f"The front has {counted(len(result.solutions), 'point')}"
    if result.complete:
        return f"{found} and is complete: no non-dominated point is missing."
    found += "; there may be others between them."
    gap = result.worst_gap() if {0.0, 1.0} <= result.bounds.keys() else None
    if _says_nothing(result, gap):
        return f"{found} {_NO_USEFUL_BOUND}"
    if not result.bounds:
        return f"{found} {_NO_BOUND}"
    if gap is None:
        return f"{found} Its gap is undefined, as the bound is 0 at some η."
    if gap <= PROVEN_GAP:
        return f"{found} At every η, it holds a proven optimum."
    return f"{found} At every η, its best point is within {percent(gap)} of the bound."


def _says_nothing(result: Result, gap: float | None) -> bool:
    """A wide gap to a loose bound tells of the bound, and not of the placement."""
    return result.loose_bound and (gap is None or gap > USEFUL_GAP)
