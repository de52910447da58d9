"""A placement with its scores."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError, suggestion
from cachopt.fronts.gaps import is_refuted, relative_gap
from cachopt.io.atomic import check_writable
from cachopt.io.formats.placement_file import write_placement
from cachopt.model import Placement
from cachopt.model.evaluator import check_eta, weighted_sum
from cachopt.model.holders import weighted_counts
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal, check_weighable
from cachopt.scenario import PathLike, Scenario, has_only_our_classes


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution:
    """A placement with its scores.

    Attributes
    ----------
    outage : float
        The share of requests that fail because the signal is too weak.
    fronthaul : float
        The share of requests, or of their bytes, for files that no site holds.
    objective : float or None
        η · outage + (1 − η) · fronthaul, or the same of two other `objectives`, if there is an η.
    lower_bound : float or None
        A value that no placement's objective is below, if one was proven.
    measures : dict of str to float
        The value of each other objective or limit in use.
    objectives : tuple of str
        The names of what was minimised.
    ranked : Placement
        The placement by popularity rank. `placement` has it by id.
    scenario : Scenario
        The scenario that it was scored in.
    """

    outage: float
    fronthaul: float
    objective: float | None = None
    lower_bound: float | None = None
    measures: dict[str, float] = field(default_factory=dict, hash=False)
    objectives: tuple[str, ...] = PAPER_OBJECTIVES
    ranked: Placement
    scenario: Scenario = field(compare=False)

    @property
    def placement(self) -> dict[str, list[str]]:
        """Each site's id with the ids of the files it holds."""
        return self.scenario.placement_to_ids(self.ranked)

    @property
    def bytes_held(self) -> dict[str, int] | None:
        """Each site's id with the bytes that it holds. It is None if the files have no sizes."""
        sites, sizes = self.scenario.sites, self.scenario.catalog.sizes
        if sizes is None:
            return None
        held = weighted_counts(self.ranked.by_file(), sizes, len(sites))
        return dict(zip(sites.ids, held.tolist(), strict=True))

    @property
    def fetched(self) -> int | None:
        """What is new beside the current placement: copies or, if the capacities are, bytes.

        It is None if the scenario has no current placement.
        """
        if self.scenario.rules.current is None:
            return None
        return int(self.scenario.feasibility.fetched(self.ranked.by_file()))

    @property
    def group_outage(self) -> dict[str, float] | None:
        """Each group's name with the share of its own requests that fail.

        It is None without groups, or if the scenario has classes of your own.
        """
        if not self.scenario.groups or not has_only_our_classes(self.scenario):
            return None
        outage = self.scenario.evaluator.group_outage(self.ranked)
        return dict(zip(self.scenario.groups, outage.tolist(), strict=True))

    @property
    def gap(self) -> float | None:
        """How far above the optimum it can be: (objective − lower_bound) / |lower_bound|.

        It is None without a bound, or if only the bound is 0.
        """
        if self.objective is None or self.lower_bound is None:
            return None
        return relative_gap(self.objective, self.lower_bound)

    def value(self, name: str) -> float:
        """Look up outage, fronthaul or one of the `measures`.

        Parameters
        ----------
        name : str
            As in `objectives` or `limits`.

        Returns
        -------
        float
            Its value for this placement.

        Raises
        ------
        InputError
            If it was not measured.
        """
        known = {"outage": self.outage, "fronthaul": self.fronthaul, **self.measures}
        if name not in known:
            raise InputError(f"{name!r} was not measured; {suggestion(str(name), known)}")
        return known[name]

    def at(self, eta: float | None, lower_bound: float | None = None) -> "Solution":
        """Give this solution its objective for a weight.

        Parameters
        ----------
        eta : float or None
            The weight of the first of two objectives, from 0 to 1. None changes nothing.
        lower_bound : float, optional
            A proven bound for that weight. One that this very solution is below is dropped.

        Returns
        -------
        Solution
            A copy with that `objective` and `lower_bound`.
        """
        if eta is None:
            return self
        check_weighable(self.objectives)
        scores = np.array([self.value(name) for name in self.objectives])
        objective = float(weighted_sum(scores, check_eta(eta)))
        if lower_bound is None or is_refuted(lower_bound, objective):
            return replace(self, objective=objective, lower_bound=None)
        return replace(self, objective=objective, lower_bound=min(lower_bound, objective))

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain data, as it stands in result.json.

        Returns
        -------
        dict
            The scores that it has, and "placement" by id.
        """
        names = ["outage", "fronthaul", "objective", "lower_bound", "gap"]
        names += ["measures"] * bool(self.measures)
        names += ["fetched", "bytes_held", "group_outage", "placement"]
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the placement as CSV, with a row for each copy of a file.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool, optional
            Whether an existing file may be replaced.

        Raises
        ------
        InputError
            If the file exists and `overwrite` is not set, or it cannot be written.
        """
        check_writable([Path(path)], overwrite)
        write_placement(Path(path), self.placement)

    def __repr__(self) -> str:
        names = ["outage", "fronthaul", "objective", "lower_bound"]
        names += ["measures"] * bool(self.measures)
        return f"Solution({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def solution_of(
    scenario: Scenario, goal: Goal, placement: Placement, values: NDArray[np.float64]
) -> Solution:
    """From the placement's value for each of the goal's names."""
    return Solution(
        outage=float(values[goal.names.index("outage")]),
        fronthaul=float(values[goal.names.index("fronthaul")]),
        measures=measures_of(goal, values),
        objectives=goal.objectives,
        ranked=placement,
        scenario=scenario,
    )


def measures_of(goal: Goal, values: NDArray[np.float64]) -> dict[str, float]:
    """The values but outage and fronthaul, by name."""
    return {name: float(values[goal.names.index(name)]) for name in goal.measures}
