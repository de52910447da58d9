"""Indicators and tests from a study's stored runs. Nothing here runs an optimizer."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import weight
from cachopt.fronts.gaps import relative_gap, worst_gap
from cachopt.fronts.indicators import Scale, hypervolume, hypervolume_history
from cachopt.fronts.pareto import non_dominated
from cachopt.model.evaluator import weighted_sum
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.columns import measure_column
from cachopt.scenario import PathLike
from cachopt.study import statistics
from cachopt.study.records import Record, StudyFolder
from cachopt.study.statistics import Pair

RUN_COLUMNS = (
    "scenario", "optimizer", "eta", "seed", "evaluations", "seconds", "objective", "gap",
    "hypervolume", "igd_plus", "epsilon", "outage", "fronthaul", "points", "status",
    "error", "file",
)  # fmt: skip
# runs.csv has these too if any run does. They describe the solution, or a front's knee.
DETAIL_COLUMNS = ("fetched", "bytes_held", "worst_group_outage")
_CHECKPOINTS = 40

Row = dict[str, Any]


@dataclass
class Case:
    """The runs of a study on one scenario, at one η if the study has any.

    `rows`, `fronts` and `histories` map an optimizer's label to a list, with an entry for each of
    its finished runs.

    Attributes
    ----------
    scenario : str
        The scenario's label.
    eta : float or None
        The weight of the first objective, or None where fronts are compared.
    scale : Scale
        Called with scores (points, objectives), it puts them on the scale of the indicators.
    checkpoints : ndarray of int, (checkpoints,)
        The numbers of evaluations at which `histories` are taken.
    lower_bound : float or None
        The proven bound on the objective, if there is one.
    reference_front : ndarray, (points, objectives)
        The best known front, from all runs and the exact solver. With an η it is empty.
    rows : dict of str to list of dict
        The rows of runs.csv.
    fronts : dict of str to list of ndarray
        The scores (points, objectives) that each run ended with.
    histories : dict of str to list of ndarray
        The `measure` of each run at the checkpoints.
    pairs : list of Pair
        The test of each pair of optimizers.
    objectives : tuple of str
        The names of what was minimised.
    """

    scenario: str
    eta: float | None
    scale: Scale
    checkpoints: NDArray[np.int64]
    lower_bound: float | None = None
    reference_front: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    fronts: dict[str, list[NDArray[np.float64]]] = field(default_factory=lambda: defaultdict(list))
    histories: dict[str, list[NDArray[np.float64]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    pairs: list[Pair] = field(default_factory=list)
    objectives: tuple[str, ...] = field(default=PAPER_OBJECTIVES, kw_only=True)

    @property
    def title(self) -> str:
        """How tables and pages name it."""
        return self.scenario if self.eta is None else f"{self.scenario}, η = {weight(self.eta)}"

    @property
    def measure(self) -> str:
        """The column that optimizers are judged by: "hypervolume", or "objective" with an η."""
        return "hypervolume" if self.eta is None else "objective"

    def values(self, optimizer: str, column: str | None = None) -> NDArray[np.float64]:
        """Collect one column of an optimizer's finished runs.

        Parameters
        ----------
        optimizer : str
            Its label in the study.
        column : str, optional
            A numeric column of runs.csv; by default the `measure`.

        Returns
        -------
        ndarray, (runs,)
            The values. Runs that have none are left out.
        """
        values = (row[column or self.measure] for row in self.rows[optimizer])
        return np.array([value for value in values if value is not None], dtype=float)

    def losses(self) -> dict[str, NDArray[np.float64]]:
        """Collect the `measure` of every run, with hypervolume negated so that less is better.

        Returns
        -------
        dict of str to ndarray
            Each optimizer's label with a value per finished run.
        """
        return {name: self.values(name) * (-1 if self.eta is None else 1) for name in self.rows}


@dataclass
class Comparison:
    """The outcome of a study, from `cachopt.compare` or `load`.

    Attributes
    ----------
    manifest : dict
        The plan, as in study.json.
    runs : list of dict
        The rows of runs.csv, failed and missing runs included.
    cases : list of Case
        The runs and tests of each scenario and η.
    mean_ranks : dict of str to float
        Each optimizer's mean rank over the scenarios, the best first. Rank 1 is the best.
    ranked_scenarios : int
        The number of scenarios in those ranks: the ones on which every optimizer has results.
    friedman_p : float or None
        The p-value of Friedman's test over them, or None if it could not be made.
    friedman : str
        The outcome of that test, in words.
    pairs : list of Pair
        The test of each pair of optimizers across the scenarios.
    bound_failures : list of str
        A message for each run of the exact solver that failed, and so gave no gaps.
    versions : dict of str to list of str
        The versions of cachopt, Python and the numerical libraries that the runs used.
    """

    manifest: dict[str, Any] = field(repr=False)
    runs: list[Row] = field(repr=False)
    cases: list[Case] = field(repr=False)
    mean_ranks: dict[str, float]
    ranked_scenarios: int
    friedman_p: float | None
    friedman: str = field(repr=False)
    pairs: list[Pair] = field(repr=False)
    bound_failures: list[str] = field(repr=False)
    versions: dict[str, list[str]] = field(default_factory=dict, repr=False, kw_only=True)

    @property
    def failures(self) -> list[Row]:
        """The runs that ended in an error."""
        return [row for row in self.runs if row["status"] == "failed"]

    @classmethod
    def load(cls, folder: PathLike) -> "Comparison":
        """Analyse the runs that are stored in a study's folder. Nothing is run or written.

        Parameters
        ----------
        folder : str or path
            The `out` of `cachopt.compare`.

        Returns
        -------
        Comparison
            The outcome so far, also of a study that is not finished.

        Raises
        ------
        InputError
            If the folder holds no study, or one of a newer format.
        """
        store = StudyFolder(Path(folder))
        manifest = store.manifest()
        bounds = {
            (one["scenario"], one["eta"]): store.record(one["key"]) or {}
            for one in manifest["bounds"]
        }
        grouped: dict[tuple[str, float | None], list[Row]] = defaultdict(list)
        for entry in manifest["runs"]:
            grouped[entry["scenario"], entry["eta"]].append(entry)

        runs: list[Row] = []
        cases = []
        versions: dict[str, set[str]] = defaultdict(set)
        for (scenario, eta), entries in grouped.items():
            budget = manifest["evaluations"]
            checkpoints = np.unique(
                np.geomspace(min(10, budget), budget, _CHECKPOINTS).round().astype(np.int64)
            )
            scale = Scale(**manifest["scenarios"][scenario]["scale"])
            objectives = tuple(manifest.get("goal", {}).get("objectives", PAPER_OBJECTIVES))
            case = Case(scenario, eta, scale, checkpoints, objectives=objectives)
            runs += _fill(case, entries, store, bounds.get((scenario, eta), {}), versions)
            cases.append(case)

        medians = _medians_by_scenario(cases, list(manifest["optimizers"]))
        ranks = statistics.mean_ranks(medians) if medians else {}
        p, words = statistics.friedman(medians) if len(medians) > 1 else (None, "")
        return cls(
            manifest,
            runs,
            cases,
            dict(sorted(ranks.items(), key=lambda item: item[1])),
            len(next(iter(medians.values()), ())),
            p,
            words,
            statistics.compare_scenarios(medians),
            [f"{name}: {one['error']}" for (name, _), one in bounds.items() if "error" in one],
            versions={name: sorted(used) for name, used in versions.items()},
        )


def _fill(
    case: Case, entries: list[Row], store: StudyFolder, bound: Record, versions: dict[str, set[str]]
) -> list[Row]:
    """Read a case's runs into it and into `versions`, and return a row for each planned run."""
    bounds, rows = dict(bound.get("bounds", ())), []
    case.lower_bound = bounds.get(case.eta)
    if case.eta is None:
        _add_reference_front(case, chain([bound], (store.record(one["key"]) for one in entries)))
    for entry in entries:
        record = store.record(entry["key"])
        row: Row = dict.fromkeys(RUN_COLUMNS) | {key: entry[key] for key in RUN_COLUMNS[:4]}
        rows.append(row)
        if record is None:
            row["status"] = "missing"
            continue
        row["file"] = f"runs/{entry['key']}.json"
        if "error" in record:
            row |= {"status": "failed", "error": record["error"]}
            continue
        for name, version in record.get("versions", {}).items():
            versions[name].add(version)
        points, trace = np.array(record["points"]), np.array(record["trace"])
        row |= {key: record[key] for key in ("evaluations", "seconds")}
        row |= {"status": "ok", "points": len(points)} | _details(record)
        if case.eta is None:
            row |= {
                "hypervolume": hypervolume(points, case.scale),
                "gap": worst_gap(points, bounds),
                **_distances(case, points),
            }
            history = hypervolume_history(trace, case.checkpoints, case.scale)
        else:
            objective = float(weighted_sum(points[0], case.eta))
            gap = None if case.lower_bound is None else relative_gap(objective, case.lower_bound)
            values = record.get("values") or dict(
                zip(case.objectives, points[0].tolist(), strict=True)
            )
            row |= {"objective": objective, "gap": gap}
            row |= {name: values[name] for name in PAPER_OBJECTIVES}
            best = np.r_[np.nan, weighted_sum(trace[:, 1:], case.eta)]
            history = best[np.searchsorted(trace[:, 0], case.checkpoints, side="right")]
        case.rows[entry["optimizer"]].append(row)
        case.fronts[entry["optimizer"]].append(points)
        case.histories[entry["optimizer"]].append(history)

    case.pairs = statistics.compare_samples(case.losses())
    return rows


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


