"""`Result`: what a run found. `points.py` chooses from it, and `result_record.py` stores it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.io.atomic import check_writable, replacing
from cachopt.io.formats.documents import read_json
from cachopt.io.formats.placement_file import RESULT_FILE
from cachopt.io.formats.versions import RESULT
from cachopt.io.inputs import note_inputs
from cachopt.model import Score
from cachopt.model.evaluator import check_eta
from cachopt.objectives.fronts import pareto
from cachopt.objectives.fronts.gaps import PROVEN_GAP, bound_at, worst_gap
from cachopt.objectives.fronts.weights import gaps_by_weights
from cachopt.objectives.goal import PAPER_OBJECTIVES, check_weighable
from cachopt.runs.points import best_within, table_of, value_names
from cachopt.runs.result_record import MALFORMED, fields_from_record, record_pieces
from cachopt.runs.solution import Solution, weight_of
from cachopt.scenario import (
    City,
    PathLike,
    Scenario,
    has_only_our_classes,
    pools_of,
)
from cachopt.scenario.stored import guarding_inputs_of, note_inputs_of

if TYPE_CHECKING:
    import pandas
    import polars


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `solve` or `front` found, with all that is needed to judge and repeat it.

    Attributes
    ----------
    solutions : list of Solution
        One solution for an `eta`, or a front sorted by its first objective.
    scenario : Scenario or City
        The problem that was solved.
    eta : float or None
        The weight of the first objective, or None for a front.
    objectives : tuple of str
        The names of what was minimised; by default "outage" and "fronthaul".
    limits : dict of str to float
        The most that each named value was allowed to be.
    optimizer : str
        The optimizer that was asked for.
    method : str
        The one that ran, which differs where "auto" chose it.
    seed : int
        The seed of the run.
    evaluations : int
        How many placements were scored.
    lookups : int or None
        How many holder sets the optimizer looked up the outage of beside those, for free. Taking a
        whole table counts every set in it. It is None in a result of version 0.3.0 or before.
    seconds : float
        How long the run took.
    stopped : str
        Why it ended: "finished", "evaluations", "time-limit" or "interrupted".
    complete : bool
        Whether the front is proven to lack no non-dominated point.
    points_found : int
        The size of the front before it was thinned.
    bounds : dict of float to float
        Proven lower bounds on the objective, by η.
    weighted_bounds : list of tuple
        With three or more objectives, they are here instead: the weights, and then their bound.
    loose_bound : bool
        True if those are not the exact solver's finished bounds, so that a wide gap says little.
    claimed_bounds : dict of float to float
        The lower bounds that a plugin reported, by η. cachopt has not checked them.
    claimed_complete : bool
        Whether a plugin reported its front as complete. cachopt has not checked that.
    baselines : dict of str to Score
        The scores of "mpc" and "lb-lcd".
    baseline_measures : dict of str to dict
        Their `Solution.measures`, if there are other objectives or limits.
    eta0 : float
        The η up to which LB-LCD is at least as good as MPC.
    notes : list of str
        What the run told its user.
    settings : dict
        The limits, and every option of the optimizer and its operators.
    versions : dict of str to str
        The versions of cachopt and its libraries.
    trace : list of tuple
        The evaluation's number and the objectives of each point that was the best, or
        non-dominated, when it was found.
    generations : list of tuple
        The (evaluations, best, mean) after each generation of a single-objective run.
    pool_runs : dict
        For a city, what lets the same run go on from this result. Its form may change.
    picked_point : int or None
        For a result of `only`, the number of its point in the front that it came from.

    Examples
    --------
    >>> from cachopt import Result, front
    >>> result = front("paper-3", "exhaustive")
    >>> result.scores.shape
    (34, 2)
    >>> round(result.best(eta=0.4).objective, 4)
    0.2074
    >>> result.save("result.json")
    >>> Result.load("result.json").knee() == result.knee()
    True
    """

    optimizer: str
    seed: int
    evaluations: int
    seconds: float
    eta: float | None
    method: str
    stopped: str
    complete: bool
    points_found: int
    notes: list[str]
    baselines: dict[str, Score]
    eta0: float
    bounds: dict[float, float]
    settings: dict[str, Any]
    versions: dict[str, str]
    trace: list[tuple[Any, ...]]
    generations: list[tuple[int, float, float]]
    scenario: Scenario | City = field(compare=False)
    solutions: list[Solution]
    loose_bound: bool = False
    claimed_bounds: dict[float, float] = field(default_factory=dict)
    claimed_complete: bool = False
    objectives: tuple[str, ...] = PAPER_OBJECTIVES
    limits: dict[str, float] = field(default_factory=dict)
    baseline_measures: dict[str, dict[str, float]] = field(default_factory=dict)
    pool_runs: dict[str, Any] = field(default_factory=dict)
    lookups: int | None = None
    picked_point: int | None = None
    weighted_bounds: list[tuple[float, ...]] = field(default_factory=list)

    @property
    def scores(self) -> NDArray[np.float64]:
        """The values (solutions, objectives); by default outage and fronthaul."""
        return np.array(
            [[point.value(name) for name in self.objectives] for point in self.solutions]
        )

    @property
    def status(self) -> str:
        """What is proven: "optimal" (a gap of at most 1e-9), "complete" (a front) or "feasible"."""
        if self.eta is None:
            return "complete" if self.complete else "feasible"
        gap = self.solutions[0].gap
        return "optimal" if gap is not None and gap <= PROVEN_GAP else "feasible"

    @property
    def pools(self) -> dict[str, dict[str, Any]]:
        """For a city, each pool's name with its "sites" and its "share" of the requests."""
        return pools_of(self.scenario).described()

    def knee(self) -> Solution:
        """Choose the point where the front bends most, as a compromise that needs no weight.

        Returns
        -------
        Solution
            The point farthest from the line between the ends, with both axes scaled to [0, 1].
            With more objectives it is the one with the least sum of them, each scaled so.
        """
        return self.solutions[pareto.knee(self.scores)]

    def best(self, eta: float) -> Solution:
        """Choose the point with the least η · outage + (1 − η) · fronthaul, or of two others.

        Parameters
        ----------
        eta : float
            η, the weight of the first objective, from 0 to 1.

        Returns
        -------
        Solution
            That point with its `objective`, and a `lower_bound` if the run has one for `eta`.

        Raises
        ------
        InputError
            If `eta` is not from 0 to 1, or there are more than two objectives.
        """
        check_weighable(self.objectives)
        chosen = self.solutions[pareto.best_for_eta(self.scores, check_eta(eta))]
        return chosen.at(eta, self.lower_bound(eta))

    def within(
        self,
        *,
        outage: float | None = None,
        fronthaul: float | None = None,
        limits: Mapping[str, float] | None = None,
    ) -> Solution:
        """Choose the best point that keeps a limit.

        Parameters
        ----------
        outage : float, optional
            The most outage allowed.
        fronthaul : float, optional
            The most fronthaul allowed.
        limits : mapping of str to float, optional
            The most allowed of any value that was measured, by name.

        Returns
        -------
        Solution
            Of the points within the limits, the best in the first objective that has no limit here.
            If all have one, it is the best in the last. Under a limit on an outage that is no
            objective, fronthaul decides if it is one.

        Raises
        ------
        InputError
            If no limit is given, or no point keeps them. The message has the nearest value.
        """
        given = {"outage": outage, "fronthaul": fronthaul}
        pairs = [*given.items(), *(limits or {}).items()]
        wanted = [(name, most) for name, most in pairs if most is not None]
        if not wanted:
            raise InputError(f"give a limit on {' or on '.join(self.objectives)}")
        return best_within(self.solutions, self.objectives, wanted)

    def only(self, solution: Solution) -> "Result":
        """Make a result of one chosen point, to save it or write its report.

        Parameters
        ----------
        solution : Solution
            From `solutions`, `knee`, `within` or `best`. The last keeps its η and its bound.

        Returns
        -------
        Result
            It has that solution, and the settings and effort of the whole run.

        Raises
        ------
        InputError
            If the solution is no point of this result.
        """
        plain = [replace(point, objective=None, lower_bound=None) for point in self.solutions]
        if (wanted := replace(solution, objective=None, lower_bound=None)) not in plain:
            raise InputError("that solution is no point of this result")
        if self.eta is not None or self.picked_point:
            return self
        eta, bound = weight_of(solution), solution.lower_bound
        return replace(
            self,
            solutions=[wanted if eta is None else solution],
            eta=eta,
            bounds={} if eta is None or bound is None else {eta: bound},
            picked_point=plain.index(wanted) + 1,
            complete=False,
            weighted_bounds=[],
            claimed_bounds={},
            claimed_complete=False,
            trace=[],
            pool_runs={},
        )

    def lower_bound(self, eta: float) -> float | None:
        """Give a value that no placement's weighted sum is below.

        The optimum is concave in η, so the straight line between two of `bounds` is a bound too.

        Parameters
        ----------
        eta : float
            The weight of outage.

        Returns
        -------
        float or None
            None if the run proved no bound at `eta` or on both sides of it.
        """
        return bound_at(self.bounds, eta)

    def worst_gap(self) -> float | None:
        """Give the largest gap of the best point to the bound, over every η with a bound.

        With three or more objectives, it is over all their weights.

        Returns
        -------
        float or None
            A share of the bound. None if there is no bound, or one is 0 under a larger objective.
        """
        if len(self.weighted_bounds) < len(self.objectives):
            return worst_gap(self.scores, self.bounds)
        gap = float(gaps_by_weights(self.scores, self.weighted_bounds)[1].max())
        return gap if gap < np.inf else None

    def to_polars(self) -> "polars.DataFrame":
        """Convert to a data frame with a row for each solution.

        Returns
        -------
        polars.DataFrame
            The columns of front.csv. With an `eta`, "objective", "lower_bound" and "gap" stand in
            the place of "knee". Row n is ``solutions[n]``, which has the placement.
        """
        import polars

        return polars.DataFrame(self._table(), nan_to_null=True)

    def to_pandas(self) -> "pandas.DataFrame":
        """Do as `to_polars`, for pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each solution.

        Raises
        ------
        ImportError
            If pandas is not installed. cachopt itself does not need it.
        """
        try:
            import pandas
        except ModuleNotFoundError as error:
            if error.name != "pandas":
                raise
            raise ModuleNotFoundError(
                "to_pandas() needs pandas, which cachopt does not install. "
                "Run `pip install pandas`, or use to_polars().",
                name="pandas",
            ) from None
        return pandas.DataFrame(self._table())

    def _table(self) -> dict[str, np.ndarray]:
        return table_of(self.solutions, self.objectives, self.limits, self.eta)

    def json_pieces(self) -> Iterator[str]:
        """Write result.json in pieces, so that the text of a large front is never held whole.

        Yields
        ------
        str
            The next piece of the text.
        """
        yield from record_pieces(vars(self), self.status)

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain data.

        Returns
        -------
        dict
            The content of result.json.
        """
        return json.loads("".join(self.json_pieces()))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the result as JSON. `cachopt.report.write_result` adds the tables and the report.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool, optional
            Whether an existing file may be replaced.

        Raises
        ------
        InputError
            If the file exists and `overwrite` is not set, if it cannot be written, or if classes of
            your own hold values that could not be read back.
        """
        with guarding_inputs_of(self.scenario):
            check_writable([Path(path)], overwrite)
        if not has_only_our_classes(self.scenario):
            self._check_it_would_open(path)
        with replacing(Path(path)) as stream:
            stream.writelines(piece.encode() for piece in self.json_pieces())

    def _check_it_would_open(self, path: PathLike) -> None:
        """Refuse to save what could not be read back, as a subclass may hold any values."""
        try:
            fields_from_record(self.to_dict())
        except MALFORMED as error:
            raise InputError(
                f"{path}: is not written, since your own classes in this "
                f"{type(self.scenario).__name__} hold what could not be read back: {error}"
            ) from None

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a saved result. The scenario is stored in it, so no data file is needed.

        Parameters
        ----------
        path : str or path
            A result file, or a folder that holds result.json.

        Returns
        -------
        Result
            The result as it was saved.

        Raises
        ------
        InputError
            If the file cannot be read, is no result, or has a newer format.
        """
        file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
        note_inputs([file])
        content = read_json(file)
        try:
            result = cls(**fields_from_record(RESULT.upgrade(content)))
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        except MALFORMED as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{file}: is not a result of solve or front: {cause}") from None
        note_inputs_of(result.scenario)
        return result

    def __repr__(self) -> str:
        found = repr(self.solutions[0]) if self.eta is not None else f"{len(self.solutions)} points"
        return f"<Result of {self.optimizer} on {self.scenario.name}: {found}, {self.status}>"


def baseline_values(result: Result) -> dict[str, dict[str, float]]:
    """Give each baseline's values, with the same names and order as in the result's table."""
    names = value_names(result.objectives, result.limits)
    known = {
        baseline: score._asdict() | result.baseline_measures.get(baseline, {})
        for baseline, score in result.baselines.items()
    }
    return {baseline: {name: known[baseline][name] for name in names} for baseline in known}
