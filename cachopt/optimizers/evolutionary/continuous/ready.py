"""A user's pymoo algorithm for real variables as an optimizer."""

import copy
import warnings
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import BinaryRandomSampling

from cachopt._support.randomness import seeded_globals
from cachopt.errors import InputError
from cachopt.operators.continuous import ContinuousProblem
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.contract.settings import comes_from
from cachopt.optimizers.evolutionary.adapters import notes_on, objectives_of
from cachopt.optimizers.evolutionary.continuous.base import ForAFront, ForOneWeight, OnRealNumbers
from cachopt.optimizers.evolutionary.defaults import is_unchosen
from cachopt.optimizers.evolutionary.suitability import (
    breeds_in_its_own_way,
    check_goal,
    is_of_a_real_family,
)

# These keep a matrix, a simplex or a set of boxes with as many vectors as there are genes.
_SQUARE = [f"pymoo.algorithms.soo.nonconvex.{name}" for name in ("cmaes", "nelder", "direct")]
_MOST_GENES_IF_SQUARE = 3000
_TRIAL_VARIABLES = 64


def needs_real_numbers(algorithm: Algorithm) -> bool:
    """Whether it cannot breed placements. One that breeds in its own way is tried on Booleans."""
    if not breeds_in_its_own_way(algorithm, type(algorithm)):
        return is_of_a_real_family(algorithm)
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    samples_reals = sampling is not None and is_unchosen(algorithm, "sampling", sampling)
    return samples_reals and _computes_with_its_variables(algorithm)


def _computes_with_its_variables(algorithm: Algorithm) -> bool:
    """Whether a copy's first step on Booleans ends in numpy's error for subtracting them."""
    problem = _Ones(n_var=_TRIAL_VARIABLES, n_obj=objectives_of(algorithm) or 1, xl=0, xu=1)
    try:
        with seeded_globals(lambda _: None, 0), warnings.catch_warnings(action="ignore"):
            trial = copy.deepcopy(algorithm, {id(algorithm.callback): Callback()})
            trial.initialization.sampling = BinaryRandomSampling()
            trial.setup(problem, termination=("n_gen", 2), seed=0, verbose=False).run()
    except Exception as error:  # any other fault shows in the real run, with its cause
        return isinstance(error, TypeError)
    return False


class _Ones(Problem):
    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = np.column_stack([X[:, at :: self.n_obj].sum(axis=1) for at in range(self.n_obj)])


def on_real_numbers(algorithm: Algorithm) -> Optimizer:
    """Make an optimizer that runs copies of `algorithm`, with all its own operators."""
    return {1: _ReadySingle, 2: _ReadyMulti, None: _Ready}[objectives_of(algorithm)](algorithm)


class _Ready(OnRealNumbers):
    """An algorithm of unknown kind, which gets one objective from `solve` and all from `front`."""

    budget = ForOneWeight.budget

    def __init__(self, algorithm: Algorithm) -> None:
        self._template = algorithm

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        template = self._template
        check_goal(template, problem.placements.goal)
        options = getattr(template, "options", None) or getattr(template, "opts", None)
        is_diagonal = isinstance(options, dict) and options.get("CMA_diagonal") is True
        is_square = any(comes_from(template, module) for module in _SQUARE) and not is_diagonal
        if is_square and problem.n_var > _MOST_GENES_IF_SQUARE:
            raise InputError(
                f"its memory grows with the square of the genes, and {problem.n_var:,} are above "
                f"the limit of {_MOST_GENES_IF_SQUARE:,}; use 'cma-es', which is diagonal, or 'de'"
            )
        return copy.deepcopy(template, {id(template.callback): template.callback})

    def solve(self, search: Search) -> None:
        for note in notes_on(self._template):
            search.note(note)
        self.evolve(search)

    front = solve


class _ReadySingle(_Ready):
    supported_features = ForOneWeight.supported_features
    front = Optimizer.front


class _ReadyMulti(_Ready):
    budget = ForAFront.budget
    solve = Optimizer.solve
