"""From a study's stored runs to its rows and indicators."""

from collections.abc import Iterable
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from cachopt.fronts.gaps import is_refuted, relative_gap, worst_gap
from cachopt.fronts.indicators import Scale, hypervolume, hypervolume_history
from cachopt.fronts.pareto import non_dominated
from cachopt.model.evaluator import weighted_sum
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.columns import measure_column
from cachopt.study import statistics
from cachopt.study.case import Case, Row
from cachopt.study.records import Record, StudyFolder

RUN_COLUMNS = (
    "scenario", "optimizer", "eta", "seed", "evaluations", "seconds", "objective", "gap",
    "hypervolume", "igd_plus", "epsilon", "outage", "fronthaul", "points", "status",
    "error", "file", "stopped", "cpu_seconds", "hypervolume_ratio", "igd_plus_known", "lookups",
)  # fmt: skip
# runs.csv has these too if any run does. They describe the solution, or a front's knee.
DETAIL_COLUMNS = ("fetched", "bytes_held", "worst_group_outage")
_SUMMARY_COLUMNS = (
    "runs", "measure", "median", "low", "high", "outcome", "successes", "failed", "reason",
)  # fmt: skip
_CHECKPOINTS = 40


def read_case(
    manifest: dict[str, Any],
    entries: list[Row],
    store: StudyFolder,
    bound: Record,
    versions: dict[str, set[str]],
) -> tuple[Case, list[Row]]:
    """The case of these planned runs, and a row for each. Their `versions` are added."""
    case = _empty_case(
        manifest, entries, (store.record(one["key"]) or {} for one in entries), bound
    )
    bounds, rows = dict(bound.get("bounds", ())), []
    has_history = "pools" not in manifest["scenarios"][case.scenario]  # pools run one by one
    case.lower_bound = bounds.get(case.eta)
    for entry in entries:
        name, record = entry["optimizer"], store.record(entry["key"])
        row: Row = dict.fromkeys(RUN_COLUMNS) | {key: entry[key] for key in RUN_COLUMNS[:4]}
        rows.append(row)
        if record is None:
            row["status"] = "missing"
        elif "error" in record:
            row |= {"status": "failed", "error": record["error"]}
            case.failed[name] = case.failed.get(name, 0) + 1
        else:
            for library, version in record.get("versions", {}).items():
                versions[library].add(version)
            row |= _add_run(case, name, record, bounds, has_history)
            case.rows[name].append(row)
        row["file"] = None if record is None else f"runs/{entry['key']}.json"
        row |= swept_cells(manifest, case.scenario, name)
    case.pairs = statistics.compare_samples(case.losses())
    return case, rows


def swept_cells(manifest: dict[str, Any], scenario: str, optimizer: str) -> Row:
    """The value of every key that the study sweeps, by column; None where it does not apply."""
    parts = [*manifest["scenarios"].values(), *manifest["optimizers"].values()]
    own = manifest["scenarios"][scenario].get("swept", {})
    own = own | manifest["optimizers"][optimizer].get("swept", {})
    taken = {*RUN_COLUMNS, *DETAIL_COLUMNS, *_SUMMARY_COLUMNS}
    taken |= {*manifest.get("goal", {}).get("measures", ())}
    keys = dict.fromkeys(key for part in parts for key in part.get("swept", ()))
    return {f"sweep.{key}" if key in taken else key: own.get(key) for key in keys}


def column_of_measure(name: str) -> str:
    """Where runs.csv has an objective or a limit other than outage and fronthaul."""
    return measure_column(name, (*RUN_COLUMNS, *DETAIL_COLUMNS))


