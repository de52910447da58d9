"""The outcome of a whole study, from its stored runs. Nothing here runs an optimizer."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.scenario import PathLike
from cachopt.study import statistics
from cachopt.study.case import Case, Row, standings
from cachopt.study.reading import read_case
from cachopt.study.records import StudyFolder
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
        for place, entries in grouped.items():
            case, rows = read_case(manifest, entries, store, bounds.get(place, {}), versions)
            cases.append(case)
            runs += rows

        medians = _standings_by_scenario(cases, list(manifest["optimizers"]))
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


def _standings_by_scenario(
    cases: list[Case], optimizers: list[str]
) -> dict[str, NDArray[np.float64]]:
    """One loss per optimizer and scenario, over the scenarios on which they all have results.

    The η of one scenario are not independent trials, so their losses, each as a share of the
    largest, are averaged.
    """
    present = [name for name in optimizers if any(name in case.rows for case in cases)]
    partial = {case.scenario for case in cases if len(case.rows) < len(present) or not present}
    by_scenario = defaultdict(list)
    for case in cases:
        if case.scenario not in partial:
            own = np.array(list(map(standings(case).get, present)))
            by_scenario[case.scenario].append(
                own if case.eta is None else own / (np.abs(own).max() or 1)
            )
    table = np.array([np.mean(rows, axis=0) for rows in by_scenario.values()])
    return dict(zip(present, table.T, strict=True)) if by_scenario else {}
