"""A result in a sentence or two, for terminals and pages alike."""

from cachopt.result import Result
from cachopt.text import counted, percent, share, weight

_NO_BOUND = "No bound was computed; --bound adds one."


def verdict(result: Result) -> str:
    """What was found, and how much of that is proven."""
    if result.eta is not None:
        solution = result.solutions[0]
        found = f"At η = {weight(result.eta)} the objective is {share(solution.objective)}."
        if result.status == "optimal":
            return f"{found} It is proven optimal."
        if solution.lower_bound is None:
            return f"{found} {_NO_BOUND}"
        within = "" if solution.gap is None else f", a gap of {percent(solution.gap)}"
        return f"{found} No placement is below {share(solution.lower_bound)}{within}."

    found = f"The front has {counted(len(result.solutions), 'point')}"
    if result.complete:
        return f"{found} and is complete: no non-dominated point is missing."
    found += "; there may be others between them."
    if not result.bounds:
        return f"{found} {_NO_BOUND}"
    if (gap := result.worst_gap()) is None:
        return f"{found} Its gap is undefined, as the bound is 0 at some η."
    if gap <= 1e-9:
        return f"{found} At every η, it holds a proven optimum."
    return f"{found} At every η, its best point is within {percent(gap)} of the bound."
