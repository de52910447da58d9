"""From a study file to the list of runs, with everything validated first."""

import copy
import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Mapping, Sized
from dataclasses import astuple, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cachopt._support import checks
from cachopt._support.text import listed
from cachopt._version import __version__
from cachopt.city.running import PooledRun
from cachopt.errors import CachoptError, InputError
from cachopt.fronts.indicators import Scale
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
from cachopt.plugins.kinds import CHOSEN_KINDS
from cachopt.runs.building import Assignment
from cachopt.runs.configuring import Configuration
from cachopt.runs.joining import refuse_unshared
from cachopt.runs.limits import Limits
from cachopt.scenario import (
    City,
    PathLike,
    Scenario,
    has_only_our_classes,
    opened,
    pools_of,
    pools_to_score,
    pools_to_search,
    scenario_file,
)
from cachopt.scenario.changing import changed_network
from cachopt.scenario.pools import checked_city
from cachopt.study.study_file import (
    MAX_RUNS,
    ScenarioEntry,
    StudyFile,
    Swept,
    checked_study,
    dotted,
    variants_of_goal,
    variants_of_optimizers,
    variants_of_scenarios,
)
from cachopt.study.worker import scale_of
from cachopt.workers.code.dependencies import Dependencies, Survey
from cachopt.workers.code.objects import pack

DEFAULT_EVALUATIONS = 10_000


@dataclass(frozen=True)
class PlannedGoal:
    """The paper's goal has no fingerprint."""

    goal: Goal
    fingerprint: str
    code: Dependencies


@dataclass(frozen=True)
class PlannedScenario:
    """A scenario with its goal. Its label is the `base` that the user gave, and what is `swept`."""

    base: str
    swept: Swept
    scenario: Scenario | City
    fingerprint: str
    code: Dependencies
    goal: PlannedGoal

    @property
    def label(self) -> str:
        return self.base + self.swept.suffix


@dataclass(frozen=True)
class PlannedOptimizer:
    base: str
    swept: Swept
    choice: dict[str, Any]
    settings: dict[str, Any]
    fingerprint: str
    code: Dependencies

    @property
    def label(self) -> str:
        return self.base + self.swept.suffix


@dataclass(frozen=True)
class Task:
    """One run. Without an optimizer it is the exact solver's run for the bound."""

    scenario: PlannedScenario
    optimizer: PlannedOptimizer | None
    eta: float | None
    seed: int
    limits: Limits

    @property
    def key(self) -> str:
        """Names the stored run. It covers all that is known to decide the outcome, and no label."""
        optimizer = self.optimizer and self.optimizer.fingerprint
        setting = [self.eta, self.seed, astuple(self.limits), self.scenario.goal.fingerprint]
        return _digest([__version__, self.scenario.fingerprint, optimizer, setting])[:32]


@dataclass(frozen=True)
class Plan:
    name: str
    scenarios: list[PlannedScenario]
    optimizers: list[PlannedOptimizer]
    scale: Scale | None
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
    spec = checked_study(content)
    seeds = _seeds(spec.seeds)
    etas: list[float | None] = [None]
    if spec.eta is not None:
        etas = [check_eta(eta) for eta in (spec.eta if isinstance(spec.eta, list) else [spec.eta])]
    _refuse_repeats("eta", etas)
    goal_variants, scenario_variants = variants_of_goal(spec), list(variants_of_scenarios(spec))
    optimizer_variants = list(variants_of_optimizers(spec))
    factors: tuple[Sized, ...] = goal_variants, scenario_variants, optimizer_variants, etas, seeds
    checks.whole("the number of runs", math.prod(map(len, factors)), 1, MAX_RUNS)

    registry.load_plugins([beside(folder, name) for name in spec.plugins])
    survey = Survey()
    goals = [
        (swept, _goal(objectives, most, spec.eta is not None, survey))
        for swept, objectives, most in goal_variants
    ]
    optimizers = [_optimizer(*variant, survey) for variant in optimizer_variants]
    _refuse_repeats("optimizers", [one.label for one in optimizers], "; give one a label")
    scenarios = []
    for variant in scenario_variants:
        loaded = _scenario(*variant, folder, etas, goals[0][1], survey)
        scenarios += [
            replace(loaded, swept=Swept(loaded.swept.values | swept.values), goal=goal)
            for swept, goal in goals
        ]
    _refuse_repeats("scenarios", [one.label for one in scenarios], "; give one a label")

    evaluations = spec.evaluations or (None if spec.cpu_seconds else DEFAULT_EVALUATIONS)
    limits, tasks = Limits(evaluations, spec.time_limit, cpu_seconds=spec.cpu_seconds), []
    for planned in scenarios:
        _check_all_suit(planned, optimizers, etas[0])
        for eta in etas:
            if spec.bound and _has_bound(planned, planned.goal.goal):
                tasks.append(Task(planned, None, eta, 0, Limits()))
            tasks += [Task(planned, one, eta, seed, limits) for one in optimizers for seed in seeds]
    scale = _given_scale(spec, goals[0][1].goal.objectives)
    return Plan(
        spec.name or "study", scenarios, optimizers, scale, dict(registry.file_sources), tasks
    )


