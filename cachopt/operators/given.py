"""A first population that the user supplies, as a sampling like any other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling

from cachopt.errors import InputError
from cachopt.operators.sampling import PlacementSampling
from cachopt.problem import CachingProblem

# These tie each individual to a reference direction. The others grow or shrink to their size.
_FIXED_SIZE_MODULES = {"pymoo.algorithms.moo.moead", "pymoo.algorithms.moo.ctaea"}


def is_population(choice: Any) -> bool:
    """Whether `choice` is individuals, as opposed to a way of making them."""
    return isinstance(choice, np.ndarray | list | tuple | Individual)


class GivenPopulation(Sampling):
    """Starts a search from copies of the given individuals. Their stored scores are dropped.

    It takes a pymoo Population or Individual, or one or more flat rows or (files, sites) matrices.
    """

    def __init__(self, given: Any) -> None:
        super().__init__()
        self.individuals = _zeros_and_ones(given)

    def has_shape(self, files: int, sites: int) -> bool:
        """Whether its individuals are placements of so many files and sites."""
        shape = self.individuals.shape
        is_flat = len(shape) <= 2 and shape[-1] == files * sites
        return is_flat or shape[-2:] == (files, sites)

    def rows(self, problem: CachingProblem) -> NDArray[np.bool_]:
        """The individuals as (population, variables), or an InputError if they do not fit."""
        (files, sites), head = problem.shape, problem.head_files
        if self.has_shape(files, sites):
            return self.individuals.reshape(-1, problem.n_var).copy()
        if 2 * head < files and self.has_shape(2 * head, sites):  # only the head and the tail
            ends = self.individuals.reshape(-1, 2 * head, sites)
            between = np.zeros((len(ends), files - 2 * head, sites), dtype=bool)
            whole = np.concatenate([ends[:, :head], between, ends[:, head:]], axis=1)
            return whole.reshape(-1, problem.n_var)
        is_whole = self.has_shape(len(problem.scenario.catalog), sites)
        raise InputError(
            f"the first population has shape {self.individuals.shape}, but an individual of this "
            f"problem is {problem.n_var} variables or (files, sites) = {problem.shape}"
            + ("; it needs a CachingProblem with whole_catalog=True" if is_whole else "")
        )

    def first_population(
        self,
        problem: CachingProblem,
        count: int,
        *,
        random_state: Generator,
        algorithm: Any = None,
        **_: Any,
    ) -> NDArray[np.bool_]:
        """The individuals, made up or cut to `count` only if the algorithm needs that."""
        rows = self.rows(problem)
        problem.start_from(rows)
        modules = {parent.__module__ for parent in type(algorithm).__mro__}
        if len(rows) == count or not modules & _FIXED_SIZE_MODULES:
            return rows
        needs = f"the algorithm needs exactly {count} individuals"
        if len(rows) > count:
            problem.note(f"{needs}, so it breeds from the first {count} of {len(rows)} given")
            return rows[:count]
        problem.note(f"{needs}, so the paper's sampling added to the {len(rows)} given")
        added = PlacementSampling().sample(count - len(rows), problem, random_state)
        return np.concatenate([rows, added.reshape(-1, problem.n_var)])

    _do = first_population


class FunctionSampling(Sampling):
    """A function that returns a Population, which pymoo's algorithms take for a sampling."""

    def __init__(self, function: Callable[..., Population]) -> None:
        super().__init__()
        self.function = function

    def do(self, problem: CachingProblem, count: int, **context: Any) -> Population:
        return self.function(problem, count, **context)


def _variables(given: Any) -> Any:
    if isinstance(given, Individual):
        return given.X
    holds_objects = isinstance(given, np.ndarray) and given.dtype == object and given.ndim
    if holds_objects or isinstance(given, list | tuple):
        return [
            individual.X if isinstance(individual, Individual) else individual
            for individual in given
        ]
    return given


def _zeros_and_ones(given: Any) -> NDArray[np.bool_]:
    try:
        values = np.array(_variables(given))
    except ValueError:
        raise InputError("the individuals of the first population differ in shape") from None
    if not values.size:
        raise InputError("the first population is empty")
    if not 1 <= values.ndim <= 3:
        raise InputError(
            f"the first population has shape {values.shape}, not (population, variables) or "
            "(population, files, sites)"
        )
    is_numeric = values.dtype.kind in "biuf"
    others = values[(values != 0) & (values != 1)] if is_numeric else values.ravel()
    if others.size:
        found = others[0] if is_numeric else f"a {type(others[:1].tolist()[0]).__name__}"
        raise InputError(f"the first population may hold only 0 and 1, not {found}")
    return values.astype(bool)
