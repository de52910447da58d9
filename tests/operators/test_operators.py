import itertools
from typing import ClassVar

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from cachopt import CachingProblem, InputError, front
from cachopt import operators as ops
from cachopt.model import lb_lcd, mpc
from cachopt.model.placing.holder_rows import first_copies
from cachopt.model.placing.holders import pack_narrow, unpack
from cachopt.operators.individuals import holders_of, population_of
from cachopt.operators.survival import rank_and_crowding
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.plugins.kinds import OPERATOR_KINDS
from cachopt.runs.configuring import Configuration
from cachopt.testing import check_operator
from support import scattered

PROBLEM = CachingProblem(scattered(0, 4, 12, [3, 0, 1, 4]))
HEAD = 8
WINDOWS = [("head", HEAD), ("all", 12)]
BUILT_IN = [(kind, name) for kind in OPERATOR_KINDS for name in BUILT_INS[kind]]


def rng(seed=0):
    return np.random.default_rng(seed)


def feasible(count, problem=PROBLEM, seed=1):
    return ops.PlacementSampling(window="all", baselines=False).sample(count, problem, rng(seed))


def literal_repair(matrix, capacity):
    """Steps 9 to 14 of Algorithm 1."""
    matrix = matrix.copy()
    for column, slots in zip(matrix.T, capacity, strict=True):
        while column.sum() > slots:
            column[np.flatnonzero(column)[-1]] = False
        while column.sum() < slots:
            column[np.flatnonzero(~column)[0]] = True
    return matrix


@pytest.mark.parametrize("files", [1, 127, 128, 1000])
def test_site_loads_count_every_file(files):
    placements = rng().random((3, files, 5)) <= np.linspace(0, 1, 5)
    assert (PROBLEM.scenario.feasibility.loads(placements) == placements.sum(axis=1)).all()


def test_repair_is_the_papers():
    broken = rng().random((200, *PROBLEM.shape)) < rng(1).random((200, 1, 1))
    expected = [literal_repair(matrix, PROBLEM.capacity) for matrix in broken]
    assert (ops.CapacityRepair().fix(broken, PROBLEM, rng()) == expected).all()


@pytest.mark.parametrize(("window", "files"), WINDOWS)
def test_crossover_is_algorithm_1(window, files):
    first, second = feasible(300), feasible(300, seed=2)
    children = ops.TwoPointCrossover(window=window).cross(first, second, PROBLEM, rng())
    draws = rng()
    starts = draws.integers(files, size=(300, 4), dtype=np.int32)
    ends = (starts + draws.integers(1, files, size=(300, 4), dtype=np.int32)) % files
    assert len(set(zip(starts.flat, ends.flat, strict=True))) == files * (files - 1)
    for child, site in itertools.product(range(300), range(4)):
        l1, l2 = starts[child, site], ends[child, site]
        a1, a2 = first[child, :, site].copy(), second[child, :, site].copy()
        if l1 < l2:
            a1[l1 : l2 + 1] = a2[l1 : l2 + 1]
        else:
            a2[l2 : l1 + 1] = a1[l2 : l1 + 1]
        assert (children[child, :, site] == (a1 if l1 < l2 else a2)).all()


@pytest.mark.parametrize(("window", "files"), WINDOWS)
def test_mutation_flips_one_entry_per_column(window, files):
    expected, draws = feasible(100), rng()
    for matrix in expected:
        for column in matrix.T:
            entry = draws.integers(files)
            column[entry] = not column[entry]
    assert (ops.FlipMutation(window=window).mutate(feasible(100), PROBLEM, rng()) == expected).all()


@pytest.mark.parametrize(("window", "files"), WINDOWS)
def test_sampling_draws_each_column_as_a_loop_would(window, files):
    expected, draws = np.zeros((500, *PROBLEM.shape), dtype=bool), rng()
    for matrix in expected:
        for column, slots in zip(matrix.T, PROBLEM.capacity, strict=True):
            column[:files] = draws.permutation(np.arange(files) < slots)
    expected[:2] = [scheme(PROBLEM.scenario).to_matrix() for scheme in (mpc, lb_lcd)]
    assert (ops.PlacementSampling(window=window).sample(500, PROBLEM, rng()) == expected).all()


def test_universal_sampling_gives_each_its_share_to_within_one():
    objective = rng().permutation(50)
    population = Population.new(F=objective[:, None])
    chosen = ops.StochasticUniversalSampling().do(
        PROBLEM, population, 74, 1, to_pop=False, random_state=rng()
    )
    weights = (objective + 1) ** -0.5
    assert (
        np.abs(np.bincount(chosen.ravel(), minlength=50) - 74 * weights / weights.sum()).max() < 1
    )


def test_rank_and_crowding_are_pymoos():
    scores = rng().random((200, 2))
    population = Population.new(F=scores)
    RankAndCrowding().do(PROBLEM, population, random_state=rng())
    rank, crowding = rank_and_crowding(scores)
    assert (rank == population.get("rank")).all()
    assert crowding == pytest.approx(population.get("crowding"))


