"""From a study file to the list of runs, with everything validated first."""

import copy
import hashlib
import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Mapping, Sized
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from cachopt._support import checks
from cachopt._support.text import listed
from cachopt._version import __version__
from cachopt.errors import CachoptError, InputError, suggestion
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.io.tables.reading import beside
from cachopt.model import subclasses
from cachopt.model.evaluator import check_eta
from cachopt.objectives.fronts.indicators import Scale
from cachopt.objectives.goal import Goal, check_weighable, is_rankable, refuse_unsuitable
from cachopt.objectives.naming import goal_of
from cachopt.optimizers.contract.base import unsupported_features
from cachopt.optimizers.exact.obstacles import bound_obstacle, is_quick_to_prove
from cachopt.optimizers.exact.solvers import Exact
from cachopt.plugins import registry
from cachopt.plugins.built_ins import is_built_in
from cachopt.plugins.kinds import CHOSEN_KINDS
from cachopt.runs.allowance import Allowance
from cachopt.runs.building import Assignment
from cachopt.runs.city.running import PooledRun
from cachopt.runs.configuring import Configuration, merged_choice
from cachopt.runs.joining import refuse_unshared
from cachopt.runs.workers.code.fingerprint import Fingerprint, fingerprint_of
from cachopt.runs.workers.code.packing import pack
from cachopt.runs.workers.code.sources import Source, loaded_sources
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
from cachopt.scenario.loading import checked_city
from cachopt.study.study_file import (
    BUDGET_KEYS,
    MAX_RUNS,
    ScenarioEntry,
    StudyFile,
    Swept,
    budget_in,
    checked_study,
    dotted,
    variants_of_goal,
    variants_of_optimizers,
    variants_of_scenarios,
)
from cachopt.study.worker import scale_of

DEFAULT_EVALUATIONS, DEFAULT_SEEDS = 10_000, 15
_LEAST_FRONT_TARGET = 0.5  # a smaller one was surely meant as a share short of the best


@dataclass(frozen=True)
class PlannedGoal:
    """The paper's goal has no fingerprint."""

    goal: Goal
    fingerprint: str
    code: Fingerprint


@dataclass(frozen=True)
class PlannedScenario:
    """A scenario with its goal. Its label is the `base` that the user gave, and what is `swept`.

    In a study of `instances`, there is one for each `instance`, and they share their label.
    """

    base: str
    swept: Swept
    scenario: Scenario | City
    fingerprint: str
    code: Fingerprint
    goal: PlannedGoal
    instance: int | None = None

    @property
    def label(self) -> str:
        return self.base + self.swept.suffix

    @cached_property
    def prover(self) -> dict[str, Any] | None:
        """The optimizer whose run proves this scenario's bound; None if no tight one is near."""
        return _prover_for(self)


@dataclass(frozen=True)
class PlannedOptimizer:
    base: str
    swept: Swept
    choice: dict[str, Any]
    settings: dict[str, Any]
    fingerprint: str
    code: Fingerprint
    budget: dict[str, Any]

    @property
    def label(self) -> str:
        return self.base + self.swept.suffix


@dataclass(frozen=True)
class Task:
    """One run of a study. Without an optimizer, it is the run that proves the bound."""

    scenario: PlannedScenario
    optimizer: PlannedOptimizer | None
    eta: float | None
    seed: int
    allowance: Allowance

    @property
    def key(self) -> str:
        """The name of the stored run.

        It covers all that is known to decide the outcome, and no label.
        """
        optimizer = self.optimizer and self.optimizer.fingerprint
        setting = [self.eta, self.seed, astuple(self.allowance), self.scenario.goal.fingerprint]
        return _digest([__version__, self.scenario.fingerprint, optimizer, setting])[:32]


