"""The outcome of a whole study, from its stored runs. Nothing here runs an optimizer."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.scenario import PathLike
from cachopt.study import statistics
from cachopt.study.case import Case, Row, excess_by_instance, standings
from cachopt.study.reading import read_case
from cachopt.study.records import Record, StudyFolder
from cachopt.study.statistics import Pair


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
        Each optimizer's mean rank over the scenarios, the best first. Rank 1 is the best. In a
        study of instances, the ranks and the tests below are over the instances.
    ranked_scenarios : int
        The number of scenarios in those ranks: the ones on which every optimizer has results.
    friedman_p : float or None
        The p-value of Friedman's test over them, or None if it could not be made.
    friedman : str
        The outcome of that test, in words.
    pairs : list of Pair
        The test of each pair of optimizers across the scenarios, or of the control's pairs.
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
        bounds: dict[tuple[str, float | None], dict[int | None, Record]] = defaultdict(dict)
        for entry in manifest["bounds"]:
            record = store.record(entry["key"]) or {}
            bounds[entry["scenario"], entry["eta"]][entry.get("instance")] = record
        grouped: dict[tuple[str, float | None], list[Row]] = defaultdict(list)
        for entry in manifest["runs"]:
            grouped[entry["scenario"], entry["eta"]].append(entry)

        runs: list[Row] = []
        cases = []
        versions: dict[str, set[str]] = defaultdict(set)
        for place, entries in grouped.items():
            case, rows = read_case(manifest, entries, store, bounds.get(place, {}), versions)
            cases.append(case)
            runs += rows

        present = [
            name for name in manifest["optimizers"] if any(name in case.rows for case in cases)
        ]
        lacking = {case.scenario for case in cases if len(case.rows) < len(present) or not present}
        whole, unit = [case for case in cases if case.scenario not in lacking], trial_unit(cases)
        results = (_by_instance if unit == "instance" else _by_scenario)(whole, present)
        ranks = statistics.mean_ranks(results) if results else {}
        p, words = statistics.friedman(results, unit) if len(results) > 1 else (None, "")
        return cls(
            manifest,
            runs,
            cases,
            dict(sorted(ranks.items(), key=lambda item: item[1])),
            len({case.scenario for case in whole}),
            p,
            words,
            statistics.compare_trials(results, unit, manifest.get("control")),
            [
                f"{name}: {record['error']}"
                for (name, _), records in bounds.items()
                for record in records.values()
                if "error" in record
            ],
            versions={name: sorted(used) for name, used in versions.items()},
        )


def trial_unit(cases: list[Case]) -> str:
    """Name what counts as one trial in the overall tests."""
    return "instance" if cases[0].instances else "scenario"


def _by_scenario(cases: list[Case], optimizers: list[str]) -> dict[str, NDArray[np.float64]]:
    """Give each optimizer one loss for each scenario.

    The η of one scenario are not independent trials, so their losses, each as a share of the
    largest, are averaged.
    """
    by_scenario = defaultdict(list)
    for case in cases:
        standing = np.array(list(map(standings(case).get, optimizers)))
        by_scenario[case.scenario].append(
            standing if case.eta is None else standing / (np.abs(standing).max() or 1)
        )
    table = np.array([np.mean(rows, axis=0) for rows in by_scenario.values()])
    return dict(zip(optimizers, table.T, strict=True)) if by_scenario else {}


def _by_instance(cases: list[Case], optimizers: list[str]) -> dict[str, NDArray[np.float64]]:
    """Give each optimizer its mean excess over the cases, for each instance that has all results.

    One number draws related networks in every case, so those are not independent trials.
    """
    if not cases:
        return {}
    by_case = [
        statistics.with_finite_last({name: excess_by_instance(case, name) for name in optimizers})
        for case in cases
    ]
    table = np.mean([list(by_optimizer.values()) for by_optimizer in by_case], axis=0)
    table = table[:, ~np.isnan(table).any(axis=0)]
    return dict(zip(optimizers, table, strict=True)) if table.size else {}
