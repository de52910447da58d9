"""From a study file to the list of runs, with everything validated first."""

import copy
import hashlib
import itertools
import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from cachopt._support import checks
from cachopt._support.schema import Section, validate
from cachopt._version import __version__
from cachopt.errors import CachoptError, InputError
from cachopt.fronts.indicators import Scale
from cachopt.io.formats import versions
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.io.tables.reading import beside
from cachopt.model import subclasses
from cachopt.model.evaluator import check_eta
from cachopt.objectives.goal import Goal, check_weighable, refuse_unsuitable
from cachopt.objectives.naming import goal_of
from cachopt.optimizers.base import unsupported_features
from cachopt.optimizers.exact.solvers import Exact, is_quick_to_prove
from cachopt.plugins import registry
from cachopt.plugins.built_ins import is_built_in
from cachopt.plugins.kinds import OPERATOR_KINDS
from cachopt.runs.configuring import Configuration
from cachopt.runs.run import Run
from cachopt.scenario import PathLike, Scenario, as_scenario, has_only_our_classes, scenario_file
from cachopt.study.code.dependencies import Dependencies, Survey
from cachopt.study.code.objects import pack

MAX_RUNS = 200_000


class StudyFile(Section):
    format: int
    name: str | None = None
    scenarios: Annotated[list[Any], Field(min_length=1)]
    optimizers: Annotated[list[Any], Field(min_length=1)]
    seeds: int | Annotated[list[int], Field(min_length=1)] = 15
    evaluations: Annotated[int, Field(ge=1)] = 10_000
    time_limit: Annotated[float, Field(gt=0)] | None = None
    eta: float | Annotated[list[float], Field(min_length=1)] | None = None
    objectives: list[Any] | None = None
    limits: dict[Any, Any] | None = None
    sweep: dict[str, Any] = Field(default_factory=dict)
    plugins: list[str] = Field(default_factory=list)
    bound: bool = True


class ScenarioEntry(Section):
    name: Any
    label: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class PlannedScenario:
    label: str
    scenario: Scenario
    fingerprint: str
    code: Dependencies


@dataclass(frozen=True)
class PlannedOptimizer:
    label: str
    choice: dict[str, Any]
    settings: dict[str, Any]
    fingerprint: str
    code: Dependencies


@dataclass(frozen=True)
class PlannedGoal:
    """The paper's goal has no fingerprint."""

    goal: Goal
    fingerprint: str
    code: Dependencies


@dataclass(frozen=True)
class Task:
    """One run. Without an optimizer it is the exact solver's run for the bound."""

    scenario: PlannedScenario
    optimizer: PlannedOptimizer | None
    goal: PlannedGoal
    eta: float | None
    seed: int
    evaluations: int | None
    time_limit: float | None

    @property
    def key(self) -> str:
        """Names the stored run. It covers all that is known to decide the outcome, and no label."""
        optimizer = self.optimizer and self.optimizer.fingerprint
        limits = [self.eta, self.seed, self.evaluations, self.time_limit]
        goal = [self.goal.fingerprint] if self.goal.fingerprint else []
        return _digest([__version__, self.scenario.fingerprint, optimizer, limits, *goal])[:32]


@dataclass(frozen=True)
class Plan:
    name: str
    scenarios: list[PlannedScenario]
    optimizers: list[PlannedOptimizer]
    goal: PlannedGoal
    plugins: dict[str, bytes]
    tasks: list[Task]


def make_plan(study: Mapping[str, Any] | PathLike) -> Plan:
    """Load every scenario and plugin and check every combination. Nothing is run or written."""
    if isinstance(study, Mapping):
        return _plan(dict(study), Path())
    path = Path(study)
    content = {"name": path.stem} | read_toml(path)
    with blaming(path):
        return _plan(content, path.parent)