def _empty_case(
    manifest: dict[str, Any], entries: list[Row], records: Iterable[Record], bound: Record
) -> Case:
    """With what all runs together decide: the pooled front, the scale and the checkpoints."""
    scenario, eta = entries[0]["scenario"], entries[0]["eta"]
    facts = manifest["scenarios"][scenario]
    objectives = tuple(manifest.get("goal", {}).get("objectives", PAPER_OBJECTIVES))
    pooled = np.array(bound.get("points", [])).reshape(-1, len(objectives))
    evaluations, cpu_seconds = 1, 0.0
    for record in records:
        pooled = np.vstack([pooled, *record.get("points", [])])
        evaluations = max(evaluations, record.get("evaluations", 0))
        cpu_seconds = max(cpu_seconds, record.get("cpu_seconds", 0))
    pooled = pooled[non_dominated(pooled)] if len(pooled) else pooled

    if manifest.get("scale") or objectives == PAPER_OBJECTIVES:
        scale = Scale.from_record(facts)
    else:
        scale = Scale.around(pooled if len(pooled) else np.zeros((1, len(objectives))))
    budget = evaluations if manifest.get("cpu_seconds") else manifest["evaluations"]
    checkpoints = np.unique(np.geomspace(min(10, budget), budget, _CHECKPOINTS).round())
    return Case(
        scenario,
        eta,
        scale,
        checkpoints.astype(np.int64),
        reference_front=pooled if eta is None else pooled[:0],
        objectives=objectives,
        known_front=np.array(facts["best_known_front"]) if "best_known_front" in facts else None,
        # The times in a timeline are rounded, so the last may be a little later than the run's.
        cpu_checkpoints=np.geomspace(0.003, 1, _CHECKPOINTS) * (cpu_seconds + 1e-4),
    )


def _add_run(
    case: Case, name: str, record: Record, bounds: dict[float, float], has_history: bool
) -> Row:
    """Add the front and the histories of a run that ended well, and return its figures."""
    objectives = len(case.objectives)
    points = np.array(record.get("points", [])).reshape(-1, objectives)
    trace = np.array(record.get("trace", [])).reshape(-1, 1 + objectives)
    case.fronts[name].append(points)
    if has_history:
        case.histories[name].append(_history(case, trace, case.checkpoints))
    if "timeline" in record:
        evaluations, seconds = np.array([[0, -np.inf], *record["timeline"]]).T
        done = evaluations[np.searchsorted(seconds, case.cpu_checkpoints, side="right") - 1]
        case.cpu_histories.setdefault(name, []).append(_history(case, trace, done))

    effort = ("evaluations", "lookups", "seconds", "stopped", "cpu_seconds")
    row = {key: record.get(key) for key in effort}
    row |= {"status": "ok" if len(points) else "infeasible", "points": len(points)}
    row |= {"error": record.get("infeasible"), **_details(record)}
    if case.eta is None:
        return row | _indicators(case, points, bounds)
    return row | (_weighted_figures(case, points[0], record) if len(points) else {})


def _history(case: Case, trace: NDArray[np.float64], evaluations: np.ndarray) -> np.ndarray:
    if case.eta is None:
        return hypervolume_history(trace, evaluations, case.scale)
    best = np.r_[np.nan, weighted_sum(trace[:, 1:], case.eta)]
    return best[np.searchsorted(trace[:, 0], evaluations, side="right")]


def _indicators(case: Case, points: NDArray[np.float64], bounds: dict[float, float]) -> Row:
    known = case.known_front
    if not len(points):
        return {"hypervolume": 0.0}
    scaled, pooled = case.scale(points), case.scale(case.reference_front)
    row = {
        "hypervolume": hypervolume(points, case.scale),
        "gap": worst_gap(points, bounds),
        "igd_plus": float(moocore.igd_plus(scaled, ref=pooled)),
        "epsilon": float(moocore.epsilon_additive(scaled, ref=pooled)),
    }
    if known is not None:
        scale = Scale.around(known)
        row["hypervolume_ratio"] = hypervolume(points, scale) / hypervolume(known, scale)
        row["igd_plus_known"] = float(moocore.igd_plus(scale(points), ref=scale(known)))
    return row


def _weighted_figures(case: Case, point: NDArray[np.float64], record: Record) -> Row:
    assert case.eta is not None
    objective, bound = float(weighted_sum(point, case.eta)), case.lower_bound
    gap = None if bound is None or is_refuted(bound, objective) else relative_gap(objective, bound)
    values = record.get("values") or dict(zip(case.objectives, point.tolist(), strict=True))
    return {"objective": objective, "gap": gap} | {name: values[name] for name in PAPER_OBJECTIVES}


def _details(record: Record) -> Row:
    values = (
        record.get("fetched"),
        sum(record["bytes_held"].values()) if "bytes_held" in record else None,
        max(record.get("group_outage", {}).values(), default=None),
    )
    details = dict(zip(DETAIL_COLUMNS, values, strict=True))
    for name, value in record.get("values", {}).items():
        if name not in PAPER_OBJECTIVES:
            details[column_of_measure(name)] = value
    return {key: value for key, value in details.items() if value is not None}
