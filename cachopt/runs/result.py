"""What a run found, and how it is stored."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.fronts import pareto
from cachopt.fronts.gaps import PROVEN_GAP, bound_at, relative_gap, worst_gap
from cachopt.io.atomic import check_writable, replacing
from cachopt.io.formats.documents import read_json
from cachopt.io.formats.placement_file import RESULT_FILE, write_placement
from cachopt.io.formats.versions import RESULT
from cachopt.model import Placement, Score
from cachopt.model.evaluator import check_eta
from cachopt.model.precision import is_below
from cachopt.scenario import PathLike, Scenario, is_plain, scenario_from_record, scenario_to_record

_MALFORMED = (AttributeError, KeyError, IndexError, TypeError, ValueError)

# What result.json has of a Result beside its scenario and its solutions, in the file's order.
_PLAIN_FIELDS = (
    "optimizer", "seed", "evaluations", "seconds", "eta", "method", "stopped", "complete",
    "points_found", "notes", "baselines", "eta0", "bounds", "settings", "versions", "trace",
    "generations",
)  # fmt: skip
# These are written only where they differ from their defaults, which is how older files read.
_OPTIONAL_FIELDS = ("loose_bound", "claimed_bounds", "claimed_complete")
_BOUND_FIELDS = {"bounds", "claimed_bounds"}


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A placement with its scores. `ranked` is the placement by popularity rank."""

    outage: float
    fronthaul: float
    objective: float | None = None
    lower_bound: float | None = None
    ranked: Placement = field(repr=False)
    scenario: Scenario = field(repr=False, compare=False)

    @property
    def placement(self) -> dict[str, list[str]]:
        """Each site's id with the ids of the files it holds."""
        return self.scenario.placement_to_ids(self.ranked)

    @property
    def gap(self) -> float | None:
        """How far the objective can be above the optimum, as a share of the bound."""
        if self.objective is None or self.lower_bound is None:
            return None
        return relative_gap(self.objective, self.lower_bound)

    def at(self, eta: float | None, lower_bound: float | None = None) -> "Solution":
        """This solution with its objective for `eta`."""
        if eta is None:
            return self
        objective = Score(self.outage, self.fronthaul).objective(eta)
        bound = None if lower_bound is None else min(lower_bound, objective)
        return replace(self, objective=objective, lower_bound=bound)

    def to_dict(self) -> dict[str, Any]:
        """As it stands in result.json."""
        names = ("outage", "fronthaul", "objective", "lower_bound", "gap", "placement")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the placement as CSV, one row per copy."""
        check_writable([Path(path)], overwrite)
        write_placement(Path(path), self.placement)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """One solution for an `eta`, or a front sorted by outage. docs/results.md has every field."""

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
    trace: list[tuple[int, float, float]]
    generations: list[tuple[int, float, float]]
    scenario: Scenario = field(compare=False)
    solutions: list[Solution]
    loose_bound: bool = False
    claimed_bounds: dict[float, float] = field(default_factory=dict)
    claimed_complete: bool = False

    @property
    def scores(self) -> NDArray[np.float64]:
        """(outage, fronthaul) of each solution."""
        return np.array([(one.outage, one.fronthaul) for one in self.solutions])

    @property
    def status(self) -> str:
        """A proven optimum is "optimal", a proven whole front "complete", all else "feasible"."""
        if self.eta is None:
            return "complete" if self.complete else "feasible"
        gap = self.solutions[0].gap
        return "optimal" if gap is not None and gap <= PROVEN_GAP else "feasible"

    def knee(self) -> Solution:
        """The point farthest from the line between the ends, with both axes scaled alike."""
        return self.solutions[pareto.knee(self.scores)]

    def best(self, eta: float) -> Solution:
        """The point with the least weighted sum for `eta`."""
        chosen = self.solutions[pareto.best_for_eta(self.scores, check_eta(eta))]
        return chosen.at(eta, self.lower_bound(eta))

    def within(self, *, outage: float | None = None, fronthaul: float | None = None) -> Solution:
        """The least fronthaul with at most this `outage`, or the least outage for a `fronthaul`.

        Given both, the least fronthaul within both.
        """
        if outage is None and fronthaul is None:
            raise InputError("give a limit on outage or on fronthaul")
        allowed, condition = self.solutions, ""
        for name, limit in (("outage", outage), ("fronthaul", fronthaul)):
            if limit is None:
                continue
            least = min(getattr(one, name) for one in allowed)
            allowed = [one for one in allowed if not is_below(limit, getattr(one, name))]
            if not allowed:
                raise InputError(
                    f"no point has {name} at most {limit:g}{condition}; "
                    f"the nearest reachable {name} is {_rounded_up(least)}"
                )
            condition = f" with {name} at most {limit:g}"
        return allowed[0] if outage is None else allowed[-1]

    def lower_bound(self, eta: float) -> float | None:
        """A proven bound on the weighted sum for `eta`, if the run has one."""
        return bound_at(self.bounds, eta)

    def worst_gap(self) -> float | None:
        """The largest gap of the best point to the bound, over every η that has a bound."""
        return worst_gap(self.scores, self.bounds)

    def json_pieces(self) -> Iterator[str]:
        """The JSON text a solution at a time, so that a large front is never held whole."""
        head: dict[str, Any] = {"format": RESULT.version, "status": self.status}
        head |= {name: getattr(self, name) for name in _PLAIN_FIELDS}
        head |= {name: value for name in _OPTIONAL_FIELDS if (value := getattr(self, name))}
        head["baselines"] = {name: score._asdict() for name, score in self.baselines.items()}
        for name in _BOUND_FIELDS & head.keys():
            head[name] = [
                {"eta": eta, "lower_bound": head[name][eta]} for eta in sorted(head[name])
            ]
        head["scenario"] = scenario_to_record(self.scenario)
        bulky = {key: head.pop(key) for key in ("generations", "trace", "scenario")}
        yield "{\n" + "".join(f' "{key}": {_json(value)},\n' for key, value in head.items())
        for index, solution in enumerate(self.solutions):
            yield (",\n  " if index else ' "solutions": [\n  ') + _json(solution.to_dict())
        yield (
            "\n ]"
            + "".join(f',\n "{key}": {_json(value)}' for key, value in bulky.items())
            + "\n}\n"
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return json.loads("".join(self.json_pieces()))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the result as JSON."""
        check_writable([Path(path)], overwrite)
        if not is_plain(self.scenario):
            self._check_it_would_open(path)
        with replacing(Path(path)) as stream:
            stream.writelines(piece.encode() for piece in self.json_pieces())

    def _check_it_would_open(self, path: PathLike) -> None:
        """A subclass may hold values that our own classes refuse."""
        try:
            self._from_dict(self.to_dict())
        except _MALFORMED as error:
            raise InputError(
                f"{path}: is not written, since your own classes in this "
                f"{type(self.scenario).__name__} hold what could not be read back: {error}"
            ) from None

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a result file, or the one in a folder."""
        file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
        content = read_json(file)
        try:
            return cls._from_dict(RESULT.upgrade(content))
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        except _MALFORMED as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{file}: is not a result of solve or front: {cause}") from None

    @classmethod
    def _from_dict(cls, content: dict[str, Any]) -> "Result":
        values = {name: content[name] for name in _PLAIN_FIELDS}
        values |= {name: content[name] for name in _OPTIONAL_FIELDS if name in content}
        for name in _BOUND_FIELDS & values.keys():
            values[name] = {one["eta"]: one["lower_bound"] for one in values[name]}
        scenario = scenario_from_record(content["scenario"])
        solutions = [
            Solution(
                outage=float(one["outage"]),
                fronthaul=float(one["fronthaul"]),
                objective=one.get("objective"),
                lower_bound=one.get("lower_bound"),
                ranked=scenario.placement_from_ids(one["placement"]),
                scenario=scenario,
            )
            for one in content["solutions"]
        ]
        if not solutions:
            raise InputError("has no solutions")
        values |= {
            "scenario": scenario,
            "solutions": solutions,
            "baselines": {name: Score(**score) for name, score in content["baselines"].items()},
            "trace": list(map(tuple, content["trace"])),
            "generations": list(map(tuple, content["generations"])),
        }
        return cls(**values)

    def __repr__(self) -> str:
        found = repr(self.solutions[0]) if self.eta is not None else f"{len(self.solutions)} points"
        return f"<Result of {self.optimizer} on {self.scenario.name}: {found}, {self.status}>"


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def _rounded_up(value: float) -> str:
    """Six digits that still work as a limit."""
    text = f"{value:.6g}"
    return (
        text if float(text) >= value else f"{value + 10 ** (np.floor(np.log10(value)) - 5) / 2:.6g}"
    )
