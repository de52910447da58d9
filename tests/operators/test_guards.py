import numpy as np
import pytest
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import SinglePointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling

from cachopt import PluginError, solve
from cachopt.operators import ArrayMutation, ArrayRepair
from support import assert_sound, preset


def mutation(change):
    return type(
        "Faulty", (Mutation,), {"_do": lambda self, problem, X, **context: change(X, problem)}
    )()


def run(**operators):
    return solve(preset("paper-3"), 0.4, "ga", evaluations=200, **operators)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda X, _: X[:, 1:], "returned shape"),
        (lambda X, _: X.T, "returned shape"),
        (lambda X, _: None, "returned None"),
        (lambda X, _: X * 0.5, "dtype float64"),
        (lambda X, _: X * 2, "dtype int64"),
        (lambda X, _: 1 / 0, r"ZeroDivisionError.*test_guards\.py, line"),
        (lambda X, _: exit(0), "SystemExit"),
        (lambda X, problem: problem.capacity.fill(9), "read-only"),
    ],
)
def test_a_faulty_operator_is_named(change, cause):
    with pytest.raises(PluginError, match=f"mutation 'Faulty'.*{cause}"):
        run(mutation=mutation(change))


def test_a_repair_that_does_not_repair_is_named():
    with pytest.raises(
        PluginError, match=r"repair 'Repair' left a placement infeasible: site '\d'"
    ):
        run(repair=Repair())


def test_the_thin_base_notices_swapped_axes():
    class Swapped(ArrayMutation):
        def mutate(self, placements, problem, rng):
            return placements.swapaxes(1, 2)

    with pytest.raises(PluginError, match=r"'Swapped'.*\(population, files, sites\)"):
        run(mutation=Swapped)


def test_an_operator_may_override_do_and_carry_its_own_repair():
    class Whole(Mutation):
        def do(self, problem, pop, random_state=None, **context):
            return pop.set("X", ~pop.get("X"))

    class Seeded(ArrayRepair):
        def fix(self, placements, problem, rng):
            return placements & (rng.random(placements.shape) < 0.8)

    first, again = (run(mutation=Whole(repair=Seeded())) for _ in range(2))
    assert first.generations == again.generations != run().generations


def test_stock_binary_operators_work_with_our_repair():
    stock = {
        "sampling": BinaryRandomSampling(),
        "crossover": SinglePointCrossover(),
        "mutation": BitflipMutation(),
    }
    assert_sound(run(**stock), 200)


def use_global(X, _):
    return X ^ (np.random.random(X.shape) < 0.1)  # noqa: NPY002


def test_global_randomness_is_reported_and_still_repeatable():
    first, again = (run(mutation=mutation(use_global)) for _ in range(2))
    assert first.generations == again.generations
    assert "global random generator" in first.notes[0]
