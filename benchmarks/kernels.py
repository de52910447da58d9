"""The evaluator and a generation of NSGA-II, each beside other implementations."""

import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, fastest, hexagonal_file, spread
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from cachopt import CachingProblem, Scenario, front
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.table import SetOutage
from cachopt.operators import CapacityRepair, FlipMutation, PlacementSampling, TwoPointCrossover
from cachopt.operators.mating import Fractions

_POPULATION, _GENERATIONS, _ROUNDS = 100, 100, 9


class _PlainProblem(Problem):
    """The peer: the same positions and contour in numpy, each holder set computed once."""

    def __init__(self, scenario: Scenario) -> None:
        self.sites, self.popularity = len(scenario.sites), scenario.catalog.popularity
        super().__init__(n_var=len(self.popularity) * self.sites, n_obj=2)
        margin, self.shares = scenario.evaluator.outage.coverage
        self.capacity = scenario.sites.capacity
        self.contour = Contour(self.sites)
        self.factors = 1 / (1 + margin.T[:, :, None] * self.contour.nodes)
        self.bits = 1 << np.arange(self.sites)
        self.outage = np.full(1 << self.sites, np.nan)

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        placements = X.reshape(len(X), -1, self.sites)
        if (placements.sum(axis=1) != self.capacity).any():
            raise ValueError("a site holds the wrong number of files")
        sets = placements @ self.bits
        for new in np.unique(sets[np.isnan(self.outage[sets])]):
            senders = (new & self.bits > 0) | (new == 0)
            product = self.factors[senders].prod(axis=0)
            self.outage[new] = self.shares @ (product @ self.contour.weights).real
        out["F"] = (np.array([self.outage[sets], sets == 0]) @ self.popularity).T


def evaluator(folder: Path) -> Iterator[Row]:
    rng, problem = np.random.default_rng(0), CachingProblem("paper-7")
    populations = [
        PlacementSampling().sample(_POPULATION, problem, rng).reshape(_POPULATION, -1)
        for _ in range(_GENERATIONS)
    ]

    def score_all(kind: type[Problem]) -> list[np.ndarray]:
        fresh = kind(Scenario.load("paper-7"))  # so that positions and table are paid for
        return [fresh.evaluate(X, return_values_of=["F"]) for X in populations]

    agrees = np.allclose(score_all(CachingProblem), score_all(_PlainProblem), rtol=0, atol=1e-9)
    ours = fastest(lambda: score_all(CachingProblem), 15, time.process_time)
    plain = fastest(lambda: score_all(_PlainProblem), 15, time.process_time)
    yield Row(
        f"evaluator, `paper-7`, {_POPULATION * _GENERATIONS:,} placements with set-up",
        "no slower than plain numpy",
        f"{1000 * ours:.0f} ms" + ("" if agrees else "; the scores differ"),
        agrees and ours <= plain,
        f"{ours / plain:.2f}× the time of plain numpy",
    )

    outage = Scenario.load(hexagonal_file(folder, 2, 1000, 20)).evaluator.outage
    square = np.random.default_rng(0).random((3000, 3000))
    machine = 2 * len(square) ** 3 / fastest(lambda: square @ square)
    rate = outage.table_flops / fastest(lambda: SetOutage(outage.coverage).table())
    yield Row(
        "outage table, 19 sites",
        "half the matrix-product rate",
        f"{rate / 1e9:.0f} GFLOP/s",
        rate >= machine / 2,
        f"{rate / machine:.2f}× a plain product",
    )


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
    rounds = np.array([[fastest(run, 1) for run in runs.values()] for _ in range(_ROUNDS + 1)])
    ours, *peers = rounds[1:].T  # the first round pays for the imports
    ratios = dict(zip(list(runs)[1:], ours / np.array(peers), strict=True))
    yield Row(
        "`nsga2`, `paper-7`, per generation",
        "0.7 of pymoors, half of stock pymoo",
        f"{spread(1000 * ours / _GENERATIONS, '.1f')} ms",
        np.median(ratios["pymoors"]) <= 0.7 and np.median(ratios["stock pymoo"]) <= 0.5,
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
