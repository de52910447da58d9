"""The keys of a study file, and the variants that its sweeps stand for."""

import itertools
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from cachopt._support import checks
from cachopt._support.schema import Section, as_plain, validate
from cachopt.errors import InputError, suggestion
from cachopt.io.formats import versions
from cachopt.objectives.fronts.indicators import REFERENCE
from cachopt.plugins import registry
from cachopt.plugins.kinds import CHOSEN_KINDS

MAX_RUNS = 200_000
BUDGET_KEYS = ("evaluations", "cpu_seconds")
_NUMBERS = ("seeds", "instances", "time_limit", "eta", "scale", "target", *BUDGET_KEYS)
_GOAL_KEYS = ("objectives.", "limits.")
_RANGE_KEYS = ("from", "to", "step")


class ScaleEntry(Section):
    ideal: list[float]
    nadir: list[float]
    reference: Annotated[float, Field(gt=0)] = REFERENCE


class StudyFile(Section):
    format: int
    name: str | None = None
    scenarios: Annotated[list[Any], Field(min_length=1)]
    optimizers: Annotated[list[Any], Field(min_length=1)]
    seeds: int | Annotated[list[int], Field(min_length=1)] | None = None
    instances: int | Annotated[list[int], Field(min_length=1)] | None = None
    control: str | None = None
    target: Annotated[float, Field(ge=0)] | None = None
    evaluations: Annotated[int, Field(ge=1)] | None = None
    time_limit: Annotated[float, Field(gt=0)] | None = None
    cpu_seconds: Annotated[float, Field(gt=0)] | None = None
    eta: float | Annotated[list[float], Field(min_length=1)] | None = None
    objectives: list[Any] | None = None
    limits: dict[Any, Any] | None = None
    scale: ScaleEntry | None = None
    sweep: dict[str, Any] = Field(default_factory=dict)
    plugins: list[str] = Field(default_factory=list)
    bound: bool = True
    sampling: Any = None
    crossover: Any = None
    mutation: Any = None
    repair: Any = None
    encoding: Any = None
    selection: Any = None
    survival: Any = None

    @property
    def operators(self) -> dict[str, Any]:
        """The operators that the study sets for all of its optimizers, by kind."""
        chosen = {kind: getattr(self, kind) for kind in CHOSEN_KINDS}
        return {kind: operator for kind, operator in chosen.items() if operator is not None}


class ScenarioEntry(Section):
    name: Any
    label: str | None = None
    pool: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)


class Swept(NamedTuple):
    """One combination of a sweep's `values`, by key."""

    values: dict[str, Any]

    @property
    def shown(self) -> dict[str, Any]:
        """The values as numbers or text, for tables and axes."""
        return {key: _shown(value) for key, value in self.values.items()}

    @property
    def suffix(self) -> str:
        """What they add to a label."""
        return "".join(f" {key}={value}" for key, value in self.shown.items())


def checked_study(content: Mapping[str, Any]) -> StudyFile:
    """Validate a study's keys.

    From Python, its numbers may be numpy's, and its lists of them arrays or ranges.
    """
    numbers = {key: as_plain(content[key]) for key in _NUMBERS if key in content}
    for key in ("eta", "instances"):
        if _is_range(numbers.get(key)):
            numbers[key] = _values_of(key, numbers[key])
    return validate(StudyFile, versions.STUDY_FILE.upgrade({**content, **numbers}))


def variants_of_scenarios(spec: StudyFile) -> Iterator[tuple[ScenarioEntry, Swept]]:
    """Yield each scenario with each combination of the study's sweep and its own."""
    common = {
        key: values for key, values in dotted(spec.sweep).items() if not key.startswith(_GOAL_KEYS)
    }
    for given in spec.scenarios:
        try:
            entry = validate(ScenarioEntry, _as_table(given))
        except InputError as error:
            raise InputError(f"scenarios: {error}", key="scenarios") from None
        yield from ((entry, swept) for swept in _combinations(common | dotted(entry.sweep)))


def variants_of_optimizers(spec: StudyFile) -> Iterator[tuple[dict[str, Any], Any, Swept]]:
    """Yield each optimizer with each combination of its sweep, with its options and its label."""
    for choice in map(_as_table, spec.optimizers):
        label, sweep = choice.pop("label", None), choice.pop("sweep", {})
        yield from ((choice | swept.values, label, swept) for swept in _combinations(sweep))


def budget_in(table: Mapping[str, Any]) -> dict[str, Any]:
    """Take those of BUDGET_KEYS that a table has, with their values checked."""
    budget = {key: as_plain(table[key]) for key in BUDGET_KEYS if key in table}
    if "evaluations" in budget:
        checks.whole("evaluations", budget["evaluations"], 1)
    if "cpu_seconds" in budget:
        budget["cpu_seconds"] = checks.positive("cpu_seconds", budget["cpu_seconds"])
    return budget


