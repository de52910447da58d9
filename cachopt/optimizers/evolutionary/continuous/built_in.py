"""The built-in optimizers on real numbers. Each of pymoo's modules is imported when it is used."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field
from pymoo.core.algorithm import Algorithm
from pymoo.core.duplicate import NoDuplicateElimination

from cachopt._support.options import Probability
from cachopt.operators.continuous import ContinuousProblem
from cachopt.optimizers.evolutionary.continuous.base import (
    MAX_GENES_IN_ALL,
    ForAFront,
    ForOneWeight,
)

PopulationSize = Annotated[int, Field(ge=6, le=5000), "the number of vectors"]
Inertia = Annotated[float, Field(ge=0, le=1), "the share of its velocity that a particle keeps"]
CrossoverRate = Annotated[Probability, "the share of the genes that come from the mutant"]
_VECTORS_PER_BATCH = 100


@dataclass(kw_only=True)
class DifferentialEvolution(ForOneWeight):
    """pymoo's differential evolution, on real numbers."""

    population: PopulationSize = 50
    base: Annotated[Literal["best", "rand"], "the vector that a difference is added to"] = "best"
    weight: Annotated[float, Field(gt=0, le=2), "the factor F of that difference"] = 0.5
    crossover_rate: CrossoverRate = 0.2

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from cachopt.optimizers.evolutionary.continuous.differential import PlainDE

        rates = {"F": self.weight, "CR": self.crossover_rate}
        return PlainDE(self.population, variant=self.describe_variant(), **rates)

    def describe_variant(self) -> str:
        return f"DE/{self.base}/1/bin"


@dataclass(kw_only=True)
class ParticleSwarm(ForOneWeight):
    """pymoo's particle swarm, on real numbers."""

    population: PopulationSize = 25

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from cachopt.optimizers.evolutionary.continuous.swarm import AbsorbingPSO

        return AbsorbingPSO(self.population)

    def describe_variant(self) -> str:
        return "global-best PSO with constriction and absorbing bounds"


@dataclass(kw_only=True)
class CmaEs(ForOneWeight):
    """pymoo's CMA-ES with a diagonal covariance, on real numbers."""

    step: Annotated[float, Field(gt=0, le=1), "the first standard deviation of each gene"] = 0.25

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from cachopt.optimizers.evolutionary.continuous.cma import DiagonalCMAES

        return DiagonalCMAES(self.step, MAX_GENES_IN_ALL // problem.n_var)

    def vectors_held(self, algorithm: Algorithm, genes: int) -> int:
        return 50  # its first population grows with the logarithm of the genes

    def describe_variant(self) -> str:
        return "sep-CMA-ES with IPOP restarts"


@dataclass(kw_only=True)
class Brkga(ForOneWeight):
    """pymoo's biased random-key GA, on real numbers."""

    population: PopulationSize = 100
    bias: Annotated[Probability, "the share of a child's genes that come from its elite"] = 0.7

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from pymoo.algorithms.soo.nonconvex.brkga import BRKGA

        # These are pymoo's proportions.
        elites, mutants = round(0.2 * self.population), round(0.1 * self.population)
        algorithm = BRKGA(elites, self.population - elites - mutants, mutants, self.bias)
        # Real vectors never repeat, and looking for repeats would take most of the time.
        algorithm.mating.eliminate_duplicates = algorithm.initialization.eliminate_duplicates = (
            NoDuplicateElimination()
        )
        return algorithm


class RandomSearch(ForOneWeight):
    """Random vectors through the encoding: a control that shows what decoding alone gives."""

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from pymoo.algorithms.soo.nonconvex import random_search

        return random_search.RandomSearch(_VECTORS_PER_BATCH)

    def vectors_held(self, algorithm: Algorithm, genes: int) -> int:
        return _VECTORS_PER_BATCH


@dataclass(kw_only=True)
class Gde3(ForAFront):
    """pymoo's GDE3, which is differential evolution for a front, on real numbers."""

    population: PopulationSize = 100
    crossover_rate: CrossoverRate = 0.5

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from pymoo.algorithms.moo.gde3 import GDE3
        from pymoo.operators.sampling.rnd import FloatRandomSampling

        from cachopt.operators.survival import CrowdingSurvival

        # pymoo's Latin hypercube takes seconds for thousands of genes.
        parts = {"sampling": FloatRandomSampling(), "survival": CrowdingSurvival()}
        return GDE3(self.population, CR=self.crossover_rate, **parts)

    def describe_variant(self) -> str:
        return "GDE3 with DE/rand/1/bin and F drawn from 0 to 1"


@dataclass(kw_only=True)
class Mopso(ForAFront):
    """pymoo's particle swarm for a front, with crowding distances, on real numbers."""

    # It knows no constraints, and so takes no limits.
    supported_features: ClassVar[Collection[str]] = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "many-objectives",
    )  # fmt: skip

    population: PopulationSize = 100
    inertia: Inertia = 0.6

    def algorithm(self, problem: ContinuousProblem) -> Algorithm:
        from cachopt.optimizers.evolutionary.continuous.swarm import CrowdingMOPSO

        return CrowdingMOPSO(self.population, w=self.inertia)

    def describe_variant(self) -> str:
        return "MOPSO-CD with leaders by tournament and no mutation"