def test_move_moves_one_copy_within_its_site():
    before = feasible(200)
    after = ops.MoveMutation().mutate(before.copy(), PROBLEM, rng())
    assert ((before ^ after).sum(axis=(1, 2)) == 2).all()
    assert (after.sum(axis=1) == PROBLEM.capacity).all()


def test_the_holder_set_crossover_keeps_the_first_parents_top_file_and_overfills_nothing():
    first, second = feasible(200), feasible(200, seed=2)
    children = ops.HolderSetCrossover().cross(first, second, PROBLEM, rng())
    assert (children[:, 0] == first[:, 0]).all()
    assert (children.sum(axis=1) <= PROBLEM.capacity).all()
    assert (children != first).any(axis=(1, 2)).mean() > 0.5


def test_reranking_is_the_best_permutation():
    problem = CachingProblem(scattered(1, 3, 5, [2, 1, 2]), 0.8)
    for matrix in feasible(5, problem):
        shuffles = np.array(list(itertools.permutations(matrix))).reshape(120, -1)
        ranked = ops.RerankRepair().fix(matrix[None].copy(), problem, rng())
        assert problem.evaluate(ranked.ravel()) == pytest.approx(problem.evaluate(shuffles).min())


@pytest.mark.parametrize("change", [ops.RerankRepair().fix, ops.LocalSearch().mutate])
def test_with_two_objectives_outage_falls_at_the_same_fronthaul(change):
    before, after = (
        PROBLEM.evaluate(X.reshape(30, -1))
        for X in (feasible(30), change(feasible(30), PROBLEM, rng()))
    )
    assert after[:, 1] == pytest.approx(before[:, 1])
    assert (after[:, 0] <= before[:, 0] + 1e-12).all()
    assert after[:, 0].mean() < before[:, 0].mean()


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_every_built_in_conforms(kind, name):
    check_operator(name, kind)


def test_options_are_checked_in_python_too():
    with pytest.raises(InputError, match="window must be 'head' or 'all'"):
        ops.FlipMutation(window="whole")
    with pytest.raises(TypeError, match="windows"):
        ops.FlipMutation(windows="all")


@pytest.mark.parametrize(
    ("files", "sites"), [(1, 1), (160, 9), (161, 8), (700, 17), (300, 64), (60_000, 7)]
)
def test_packed_rows_are_counted_and_cut_as_matrices_are(files, sites):
    matrices = rng().random((6, files, sites)) < rng(1).random((6, 1, sites)) ** 2 * 1.3
    matrices[:, 128:256] = False
    rows, most = pack_narrow(matrices), rng(2).integers(-2, files // 2 + 2, (6, sites))
    assert (unpack(rows, sites) == matrices).all()
    kept, loads = first_copies(rows, most)
    assert (loads == matrices.sum(axis=1)).all()
    assert (unpack(kept, sites) == matrices & (matrices.cumsum(axis=1) <= most[:, None])).all()


def test_an_overridden_method_is_called_and_a_changed_individual_counts():
    class Counting(ops.FlipMutation):
        calls: ClassVar[list] = []

        def mutate(self, placements, problem, rng):
            self.calls.append(placements.dtype)
            return super().mutate(placements, problem, rng)

    by_rows, packed = (
        front(PROBLEM.scenario, "nsga2", mutation=one, evaluations=400)
        for one in (Counting, ops.FlipMutation)
    )
    assert set(Counting.calls) == {np.dtype(bool)}
    assert by_rows.trace == packed.trace
    (individual,) = population_of(np.array([[1, 2]], dtype=np.uint8), 2)
    individual.X[1] = True
    assert holders_of([individual], 2).tolist() == [[3, 2]]


class Empties(ops.ArrayMutation):
    prob = 0.25

    def mutate(self, placements, problem, rng):
        return placements & False


class EmptiesWithOptions(Empties):
    def __init__(self, unused: int = 1):
        pass


@pytest.mark.parametrize("family", [Empties, EmptiesWithOptions])
@pytest.mark.parametrize(("options", "share"), [({}, 0.25), ({"prob": 0.7}, 0.7), ({"prob": 0}, 0)])
def test_any_array_mutation_takes_prob(family, options, share):
    configured = Configuration("ga", mutation={"name": family, **options})
    rows = feasible(2000).reshape(2000, -1)
    mutated = configured.operators["mutation"].apply(PROBLEM, rows, random_state=rng())
    assert (~mutated.any(axis=1)).mean() == pytest.approx(share, abs=0.04)
    assert configured.describe()["mutation"]["options"].get("prob") == options.get("prob")


@pytest.mark.parametrize("family", [ops.MoveMutation, ops.LocalSearch, ops.HolderSetCrossover])
def test_the_built_ins_take_prob_in_python(family):
    assert (family().prob, family(prob=0.3).prob) == (1, 0.3)
    with pytest.raises(InputError, match="prob must be"):
        family(prob=3)