@registry.restored()
def _plan(content: dict[str, Any], folder: Path) -> Plan:
    spec = validate(StudyFile, versions.STUDY_FILE.upgrade(content))
    seeds = _seeds(spec.seeds)
    etas: list[float | None] = [None]
    if spec.eta is not None:
        etas = [check_eta(eta) for eta in (spec.eta if isinstance(spec.eta, list) else [spec.eta])]
    _refuse_repeats("eta", etas)
    scenario_variants = [
        one for entry in spec.scenarios for one in _scenario_variants(entry, spec.sweep)
    ]
    optimizer_variants = [one for entry in spec.optimizers for one in _optimizer_variants(entry)]
    runs = len(scenario_variants) * len(optimizer_variants) * len(etas) * len(seeds)
    checks.whole("the number of runs", runs, 1, MAX_RUNS)

    registry.load_plugins([beside(folder, name) for name in spec.plugins])
    survey = Survey()
    goal = _goal(spec, survey)
    optimizers = [_optimizer(*variant, survey) for variant in optimizer_variants]
    _refuse_repeats("optimizers", [one.label for one in optimizers], "; give one a label")
    scenarios = [
        _scenario(*variant, folder, etas, goal.goal, survey) for variant in scenario_variants
    ]
    _refuse_repeats("scenarios", [one.label for one in scenarios], "; give one a label")

    tasks = []
    for planned in scenarios:
        _check_goal_suits(planned, goal.goal)
        for optimizer in optimizers:
            try:
                Run(
                    planned.scenario,
                    etas[0],
                    Configuration(optimizer.choice),
                    0,
                    goal=copy.deepcopy(goal.goal),
                ).check()
            except InputError as error:
                raise InputError(
                    f"optimizers: {optimizer.label!r} on {planned.label!r}: {error}",
                    key="optimizers",
                ) from None
        for eta in etas:
            if spec.bound and _has_bound(planned, goal.goal):
                tasks.append(Task(planned, None, goal, eta, 0, None, None))
            tasks += [
                Task(planned, optimizer, goal, eta, seed, spec.evaluations, spec.time_limit)
                for optimizer in optimizers
                for seed in seeds
            ]
    return Plan(
        spec.name or "study", scenarios, optimizers, goal, dict(registry.file_sources), tasks
    )


def _goal(spec: StudyFile, survey: Survey) -> PlannedGoal:
    try:
        goal = goal_of(spec.objectives, spec.limits)
    except CachoptError as error:
        raise InputError(str(error), key=getattr(error, "key", None) or "objectives") from None
    if spec.eta is not None:
        check_weighable(goal.objectives)
    if not goal.features:
        return PlannedGoal(goal, "", Dependencies())
    _check_it_can_travel("objectives", goal)
    kinds = {name: type(objective).__name__ for name, objective in goal.measures.items()}
    own = [one for one in goal.measures.values() if not is_built_in("objective", one)]
    code = survey.dependencies(own) if own else Dependencies()
    return PlannedGoal(goal, _digest([goal.objectives, goal.limits, kinds, code.digest]), code)


def _check_goal_suits(planned: PlannedScenario, goal: Goal) -> None:
    try:
        refuse_unsuitable(copy.deepcopy(goal), planned.scenario)
    except InputError as error:
        raise InputError(f"on {planned.label!r}: {error}", key="objectives") from None


def _has_bound(planned: PlannedScenario, goal: Goal) -> bool:
    scenario = planned.scenario
    features = scenario.features | goal.features
    if unsupported_features(Exact, features) or subclasses.has_own_scoring(scenario):
        return False
    return is_quick_to_prove(scenario, goal)


def _seeds(given: int | list[int]) -> list[int]:
    if isinstance(given, int):
        return list(range(checks.whole("seeds", given, 1, MAX_RUNS)))
    _refuse_repeats("seeds", given)
    return [checks.whole("seeds", seed) for seed in given]


def _refuse_repeats(key: str, values: list[Any], advice: str = "") -> None:
    if repeated := [value for value, times in Counter(values).items() if times > 1]:
        raise InputError(f"{key} has {repeated[0]!r} more than once{advice}", key=key)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads `sites.capacity = …` as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _dotted(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {prefix + key: value}
        )
    return flat


