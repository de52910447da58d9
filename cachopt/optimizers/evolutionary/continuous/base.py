"""What all optimizers on real numbers share: they build a pymoo algorithm, and run it."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from pymoo.core.algorithm import Algorithm
from pymoo.core.variable import get

from cachopt.errors import InputError
from cachopt.operators.continuous import ContinuousProblem
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.evolutionary.base import Evolutionary, MultiObjective, SingleObjective
from cachopt.optimizers.evolutionary.driver import step_through
from cachopt.plugins.built_ins import REAL_OPERATORS

MAX_GENES_IN_ALL = 30_000_000  # an algorithm holds about ten arrays of this many floats
_SEEDS = 2**31  # the library behind CMA-ES takes no more


class OnRealNumbers(Optimizer):
    """Runs the pymoo algorithm that `algorithm` builds, on the search's continuous problem."""

    operators: ClassVar[Mapping[str, str]] = REAL_OPERATORS
    supported_features: ClassVar[Collection[str]] = Evolutionary.supported_features
    takes_callback = True

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        """Make a new algorithm."""
        raise NotImplementedError

    def vectors_held(self, algorithm: Algorithm, genes: int) -> int:
        """Count the vectors that the algorithm keeps at one time."""
        return get(getattr(algorithm, "pop_size", None)) or 1

    def refuse_unsuitable(self, search: Search) -> None:
        problem = search.continuous_problem
        vectors = self.vectors_held(self.algorithm(problem), problem.n_var)
        if vectors * problem.n_var > MAX_GENES_IN_ALL:
            raise InputError(
                f"it would hold {vectors:,} vectors of {problem.n_var:,} genes, above the limit of "
                f"{MAX_GENES_IN_ALL:,} genes in all; use fewer vectors, 'annealing' or 'auto'"
            )

    def evolve(self, search: Search) -> None:
        """Run a new algorithm until it ends or a limit is reached."""
        problem = search.continuous_problem
        step_through(self.algorithm(problem), problem, search, _SEEDS)


class ForOneWeight(OnRealNumbers):
    """Minimises one weighted sum at a time."""

    budget, supported_features = SingleObjective.budget, SingleObjective.supported_features

    def solve(self, search: Search) -> None:
        self.evolve(search)


class ForAFront(OnRealNumbers):
    """Works on all objectives at once."""

    budget = MultiObjective.budget

    def front(self, search: Search) -> None:
        self.evolve(search)
