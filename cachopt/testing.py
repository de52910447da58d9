"""Conformance checks for plugin authors, to be called from pytest."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cachopt._support.progress import silent
from cachopt._support.randomness import GLOBAL_RANDOMNESS, global_random_state
from cachopt.api.solve import front, solve
from cachopt.errors import InputError, PluginError, suggestion
from cachopt.io.formats.scenario_laws import named_law
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Network
from cachopt.model.links.laws import gains, losses_db, transform
from cachopt.model.outage.bromwich import checked_line
from cachopt.model.placing.holders import pack
from cachopt.objectives import Goal, Objective, RequestCost
from cachopt.objectives.calls import SetCosts, measured
from cachopt.objectives.goal import is_request_cost, refuse_unsuitable
from cachopt.objectives.naming import named_objective
from cachopt.operators import PlacementSampling
from cachopt.operators.guards import Rows
from cachopt.operators.trials import INDIVIDUALS, tried
from cachopt.plugins.kinds import CHOOSING_KINDS, CHOSEN_KINDS, kind_of
from cachopt.plugins.parts import NameOrPlugin, Part
from cachopt.problem.caching import CachingProblem, problem_for_objectives
from cachopt.replay.history import History
from cachopt.replay.homes import Homes
from cachopt.replay.lineup import policy_part
from cachopt.replay.planning import reserve_of
from cachopt.replay.replaying import Adapting, replay
from cachopt.runs.configuring import Configuration, guarded, resolve_operator
from cachopt.runs.result import Result
from cachopt.scenario import scenario_to_score
from cachopt.scenario.samples import awkward_scenarios, scenario_with_each_feature, wider_scenario

__all__ = [
    "ConformanceError",
    "check_fading",
    "check_objective",
    "check_operator",
    "check_optimizer",
    "check_path_loss",
    "check_policy",
]

_DRAWS = 400_000
_REQUESTS = 600

Features = Sequence[str] | str | None


class ConformanceError(AssertionError):
    """A check that a plugin failed.

    Parameters
    ----------
    check : str
        Which one: "runs", "shape", "feasibility", "inputs unchanged", "same seed", "no global
        randomness" or, for a law or an objective, "values", "accuracy" or "transform and sampler
        agree". It is kept as the attribute `check`.
    cause : str
        What happened, for people.
    """

    def __init__(self, check: str, cause: str) -> None:
        super().__init__(f"{check}: {cause}")
        self.check, self.cause = check, cause


def check_fading(law: Any, *, sites: int = 7) -> None:
    """Check a fading law: above all, that its transform and its sampler describe the same gain.

    Parameters
    ----------
    law : Fading, class, str or mapping
        The law, its name, or a mapping of "name" and options.
    sites : int, optional
        For how many sites the evaluator must reach its accuracy.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    """
    law, state = _law("fading", law), global_random_state()
    with _as_conformance():
        draws, again = (gains(law, (2, _DRAWS // 2), np.random.default_rng(0)) for _ in range(2))
        if global_random_state() != state:
            raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
        if not np.array_equal(draws, again):
            raise ConformanceError("same seed", "one seed gave different draws")
        points = np.outer([0.1, 1, 10], [1, 1 + 1j, 1 + 4j]).ravel() / (np.median(draws) or 1)
        for s, value in zip(points, transform(law, points), strict=True):
            terms = np.exp(-s * draws)
            if abs(terms.mean() - value) > (5 * terms.std() + 0.01) / np.sqrt(_DRAWS):
                cause = (
                    f"at s = {s:.3g}, laplace gives {value:.4g} and the draws {terms.mean():.4g}"
                )
                raise ConformanceError("transform and sampler agree", cause)
        try:
            checked_line(law, 0, sites)
        except InputError as error:
            raise ConformanceError("accuracy", str(error)) from None


def check_path_loss(law: Any) -> None:
    """Check that a path-loss formula gives a loss for any distance, and always the same one.

    Parameters
    ----------
    law : PathLoss, class, str or mapping
        The formula, its name, or a mapping of "name" and options.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    """
    law, distance_m = _law("path-loss", law), np.r_[0, np.geomspace(0.01, 1e5, 62)].reshape(-1, 7)
    with _as_conformance():
        losses = losses_db(law, handed := distance_m.copy()).copy()
        if not np.array_equal(handed, distance_m):
            raise ConformanceError("inputs unchanged", "it wrote to the distances; copy them first")
        if not np.array_equal(losses[::-1], losses_db(law, distance_m[::-1].copy())):
            raise ConformanceError("values", "the same distances gave different losses")


def _law(kind: str, given: Any) -> Any:
    if isinstance(given, str | Mapping):
        return named_law(kind, given if isinstance(given, str) else dict(given))
    if kind_of(given) != kind:
        raise InputError(f"{given!r} is no {kind} law")
    return given() if isinstance(given, type) else given


@contextmanager
def _as_conformance() -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        raise ConformanceError(error.check, str(error)) from error


def check_objective(objective: NameOrPlugin, *, scenarios: Sequence[Network] | None = None) -> None:
    """Check that an objective gives each placement a finite value that depends on it alone.

    The value must not change with the other placements of a call, their order, or earlier calls.
    A `RequestCost` is checked in the same way for every set of holders.

    Parameters
    ----------
    objective : Objective, class, str or mapping
        The objective, its name, or a mapping of "name" and options.
    scenarios : sequence of Scenario, optional
        Where to try it; by default the small and awkward ones of `check_operator`, and one with
        groups, sizes and a current placement. Default ones that it refuses are left out.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    InputError
        If it refuses one of the given scenarios, or all of the default ones.

    Examples
    --------
    >>> from cachopt.testing import check_objective
    >>> check_objective("peak-load")
    """
    cases, refusals = list(scenarios or [*awkward_scenarios(), wider_scenario()]), []
    for scenario in map(scenario_to_score, cases):
        (name, fresh), state = named_objective(objective), global_random_state()
        with _as_conformance():
            try:
                refuse_unsuitable(Goal(measures={name: fresh}), scenario)
            except InputError as error:
                refusals.append(error)
                continue
            _check_objective_on(scenario, name, fresh, state)
    if refusals and (scenarios or len(refusals) == len(cases)):
        raise refusals[0]


def _check_objective_on(scenario: Network, name: str, objective: Objective, state: object) -> None:
    problem, rng = problem_for_objectives(scenario), np.random.default_rng(1)
    samples: np.ndarray = PlacementSampling(window="all").sample(INDIVIDUALS, problem, rng)
    if isinstance(objective, RequestCost) and is_request_cost(objective):
        drawn = pack(rng.random((64, len(scenario.sites))) < np.linspace(0, 1, 64)[:, None])
        samples, values_of = np.unique(drawn), SetCosts(name, objective, scenario).computed
    else:

        def values_of(sets: np.ndarray) -> np.ndarray:
            return measured(name, objective, sets.copy(), problem)

    together, backwards = values_of(samples), values_of(samples[::-1])[..., ::-1]
    singly = np.concatenate([values_of(sample[None]) for sample in samples], axis=-1)
    if global_random_state() != state:
        raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
    for values, how in ((backwards, "in another order"), (singly, "one at a time")):
        if not np.allclose(values, together, 1e-6, 1e-9 * np.abs(together).max()):
            raise ConformanceError("values", f"the same input, given {how}, had other values")


def check_operator(
    operator: NameOrPlugin,
    kind: str | None = None,
    *,
    keeps_capacity: bool = False,
    scenarios: Sequence[Network] | None = None,
    features: Features = None,
) -> None:
    """Check that an operator or an encoding keeps its contract.

    It must run, return the right shape, leave its inputs unchanged, give the same output for the
    same seed, and use no global randomness. A repair must also return feasible placements. An
    encoding must decode each vector by itself. A selection or a survival must choose among the
    individuals that it gets, for one η and for a front, unless its `objectives` rule one out.

    Parameters
    ----------
    operator : object, class, str or mapping
        The operator, its name, or a mapping of "name" and options.
    kind : str, optional
        Such as "mutation" or "encoding". Needed only if the operator is given by name.
    keeps_capacity : bool, optional
        Whether to ask for feasible placements from an operator that is no repair.
    scenarios : sequence of Scenario, optional
        Where to try it. The default ones are small and awkward, with an empty cache, a cache that
        holds every file, ties in popularity and a single file.
    features : sequence of str or "all", optional
        It is also tried on a scenario with each of these `Scenario.features`, and a failure names
        the feature. By default they are its `supported_features`, unless `scenarios` are given.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    InputError
        If the kind of operator cannot be told.

    Examples
    --------
    >>> from cachopt.operators import MoveMutation
    >>> from cachopt.testing import check_operator
    >>> check_operator(MoveMutation())
    """
    kind = kind or kind_of(operator)
    if kind not in CHOSEN_KINDS:
        raise InputError("check_operator needs a pymoo operator, or a name and its kind")
    part = resolve_operator(kind, operator)

    def check(scenario: Network) -> None:
        for eta in (None, 0.4):
            _check_operator_on(scenario, eta, part, keeps_capacity)

    _on_each(check, scenarios, features, getattr(part.target, "supported_features", None) or ())


def _on_each(
    check: Callable[[Network], None],
    scenarios: Sequence[Network] | None,
    features: Features,
    declared: Collection[str] | None,
) -> None:
    """Check the scenarios, and then each feature. `declared` is None for all features."""
    samples = scenario_with_each_feature()
    if features is None:
        features = [
            feature
            for feature in samples
            if not scenarios and (declared is None or feature in declared)
        ]
    elif isinstance(features, str):
        features = list(samples) if features == "all" else [features]
    if unknown := sorted(set(features) - set(samples)):
        raise InputError(f"unknown feature {unknown[0]!r}; {suggestion(unknown[0], samples)}")
    for scenario in scenarios or awkward_scenarios():
        check(scenario_to_score(scenario))
    for feature in features:
        try:
            check(scenario_to_score(samples[feature]))
        except ConformanceError as error:
            raise ConformanceError(error.check, f"with {feature}, {error.cause}") from error


def _check_operator_on(
    scenario: Network, eta: float | None, part: Part, keeps_capacity: bool
) -> None:
    def apply(problem: CachingProblem) -> Rows:
        return tried(guarded(part), problem)

    def apply_unlocked(unlocked: Network) -> Rows:
        problem = CachingProblem(unlocked, eta)
        problem.popularity, problem.ranks = problem.popularity.copy(), problem.ranks.copy()
        return apply(problem)

    part.build()  # one that cannot be created is an error of its own, and no failed check
    problem, before = CachingProblem(scenario, eta), global_random_state()
    with _classified(apply_unlocked, scenario):
        first, again = apply(problem), apply(problem)
    if global_random_state() != before:
        raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
    if not np.array_equal(first, again):
        raise ConformanceError("same seed", "two calls with one seed gave different output")
    if keeps_capacity and part.kind not in CHOOSING_KINDS:
        try:
            scenario.feasibility.check_many(problem.matrices(first))
        except InputError as error:
            raise ConformanceError("feasibility", str(error)) from None


def check_optimizer(
    optimizer: NameOrPlugin,
    *,
    options: Mapping[str, Any] | None = None,
    evaluations: int = 300,
    scenarios: Sequence[Network] | None = None,
    features: Features = None,
) -> None:
    """Check that an optimizer keeps its contract, under both `solve` and `front`.

    It must run, hand in only feasible placements of the right shape, leave the scenario unchanged,
    give the same result for the same seed, and use no global randomness.

    Parameters
    ----------
    optimizer : object, class, function, str or mapping
        Anything that `solve` takes as an optimizer.
    options : mapping, optional
        Its options.
    evaluations : int, optional
        The budget of each run.
    scenarios : sequence of Scenario, optional
        Where to try it; by default the small and awkward ones of `check_operator`.
    features
        As in `check_operator`.

    Raises
    ------
    ConformanceError
        At the first check that fails.

    Examples
    --------
    >>> from cachopt.testing import check_optimizer
    >>> check_optimizer("mode-selection")
    """
    settings: dict[str, Any] = {"options": options, "evaluations": evaluations, "seed": 1}

    def both_commands(scenario: Network) -> list[Result]:
        return [solve(scenario, 0.4, optimizer, **settings), front(scenario, optimizer, **settings)]

    def check(scenario: Network) -> None:
        before, state = fingerprint(scenario), global_random_state()
        with _classified(both_commands, scenario):
            first, again = both_commands(scenario), both_commands(scenario)
        if global_random_state() != state or any(
            GLOBAL_RANDOMNESS in result.notes for result in first
        ):
            raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
        if fingerprint(scenario) != before:
            raise ConformanceError("inputs unchanged", "the scenario was changed")
        if [(result.solutions, result.trace) for result in first] != [
            (result.solutions, result.trace) for result in again
        ]:
            raise ConformanceError("same seed", "two runs with one seed gave different results")

    declared = Configuration(optimizer, options).optimizer.supported_features
    _on_each(check, scenarios, features, declared)


def check_policy(
    policy: NameOrPlugin, *, scenarios: Sequence[Network] | None = None, features: Features = None
) -> None:
    """Check that a cache policy keeps its contract, on random requests.

    It must run, keep an item only where it was offered and has made room, drop only what is held,
    do the same for the same seed, and use no global randomness.

    Parameters
    ----------
    policy : Policy, class, str or mapping
        The policy, its name, or a mapping of "name" and options.
    scenarios : sequence of Scenario, optional
        Where to try it; by default the small and awkward ones of `check_operator`.
    features
        As in `check_operator`.

    Raises
    ------
    ConformanceError
        At the first check that fails.

    Examples
    --------
    >>> from cachopt.testing import check_policy
    >>> check_policy("s3-fifo")
    """
    part = policy_part(policy)

    def check(network: Network) -> None:
        scenario = scenario_to_score(network)
        rng = np.random.default_rng(1)
        state = global_random_state()
        items = rng.integers(len(scenario.catalog), size=(2, _REQUESTS), dtype=np.int32).min(axis=0)
        groups = rng.integers(len(scenario.groups) or 1, size=_REQUESTS, dtype=np.int16)
        log, cut = History(scenario, items, groups, scenario.catalog.sizes), _REQUESTS // 2
        for copies in (None, 1):
            adapting = Adapting(part, reserve_of(log, 1.0), 0.4, 1, Homes(scenario, silent), copies)
            with _as_conformance():
                pins = {cut: scenario.feasibility.pinned}
                first, again = (replay(log, cut, pins, silent, adapting) for _ in range(2))
            if global_random_state() != state:
                raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
            if not np.array_equal(first, again):
                raise ConformanceError("same seed", "two replays with one seed differed")

    _on_each(check, scenarios, features, part.build().supported_features)


@contextmanager
def _classified(trial: Callable[[Network], object], scenario: Network) -> Iterator[None]:
    """Turn a PluginError from `trial` into the check that it stands for."""
    try:
        yield
    except PluginError as error:
        wrote = error.check == "runs" and _works_if_unlocked(trial, scenario)
        raise ConformanceError("inputs unchanged" if wrote else error.check, str(error)) from error


def _works_if_unlocked(trial: Callable[[Network], object], scenario: Network) -> bool:
    """Tell whether a trial passes on a copy of the scenario, whose arrays are not read-only."""
    parts = {name: copy.deepcopy(getattr(scenario, name)) for name in ("sites", "catalog", "users")}
    unlocked = replace(scenario, **parts)
    with suppress(PluginError):
        trial(unlocked)
        return True
    return not all(map(np.array_equal, _arrays(unlocked), _arrays(scenario)))


def _arrays(scenario: Network) -> list[np.ndarray]:
    return [scenario.sites.capacity, scenario.catalog.weights, scenario.catalog.popularity]
