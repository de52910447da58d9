"""From a study's stored runs to its rows and indicators."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import weighted_sum
from cachopt.objectives.fronts.gaps import is_refuted, relative_gap, worst_gap
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.objectives.fronts.pareto import knee, non_dominated
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.points import measure_column
from cachopt.study.case import Case, Row
from cachopt.study.excess import Yardstick, measure_history, targets_from
from cachopt.study.methods import method_names
from cachopt.study.ranking import tests_within
from cachopt.study.records import Record, StudyFolder
from cachopt.study.study_file import BUDGET_KEYS

RUN_COLUMNS = (
    "scenario", "optimizer", "eta", "seed", "evaluations", "seconds", "objective", "gap",
    "hypervolume", "igd_plus", "epsilon", "outage", "fronthaul", "points", "status",
    "error", "file", "stopped", "cpu_seconds", "hypervolume_ratio", "igd_plus_known", "lookups",
    "instance", "excess", "evaluations_to_target", "seconds_to_target",
)  # fmt: skip
# runs.csv has these too if any run does. They describe the solution, or a front's knee.
DETAIL_COLUMNS = ("fetched", "bytes_held", "worst_group_outage")
SUMMARY_COLUMNS = (
    "runs", "measure", "median", "low", "high", "outcome", "successes", "failed", "reason",
    "wins", "ties", "losses", "reached", "method",
)  # fmt: skip
_CHECKPOINTS = 40


def read_case(
    manifest: dict[str, Any],
    entries: list[Row],
    store: StudyFolder,
    bounds: dict[int | None, Record],
    versions: dict[str, set[str]],
) -> tuple[Case, list[Row]]:
    """Read the case of these planned runs, with a row for each. Their `versions` are added.

    `bounds` has the exact solver's record for each instance, or for None in a study without any.
    """
    by_instance: dict[int | None, list[Row]] = defaultdict(list)
    for entry in entries:
        by_instance[entry.get("instance")].append(entry)
    readers = {
        instance: _InstanceReader(manifest, runs, store, bounds.get(instance, {}))
        for instance, runs in by_instance.items()
    }
    checkpoints, rows = _checkpoints(manifest, readers.values()), []
    for reader in readers.values():
        reader.case.checkpoints, reader.case.cpu_checkpoints = checkpoints
        rows += reader.read_runs(versions)
    if None in readers:
        case = readers[None].case
    else:
        case = _joined({instance or 0: reader.case for instance, reader in readers.items()})
    case.pairs = tests_within(case)
    return case, rows


def has_varying_budgets(manifest: dict[str, Any]) -> bool:
    """Whether an optimizer or a case has another budget than the study's."""
    swept = [key for facts in manifest["scenarios"].values() for key in facts.get("swept", ())]
    has_own = any("budget" in optimizer for optimizer in manifest["optimizers"].values())
    return has_own or not set(swept).isdisjoint(BUDGET_KEYS)


def is_timed(manifest: dict[str, Any], runs: list[Row]) -> bool:
    """Whether the study has a budget in time, or time ended some of its runs."""
    parts = [*manifest["scenarios"].values(), *manifest["optimizers"].values()]
    budgets = [manifest, *(part.get(key, {}) for part in parts for key in ("swept", "budget"))]
    return any(budget.get("cpu_seconds") for budget in budgets) or any(
        run["stopped"] == "time-limit" for run in runs
    )


def swept_cells(manifest: dict[str, Any], scenario: str, optimizer: str) -> Row:
    """The value of every key that the study sweeps, by column; None where it does not apply."""
    parts = [*manifest["scenarios"].values(), *manifest["optimizers"].values()]
    swept = manifest["scenarios"][scenario].get("swept", {})
    swept = swept | manifest["optimizers"][optimizer].get("swept", {})
    taken = {*RUN_COLUMNS, *DETAIL_COLUMNS, *SUMMARY_COLUMNS}
    taken |= {*manifest.get("goal", {}).get("measures", ())}
    keys = dict.fromkeys(key for part in parts for key in part.get("swept", ()))
    return {f"sweep.{key}" if key in taken else key: swept.get(key) for key in keys}


