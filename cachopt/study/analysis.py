"""The outcome of a whole study, from its stored runs. Nothing here runs an optimizer."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cachopt.scenario import PathLike
from cachopt.study.case import Case, Row
from cachopt.study.ranking import rank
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
        Each optimizer's mean rank, the best first. The optimizers are ranked in each case, and in
        a study of instances on each instance of it. Rank 1 is the best.
    ranked_scenarios : int
        The number of scenarios in those ranks: the ones on which every optimizer has results.
    friedman_p : float or None
        The p-value of Friedman's test over the scenarios or the instances, if it could be made.
    friedman : str
        The outcome of that test, in words.
    pairs : list of Pair
        The test of each pair of optimizers across those, or of the control's pairs. It is empty
        if there is only one of them.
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

        return cls(
            manifest,
            runs,
            cases,
            *rank(cases, manifest),
            [
                f"{name}: {record['error']}"
                for (name, _), records in bounds.items()
                for record in records.values()
                if "error" in record
            ],
            versions={name: sorted(used) for name, used in versions.items()},
        )
