"""What a reader must know before trusting a study's tables."""

from collections import Counter

from cachopt._support.text import counted, listed
from cachopt.objectives.fronts.indicators import EXACT_OBJECTIVES
from cachopt.study.analysis import Comparison
from cachopt.study.case import has_repeats, samples
from cachopt.study.reading import has_varying_budgets, is_timed
from cachopt.study.summary import TOO_FEW, UNDECIDED, case_summary, sample_unit


def shortfalls(comparison: Comparison) -> list[str]:
    """Say what the study lacks: bounds that failed, and runs that failed or are not done."""
    notes = [f"No bound for {failure}" for failure in comparison.bound_failures]
    for status, words in (("failed", "failed"), ("missing", "not yet done")):
        if count := sum(row["status"] == status for row in comparison.runs):
            notes.append(
                f"{counted(count, 'run')} of {len(comparison.runs):,} {words}, and left out of "
                "every figure."
            )
    return notes


def caveats(comparison: Comparison) -> list[str]:
    """What a reader must know before trusting the tables."""
    notes = shortfalls(comparison)
    if count := sum(row["status"] == "infeasible" for row in comparison.runs):
        notes.append(
            f"{counted(count, 'run')} of {len(comparison.runs):,} found nothing within the limits. "
            "Such runs rank last."
        )
    if 0 < comparison.ranked_scenarios < len(comparison.manifest["scenarios"]):
        notes.append("The ranking covers only the scenarios on which every optimizer has results.")
    units = f"{sample_unit(comparison.cases[0])}s"
    tested = list(filter(has_repeats, comparison.cases))
    if not tested:
        notes.append(
            f"With one {sample_unit(comparison.cases[0])}, a case has no test or interval."
        )
    elif any(len(samples(case, name)) < 6 for case in comparison.cases for name in case.rows):
        notes.append(f"Too few {units} for a 95% interval of the median, which needs six.")
    if any("budget" in optimizer for optimizer in comparison.manifest["optimizers"].values()):
        notes.append("Some optimizers have budgets of their own, so the efforts may not be equal.")
    if any(
        case.eta is None and len(case.objectives) > EXACT_OBJECTIVES for case in comparison.cases
    ):
        notes.append(f"With more than {EXACT_OBJECTIVES} objectives, hypervolumes are estimates.")
    undecided = [
        row for case in tested for row in case_summary(case) if row["outcome"] in UNDECIDED
    ]
    if undecided:
        lacks_seeds = any(row["reason"].startswith(TOO_FEW) for row in undecided)
        cause = (
            f"too few {units} for a test that allows for all the pairs"
            if lacks_seeds
            else "runs that vary"
        )
        against = "the best" if comparison.cases[0].control is None else "the control"
        notes.append(
            f"Outcomes come from tests against {against}, not from the size of a gap. With "
            f"{cause}, a large difference can still be uncertain."
        )
    if is_timed(comparison.manifest, comparison.runs) or comparison.manifest["time_limit"]:
        notes.append(endings(comparison))
    return notes


def endings(comparison: Comparison) -> str:
    """What ended the runs, and which of the study's limits on time ended none."""
    manifest = comparison.manifest
    causes = {
        "evaluations": f"the budget of {counted(manifest['evaluations'] or 0, 'evaluation')}",
        "time-limit": f"the time limit of {manifest['time_limit'] or 0:g} s",
        "cpu-time": f"the budget of {manifest.get('cpu_seconds') or 0:g} s of processor time",
        "finished": "the optimizer's own stop",
    }
    if has_varying_budgets(manifest):
        causes |= {
            "evaluations": "a budget of evaluations",
            "cpu-time": "a budget of processor time",
        }
    counts = Counter(row["stopped"] for row in comparison.runs)
    ended = [
        f"{counted(counts[key], 'run')} ended at {words}"
        for key, words in causes.items()
        if counts[key]
    ]
    sentences = [f"{listed(ended)}."] if ended else []
    for key, setting in (("time-limit", "time_limit"), ("cpu-time", "cpu_seconds")):
        if manifest.get(setting) and not counts[key]:
            sentences.append(f"No run reached {causes[key]}.")
    if counts["time-limit"] or counts["cpu-time"]:
        sentences.append("Results that time ended depend on the machine.")
    return " ".join(sentences)
