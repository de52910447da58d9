"""Work that an optimizer does outside `evaluate` is charged or counted."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

from cachopt import CachingProblem, Optimizer, Result, solve
from cachopt.model import lb_lcd
from cachopt.operators import CapacityRepair, LocalSearch, PlacementSampling, TwoPointCrossover
from cachopt.optimizers import PaperGA
from support import ROOT, preset


@pytest.mark.parametrize("makes_its_own", [False, True])
def test_a_plugins_local_search_is_charged(makes_its_own):
    problems, handed_in = [], []

    class Climb(Optimizer):
        operators = {"mutation": "local-search"}  # noqa: RUF012

        def solve(self, search):
            problem = CachingProblem(search.scenario, 0.4) if makes_its_own else search.problem
            problems.append(problem)
            best = problem.encode(lb_lcd(search.scenario))[None]
            while True:
                best = search.operators["mutation"].apply(problem, best, random_state=search.rng)
                search.problem.evaluate(best)
                handed_in.append(best)

    result = solve(preset("paper-7"), 0.4, Climb, evaluations=20)
    assert problems[0].extra_evaluations > 0
    assert result.evaluations == problems[0].extra_evaluations + len(handed_in) == 20
    assert result.solutions[0].ranked == problems[0].decode(handed_in[-1])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [GA, PaperGA])
def test_pymoo_counts_what_the_local_search_scores(algorithm):
    operators = {"sampling": PlacementSampling(), "crossover": TwoPointCrossover()}
    operators |= {"mutation": LocalSearch(), "repair": CapacityRepair()}
    problem = CachingProblem(preset("paper-3"), 0.4)
    found = minimize(
        problem, algorithm(20, **operators), ("n_gen", 2), seed=1, copy_algorithm=False
    )
    assert 0 < problem.extra_evaluations < found.algorithm.evaluator.n_eval
    assert found.algorithm.evaluator.n_eval <= problem.extra_evaluations + 2 * 20


def test_free_look_ups_are_counted_and_evaluations_are_not(tmp_path):
    def peeks(search):
        outage = search.scenario.evaluator.outage
        outage(np.arange(8, dtype=np.uint64).repeat(1000))
        outage.of_few(np.uint64(3))
        outage.table()
        search.evaluate_many(np.tile(lb_lcd(search.scenario).to_matrix(), (5, 1, 1)))

    result = solve(preset("paper-3"), 0.4, peeks, bound=True)
    assert (result.evaluations, result.lookups) == (5, 8000 + 1 + 8)
    for optimizer, lookups in ((peeks, 8009), ("ga", 0)):
        solve(preset("paper-3"), 0.4, optimizer, evaluations=99).save(
            tmp_path / "r", overwrite=True
        )
        assert Result.load(tmp_path / "r").lookups == lookups
    assert Result.load(ROOT / "tests/format-1/result.json").lookups is None
