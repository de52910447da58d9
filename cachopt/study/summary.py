"""The rows of summary.csv and tests.csv: each optimizer's medians, and how it stands."""

from dataclasses import asdict

import numpy as np

from cachopt._support.text import counted
from cachopt.runs.points import measure_column
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case, Row, is_success, measures, samples, standings
from cachopt.study.reading import SUMMARY_COLUMNS, column_of_measure, swept_cells
from cachopt.study.statistics import LEVEL, Pair, mean_ranks, median_interval, samples_needed

UNDECIDED = ("not shown worse", "not shown to differ")
TOO_FEW = "too few"
_MEDIAN_COLUMNS = (
    "gap", "igd_plus", "epsilon", "evaluations", "seconds", "cpu_seconds", "hypervolume_ratio",
    "igd_plus_known", "excess",
)  # fmt: skip
_SUMMARY_ORDER = (
    "scenario", "eta", "optimizer", "runs", "measure", "median", "low", "high", "gap", "igd_plus",
    "epsilon", "evaluations", "seconds", "outcome", "reason", "successes", "failed", "stopped",
    "cpu_seconds", "hypervolume_ratio", "igd_plus_known", "excess", "method",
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
        row["method"] = case.methods[name]
        if case.control is not None:
            pair = _pair_with(name, case.pairs) if name != case.control else None
            row |= {column: pair and getattr(pair, column) for column in _RECORD_COLUMNS}
        if case.targets:
            row |= dict.fromkeys(("reached", *_TARGET_COLUMNS))
        row |= {
            column_of_objective(objective): median_of_successes(case, name, objective)
            for objective in case.objectives
        }
        rows.append(row | (_medians(case, name) if name in ranks else {}))
    return rows


def column_of_objective(name: str) -> str:
    """Where summary.csv has the median of an objective."""
    return measure_column(column_of_measure(name), SUMMARY_COLUMNS)


def median_of_successes(case: Case, name: str, objective: str) -> float | None:
    """Give an objective's median over the runs that gave a placement; for fronts, at the knee."""
    runs = filter(is_success, case.rows.get(name, ()))
    values = [run[column_of_measure(objective)] for run in runs]
    return float(np.median(values)) if values else None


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


def pair_rows(comparison: Comparison) -> list[Row]:
    """List every pairwise test: those within a case, then those across scenarios."""
    groups = [(case.scenario, case.eta, case.pairs) for case in comparison.cases]
    return [
        {"scenario": scenario, "eta": eta}
        | {k: v for k, v in asdict(pair).items() if k not in ("least_p", "lacks_samples")}
        for scenario, eta, pairs in [*groups, (None, None, comparison.pairs)]
        for pair in pairs
    ]


def best_of(case: Case) -> list[str]:
    """Name the optimizers with the best median."""
    return _case_leaders(case, _ranks(case))


def _ranks(case: Case) -> dict[str, float]:
    medians = {name: np.array([standing]) for name, standing in standings(case).items()}
    return mean_ranks(medians) if medians else {}


def first_placed(ranks: dict[str, float]) -> list[str]:
    """Name the optimizers that have the best rank."""
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _pair_with(rival: str, pairs: list[Pair]) -> Pair | None:
    return next((pair for pair in pairs if pair.second == rival), None)


def sample_unit(case: Case) -> str:
    """Name what a case's tests count."""
    return "instance" if case.instances else "seed"


def _case_leaders(case: Case, ranks: dict[str, float]) -> list[str]:
    """Name the optimizers that lead a case. One that never kept the limits cannot lead."""
    return [name for name in first_placed(ranks) if any(map(is_success, case.rows[name]))]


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
        reason = f"{TOO_FEW} {sample_unit(case)}s"
        if case.instances and (left_out := len(case.instances) - pair.wins - pair.losses):
            kind = "tie" if left_out == pair.ties else "tied or unfinished one"
            reason += f", with {counted(left_out, kind)} left out"
        return f"{reason}; a test needs {samples_needed(pair, tests, bool(case.instances))}"
    if pair.p_holm is not None and (pair.winner or pair.p_holm >= LEVEL):
        return f"p = {pair.p_holm:.2g}"
    return pair.statement if case.instances or pair.test else "neither varies with the seed"
