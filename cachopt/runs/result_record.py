"""The content of result.json: writing a result's fields to it, and reading them back."""

import json
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from cachopt.errors import InputError
from cachopt.io.formats.versions import RESULT
from cachopt.model import Score
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.solution import stored_solution
from cachopt.scenario import pools_of, scenario_from_record, scenario_to_record
from cachopt.scenario.stored import inputs_of

MALFORMED = (AttributeError, KeyError, IndexError, TypeError, ValueError)
"""What `fields_from_record` raises for content that is not a result."""

# What result.json has of a Result beside its scenario and its solutions, in the file's order.
_PLAIN_FIELDS = (
    "optimizer", "seed", "evaluations", "seconds", "eta", "method", "stopped", "complete",
    "points_found", "notes", "baselines", "eta0", "bounds", "settings", "versions", "trace",
    "generations",
)  # fmt: skip
# These are written only where they differ from their defaults.
_OPTIONAL_FIELDS = (
    "loose_bound", "claimed_bounds", "claimed_complete", "limits", "baseline_measures",
    "pool_runs", "lookups", "picked_point", "weighted_bounds",
)  # fmt: skip
_BULKY_FIELDS = ("generations", "trace", "scenario", "pool_runs")  # these come last
_BOUND_FIELDS = {"bounds", "claimed_bounds"}


def record_pieces(fields: Mapping[str, Any], status: str) -> Iterator[str]:
    """Write the text in pieces, with a line for each key and for each solution."""
    head = _without_solutions(fields, status)
    bulky = {key: head.pop(key) for key in _BULKY_FIELDS if key in head}
    yield "{\n" + "".join(f' "{key}": {_json(value)},\n' for key, value in head.items())
    for index, solution in enumerate(fields["solutions"]):
        yield (",\n  " if index else ' "solutions": [\n  ') + _json(solution.to_dict())
    tail = "".join(f',\n "{key}": {_json(value)}' for key, value in bulky.items())
    yield "\n ]" + tail + "\n}\n"


def _without_solutions(fields: Mapping[str, Any], status: str) -> dict[str, Any]:
    record: dict[str, Any] = {"format": RESULT.version, "status": status}
    record |= {name: fields[name] for name in _PLAIN_FIELDS}
    record |= {name: fields[name] for name in _OPTIONAL_FIELDS if fields[name]}
    if fields["lookups"] is not None:
        record["lookups"] = fields["lookups"]
    if fields["objectives"] != PAPER_OBJECTIVES:
        record["objectives"] = fields["objectives"]
    record["baselines"] = {name: score._asdict() for name, score in fields["baselines"].items()}
    for name in _BOUND_FIELDS & record.keys():
        by_eta = sorted(record[name].items())
        record[name] = [{"eta": eta, "lower_bound": bound} for eta, bound in by_eta]
    scenario = fields["scenario"]
    if pools := pools_of(scenario).described():
        record["pools"] = pools
    if scenario.files:
        record["inputs"] = inputs_of(scenario)
    held = (
        item for one in fields["solutions"] for items in one.placement.values() for item in items
    )
    record["scenario"] = scenario_to_record(scenario, held)
    return record


def fields_from_record(record: Mapping[str, Any]) -> dict[str, Any]:
    """Give the arguments that make the `Result` again, from content in today's format."""
    fields = {name: record[name] for name in _PLAIN_FIELDS}
    fields |= {name: record[name] for name in _OPTIONAL_FIELDS if name in record}
    for name in _BOUND_FIELDS & fields.keys():
        fields[name] = {entry["eta"]: entry["lower_bound"] for entry in fields[name]}
    scenario = scenario_from_record(record["scenario"], record.get("inputs", {}).get("files", ()))
    objectives = tuple(record.get("objectives", PAPER_OBJECTIVES))
    solutions = [stored_solution(scenario, objectives, entry) for entry in record["solutions"]]
    if not solutions:
        raise InputError("has no solutions")
    for name, solution in product(objectives, solutions):
        solution.value(name)  # so that a damaged file fails here
    return fields | {
        "objectives": objectives,
        "scenario": scenario,
        "solutions": solutions,
        "baselines": {name: Score(**score) for name, score in record["baselines"].items()},
        "weighted_bounds": list(map(tuple, record.get("weighted_bounds", ()))),
        "trace": list(map(tuple, record["trace"])),
        "generations": list(map(tuple, record["generations"])),
    }


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False)
