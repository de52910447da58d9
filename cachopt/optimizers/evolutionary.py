"""The evolutionary optimizers: pymoo algorithms wired to the chosen operators."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from pymoo.core.algorithm import Algorithm

from cachopt._support.options import Probability
from cachopt.operators.mating import ArrayMating, BitwiseDuplicates, Fractions
from cachopt.operators.paper import Window
from cachopt.optimizers.algorithms import FastNSGA2, PaperGA
from cachopt.optimizers.base import PAPER_OPERATORS, Optimizer
from cachopt.optimizers.driver import MeteredProblem, StartTally, check_suited, run_algorithm
from cachopt.optimizers.search import Search

Population = Annotated[int, Field(ge=2, le=5000), "the number of individuals"]


class Evolutionary(Optimizer):
    """Runs the algorithm that `_algorithm` builds from the four operators."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS
    _may_hold_stale_scores = False

    @functools.cached_property
    def _start_tally(self) -> StartTally:
        """Outlasts one η, as a share of the budget may be smaller than a given population."""
        return StartTally()

    def _algorithm(self, **operators: Any) -> Algorithm:
        raise NotImplementedError

    def _run(self, search: Search) -> None:
        problem = MeteredProblem(search, self._start_tally, self._may_hold_stale_scores)
        run_algorithm(self._algorithm(**search._operators), problem, search)

    def _refuse_unless_suited(self, search: Search) -> None:
        problem = MeteredProblem(search, StartTally())
        check_suited(self._algorithm(**search._operators), problem, search)


class SingleObjective(Evolutionary):
    """Minimises one weighted sum at a time."""

    budget = 5000

    def solve(self, search: Search) -> None:
        self._run(search)


class MultiObjective(Evolutionary):
    """Works on both objectives at once."""

    budget = 20_000

    def front(self, search: Search) -> None:
        self._run(search)


@dataclass(kw_only=True)
class Ga(SingleObjective):
    """The paper's genetic algorithm."""

    population: Population = 50
    elites: Annotated[int, Field(ge=0), "the best individuals, which pass on unchanged"] = 10
    crossover_fraction: Annotated[Probability, "the share of children made by crossover"] = 0.85
    stall: Annotated[int, Field(ge=1), "generations without improvement before it stops"] = 50
    keep_repeats: Annotated[bool, "keep children that repeat an individual"] = False
    window: Window = "head"

    def _algorithm(self, **operators: Any) -> Algorithm:
        return PaperGA(
            self.population,
            elites=self.elites,
            crossover_fraction=self.crossover_fraction,
            stall_generations=self.stall,
            keep_repeats=self.keep_repeats,
            **operators,
        )


@dataclass(kw_only=True)
class Nsga2(MultiObjective):
    """NSGA-II with the paper's operators."""

    population: Population = 100
    crossover_fraction: Annotated[Probability, "the share crossed"] = Fractions().crossover
    mutation_fraction: Annotated[Probability, "the share mutated"] = Fractions().mutation
    window: Window = "head"

    def _algorithm(self, **operators: Any) -> Algorithm:
        return FastNSGA2(
            self.population,
            crossover_fraction=self.crossover_fraction,
            mutation_fraction=self.mutation_fraction,
            **operators,
        )

    @property
    def _fractions(self) -> Fractions:
        return Fractions(self.crossover_fraction, self.mutation_fraction)

    def _on_arrays(self, algorithm_class: Any, **arguments: Any) -> Algorithm:
        algorithm = algorithm_class(eliminate_duplicates=BitwiseDuplicates(), **arguments)
        stock = algorithm.mating
        algorithm.mating = ArrayMating(
            stock.selection, stock.crossover, stock.mutation, stock.repair, self._fractions
        )
        return algorithm


# pymoo's own algorithms are imported when used: each takes half a second to load.


class Nsga3(Nsga2):
    """pymoo's NSGA-III, with one reference direction per individual."""

    def _algorithm(self, **operators: Any) -> Algorithm:
        from pymoo.algorithms.moo.nsga3 import NSGA3

        return self._on_arrays(NSGA3, ref_dirs=_directions(self.population), **operators)


class SmsEmoa(Nsga2):
    """pymoo's SMS-EMOA, which keeps the points that add most hypervolume."""

    def _algorithm(self, **operators: Any) -> Algorithm:
        from pymoo.algorithms.moo.sms import SMSEMOA

        return self._on_arrays(SMSEMOA, pop_size=self.population, **operators)


class Spea2(Nsga2):
    """pymoo's SPEA2, which ranks by dominance strength and density."""

    def _algorithm(self, **operators: Any) -> Algorithm:
        from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival

        survival = SPEA2Survival(normalize=True)  # the default one keeps state between runs
        return self._on_arrays(SPEA2, pop_size=self.population, survival=survival, **operators)


@dataclass(kw_only=True)
class Moead(Nsga2):
    """pymoo's MOEA/D, with one Tchebycheff subproblem per individual."""

    neighbors: Annotated[int, Field(ge=2), "subproblems that mate with and replace each other"] = 20

    def _algorithm(self, **operators: Any) -> Algorithm:
        from cachopt.optimizers.moead import BatchMOEAD

        return BatchMOEAD(
            _directions(self.population),
            self.neighbors,
            fractions=self._fractions,
            **operators,
        )


def _directions(count: int) -> np.ndarray:
    share = np.linspace(0, 1, count)
    return np.column_stack([share, 1 - share])
