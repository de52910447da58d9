"""One seeded use of a guarded operator of any kind, for the conformance checks."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population

from cachopt.errors import InputError, PluginError
from cachopt.operators.repair import CapacityRepair
from cachopt.operators.sampling import PlacementSampling
from cachopt.problem import CachingProblem

INDIVIDUALS = 12
_UNCHANGED = "inputs unchanged"


def tried(guard: Any, problem: CachingProblem) -> NDArray[Any]:
    """Give its output: rows of placements, or the positions of the individuals that it chose."""
    rng = np.random.default_rng(1)
    if guard.kind == "sampling":
        return guard.apply(problem, INDIVIDUALS, random_state=rng)
    trial = {"encoding": _decoded, "selection": _chosen, "survival": _chosen}
    return trial.get(guard.kind, _changed)(guard, problem, rng)


def _changed(guard: Any, problem: CachingProblem, rng: Generator) -> NDArray[Any]:
    parents = getattr(guard, "n_parents", 1)
    X = PlacementSampling(window="all").sample(parents * INDIVIDUALS, problem, rng)
    X = X.reshape(parents, INDIVIDUALS, problem.n_var)
    if guard.kind == "repair":
        X = rng.random(X.shape) < np.linspace(0, 1, INDIVIDUALS)[:, None]
    X = X if guard.kind == "crossover" else X[0]
    handed = guard.as_input(X)
    guard.as_input = lambda _: handed
    output = guard.apply(problem, X, random_state=rng)
    if not np.array_equal(handed, X):
        raise PluginError("it wrote to the array it was given; copy it first", check=_UNCHANGED)
    return output


def _decoded(guard: Any, problem: CachingProblem, rng: Generator) -> NDArray[Any]:
    vectors = rng.random((INDIVIDUALS, guard.genes(problem)))
    vectors[0], vectors[1] = 0, 1
    together = guard.decode(vectors, problem)
    if not np.array_equal(together, [guard.decode(vector[None], problem)[0] for vector in vectors]):
        raise PluginError("a vector gave another placement when decoded alone", check="values")
    return together.reshape(INDIVIDUALS, problem.n_var)


def _chosen(guard: Any, problem: CachingProblem, rng: Generator) -> NDArray[Any]:
    try:
        guard.check_suited(problem.n_obj)
    except InputError:  # it is tried with the other number of objectives
        return np.empty(0)
    rows = PlacementSampling(window="all").sample(INDIVIDUALS, problem, rng)
    rows = CapacityRepair().fix(rows, problem, rng).reshape(INDIVIDUALS, problem.n_var)
    pop = Evaluator().eval(problem, Population.new(X=rows))
    before = pop.get("X", "F")
    if guard.kind == "selection":
        chosen = guard.do(problem, pop, INDIVIDUALS, 2, to_pop=False, random_state=rng)
    else:
        half = INDIVIDUALS // 2
        chosen = guard.do(problem, pop, n_survive=half, return_indices=True, random_state=rng)
    if not all(map(np.array_equal, before, pop.get("X", "F"))):
        raise PluginError("it changed the population that it chooses from", check=_UNCHANGED)
    return np.array(chosen)
