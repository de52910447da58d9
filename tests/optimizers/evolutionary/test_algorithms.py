import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from cachopt import CachingProblem, InputError
from cachopt import operators as ops
from cachopt.optimizers import FastNSGA2, MemeticGA, MemeticNSGA2, PaperGA
from support import preset


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize(
    ("algorithm", "eta"),
    [(PaperGA, 0.4), (MemeticGA, 0.4), (FastNSGA2, None), (MemeticNSGA2, None)],
)
def test_our_algorithms_run_under_plain_minimize(algorithm, eta):
    problem = CachingProblem(preset("paper-3"), eta)
    first, again = (minimize(problem, algorithm(), ("n_gen", 12), seed=3) for _ in range(2))
    assert (first.X == again.X).all()
    assert problem.evaluate(first.X) == pytest.approx(first.F)
    assert problem.evaluate(first.pop.get("X")) == pytest.approx(
        first.pop.get("F")
    )  # none is stale


def test_the_ga_has_ten_elites_and_makes_each_child_one_way():
    class Counted(ops.FlipMutation):
        mutated = 0

        def mutate(self, placements, problem, rng):
            Counted.mutated += len(placements)
            return super().mutate(placements, problem, rng)

    algorithm = PaperGA(mutation=Counted(), keep_repeats=True)
    run = minimize(
        CachingProblem(preset("paper-7"), 0.4), algorithm, ("n_gen", 2), seed=0, save_history=True
    )
    before, after = (step.pop.get("F").ravel() for step in run.history)
    assert (after[:10] == np.sort(before)[:10]).all()
    assert (len(after), Counted.mutated, run.algorithm.evaluator.n_eval) == (50, 6, 90)


def test_plain_pymoo_without_a_repair_gets_an_error_not_a_wrong_optimum():
    algorithm = NSGA2(
        sampling=ops.PlacementSampling(),
        crossover=ops.TwoPointCrossover(),
        mutation=ops.FlipMutation(),
    )
    with pytest.raises(InputError, match="CapacityRepair"):
        minimize(CachingProblem(preset("paper-3")), algorithm, ("n_gen", 3), seed=0)
