"""The runs of a study on one scenario, and how its optimizers stand there."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import weight
from cachopt.objectives.fronts.indicators import Scale
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.study.statistics import Pair

Row = dict[str, Any]
ByRun = dict[str, list[NDArray[np.float64]]]

_EXCESS_DECIMALS = 10  # runs that agree this far differ only by rounding


@dataclass
class Case:
    """The runs of a study on one scenario, at one η if the study has any.

    `rows`, `fronts` and the histories map an optimizer's label to a list, with an entry for each of
    its runs that ended without an error. The front of one that met no limit is empty.

    With `instances`, those lists run through them all. What holds for one network alone, such as
    the `scale` and the `reference_front`, is then that of the first, and there is no `lower_bound`.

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
        The pooled front, of all the study's runs and the exact solver's. With an η it is empty.
    rows : dict of str to list of dict
        The rows of runs.csv.
    fronts : dict of str to list of ndarray
        The scores (points, objectives) that each run ended with.
    histories : dict of str to list of ndarray
        The hypervolume or the objective of each run at the checkpoints. It is empty for a city.
    pairs : list of Pair
        The test of each pair of optimizers, or of the `control` against each rival.
    objectives : tuple of str
        The names of what was minimised.
    known_front : ndarray, (points, 2), or None
        The suite's best known front, if the study compares fronts on a scenario of the suite.
    cpu_checkpoints : ndarray, (checkpoints,)
        The processor seconds at which `cpu_histories` are taken.
    cpu_histories : dict of str to list of ndarray
        The same at those. It is empty in a study by version 0.2.0 or before.
    failed : dict of str to int
        How many runs of each optimizer ended in an error, if any did.
    optimizers : tuple of str
        The labels of all the study's optimizers, also of those that have no result here.
    methods : dict of str to str
        Each label with the name that tables and verdicts use. That adds the repair, the sampling
        or the encoding where the study's optimizers differ in them.
    control : str or None
        The label of the study's control.
    instances : dict of int to Case
        In a study of instances, the runs on each. They have no tests of their own.
    excess_histories : dict
        "evaluations" and "cpu_seconds", each with such histories of the
        excess. It is empty unless the study has instances, a control or a target.
    targets : list of float
        The study's target as an excess, and then the easier ones of its figure.
    runtimes : dict of str to list of ndarray
        The evaluations that each run took to reach each of those; infinite if it never did.
    cpu_runtimes : dict of str to list of ndarray
        The same in processor seconds.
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
    known_front: NDArray[np.float64] | None = field(default=None, kw_only=True)
    cpu_checkpoints: NDArray[np.float64] = field(default_factory=lambda: np.empty(0), kw_only=True)
    cpu_histories: dict[str, list[NDArray[np.float64]]] = field(default_factory=dict, kw_only=True)
    failed: dict[str, int] = field(default_factory=dict, kw_only=True)
    optimizers: tuple[str, ...] = field(default=(), kw_only=True)
    methods: dict[str, str] = field(default_factory=dict, kw_only=True)
    control: str | None = field(default=None, kw_only=True)
    instances: dict[int, "Case"] = field(default_factory=dict, kw_only=True)
    excess_histories: dict[str, ByRun] = field(default_factory=dict, kw_only=True)
    targets: list[float] = field(default_factory=list, kw_only=True)
    runtimes: ByRun = field(default_factory=dict, kw_only=True)
    cpu_runtimes: ByRun = field(default_factory=dict, kw_only=True)

    @property
    def title(self) -> str:
        """How tables and pages name it."""
        return self.scenario if self.eta is None else f"{self.scenario}, η = {weight(self.eta)}"

    @property
    def measure(self) -> str:
        """The column to judge by: "hypervolume", "objective" with an η, or else "excess".

        The last is for a case of `instances`, as their other values cannot be compared.
        """
        return "excess" if self.instances else raw_measure(self)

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
            Each optimizer's label with a value per run in `rows`. It is infinite for a run that
            met no limit, which so ranks last.
        """
        sign = -1 if self.measure == "hypervolume" else 1
        return {
            name: np.array(
                [sign * row[self.measure] if is_success(row) else np.inf for row in rows]
            )
            for name, rows in self.rows.items()
        }


def short_titles(cases: list[Case]) -> list[str]:
    """Give each case's title, without the η if they all have the same."""
    has_one_eta = len({case.eta for case in cases}) == 1
    return [case.scenario if has_one_eta else case.title for case in cases]


def raw_measure(case: Case) -> str:
    """Name the column that says how good a run is on one network."""
    return "hypervolume" if case.eta is None else "objective"


def is_success(row: Row) -> bool:
    """Whether the run gave a placement."""
    return row["status"] == "ok"


def measures(case: Case, optimizer: str, column: str | None = None) -> NDArray[np.float64]:
    """Give one value of each of an optimizer's runs.

    A run that never kept the limits has a hypervolume of 0, and an infinite value in any other
    column.
    """
    values = [row[column or case.measure] for row in case.rows[optimizer]]
    return np.array([np.inf if value is None else value for value in values], dtype=float)


def samples(case: Case, optimizer: str) -> NDArray[np.float64]:
    """Give the independent values of the measure: each run's, or each instance's median."""
    if not case.instances:
        return measures(case, optimizer)
    medians = excess_by_instance(case, optimizer)
    return medians[~np.isnan(medians)]


def has_repeats(case: Case) -> bool:
    """Whether some optimizer has several samples, without which there is no test or interval."""
    return any(len(samples(case, name)) > 1 for name in case.rows)


def excess_by_instance(case: Case, optimizer: str) -> NDArray[np.float64]:
    """Give the median over the seeds on each instance; NaN where there is no run."""
    medians = [
        np.median(measures(part, optimizer, "excess")) if optimizer in part.rows else np.nan
        for part in case.instances.values()
    ]
    return np.round(medians, _EXCESS_DECIMALS)


def standings(case: Case) -> dict[str, float]:
    """Give the values that rank the optimizers, less being better.

    They are the medians or, failing that, the successes.
    """
    losses, is_volume = case.losses(), case.measure == "hypervolume"
    found = [loss for by_seed in losses.values() for loss in by_seed if loss < np.inf]
    nothing = 0.0 if is_volume else max(found, default=0.0)
    ranked = {}
    for name, by_seed in losses.items():
        median = float(np.median(samples(case, name))) * (-1 if is_volume else 1)
        has_median = median < (0 if is_volume else np.inf)
        ranked[name] = (
            median if has_median else nothing + (abs(nothing) or 1) * np.isinf(by_seed).mean()
        )
    return ranked
