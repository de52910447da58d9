"""A user's pymoo algorithm for real variables as an optimizer."""

import copy

from pymoo.core.algorithm import Algorithm

from cachopt.errors import InputError
from cachopt.operators.continuous import ContinuousProblem
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.continuous.base import ForAFront, ForOneWeight, OnRealNumbers
from cachopt.optimizers.evolutionary.adapters import notes_on, objectives_of
from cachopt.optimizers.evolutionary.suitability import check_goal
from cachopt.optimizers.search import Search
from cachopt.optimizers.settings import comes_from

# These keep a matrix, a simplex or a set of boxes with as many vectors as there are genes.
_SQUARE = [f"pymoo.algorithms.soo.nonconvex.{name}" for name in ("cmaes", "nelder", "direct")]
_MOST_GENES_IF_SQUARE = 3000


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