def variants_of_goal(spec: StudyFile) -> list[tuple[Swept, Any, Any]]:
    """Yield each combination of the swept options and limits, with its objectives and limits."""
    entries = [
        dict(objective) if isinstance(objective, Mapping) else objective
        for objective in spec.objectives or ()
    ]
    sweep = {
        key: values for key, values in dotted(spec.sweep).items() if key.startswith(_GOAL_KEYS)
    }
    places: dict[str, tuple[int, str]] = {}
    for at, entry in enumerate(entries):
        own = entry.pop("sweep", {}) if isinstance(entry, dict) else {}
        for option in next(_combinations(own)).values:
            if option in places:
                raise InputError(
                    f"two objectives sweep {option}; write objectives.NAME.{option} under [sweep]",
                    key="objectives",
                )
            places[option], sweep[option] = (at, option), dotted(own)[option]
    names = [_objective_name(entry) for entry in entries]
    for key in sweep.keys() - places.keys():
        if key.startswith("objectives."):
            name, _, option = key.removeprefix("objectives.").rpartition(".")
            if name not in names:
                hint = suggestion(name, filter(None, names))
                raise InputError(f"sweep: {key} names none of the objectives; {hint}", key="sweep")
            places[key] = names.index(name), option

    variants = []
    for swept in _combinations(sweep):
        objectives, limits = list(entries), dict(spec.limits or {})
        for key, value in swept.values.items():
            if key in places:
                at, option = places[key]
                objectives[at] = _as_table(objectives[at]) | {option: value}
            else:
                limits[key.removeprefix("limits.")] = value
        variants.append((swept, None if spec.objectives is None else objectives, limits))
    return variants


def _as_table(entry: Any) -> dict[str, Any]:
    return dict(entry) if isinstance(entry, Mapping) else {"name": entry}


def _objective_name(entry: Any) -> str:
    table = _as_table(entry)
    name = table.get("label") or table.get("name", "")
    return name if isinstance(name, str) else registry.name_of("objective", name)


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested tables into dotted keys. TOML reads `sites.capacity = …` as a nested table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, Mapping) and not _is_range(value)
        flat |= dotted(value, f"{prefix}{key}.") if is_table else {f"{prefix}{key}": value}
    return flat


def _combinations(sweep: Any) -> Iterator[Swept]:
    """Yield each combination of a sweep's values."""
    if not isinstance(sweep, Mapping):
        raise InputError("sweep must be a table of lists", key="sweep")
    axes, count = {key: _values_of(key, given) for key, given in dotted(sweep).items()}, 1
    for values in axes.values():
        count *= len(values)
        checks.whole("the number of combinations in a sweep", count, 1, MAX_RUNS)
    for chosen in itertools.product(*axes.values()):
        yield Swept(dict(zip(axes, chosen, strict=True)))


def _is_range(given: Any) -> bool:
    return isinstance(given, Mapping) and "from" in given and set(given) <= set(_RANGE_KEYS)


def _values_of(key: str, given: Any) -> list[Any]:
    if _is_range(given):
        return _counted_up(key, {"step": 1, "to": None} | as_plain(dict(given)))
    is_list = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
    if not is_list or not len(given):
        raise InputError(
            f"sweep: {key} needs a list of one or more values, or {{ from = …, to = …, step = … }}",
            key="sweep",
        )
    checks.whole(f"the number of values of {key}", len(given), 1, MAX_RUNS)
    return [value.item() if isinstance(value, np.generic) else value for value in given]


def _counted_up(key: str, given: dict[str, Any]) -> list[Any]:
    """List the values of a range, with both ends.

    It counts in decimals, so that a step gives 0.3 where floats give 0.30000000000000004.
    """
    first, last, step = (
        Decimal(repr(checks.number(f"sweep: {key}: {name}", given[name]))) for name in _RANGE_KEYS
    )
    if step <= 0 or last < first:
        raise InputError(f"sweep: {key} must count up, by a step above 0", key="sweep")
    count = checks.whole(
        f"the number of values of {key}", int((last - first) / step) + 1, 1, MAX_RUNS
    )
    kind = int if type(given["from"]) is type(given["step"]) is int else float
    return [kind(first + number * step) for number in range(count)]


def _shown(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.12g}") if np.isfinite(value) else str(value)
    if isinstance(value, int | str):
        return value
    if type(value).__repr__ is object.__repr__:  # its address would differ from run to run
        settings = {
            key: entry for key, entry in getattr(value, "__dict__", {}).items() if key[0] != "_"
        }
        simple = (
            f"{key}={setting}"
            for key, setting in settings.items()
            if isinstance(setting, int | float | str)
        )
        return f"{type(value).__name__}({', '.join(simple)})"
    return getattr(value, "__name__", None) or str(as_plain(value))