def column_of_measure(name: str) -> str:
    """Where runs.csv has an objective or a limit other than outage and fronthaul."""
    return measure_column(name, (*RUN_COLUMNS, *DETAIL_COLUMNS))


def _add_reference_front(case: Case, records: Iterable[Record | None]) -> None:
    """The front of everything that anyone found. It sets the scale of other objectives."""
    found = [np.array(record["points"]) for record in records if record and "points" in record]
    if found:
        pooled = np.concatenate(found)
        case.reference_front = pooled[non_dominated(pooled)]
        if case.objectives != PAPER_OBJECTIVES:
            case.scale = Scale.around(case.reference_front)


def _distances(case: Case, points: NDArray[np.float64]) -> Row:
    """IGD+ and additive epsilon, to the reference front."""
    scaled, reference = case.scale(points), case.scale(case.reference_front)
    return {
        "igd_plus": float(moocore.igd_plus(scaled, ref=reference)),
        "epsilon": float(moocore.epsilon_additive(scaled, ref=reference)),
    }


def _medians_by_scenario(
    cases: list[Case], optimizers: list[str]
) -> dict[str, NDArray[np.float64]]:
    """One loss per optimizer and scenario, over the scenarios on which they all have results.

    The η of one scenario are not independent trials, so their losses, each as a share of the
    largest median, are averaged.
    """
    present = [name for name in optimizers if any(name in case.rows for case in cases)]
    partial = {case.scenario for case in cases if len(case.rows) < len(present) or not present}
    by_scenario = defaultdict(list)
    for case in cases:
        if case.scenario not in partial:
            losses = case.losses()
            medians = np.array([np.median(losses[name]) for name in present])
            by_scenario[case.scenario].append(
                medians if case.eta is None else medians / (medians.max() or 1)
            )
    table = np.array([np.mean(rows, axis=0) for rows in by_scenario.values()])
    return dict(zip(present, table.T, strict=True)) if by_scenario else {}
