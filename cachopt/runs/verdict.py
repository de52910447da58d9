"""A result in a sentence or two, for terminals and pages alike."""

from cachopt._support.text import counted, percent, share, weight
from cachopt.fronts.gaps import PROVEN_GAP, USEFUL_GAP, bound_at
from cachopt.runs.result import Result

_NO_BOUND = "No bound was computed; --bound adds one."
_NO_USEFUL_BOUND = "No useful bound is known, so it may be near the optimum or far from it."


def verdict(result: Result) -> str:
    """What was found, and how much of that is proven."""
    proven = _front_verdict(result) if result.eta is None else _solve_verdict(result, result.eta)
    if claim := _claim(result):
        return f"{proven} {result.optimizer} claims {claim}; cachopt has not checked that."
    return proven


def _claim(result: Result) -> str | None:
    if result.claimed_complete:
        return "that the front is complete"
    if (
        result.eta is not None
        and (bound := bound_at(result.claimed_bounds, result.eta)) is not None
    ):
        return f"that no placement is below {share(bound)}"
    return counted(len(result.claimed_bounds), "lower bound") if result.claimed_bounds else None


def _solve_verdict(result: Result, eta: float) -> str:
    solution = result.solutions[0]
    found = f"At η = {weight(eta)} the objective is {share(solution.objective)}."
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
