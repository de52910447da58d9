"""A result in a sentence or two, for terminals and pages alike."""

from collections.abc import Mapping, Sequence

from cachopt._support.text import counted, listed, percent, rounded_up, share, weight
from cachopt.errors import LimitsError
from cachopt.objectives.fronts.gaps import PROVEN_GAP, USEFUL_GAP, bound_at
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution

_LEAST_SHOWN_GAP = 1e-5
_NO_BOUND = "No bound was computed; --bound adds one."
_NO_PROOF = "Nothing is proven about how good that is."
_NO_USEFUL_BOUND = "No useful bound is known, so it may be near the optimum or far from it."


def verdict(result: Result) -> str:
    """What was found, and how much of that is proven."""
    proven = _front_verdict(result) if result.eta is None else _solve_verdict(result, result.eta)
    if result.picked_point:
        picked = f"This is point {result.picked_point:,} of a front"
        if result.eta is None:
            solution = result.solutions[0]
            values = [f"{name} {share(solution.value(name))}" for name in result.objectives]
            proven = f"{picked}, with {listed(values)}."
        else:
            proven = f"{picked}. {proven}"
    if result.pools and result.bounds:
        proven += " That holds for these pools; others may do better."
    if doubtful := sum(report.doubtful_sizes for report in result.scenario.files):
        proven += (
            f" This is for the sizes as read, and that of {counted(doubtful, 'file')} is in doubt."
        )
    if claim := _claim(result):
        return f"{proven} {result.optimizer} claims {claim}; cachopt has not checked that."
    return proven


def effort_in_words(result: Result) -> str:
    """Say what a run spent, as in "20 evaluations and 649 look-ups"."""
    lookups = f" and {counted(result.lookups, 'look-up')}" if result.lookups else ""
    return counted(result.evaluations, "evaluation") + lookups


def decoding_in_words(result: Result) -> str:
    """Say how vectors were decoded, as in " with the encoding keys and the repair rerank".

    For a run on placements, the text is empty.
    """
    if not isinstance(result.settings.get("encoding"), Mapping):
        return ""
    kinds = [kind for kind in ("encoding", "repair") if kind in result.settings]
    return " with " + listed([f"the {kind} {result.settings[kind]['name']}" for kind in kinds])


def goal_in_words(objectives: Sequence[str], limits: Mapping[str, float]) -> str:
    """Say what was minimised, as in "outage and senders, with fetch at most 20"."""
    kept = [f"{name} at most {limit:.12g}" for name, limit in limits.items()]
    return listed(objectives) + (f", with {listed(kept)}" if kept else "")


def limits_not_kept(goal: Goal, nearest: Solution, stopped: str, is_proven: bool) -> LimitsError:
    """The error of a run in which every placement was over a limit."""
    reached = [
        f"{name} {rounded_up(nearest.value(name))} (the limit is {limit:.12g})"
        for name, limit in goal.limits.items()
    ]
    outcome = "keeps the limits" if is_proven else "within the limits was found"
    return LimitsError(
        f"no placement {outcome}; the nearest has {listed(reached)}",
        nearest={name: nearest.value(name) for name in goal.names},
        placement=nearest.placement,
        stopped=stopped,
    )


def _unbounded(result: Result) -> str:
    has_other_goal = result.limits or result.objectives != PAPER_OBJECTIVES
    return _NO_PROOF if has_other_goal else _NO_BOUND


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
        return f"{found} {_unbounded(result)}"
    within = "" if solution.gap is None else f", a gap of {_rough_percent(solution.gap)}"
    none = "No placement within the limits" if result.limits else "No placement"
    return f"{found} {none} is below {share(solution.lower_bound)}{within}."


def gap_in_words(result: Result, gap: float | None) -> str:
    """The gap of one of a result's points, for a table."""
    return "no useful bound" if _says_nothing(result, gap) else _rough_percent(gap)


def _front_verdict(result: Result) -> str:
    found = f"The front has {counted(len(result.solutions), 'point')}"
    if result.complete:
        return f"{found} and is complete: no non-dominated point is missing."
    found += "; there may be others between them."
    has_all_weights = result.weighted_bounds or {0.0, 1.0} <= result.bounds.keys()
    gap = result.worst_gap() if has_all_weights else None
    which = "weighting" if result.weighted_bounds else "η"
    if _says_nothing(result, gap):
        return f"{found} {_NO_USEFUL_BOUND}"
    if not (result.bounds or result.weighted_bounds):
        return f"{found} {_unbounded(result)}"
    if gap is None:
        return f"{found} Its gap is undefined, as the bound is 0 at some {which}."
    if gap <= PROVEN_GAP:
        return f"{found} At every {which}, it holds a proven optimum."
    within = percent(max(gap, _LEAST_SHOWN_GAP))
    return f"{found} At every {which}, its best point is within {within} of the bound."


def _rough_percent(gap: float | None) -> str:
    is_tiny = gap is not None and PROVEN_GAP < gap < _LEAST_SHOWN_GAP
    return "less than 0.001%" if is_tiny else percent(gap)


def _says_nothing(result: Result, gap: float | None) -> bool:
    """Tell whether a gap is too wide to mean much, as it is measured to a loose bound."""
    return result.loose_bound and (gap is None or gap > USEFUL_GAP)
