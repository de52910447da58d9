"""Conformance checks for plugin authors, to be called from pytest.

def test_my_mutation():
    check_operator(MyMutation())
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from cachopt._support.randomness import GLOBAL_RANDOMNESS, global_random_state
from cachopt.api.solve import front, solve
from cachopt.errors import InputError, PluginError
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Catalog, Cell, Network, Sites, hexagonal_positions
from cachopt.operators import PlacementSampling
from cachopt.operators.guards import GUARDS, Rows
from cachopt.plugins import registry
from cachopt.plugins.configuring import Choice, resolve
from cachopt.problem import CachingProblem, site_loads
from cachopt.scenario import scenario_to_score

__all__ = ["ConformanceError", "check_operator", "check_optimizer"]

_INDIVIDUALS = 12


class ConformanceError(AssertionError):
    """A failed check. `check` names it."""

    def __init__(self, check: str, cause: str) -> None:
        super().__init__(f"{check}: {cause}")
        self.check = check


def check_operator(
    operator: Choice,
    kind: str | None = None,
    *,
    keeps_capacity: bool = False,
    scenarios: Sequence[Network] | None = None,
) -> None:
    """Check a sampling, crossover, mutation or repair; `kind` is needed only with a name.

    The checks are "runs", "shape", "feasibility", "inputs unchanged", "same seed" and "no global
    randomness". Feasibility is asked of every repair, and of others if they claim `keeps_capacity`.
    """
    kind = kind or registry.kind_of(operator)
    if kind not in GUARDS:
        raise InputError("check_operator needs a pymoo operator, or a name and its kind")
    part = resolve(kind, operator)
    for scenario in map(scenario_to_score, scenarios or awkward_scenarios()):
        for eta in (None, 0.4):
            problem = CachingProblem(scenario, eta)
            guard = GUARDS[kind](part.build(), part.name)
            before = global_random_state()
            first = _apply(guard, problem)
            if global_random_state() != before:
                raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
            if not np.array_equal(first, _apply(GUARDS[kind](part.build(), part.name), problem)):
                raise ConformanceError("same seed", "two calls with one seed gave different output")
            try:
                if keeps_capacity:
                    scenario.check_loads(site_loads(problem.matrices(first)))
            except InputError as error:
                raise ConformanceError("feasibility", str(error)) from None


def check_optimizer(
    optimizer: Choice,
    *,
    options: Mapping[str, Any] | None = None,
    evaluations: int = 300,
    scenarios: Sequence[Network] | None = None,
) -> None:
    """Run an optimizer under `solve` and `front`, with the checks of `check_operator`."""
    settings: dict[str, Any] = {"options": options, "evaluations": evaluations, "seed": 1}
    for scenario in map(scenario_to_score, scenarios or awkward_scenarios()):
        before, state = fingerprint(scenario), global_random_state()
        with _classified():
            first, again = (
                [
                    solve(scenario, 0.4, optimizer, **settings),
                    front(scenario, optimizer, **settings),
                ]
                for _ in range(2)
            )
        if global_random_state() != state or any(GLOBAL_RANDOMNESS in one.notes for one in first):
            raise ConformanceError("no global randomness", GLOBAL_RANDOMNESS)
        if fingerprint(scenario) != before:
            raise ConformanceError("inputs unchanged", "the scenario was changed")
        if [(one.solutions, one.trace) for one in first] != [
            (one.solutions, one.trace) for one in again
        ]:
            raise ConformanceError("same seed", "two runs with one seed gave different results")


def awkward_scenarios() -> list[Network]:
    """Small cases with what operators tend to overlook."""
    ring = hexagonal_positions(1, Cell())
    return [
        Network(Sites(ring[:3], 2), Catalog.zipf(7, 1.2)),
        Network(Sites(ring[:4], [3, 0, 1, 5]), Catalog([5, 5, 2, 0, 1])),
        Network(Sites(ring[1:3], [2, 1], fill="at-most"), Catalog.zipf(6, 0)),
        Network(Sites(ring[:1], 1), Catalog([1])),
    ]


def _apply(guard: Any, problem: CachingProblem) -> Rows:
    rng = np.random.default_rng(1)
    if guard.kind == "sampling":
        with _classified():
            return guard.apply(problem, _INDIVIDUALS, random_state=rng)
    parents = getattr(guard, "n_parents", 1)
    X = PlacementSampling(window="all").sample(parents * _INDIVIDUALS, problem, rng)
    X = X.reshape(parents, _INDIVIDUALS, problem.n_var)
    if guard.kind == "repair":
        X = rng.random(X.shape) < np.linspace(0, 1, _INDIVIDUALS)[:, None]
    X = X if guard.kind == "crossover" else X[0]
    handed = guard.as_input(X)
    guard.as_input = lambda _: handed
    with _classified():
        output = guard.apply(problem, X, random_state=rng)
    if not np.array_equal(handed, X):
        raise ConformanceError(
            "inputs unchanged", "it wrote to the array it was given; copy it first"
        )
    return output


@contextmanager
def _classified() -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        signs = {"feasibility": "its capacity", "shape": "return", "inputs unchanged": "read-only"}
        text = str(error).replace("the placement is for", "returned a placement for")
        check = next((name for name, sign in signs.items() if sign in text), "runs")
        raise ConformanceError(check, str(error)) from error