@dataclass(frozen=True)
class Plan:
    name: str
    scenarios: list[PlannedScenario]
    optimizers: list[PlannedOptimizer]
    scale: Scale | None
    plugins: dict[str, bytes]
    sources: dict[str, Source]
    tasks: list[Task]
    allowance: Allowance
    control: str | None
    target: float | None
    folder: Path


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
    default_seeds = DEFAULT_SEEDS if spec.instances is None else 1
    seeds = _numbered("seeds", default_seeds if spec.seeds is None else spec.seeds, first=0)
    instances = (
        [None] if spec.instances is None else _numbered("instances", spec.instances, first=1)
    )
    etas: list[float | None] = [None]
    if spec.eta is not None:
        etas = [check_eta(eta) for eta in (spec.eta if isinstance(spec.eta, list) else [spec.eta])]
    _refuse_repeats("eta", etas)
    goal_variants, scenario_variants = variants_of_goal(spec), list(variants_of_scenarios(spec))
    optimizer_variants = list(variants_of_optimizers(spec))
    factors: tuple[Sized, ...] = goal_variants, scenario_variants, optimizer_variants, etas, seeds
    checks.whole("the number of runs", math.prod(map(len, factors)) * len(instances), 1, MAX_RUNS)

    registry.load_plugins([beside(folder, name) for name in spec.plugins])
    goals = [
        (swept, _goal(objectives, most, spec.eta is not None))
        for swept, objectives, most in goal_variants
    ]
    optimizers = [_optimizer(*variant, spec.operators) for variant in optimizer_variants]
    for kind in spec.operators:
        if not any(kind in optimizer.settings for optimizer in optimizers):
            raise InputError(f"{kind} would have no effect, as no optimizer takes one", key=kind)
    labels = [optimizer.label for optimizer in optimizers]
    _refuse_repeats("optimizers", labels, "; give one a label")
    if spec.control is not None and spec.control not in labels:
        hint = suggestion(spec.control, labels)
        raise InputError(f"control {spec.control!r} is no optimizer's label; {hint}", key="control")
    scenarios = []
    for (entry, of_entry), instance in itertools.product(scenario_variants, instances):
        loaded = _scenario(entry, of_entry, instance, folder, etas, goals[0][1])
        scenarios += [
            replace(loaded, swept=Swept(loaded.swept.values | swept.values), goal=goal)
            for swept, goal in goals
        ]
    labels = [scenario.label for scenario in scenarios if scenario.instance == instances[0]]
    _refuse_repeats("scenarios", labels, "; give one a label")
    _check_target(spec, scenarios)

    tasks = []
    for planned in scenarios:
        _check_all_suit(planned, optimizers, etas[0])
        swept_budget = budget_in(planned.swept.values)
        for eta in etas:
            if spec.bound and planned.prover:
                tasks.append(Task(planned, None, eta, 0, Allowance()))
            for optimizer in optimizers:
                allowance = _allowance(spec, swept_budget | optimizer.budget)
                tasks += [Task(planned, optimizer, eta, seed, allowance) for seed in seeds]
    scale, plugins = _given_scale(spec, goals[0][1].goal.objectives), dict(registry.file_sources)
    settings = _allowance(spec, {}), spec.control, spec.target, folder.resolve()
    return Plan(
        spec.name or "study",
        scenarios,
        optimizers,
        scale,
        plugins,
        loaded_sources(),
        tasks,
        *settings,
    )


def _allowance(spec: StudyFile, own_budget: dict[str, Any]) -> Allowance:
    """Give a run the study's budget and time, unless its optimizer or its case has its own."""
    evaluations, cpu_seconds = (own_budget.get(key, getattr(spec, key)) for key in BUDGET_KEYS)
    evaluations = evaluations or (None if cpu_seconds else DEFAULT_EVALUATIONS)
    return Allowance(evaluations, spec.time_limit, cpu_seconds=cpu_seconds)


