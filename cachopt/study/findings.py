"""A comparison as summary rows and plain sentences."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from cachopt._support.text import counted, listed
from cachopt.fronts.indicators import EXACT_OBJECTIVES
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case, Row, is_success, measures, standings
from cachopt.study.reading import swept_cells
from cachopt.study.statistics import Pair, mean_ranks, median_interval, seeds_needed

_TOO_FEW_SEEDS = "too few seeds"
_MEDIAN_COLUMNS = (
    "gap", "igd_plus", "epsilon", "evaluations", "seconds", "cpu_seconds", "hypervolume_ratio",
    "igd_plus_known",
)  # fmt: skip
_SUMMARY_ORDER = (
    "scenario", "eta", "optimizer", "runs", "measure", "median", "low", "high", "gap", "igd_plus",
    "epsilon", "evaluations", "seconds", "outcome", "reason", "successes", "failed", "stopped",
    "cpu_seconds", "hypervolume_ratio", "igd_plus_known",
)  # fmt: skip


def case_summary(case: Case) -> list[Row]:
    """A row per optimizer, the best first. `outcome` and `reason` say how it stands to the best."""
    ranks, rows = _ranks(case), []
    for name in dict.fromkeys([*ranks, *case.failed]):
        row: Row = dict.fromkeys(_SUMMARY_ORDER)
        row |= {"scenario": case.scenario, "eta": case.eta, "optimizer": name, "runs": 0}
        row |= {"measure": case.measure, "successes": 0, "failed": case.failed.get(name, 0)}
        row["outcome"], row["reason"] = _outcome(case, name, ranks)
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
    runs, values = case.rows[name], measures(case, name)
    low, high = median_interval(values) or (np.inf, np.inf)
    figures = {"median": np.median(values), "low": low, "high": high}
    figures |= {column: np.median(measures(case, name, column)) for column in _MEDIAN_COLUMNS}
    return {key: float(value) if value < np.inf else None for key, value in figures.items()} | {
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
    if len(leaders) > 1:
        tie = f"{listed(leaders)} tie for first place over {scope}."
        return f"{tie}{_crashes(leaders, cases)} {comparison.friedman}"
    leader = leaders[0]
    across = _sureness(leader, comparison.pairs)
    contested = [case for case in cases if leader in case.rows and case.pairs]
    clear = sum(not _unbeaten(leader, case.pairs) for case in contested)
    best = sum(leader in _case_leaders(case, _ranks(case)) for case in contested)
    return (
        f"{leader} ranks first over {scope}, with a mean rank of {ranks[leader]:.2f}."
        f"{_crashes(leaders, cases)} Its median is "
        f"best or tied in {best} of {counted(len(cases), 'case')}, and it is shown to beat every "
        f"rival in {clear}. {comparison.friedman} Pairwise across scenarios: "
        f"{across[0].lower()}{across[1:]}"
    )


def caveats(comparison: Comparison) -> list[str]:
    """What a reader must know before trusting the tables."""
    notes = [f"No bound for {failure}" for failure in comparison.bound_failures]
    for status, words in (("failed", "failed"), ("missing", "not yet done")):
        if count := sum(row["status"] == status for row in comparison.runs):
            notes.append(
                f"{counted(count, 'run')} of {len(comparison.runs):,} {words}, and left out of "
                "every figure."
            )
    if count := sum(row["status"] == "infeasible" for row in comparison.runs):
        notes.append(
            f"{counted(count, 'run')} of {len(comparison.runs):,} found nothing within the limits. "
            "Such runs rank last."
        )
    if 0 < comparison.ranked_scenarios < len(comparison.manifest["scenarios"]):
        notes.append("The ranking covers only the scenarios on which every optimizer has results.")
    if any(len(rows) < 6 for case in comparison.cases for rows in case.rows.values()):
        notes.append("Too few seeds for a 95% interval of the median, which needs six.")
    if any(
        case.eta is None and len(case.objectives) > EXACT_OBJECTIVES for case in comparison.cases
    ):
        notes.append(f"With more than {EXACT_OBJECTIVES} objectives, hypervolumes are estimates.")
    undecided = [row for row in summary_rows(comparison) if row["outcome"] == "not shown worse"]
    if undecided:
        lacks_seeds = any(row["reason"].startswith(_TOO_FEW_SEEDS) for row in undecided)
        cause = (
            "too few seeds for a test that allows for all the pairs"
            if lacks_seeds
            else "runs that vary"
        )
        notes.append(
            f"Outcomes come from tests against the best, not from the size of a gap. With {cause}, "
            "even a rival that is further behind than a worse one may not be shown worse."
        )
    if comparison.manifest["time_limit"] or comparison.manifest.get("cpu_seconds"):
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
    """Every pairwise test: those within a case, then those across scenarios."""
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


def _ranks(case: Case) -> dict[str, float]:
    medians = {name: np.array([standing]) for name, standing in standings(case).items()}
    return dict(sorted(mean_ranks(medians).items(), key=lambda item: item[1])) if medians else {}


def _leaders(ranks: dict[str, float]) -> list[str]:
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _unbeaten(leader: str, pairs: list[Pair]) -> dict[str, Pair]:
    own = [pair for pair in pairs if leader in (pair.first, pair.second)]
    return {
        pair.second if pair.first == leader else pair.first: pair
        for pair in own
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


def _case_leaders(case: Case, ranks: dict[str, float]) -> list[str]:
    """One that never met the limits leads in nothing."""
    return [name for name in _leaders(ranks) if any(map(is_success, case.rows[name]))]


def _crashes(leaders: list[str], cases: list[Case]) -> str:
    failed = {name: sum(case.failed.get(name, 0) for case in cases) for name in leaders}
    return "".join(
        f" But that leaves out {counted(count, 'run')} of {name} that crashed."
        for name, count in failed.items()
        if count
    )


def _outcome(case: Case, name: str, ranks: dict[str, float]) -> tuple[str, str]:
    """How an optimizer stands to the best, and why."""
    leaders, failed = _case_leaders(case, ranks), case.failed.get(name)
    crashes = f"{counted(failed, 'run')} crashed" if failed else ""
    if name not in ranks:
        return "failed", crashes
    if not leaders:
        return "infeasible", crashes
    if name in leaders:
        return "best" if len(leaders) == 1 else "joint best", crashes
    own = [pair for pair in case.pairs if {pair.first, pair.second} - {*leaders} == {name}]
    beaten = [pair for pair in own if pair.winner in leaders]
    reason = _reason((beaten or own)[0], sum(pair.p is not None for pair in case.pairs))
    return "worse" if beaten else "not shown worse", "; ".join(filter(None, [reason, crashes]))


def _reason(pair: Pair, tests: int) -> str:
    if pair.lacks_samples:
        return f"{_TOO_FEW_SEEDS}; a test needs {seeds_needed(pair, tests)}"
    if pair.p_holm is None:
        return "neither varies with the seed"
    return f"p = {pair.p_holm:.2g}"
