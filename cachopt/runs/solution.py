"""A placement with its scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError, suggestion
from cachopt.io.atomic import check_writable
from cachopt.io.formats.placement_file import write_placement
from cachopt.model import Placement
from cachopt.model.evaluator import check_eta, weighted_sum
from cachopt.model.placing.holders import weighted_counts
from cachopt.objectives.fronts.gaps import is_refuted, relative_gap
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal, check_weighable
from cachopt.scenario import City, PathLike, Scenario, has_only_our_classes, pools_of
from cachopt.scenario.stored import guarding_inputs_of


def _fetched(pool: Scenario, ranked: Placement) -> int | None:
    return None if pool.rules.current is None else int(pool.feasibility.fetched(ranked.by_file()))


def _bytes_held(pool: Scenario, ranked: Placement) -> dict[str, int] | None:
    if pool.catalog.sizes is None:
        return None
    held = weighted_counts(ranked.by_file(), pool.catalog.sizes, len(pool.sites))
    return dict(zip(pool.sites.ids, held.tolist(), strict=True))


def _site_sizes(pool: Scenario, ranked: Placement) -> dict[str, int] | None:
    if pool.sites.total_capacity is None:
        return None
    return dict(zip(pool.sites.ids, pool.feasibility.loads_of_runs(ranked).tolist(), strict=True))


def _group_outage(pool: Scenario, ranked: Placement) -> dict[str, float] | None:
    if not pool.groups or not has_only_our_classes(pool):
        return None
    return dict(zip(pool.groups, pool.evaluator.group_outage(ranked).tolist(), strict=True))


DETAILS: dict[str, Callable[[Scenario, Placement], Any]] = {
    "fetched": _fetched,
    "bytes_held": _bytes_held,
    "site_sizes": _site_sizes,
    "group_outage": _group_outage,
    "placement": lambda pool, ranked: pool.placement_to_ids(ranked),
}
"""By their names in a `Solution`, and in the order of result.json."""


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
    ranked : Placement or None
        The placement by popularity rank. `placement` has it by id. It is None for a city, where
        each pool has its own ranks.
    scenario : Scenario or City
        The scenario that it was scored in.
    """

    outage: float
    fronthaul: float
    objective: float | None = None
    lower_bound: float | None = None
    measures: dict[str, float] = field(default_factory=dict, hash=False)
    objectives: tuple[str, ...] = PAPER_OBJECTIVES
    ranked: Placement | None
    scenario: Scenario | City = field(compare=False)
    # A city's details are kept, since working them out again would take every pool's scenario.
    _details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    _eta: float | None = field(default=None, compare=False)  # as given to `at`

    def _detail(self, name: str) -> Any:
        if self.ranked is None:
            return self._details.get(name)
        return DETAILS[name](*one_pool_of(self, name))

    @property
    def placement(self) -> dict[str, list[str]]:
        """Each site's id with the ids of the files it holds."""
        return {site: list(items) for site, items in self._detail("placement").items()}

    @property
    def bytes_held(self) -> dict[str, int] | None:
        """Each site's id with the bytes that it holds. It is None if the files have no sizes."""
        return self._detail("bytes_held")

    @property
    def site_sizes(self) -> dict[str, int] | None:
        """Each site's id with the capacity that it needs, if the scenario has a total capacity.

        That is in files or, if the capacities are, in bytes.
        """
        return self._detail("site_sizes")

    @property
    def fetched(self) -> int | None:
        """What is new beside the current placement: copies or, if the capacities are, bytes.

        It is None if the scenario has no current placement.
        """
        return self._detail("fetched")

    @property
    def group_outage(self) -> dict[str, float] | None:
        """Each group's name with the share of its own requests that fail.

        It is None without groups, or if the scenario has classes of your own.
        """
        return self._detail("group_outage")

    @property
    def pools(self) -> dict[str, dict[str, float]]:
        """For a city, each pool's name with its own outage, fronthaul and other measures."""
        return self._details.get("pools", {})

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
            return replace(self, objective=objective, lower_bound=None, _eta=float(eta))
        bound = min(lower_bound, objective)
        return replace(self, objective=objective, lower_bound=bound, _eta=float(eta))

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain data, as it stands in result.json.

        Returns
        -------
        dict
            The scores that it has, and "placement" by id.
        """
        names = ["outage", "fronthaul", "objective", "lower_bound", "gap"]
        if self.measures:
            names.append("measures")
        names += [*DETAILS, "pools"] if self.pools else DETAILS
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
        with guarding_inputs_of(self.scenario):
            check_writable([Path(path)], overwrite)
        write_placement(Path(path), self.placement)

    def __repr__(self) -> str:
        names = ["outage", "fronthaul", "objective", "lower_bound"]
        if self.measures:
            names.append("measures")
        return f"Solution({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def weight_of(solution: Solution) -> float | None:
    """Give the η that a solution got from `Solution.at`, if it got one."""
    return solution._eta


def one_pool_of(solution: Solution, what: str) -> tuple[Scenario, Placement]:
    """Give the scenario and the placement by rank, or refuse a city as `what` needs one pool."""
    scenario = pools_of(solution.scenario).only(what)
    assert solution.ranked is not None
    return scenario, solution.ranked


def solution_with(
    whole: Scenario | City,
    objectives: tuple[str, ...],
    values: Mapping[str, float],
    held: Placement | Mapping[str, Any],
) -> Solution:
    """Make a solution from its values by name, and its placement by rank or a city's details."""
    return Solution(
        outage=float(values["outage"]),
        fronthaul=float(values["fronthaul"]),
        measures={name: float(values[name]) for name in values if name not in PAPER_OBJECTIVES},
        objectives=objectives,
        ranked=held if isinstance(held, Placement) else None,
        scenario=whole,
        _details={} if isinstance(held, Placement) else held,
    )


def stored_solution(
    whole: Scenario | City, objectives: tuple[str, ...], stored: dict[str, Any]
) -> Solution:
    """Make a solution again from what its `to_dict` gave."""
    pools, values = pools_of(whole), {name: stored[name] for name in PAPER_OBJECTIVES}
    held: Placement | dict[str, Any]
    if pools.names:
        held = {name: stored[name] for name in DETAILS if name in stored}
        held |= {"placement": stored["placement"], "pools": stored["pools"]}
    else:
        held = pools.at(0).placement_from_ids(stored["placement"])
    solution = solution_with(whole, objectives, values | stored.get("measures", {}), held)
    return replace(
        solution, objective=stored.get("objective"), lower_bound=stored.get("lower_bound")
    )


def named_values(goal: Goal, values: NDArray[np.float64]) -> dict[str, float]:
    """Name a scorer's values: outage and fronthaul, and then the goal's other measures."""
    return {
        name: float(values[goal.names.index(name)]) for name in (*PAPER_OBJECTIVES, *goal.measures)
    }
