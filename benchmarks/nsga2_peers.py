"""A generation of NSGA-II, beside other implementations."""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, seconds_of, spread
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from cachopt import CachingProblem, Scenario, front
from cachopt.operators import CapacityRepair, FlipMutation, PlacementSampling, TwoPointCrossover
from cachopt.operators.mating import Fractions

_POPULATION, _GENERATIONS, _ROUNDS = 100, 100, 9


def nsga2(folder: Path) -> Iterator[Row]:
    scenario = Scenario.load("paper-7")
    problem = CachingProblem(scenario)
    stock = NSGA2(
        _POPULATION,
        PlacementSampling(),
        crossover=TwoPointCrossover(prob=Fractions().crossover),
        mutation=FlipMutation(prob=Fractions().mutation),
        repair=CapacityRepair(),
    )
    runs = {
        "ours": lambda: front(scenario, "nsga2", evaluations=_POPULATION * _GENERATIONS),
        "pymoors": lambda: _pymoors(problem),
        "stock pymoo": lambda: minimize(problem, stock, ("n_gen", _GENERATIONS), seed=0),
        "DEAP": lambda: _deap(problem),
    }
    rounds = np.array([[seconds_of(run) for run in runs.values()] for _ in range(_ROUNDS + 1)])
    ours, *peers = rounds[1:].T  # the first round pays for the imports
    ratios = dict(zip(list(runs)[1:], ours / np.array(peers), strict=True))
    yield Row(
        "`nsga2`, `paper-7`, per generation",
        "half of pymoors and of stock pymoo",
        f"{spread(1000 * ours / _GENERATIONS, '.1f')} ms",
        np.median(ratios["pymoors"]) <= 0.5 and np.median(ratios["stock pymoo"]) <= 0.5,
        ", ".join(f"{spread(values, '.2f')} of {name}" for name, values in ratios.items()),
    )


def _repaired(problem: CachingProblem, X: Any) -> np.ndarray:
    return CapacityRepair()._do(problem, np.asarray(X, dtype=bool))


def _pymoors(problem: CachingProblem) -> None:
    """It has no repair step, so it runs its own compiled operators and repairs when scoring."""
    import pymoors

    pymoors.Nsga2(
        sampler=pymoors.RandomSamplingBinary(),
        crossover=pymoors.TwoPointBinaryCrossover(),
        mutation=pymoors.BitFlipMutation(gene_mutation_rate=0.02),
        fitness_fn=lambda X: problem.evaluate(_repaired(problem, X)),
        duplicates_cleaner=pymoors.ExactDuplicatesCleaner(),
        num_vars=problem.n_var,
        population_size=_POPULATION,
        num_offsprings=_POPULATION,
        num_iterations=_GENERATIONS,
        mutation_rate=Fractions().mutation,
        crossover_rate=Fractions().crossover,
        verbose=False,
        seed=0,
    ).run()


def _deap(problem: CachingProblem) -> None:
    """DEAP's selection around cachopt's operators."""
    from deap import base, tools

    class Fitness(base.Fitness):
        weights = (-1.0, -1.0)

    class Individual:
        def __init__(self, x: np.ndarray, scores: list[float]) -> None:
            self.x, self.fitness = x, Fitness(tuple(scores))

    def individuals(X: np.ndarray) -> list[Individual]:
        return list(map(Individual, X, problem.evaluate(X).tolist()))

    random.seed(0)
    seeded = {"random_state": np.random.default_rng(0)}
    population = tools.selNSGA2(
        individuals(PlacementSampling()._do(problem, _POPULATION, **seeded)), _POPULATION
    )
    for _ in range(_GENERATIONS - 1):
        parents = [[one.x for one in tools.selTournamentDCD(population, _POPULATION)] for _ in "ab"]
        X = TwoPointCrossover()._do(problem, np.array(parents), **seeded)[0]
        mutated = round(Fractions().mutation * _POPULATION)
        X[:mutated] = FlipMutation()._do(problem, X[:mutated], **seeded)
        population = tools.selNSGA2(population + individuals(_repaired(problem, X)), _POPULATION)
