"""The evolutionary optimizers: pymoo algorithms wired to the chosen operators."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from pymoo.core.algorithm import Algorithm

from cachopt._support.options import Probability
from cachopt.errors import InputError
from cachopt.objectives import Goal
from cachopt.objectives.fronts.indicators import EXACT_OBJECTIVES
from cachopt.objectives.fronts.pareto import thin
from cachopt.operators.mating import ArrayMating, BitwiseDuplicates, Fractions
from cachopt.operators.mutation import PATIENCE
from cachopt.operators.packed import Window
from cachopt.optimizers.evolutionary import ga, memetic, nsga2
from cachopt.optimizers.evolutionary.base import MultiObjective, SingleObjective
from cachopt.optimizers.evolutionary.ga import PaperGA
from cachopt.optimizers.evolutionary.memetic import MemeticGA, MemeticNSGA2
from cachopt.optimizers.evolutionary.nsga2 import FastNSGA2
from cachopt.optimizers.evolutionary.placement_algorithm import BatchEvaluator
from cachopt.plugins.built_ins import STRUCTURED_OPERATORS

PopulationSize = Annotated[int, Field(ge=2, le=5000), "the number of individuals"]
_ONLY_SELECTION = ("selection",)  # with another survival, it would be another algorithm


@dataclass(kw_only=True)
class GaOptimizer(SingleObjective):
    """The paper's genetic algorithm."""

    population: PopulationSize = ga.GA_POPULATION
    elites: Annotated[int, Field(ge=0), "the best individuals, which pass on unchanged"] = (
        ga.GA_ELITES
    )
    crossover_fraction: Annotated[Probability, "the share of children made by crossover"] = (
        ga.GA_CROSSOVER_FRACTION
    )
    stall: Annotated[int, Field(ge=1), "generations without improvement before it stops"] = (
        ga.GA_STALL
    )
    keep_repeats: Annotated[bool, "keep children that repeat an individual"] = False
    window: Window = "head"

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        return PaperGA(
            self.population,
            elites=self.elites,
            crossover_fraction=self.crossover_fraction,
            stall_generations=self.stall,
            keep_repeats=self.keep_repeats,
            **operators,
        )


@dataclass(kw_only=True)
class Nsga2Optimizer(MultiObjective):
    """NSGA-II with the paper's operators."""

    population: PopulationSize = nsga2.NSGA2_POPULATION
    crossover_fraction: Annotated[Probability, "the share crossed"] = Fractions().crossover
    mutation_fraction: Annotated[Probability, "the share mutated"] = Fractions().mutation
    window: Window = "head"

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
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
        algorithm = algorithm_class(
            eliminate_duplicates=BitwiseDuplicates(), evaluator=BatchEvaluator(), **arguments
        )
        stock = algorithm.mating
        algorithm.mating = ArrayMating(
            stock.selection, stock.crossover, stock.mutation, stock.repair, self._fractions
        )
        return algorithm


# pymoo's own algorithms are imported when used, as some take half a second to load.


@dataclass(kw_only=True)
class Nsga3Optimizer(Nsga2Optimizer):
    """pymoo's NSGA-III, with one reference direction per individual."""

    replaceable = _ONLY_SELECTION

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        from pymoo.algorithms.moo.nsga3 import NSGA3

        from cachopt.optimizers.evolutionary.survivals import Nsga3Survival

        directions = _directions(self.population, len(goal.objectives))
        return self._on_arrays(
            NSGA3, ref_dirs=directions, survival=Nsga3Survival(directions), **operators
        )


class SmsEmoaOptimizer(Nsga2Optimizer):
    """pymoo's SMS-EMOA, which keeps the points that add most hypervolume."""

    replaceable = _ONLY_SELECTION

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        from pymoo.algorithms.moo.sms import SMSEMOA

        from cachopt.optimizers.evolutionary.survivals import SmsEmoaSurvival

        if len(goal.objectives) > EXACT_OBJECTIVES:
            raise InputError(
                f"sms-emoa takes up to {EXACT_OBJECTIVES} objectives, as it would need days for "
                "the hypervolumes of more; use 'nsga3'"
            )
        return self._on_arrays(
            SMSEMOA, pop_size=self.population, survival=SmsEmoaSurvival(), **operators
        )


class Spea2Optimizer(Nsga2Optimizer):
    """pymoo's SPEA2, which ranks by dominance strength and density."""

    replaceable = _ONLY_SELECTION

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        from pymoo.algorithms.moo.spea2 import SPEA2

        from cachopt.optimizers.evolutionary.survivals import Spea2Survival

        survival = Spea2Survival(len(goal.objectives))
        return self._on_arrays(SPEA2, pop_size=self.population, survival=survival, **operators)


@dataclass(kw_only=True)
class MoeadOptimizer(Nsga2Optimizer):
    """pymoo's MOEA/D, with one Tchebycheff subproblem per individual."""

    replaceable = ()
    neighbors: Annotated[int, Field(ge=2), "subproblems that mate with and replace each other"] = 20

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        from cachopt.optimizers.evolutionary.moead import BatchMOEAD

        return BatchMOEAD(
            _directions(self.population, len(goal.objectives)),
            self.neighbors,
            fractions=self._fractions,
            normalizes=bool(goal.measures),
            **operators,
        )

    def describe_variant(self) -> str:
        return "generational MOEA/D with Tchebycheff subproblems"


def _directions(count: int, objectives: int) -> np.ndarray:
    """Choose `count` evenly spread weight vectors.

    They are those farthest apart in the coarsest lattice that has enough.
    """
    if objectives == 2:
        share = np.linspace(0, 1, count)
        return np.column_stack([share, 1 - share])
    from pymoo.util.ref_dirs import get_reference_directions

    steps = next(n for n in range(1, count + 1) if math.comb(n + objectives - 1, n) >= count)
    lattice = get_reference_directions("das-dennis", objectives, n_partitions=steps)
    return lattice[thin(-lattice, count)]


Patience = Annotated[int, Field(ge=1), "fruitless trades in a row before a local search stops"]
Searches = Annotated[bool, "whether each generation has a local search"]


@dataclass(kw_only=True)
class MemeticGaOptimizer(SingleObjective):
    """A GA on holder sets, with re-ranking and local search."""

    operators: ClassVar[Mapping[str, str]] = STRUCTURED_OPERATORS
    population: PopulationSize = memetic.MEMETIC_GA_POPULATION
    patience: Patience = PATIENCE
    local_search: Searches = True

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        return MemeticGA(
            self.population, patience=self.patience, local_search=self.local_search, **operators
        )


@dataclass(kw_only=True)
class MemeticNsga2Optimizer(MultiObjective):
    """NSGA-II on holder sets, with re-ranking and local search."""

    operators: ClassVar[Mapping[str, str]] = STRUCTURED_OPERATORS
    population: PopulationSize = nsga2.NSGA2_POPULATION
    patience: Patience = memetic.MEMETIC_NSGA2_PATIENCE
    local_search: Searches = True

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        return MemeticNSGA2(
            self.population, patience=self.patience, local_search=self.local_search, **operators
        )