def column_of_measure(name: str) -> str:
    """Where runs.csv has the value of an objective or a limit."""
    if name in PAPER_OBJECTIVES:
        return name
    return measure_column(name, (*RUN_COLUMNS, *DETAIL_COLUMNS))


def _checkpoints(
    manifest: dict[str, Any], readers: Collection["_InstanceReader"]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Spread the evaluations, and the processor seconds, at which the histories are taken."""
    budget = manifest["evaluations"]
    if manifest.get("cpu_seconds") or has_varying_budgets(manifest):
        budget = max(reader.most_evaluations for reader in readers)
    evaluations = np.unique(np.geomspace(min(10, budget), budget, _CHECKPOINTS).round())
    # The times in a timeline are rounded, so the last may be a little later than the run's.
    seconds = max(reader.most_cpu_seconds for reader in readers) + 1e-4
    return evaluations.astype(np.int64), np.geomspace(0.003, 1, _CHECKPOINTS) * seconds


def _joined(instances: dict[int, Case]) -> Case:
    """Make one case of the runs on all instances."""
    parts = list(instances.values())

    def chained(tables: list[dict[str, list[Any]]]) -> dict[str, list[Any]]:
        names = [name for name in parts[0].optimizers if any(name in table for table in tables)]
        return {name: [run for table in tables for run in table.get(name, ())] for name in names}

    lists = ("rows", "fronts", "histories", "cpu_histories", "runtimes", "cpu_runtimes")
    by_run: dict[str, Any] = {key: chained([getattr(part, key) for part in parts]) for key in lists}
    return replace(
        parts[0],
        **by_run,
        lower_bound=None,
        instances=instances,
        failed=dict(sum((Counter(part.failed) for part in parts), Counter())),
        excess_histories={
            axis: chained([part.excess_histories[axis] for part in parts])
            for axis in parts[0].excess_histories
        },
    )


class _InstanceReader:
    """Reads the runs on one network at one η into its `case`.

    It begins with what they decide together: the pooled front, the scale and the best value.
    """

    def __init__(
        self, manifest: dict[str, Any], entries: list[Row], store: StudyFolder, bound: Record
    ) -> None:
        self._manifest, self._entries, self._store = manifest, entries, store
        scenario, eta, instance = (entries[0].get(key) for key in ("scenario", "eta", "instance"))
        facts = manifest["scenarios"][scenario]
        if instance is not None:
            facts = facts | facts["instances"][str(instance)] | {"instance": instance}
        self._facts, self._bounds = facts, dict(bound.get("bounds", ()))
        objectives = tuple(manifest.get("goal", {}).get("objectives", PAPER_OBJECTIVES))
        pooled = np.array(bound.get("points", [])).reshape(-1, len(objectives))
        self.most_evaluations, self.most_cpu_seconds = 1, 0.0
        for record in (store.record(entry["key"]) or {} for entry in entries):
            pooled = np.vstack([pooled, *record.get("points", [])])
            self.most_evaluations = max(self.most_evaluations, record.get("evaluations", 0))
            self.most_cpu_seconds = max(self.most_cpu_seconds, record.get("cpu_seconds", 0))
        has_points = len(pooled) > 0
        pooled = pooled[non_dominated(pooled)] if has_points else pooled

        if manifest.get("scale") or objectives == PAPER_OBJECTIVES:
            scale = Scale.from_record(facts)
        else:
            scale = Scale.around(pooled if has_points else np.zeros((1, len(objectives))))
        known = np.array(facts["best_known_front"]) if "best_known_front" in facts else None
        if eta is not None:
            of_suite = dict(facts.get("best_known", ())).get(eta)
            best = weighted_sum(pooled, eta).min(initial=np.inf if of_suite is None else of_suite)
            self._yardstick = Yardstick(eta, float(best) if has_points else 0.0, scale)
        else:
            self._yardstick = Yardstick.of_fronts(pooled if has_points else scale.ends, known)
        control, target = manifest.get("control"), manifest.get("target")
        shows_excess = (instance, control, target) != (None, None, None)
        self.case = Case(
            entries[0]["scenario"],
            eta,
            scale,
            np.empty(0, dtype=np.int64),
            self._bounds.get(eta),
            reference_front=pooled if eta is None else pooled[:0],
            objectives=objectives,
            known_front=known,
            optimizers=tuple(manifest["optimizers"]),
            methods=method_names(manifest["optimizers"]),
            control=control,
            excess_histories={"evaluations": {}, "cpu_seconds": {}} if shows_excess else {},
            targets=targets_from(target, eta),
        )

    def read_runs(self, versions: dict[str, set[str]]) -> list[Row]:
        """Add every run to the case, and give a row for each."""
        case, rows = self.case, []
        for entry in self._entries:
            name, record = entry["optimizer"], self._store.record(entry["key"])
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
                row |= self._add_outcome(name, record) | self._add_course(name, record)
                case.rows[name].append(row)
            row["file"] = None if record is None else f"runs/{entry['key']}.json"
            row["instance"] = self._facts.get("instance")
            row |= swept_cells(self._manifest, case.scenario, name)
        return rows

    def _add_outcome(self, name: str, record: Record) -> Row:
        """Add the front of a run that ended well, and return its figures."""
        case = self.case
        points = np.array(record.get("points", [])).reshape(-1, len(case.objectives))
        case.fronts[name].append(points)
        effort = ("evaluations", "lookups", "seconds", "stopped", "cpu_seconds")
        row = {key: record.get(key) for key in effort}
        row |= {"status": "ok" if len(points) else "infeasible", "points": len(points)}
        row |= {"error": record.get("infeasible"), **_details(record)}
        row["excess"] = self._yardstick.excess(points) if len(points) else None
        if len(points):
            at_knee = dict(zip(case.objectives, points[knee(points)].tolist(), strict=True))
            row |= {name: record.get("values", at_knee)[name] for name in PAPER_OBJECTIVES}
        if case.eta is None:
            return row | _indicators(case, points, self._bounds)
        return row | (_weighted_figures(case, points[0]) if len(points) else {})

    def _add_course(self, name: str, record: Record) -> Row:
        """Add its histories, and return when it reached the target."""
        case = self.case
        trace = np.array(record.get("trace", [])).reshape(-1, 1 + len(case.objectives))
        evaluations, seconds = np.array([[0, -np.inf], *record.get("timeline", ())]).T
        axes = {}
        if "pools" not in self._facts:  # a city's pools run one by one
            axes["evaluations"] = case.histories, case.checkpoints
        if "timeline" in record:
            last_before = np.searchsorted(seconds, case.cpu_checkpoints, side="right") - 1
            axes["cpu_seconds"] = case.cpu_histories, evaluations[last_before]
        for axis, (histories, done) in axes.items():
            histories.setdefault(name, []).append(
                measure_history(trace, done, case.eta, case.scale)
            )
            if case.excess_histories:
                own = case.excess_histories[axis].setdefault(name, [])
                own.append(self._yardstick.history(trace, done))
        if not case.targets:
            return {}
        needed = self._yardstick.runtimes(trace, case.targets)
        batches = np.minimum(np.searchsorted(evaluations, needed), len(seconds) - 1)
        taken = np.where(needed < np.inf, seconds[batches], np.inf)
        case.runtimes.setdefault(name, []).append(needed)
        case.cpu_runtimes.setdefault(name, []).append(taken)
        if needed[0] == np.inf:
            return {}
        return {"evaluations_to_target": int(needed[0]), "seconds_to_target": float(taken[0])}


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


def _weighted_figures(case: Case, point: NDArray[np.float64]) -> Row:
    assert case.eta is not None
    objective, bound = float(weighted_sum(point, case.eta)), case.lower_bound
    gap = None if bound is None or is_refuted(bound, objective) else relative_gap(objective, bound)
    return {"objective": objective, "gap": gap}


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
