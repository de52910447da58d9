"""A comparison as summary rows and plain sentences."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from cachopt._support.text import counted, listed
from cachopt.fronts.indicators import EXACT_OBJECTIVES
from cachopt.study.analysis import Comparison, trial_unit
from cachopt.study.case import Case, Row, is_success, measures, samples, standings
from cachopt.study.reading import has_varying_budgets, swept_cells
from cachopt.study.statistics import Pair, mean_ranks, median_interval, samples_needed

UNDECIDED = ("not shown worse", "not shown to differ")
_TOO_FEW = "too few"
_MEDIAN_COLUMNS = (
    "gap", "igd_plus", "epsilon", "evaluations", "seconds", "cpu_seconds", "hypervolume_ratio",
    "igd_plus_known", "excess",
)  # fmt: skip
_SUMMARY_ORDER = (
    "scenario", "eta", "optimizer", "runs", "measure", "median", "low", "high", "gap", "igd_plus",
    "epsilon", "evaluations", "seconds", "outcome", "reason", "successes", "failed", "stopped",
    "cpu_seconds", "hypervolume_ratio", "igd_plus_known", "excess",
)  # fmt: skip
_TARGET_COLUMNS = ("evaluations_to_target", "seconds_to_target")
_RECORD_COLUMNS = ("wins", "ties", "losses")


def case_summary(case: Case) -> list[Row]:
    """A row per optimizer, the best first.

    `outcome` and `reason` say how it stands to the control or, without one, to the best.
    """
    ranks, rows = _ranks(case), []
    for name in dict.fromkeys([*ranks, *case.failed]):
        row: Row = dict.fromkeys(_SUMMARY_ORDER)
        row |= {"scenario": case.scenario, "eta": case.eta, "optimizer": name, "runs": 0}
        row |= {"measure": case.measure, "successes": 0, "failed": case.failed.get(name, 0)}
        row["outcome"], row["reason"] = _outcome(case, name, ranks)
        if case.control is not None:
            pair = _pair_with(name, case.pairs) if name != case.control else None
            row |= {column: pair and getattr(pair, column) for column in _RECORD_COLUMNS}
        if case.targets:
            row |= dict.fromkeys(("reached", *_TARGET_COLUMNS))
        rows.append(row | (_medians(case, name) if name in ranks else {}))
    return rows


def summary_rows(comparison: Comparison) -> list[Row]:
    """The rows of summary.csv."""
    return [
        row | swept_cells(comparison.manifest, case.scenario, row["optimizer"])
        for case in comparison.cases
        for row in case_summary(case)
    ]


def _medians(case: Case, name: str) -> Row:
    runs, values = case.rows[name], samples(case, name)
    low, high = median_interval(values) or (np.inf, np.inf)
    figures = {"median": np.median(values), "low": low, "high": high}
    columns = [*_MEDIAN_COLUMNS, *(_TARGET_COLUMNS if case.targets else ())]
    figures |= {column: np.median(measures(case, name, column)) for column in columns}
    reached = sum(row["evaluations_to_target"] is not None for row in runs)
    return {key: float(value) if value < np.inf else None for key, value in figures.items()} | {
        **({"reached": reached} if case.targets else {}),
        "runs": len(runs),
        "successes": sum(map(is_success, runs)),
        "stopped": " or ".join(sorted({row["stopped"] for row in runs if row["stopped"]})),
    }


def case_verdict(case: Case) -> str:
    """Who won this case, and how surely."""
    ranks = _ranks(case)
    if len(ranks) < 2:
        return "Only one optimizer has results." if ranks else "No run has finished."
    if not (leaders := _case_leaders(case, ranks)):
        return "No run met the limits."
    runs = case.rows[leaders[0]]
    best = f"the best median {case.measure}"
    if 2 * (successes := sum(map(is_success, runs))) < len(runs) + (case.eta is not None):
        best = f"the most runs within the limits, {successes} of {len(runs)}"
    if case.control is not None:
        has = "share" if len(leaders) > 1 else "has"
        tested = _control_verdict(case.control, case.pairs)
        return f"{listed(leaders)} {has} {best}.{_crashes(leaders, [case])} {tested}"
    if len(leaders) > 1:
        return f"{listed(leaders)} share {best}.{_crashes(leaders, [case])}"
    return (
        f"{leaders[0]} has {best}.{_crashes(leaders, [case])} {_sureness(leaders[0], case.pairs)}"
    )


def headline(comparison: Comparison) -> str:
    """Who won the study, and how surely."""
    cases, ranks = comparison.cases, comparison.mean_ranks
    if len(cases) == 1:
        return case_verdict(cases[0])
    if len(ranks) < 2:
        return "There is no ranking: that needs results of two optimizers on one scenario."
    if not any(map(is_success, comparison.runs)):
        return "No run met the limits."
    leaders = _leaders(ranks)
    scope = counted(comparison.ranked_scenarios, "scenario")
    if cases[0].instances:
        scope = f"the instances of {scope}"
    if (control := cases[0].control) is not None:
        ranked = "share the first place" if len(leaders) > 1 else "ranks first"
        return (
            f"{listed(leaders)} {ranked} over {scope}, with a mean rank of {ranks[leaders[0]]:.2f}."
            f"{_crashes(leaders, cases)} {_control_verdict(control, comparison.pairs)}"
        )
    if len(leaders) > 1:
        tie = f"{listed(leaders)} tie for first place over {scope}."
        return f"{tie}{_crashes(leaders, cases)} {comparison.friedman}"
    leader = leaders[0]
    across = _sureness(leader, comparison.pairs)
    contested = [case for case in cases if leader in case.rows and case.pairs]
    clear = sum(not _unbeaten(leader, case.pairs) for case in contested)
    best = sum(leader in best_of(case) for case in contested)
    return (
        f"{leader} ranks first over {scope}, with a mean rank of {ranks[leader]:.2f}."
        f"{_crashes(leaders, cases)} Its median is "
        f"best or tied in {best} of {counted(len(cases), 'case')}, and it is shown to beat every "
        f"rival in {clear}. {comparison.friedman} Pairwise across {trial_unit(cases)}s: "
        f"{across[0].lower()}{across[1:]}"
    )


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
    units = f"{_sample_unit(comparison.cases[0])}s"
    if any(len(samples(case, name)) < 6 for case in comparison.cases for name in case.rows):
        notes.append(f"Too few {units} for a 95% interval of the median, which needs six.")
    if any("budget" in optimizer for optimizer in comparison.manifest["optimizers"].values()):
        notes.append("Some optimizers have budgets of their own, so the efforts may not be equal.")
    if any(
        case.eta is None and len(case.objectives) > EXACT_OBJECTIVES for case in comparison.cases
    ):
        notes.append(f"With more than {EXACT_OBJECTIVES} objectives, hypervolumes are estimates.")
    undecided = [row for row in summary_rows(comparison) if row["outcome"] in UNDECIDED]
    if undecided:
        lacks_seeds = any(row["reason"].startswith(_TOO_FEW) for row in undecided)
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
    is_timed = any(row["stopped"] == "cpu-time" for row in comparison.runs)
    if is_timed or comparison.manifest["time_limit"] or comparison.manifest.get("cpu_seconds"):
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


def pair_rows(comparison: Comparison) -> list[Row]:
    """List every pairwise test: those within a case, then those across scenarios."""
    groups = [(case.scenario, case.eta, case.pairs) for case in comparison.cases]
    return [
        {"scenario": scenario, "eta": eta}
        | {k: v for k, v in asdict(pair).items() if k not in ("least_p", "lacks_samples")}
        for scenario, eta, pairs in [*groups, (None, None, comparison.pairs)]
        for pair in pairs
    ]


def as_plain_data(comparison: Comparison) -> dict[str, Any]:
    """What `compare --json` prints."""
    return {
        "name": comparison.manifest["name"],
        "headline": headline(comparison),
        "caveats": caveats(comparison),
        "mean_ranks": comparison.mean_ranks,
        "friedman_p": comparison.friedman_p,
        "summary": summary_rows(comparison),
        "tests": pair_rows(comparison),
        "runs": comparison.runs,
    }


def best_of(case: Case) -> list[str]:
    """Name the optimizers with the best median."""
    return _case_leaders(case, _ranks(case))


def _ranks(case: Case) -> dict[str, float]:
    medians = {name: np.array([standing]) for name, standing in standings(case).items()}
    return dict(sorted(mean_ranks(medians).items(), key=lambda item: item[1])) if medians else {}


def _leaders(ranks: dict[str, float]) -> list[str]:
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _unbeaten(leader: str, pairs: list[Pair]) -> dict[str, Pair]:
    with_leader = [pair for pair in pairs if leader in (pair.first, pair.second)]
    return {
        pair.second if pair.first == leader else pair.first: pair
        for pair in with_leader
        if pair.winner != leader
    }


def _sureness(leader: str, pairs: list[Pair]) -> str:
    if unbeaten := _unbeaten(leader, pairs):
        reasons = "; ".join(dict.fromkeys(pair.statement for pair in unbeaten.values()))
        return f"Its lead over {listed(list(unbeaten))} is not established ({reasons})."
    p_values = [pair.p_holm for pair in pairs if pair.winner == leader and pair.p_holm is not None]
    if not p_values:
        return "No result varies with the seed, so no test applies."
    return f"It beats every rival (largest Holm-corrected p = {max(p_values):.2g})."


def _control_verdict(control: str, pairs: list[Pair]) -> str:
    """Say which rivals the control is shown to beat, which beat it, and which are left open."""
    if not pairs:
        return f"The control, {control}, could not be compared."
    clauses = []
    for words, matching in (
        ("beats", [pair for pair in pairs if pair.winner == control]),
        ("loses to", [pair for pair in pairs if pair.winner == pair.second]),
    ):
        p_values = [pair.p_holm for pair in matching if pair.p_holm is not None]
        sureness = f" (largest Holm-corrected p = {max(p_values):.2g})" if p_values else ""
        if matching:
            clauses.append(f"{words} {listed([pair.second for pair in matching])}{sureness}")
    if undecided := [pair.second for pair in pairs if pair.winner is None]:
        clauses.append(f"is not shown to differ from {listed(undecided)}")
    return f"The control, {control}, {'. It '.join(clauses)}."


def _pair_with(rival: str, pairs: list[Pair]) -> Pair | None:
    return next((pair for pair in pairs if pair.second == rival), None)


def _sample_unit(case: Case) -> str:
    return "instance" if case.instances else "seed"


def _case_leaders(case: Case, ranks: dict[str, float]) -> list[str]:
    """Name the optimizers that lead a case. One that never kept the limits cannot lead."""
    return [name for name in _leaders(ranks) if any(map(is_success, case.rows[name]))]


def _crashes(leaders: list[str], cases: list[Case]) -> str:
    failed = {name: sum(case.failed.get(name, 0) for case in cases) for name in leaders}
    return "".join(
        f" But that leaves out {counted(count, 'run')} of {name} that crashed."
        for name, count in failed.items()
        if count
    )


def _outcome(case: Case, name: str, ranks: dict[str, float]) -> tuple[str, str]:
    """How an optimizer stands to the control or the best, and why."""
    leaders, failed = _case_leaders(case, ranks), case.failed.get(name)
    crashes = f"{counted(failed, 'run')} crashed" if failed else ""
    if name not in ranks:
        return "failed", crashes
    if not leaders:
        return "infeasible", crashes
    if name == case.control:
        return "control", crashes
    if case.control is not None:
        if (pair := _pair_with(name, case.pairs)) is None:
            return "not compared", crashes
        outcome = {case.control: "worse", name: "better", None: "not shown to differ"}[pair.winner]
    elif name in leaders:
        return "best" if len(leaders) == 1 else "joint best", crashes
    else:
        against_leaders = [
            pair for pair in case.pairs if {pair.first, pair.second} - {*leaders} == {name}
        ]
        beaten = [pair for pair in against_leaders if pair.winner in leaders]
        pair, outcome = (beaten or against_leaders)[0], "worse" if beaten else "not shown worse"
    return outcome, "; ".join(filter(None, [_reason(case, pair), crashes]))


def _reason(case: Case, pair: Pair) -> str:
    if pair.lacks_samples:
        tests = sum(other.p is not None for other in case.pairs)
        return f"{_TOO_FEW} {_sample_unit(case)}s; a test needs {samples_needed(pair, tests)}"
    if pair.p_holm is not None:
        return f"p = {pair.p_holm:.2g}"
    return pair.statement if case.instances else "neither varies with the seed"