def _given_scale(spec: StudyFile, objectives: tuple[str, ...]) -> Scale | None:
    if spec.scale is None:
        return None
    if spec.eta is not None:
        raise InputError(
            "scale is for the indicators of fronts, so it cannot go with eta", key="scale"
        )
    scale = Scale(tuple(spec.scale.ideal), tuple(spec.scale.nadir), spec.scale.reference)
    if not len(scale.ideal) == len(scale.nadir) == len(objectives):
        raise InputError(
            f"scale needs an ideal and a nadir for each of {listed(objectives)}", key="scale"
        )
    if tuple(scale.ends[1]) != scale.nadir:
        raise InputError("scale: each nadir must be above its ideal", key="scale")
    return scale


def _goal(objectives: Any, limits: Any, is_weighed: bool, survey: Survey) -> PlannedGoal:
    try:
        goal = goal_of(objectives, limits)
    except CachoptError as error:
        raise InputError(str(error), key=getattr(error, "key", None) or "objectives") from None
    if is_weighed:
        check_weighable(goal.objectives)
    if not goal.features:
        return PlannedGoal(goal, "", Dependencies())
    _check_it_can_travel("objectives", goal)
    kinds = {name: type(objective).__name__ for name, objective in goal.measures.items()}
    own = [one for one in goal.measures.values() if not is_built_in("objective", one)]
    code = survey.dependencies(own) if own else Dependencies()
    return PlannedGoal(goal, _digest([goal.objectives, goal.limits, kinds, code.digest]), code)


def _check_all_suit(
    planned: PlannedScenario, optimizers: list[PlannedOptimizer], eta: float | None
) -> None:
    pools = pools_of(planned.scenario)
    try:
        refuse_unshared(pools, planned.goal.goal)
        refuse_unsuitable(copy.deepcopy(planned.goal.goal), pools.at(0))
    except InputError as error:
        raise InputError(f"on {planned.label!r}: {error}", key="objectives") from None
    for optimizer in optimizers:
        try:
            asked = Assignment(eta, copy.deepcopy(planned.goal.goal), 0, Limits())
            PooledRun(pools, asked, partial(Configuration, optimizer.choice)).check()
        except InputError as error:
            raise InputError(
                f"optimizers: {optimizer.label!r} on {planned.label!r}: {error}", key="optimizers"
            ) from None


def _has_bound(planned: PlannedScenario, goal: Goal) -> bool:
    return all(
        not unsupported_features(Exact, pool.features | goal.features)
        and not subclasses.has_own_scoring(pool)
        and is_quick_to_prove(pool, goal)
        for pool in pools_of(planned.scenario)
    )


def _seeds(given: int | list[int]) -> list[int]:
    if isinstance(given, int):
        return list(range(checks.whole("seeds", given, 1, MAX_RUNS)))
    _refuse_repeats("seeds", given)
    return [checks.whole("seeds", seed) for seed in given]


def _refuse_repeats(key: str, values: list[Any], advice: str = "") -> None:
    if repeated := [value for value, times in Counter(values).items() if times > 1]:
        raise InputError(f"{key} has {repeated[0]!r} more than once{advice}", key=key)


def _scenario(
    entry: ScenarioEntry,
    swept: Swept,
    folder: Path,
    etas: list[float | None],
    goal: PlannedGoal,
    survey: Survey,
) -> PlannedScenario:
    changes = dotted(entry.set) | swept.values
    try:
        if isinstance(entry.name, str | os.PathLike):
            loaded = Scenario.load(scenario_file(entry.name, folder), changes)
            scenario = pools_to_score(opened(loaded, entry.pool)).whole
        else:
            for eta in etas:  # a CachingProblem must agree with each
                scenario = pools_to_search(opened(entry.name, entry.pool), eta, goal.goal).whole
            scenario = changed_network(scenario, changes) if changes else scenario
            scenario = checked_city(scenario) if isinstance(scenario, City) else scenario
    except InputError as error:
        variant = f" (with{swept.suffix})" if swept.values else ""
        raise InputError(f"scenarios{variant}: {error}", key="scenarios") from None
    base = entry.label or scenario.name
    if has_only_our_classes(scenario):
        return PlannedScenario(base, swept, scenario, fingerprint(scenario), Dependencies(), goal)
    scale_of(scenario)  # what the user's classes cache on first use must not look like a change
    _check_it_can_travel(f"scenarios: {base + swept.suffix!r}", scenario)
    code = survey.dependencies(scenario)
    return PlannedScenario(base, swept, scenario, code.digest, code, goal)


def _optimizer(
    choice: dict[str, Any], label: Any, swept: Swept, survey: Survey
) -> PlannedOptimizer:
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
            key = part.kind if part.kind in CHOSEN_KINDS else "name"
            if isinstance(portable.get(key), Mapping):
                portable[key] = {**portable[key], "name": part.target}
            elif key in portable:
                portable[key] = part.target
    base = label or configuration.part.name
    _check_it_can_travel(f"optimizers: {base + swept.suffix!r}", portable)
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
    return PlannedOptimizer(base, swept, portable, settings, _digest(identity), code)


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