def _check_target(spec: StudyFile, scenarios: list[PlannedScenario]) -> None:
    if spec.target is None:
        return
    if spec.eta is None and not _LEAST_FRONT_TARGET <= spec.target <= 1:
        raise InputError(
            f"target must be from {_LEAST_FRONT_TARGET} to 1 for fronts, not {spec.target}: it is "
            "the share of the best known hypervolume to reach, such as 0.99",
            key="target",
        )
    if cities := [scenario.label for scenario in scenarios if pools_of(scenario.scenario).names]:
        raise InputError(
            f"target cannot be timed on the city {cities[0]!r}, whose pools run one after "
            "another; choose one pool",
            key="target",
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


def _goal(objectives: Any, limits: Any, is_weighed: bool) -> PlannedGoal:
    try:
        goal = goal_of(objectives, limits)
    except CachoptError as error:
        raise InputError(str(error), key=getattr(error, "key", None) or "objectives") from None
    if is_weighed:
        check_weighable(goal.objectives)
    if not goal.features:
        return PlannedGoal(goal, "", Fingerprint())
    _check_it_can_travel("objectives", goal)
    kinds = {name: type(objective).__name__ for name, objective in goal.measures.items()}
    plugins = [
        measure for measure in goal.measures.values() if not is_built_in("objective", measure)
    ]
    code = fingerprint_of(plugins) if plugins else Fingerprint()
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
            asked = Assignment(eta, copy.deepcopy(planned.goal.goal), 0, Allowance())
            PooledRun(pools, asked, partial(Configuration, optimizer.choice)).check()
        except InputError as error:
            raise InputError(
                f"optimizers: {optimizer.label!r} on {planned.label!r}: {error}", key="optimizers"
            ) from None


def _prover_for(planned: PlannedScenario) -> dict[str, Any] | None:
    goal, pools = planned.goal.goal, pools_of(planned.scenario)
    for pool in pools:
        if unsupported_features(Exact, pool.features | goal.features):
            return None
        if subclasses.has_own_scoring(pool):
            return None
    if not (slow := [pool for pool in pools if not is_quick_to_prove(pool, goal)]):
        return {"name": "exact", "fills": 0}
    is_near = all(is_rankable(pool, goal) and not bound_obstacle(pool, goal) for pool in slow)
    return {"name": "auto"} if is_near else None


def _numbered(key: str, given: int | list[int], first: int) -> list[Any]:
    """Turn a count or a list into the numbers that it stands for."""
    if isinstance(given, int):
        return list(range(first, first + checks.whole(key, given, 1, MAX_RUNS)))
    _refuse_repeats(key, given)
    return [checks.whole(key, number, first) for number in given]


def _refuse_repeats(key: str, values: list[Any], advice: str = "") -> None:
    if repeated := [value for value, times in Counter(values).items() if times > 1]:
        raise InputError(f"{key} has {repeated[0]!r} more than once{advice}", key=key)


def _scenario(
    entry: ScenarioEntry,
    swept: Swept,
    instance: int | None,
    folder: Path,
    etas: list[float | None],
    goal: PlannedGoal,
) -> PlannedScenario:
    changes = dotted(entry.set)
    changes |= {key: value for key, value in swept.values.items() if key not in BUDGET_KEYS}
    try:
        if instance is not None:
            changes = _with_instance(entry, changes, instance)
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
        known_by = fingerprint(scenario), Fingerprint()
        return PlannedScenario(base, swept, scenario, *known_by, goal, instance)
    scale_of(scenario)  # what the user's classes cache on first use must not look like a change
    _check_it_can_travel(f"scenarios: {base + swept.suffix!r}", scenario)
    code = fingerprint_of(scenario)
    return PlannedScenario(base, swept, scenario, code.digest, code, goal, instance)


def _with_instance(entry: ScenarioEntry, changes: dict[str, Any], instance: int) -> dict[str, Any]:
    if not isinstance(entry.name, str | os.PathLike):
        raise InputError("instances are drawn from a scenario's file, so name that, not an object")
    if "instance" in changes:
        raise InputError("instance cannot be set or swept in a study that has instances")
    return changes | {"instance": instance}


def _optimizer(
    choice: dict[str, Any], label: Any, swept: Swept, operators: dict[str, Any]
) -> PlannedOptimizer:
    try:
        if not isinstance(label, str | None):
            raise InputError(f"a label must be text, not {label!r}")
        budget = budget_in(choice)
        choice = {key: value for key, value in choice.items() if key not in budget}
        configuration = Configuration(choice)
    except CachoptError as error:
        raise InputError(f"optimizers: {error}", key="optimizers") from None
    for kind in [kind for kind in operators if kind in configuration.unchosen_kinds]:
        try:
            choice[kind] = merged_choice(operators[kind], choice.get(kind))
            configuration = Configuration(choice)
        except CachoptError as error:
            raise InputError(f"{kind}: {error}", key=kind) from None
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
    code = _fingerprint(configuration)
    identity = [
        [part.name, configuration.describe()[part.kind]["options"], part.version, ""]
        if part.origin == registry.BUILT_IN
        else [part.name, part.version, code.digest]
        for part in configuration.parts
    ]
    settings = {
        kind: {key: value for key, value in described.items() if key != "origin"}
        for kind, described in configuration.describe().items()
    }
    return PlannedOptimizer(base, swept, portable, settings, _digest(identity), code, budget)


def _fingerprint(configuration: Configuration) -> Fingerprint:
    """What the parts that are not built in depend on, whatever their versions say."""
    parts = [part for part in configuration.parts if part.origin != registry.BUILT_IN]
    if not parts:
        return Fingerprint()
    things = [(part.target, sorted(part.options.items())) for part in parts]
    origins = frozenset(part.origin for part in parts)
    return fingerprint_of(things, origins.intersection(registry.file_sources))


def _check_it_can_travel(name: str, thing: Any) -> None:
    try:
        pack(thing)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker: {error}") from None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()