def _combinations(sweep: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each combination of a sweep's values, with what it adds to a label."""
    if not isinstance(sweep, Mapping):
        raise InputError("sweep must be a table of lists", key="sweep")
    axes, count = _dotted(sweep), 1
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep: {key} needs a list of one or more values", key="sweep")
        count = checks.whole(
            "the number of combinations in a sweep", count * len(values), 1, MAX_RUNS
        )
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        yield "".join(f" {key}={value}" for key, value in chosen.items()), chosen


def _scenario_variants(
    entry: Any, common: dict[str, Any]
) -> Iterator[tuple[ScenarioEntry, str, dict[str, Any]]]:
    try:
        spec = validate(ScenarioEntry, entry if isinstance(entry, Mapping) else {"name": entry})
    except InputError as error:
        raise InputError(f"scenarios: {error}", key="scenarios") from None
    for suffix, values in _combinations(_dotted(common) | _dotted(spec.sweep)):
        yield spec, suffix, _dotted(spec.set) | values


def _scenario(
    entry: ScenarioEntry,
    suffix: str,
    changes: dict[str, Any],
    folder: Path,
    etas: list[float | None],
    goal: Goal,
    survey: Survey,
) -> PlannedScenario:
    try:
        if isinstance(entry.name, str | os.PathLike):
            scenario = Scenario.load(scenario_file(entry.name, folder), changes)
        elif changes:
            raise InputError(
                "each must be a preset, a file or, if nothing is set or swept, a Scenario"
            )
        else:
            for eta in etas:  # a CachingProblem must agree with each
                scenario = as_scenario(entry.name, eta, goal)
    except InputError as error:
        raise InputError(
            f"scenarios{f' (with{suffix})' if suffix else ''}: {error}", key="scenarios"
        ) from None
    label = (entry.label or scenario.name) + suffix
    if has_only_our_classes(scenario):
        return PlannedScenario(label, scenario, fingerprint(scenario), Dependencies())
    Scale.of(scenario)  # what the user's classes cache on first use must not look like a change
    _check_it_can_travel(f"scenarios: {label!r}", scenario)
    code = survey.dependencies(scenario)
    return PlannedScenario(label, scenario, code.digest, code)


def _optimizer_variants(entry: Any) -> Iterator[tuple[dict[str, Any], Any, str]]:
    choice = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    label, sweep = choice.pop("label", None), choice.pop("sweep", {})
    for suffix, values in _combinations(sweep):
        yield choice | values, label, suffix


def _optimizer(choice: dict[str, Any], label: Any, suffix: str, survey: Survey) -> PlannedOptimizer:
    try:
        if not isinstance(label, str | None):
            raise InputError(f"a label must be text, not {label!r}")
        configuration = Configuration(choice)
    except CachoptError as error:
        raise InputError(f"optimizers: {error}", key="optimizers") from None
    portable = dict(choice)
    for part in configuration.parts:
        # A worker knows packages and plugin files, but not the names registered in this process.
        if part.origin != registry.BUILT_IN and not part.version:
            key = part.kind if part.kind in OPERATOR_KINDS else "name"
            if isinstance(portable.get(key), Mapping):
                portable[key] = {**portable[key], "name": part.target}
            elif key in portable:
                portable[key] = part.target
    label = (label or configuration.part.name) + suffix
    _check_it_can_travel(f"optimizers: {label!r}", portable)
    code = _dependencies(configuration, survey)
    identity = [
        [part.name, configuration.describe()[part.kind]["options"], part.version, ""]
        if part.origin == registry.BUILT_IN
        else [part.name, part.version, code.digest]
        for part in configuration.parts
    ]
    settings = {
        kind: {key: value for key, value in one.items() if key != "origin"}
        for kind, one in configuration.describe().items()
    }
    return PlannedOptimizer(label, portable, settings, _digest(identity), code)


def _dependencies(configuration: Configuration, survey: Survey) -> Dependencies:
    """What the parts that are not built in depend on, whatever their versions say."""
    parts = [part for part in configuration.parts if part.origin != registry.BUILT_IN]
    if not parts:
        return Dependencies()
    things = [(part.target, sorted(part.options.items())) for part in parts]
    origins = frozenset(part.origin for part in parts)
    return survey.dependencies(things, origins.intersection(registry.file_sources))


def _check_it_can_travel(name: str, thing: Any) -> None:
    try:
        pack(thing)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker: {error}") from None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()
