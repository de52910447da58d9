import copy
import functools

import numpy as np
import pytest
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.omni import OmniOptimizer
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize

from cachopt import CachingProblem, InputError, Scenario, front, solve
from cachopt.model import mpc
from cachopt.operators import ArrayRepair, CapacityRepair, FlipMutation
from cachopt.optimizers import FastNSGA2, MemeticGA, MemeticNSGA2, PaperGA
from support import assert_sound, preset

DIRECTIONS = np.column_stack([np.linspace(0, 1, 12), np.linspace(1, 0, 12)])


@functools.cache
def good_points():
    """20 points that a short search from nothing does not reach, and their true scores."""
    found = front(preset("paper-7"), "memetic-nsga2", evaluations=1500, max_points=20)
    problem = CachingProblem(preset("paper-7"))
    return np.array([problem.encode(one.ranked) for one in found.solutions]), found.scores


def stale_population(objectives=2):
    X, _ = good_points()
    population = Population.new(X=X, F=np.full((len(X), objectives), -1.0))
    population.apply(lambda one: one.evaluated.update("FGH"))
    return population


def lost(result, scores):
    return int((~(result.scores[None] <= scores[:, None] + 1e-12).all(axis=2).any(axis=1)).sum())


class HandsOver(Sampling):
    def do(self, problem, count, **context):
        return stale_population()


class Flattens(ArrayRepair):
    def fix(self, placements, problem, rng):
        placements[:] = mpc(problem.scenario).to_matrix()
        return placements


def test_a_search_without_the_start_would_lose_it():
    assert lost(front(preset("paper-7"), NSGA2(20), evaluations=60), good_points()[1]) > 10


@pytest.mark.parametrize(
    "form",
    [
        lambda X: stale_population(),
        lambda X: stale_population(objectives=1),
        lambda X: list(stale_population()),
        lambda X: X,
        lambda X: X.astype(float),
        lambda X: X.astype(int).tolist(),
        lambda X: X.reshape(len(X), -1, 7),
        lambda X: HandsOver(),
    ],
)
def test_every_form_of_a_start_gives_the_same_run(form):
    X, scores = good_points()
    expected = front(preset("paper-7"), NSGA2(20, sampling=X), evaluations=60)
    assert (lost(expected, scores), expected.evaluations, expected.notes) == (0, 60, [])
    inside = front(preset("paper-7"), NSGA2(20, sampling=form(X)), evaluations=60)
    beside = front(preset("paper-7"), NSGA2(20), sampling=form(X), evaluations=60)
    assert inside.trace == beside.trace == expected.trace


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize(
    "optimizer",
    [
        "auto",
        *(
            {"name": name, "population": 12}
            for name in ("ga", "nsga3", "spea2", "sms-emoa", "moead", "memetic-ga", "memetic-nsga2")
        ),
        GA(12),
        MOEAD(DIRECTIONS, 4),
        CTAEA(DIRECTIONS),
        OmniOptimizer(12),
    ],
    ids=lambda one: str(one["name"] if isinstance(one, dict) else type(one).__name__),
)
def test_every_optimizer_keeps_a_smaller_or_a_larger_start(optimizer, count):
    start, scores = stale_population()[:count], good_points()[1][:count]
    for budget in (count, 70):
        result = front(preset("paper-7"), optimizer, sampling=start, evaluations=budget)
        assert_sound(result, budget)
        assert lost(result, scores) == 0
        assert not any("unscored" in note for note in result.notes)


@pytest.mark.parametrize("algorithm", [GA, NSGA2, PaperGA, MemeticGA, MemeticNSGA2])
def test_a_start_at_the_optimum_stays_there(algorithm):
    best = solve(preset("paper-3"), 0.4, "exact").solutions[0]
    x = CachingProblem(preset("paper-3")).encode(best.ranked)
    for start in (x, best.ranked.to_matrix(), Population.new(X=x[None])[0]):
        result = solve(preset("paper-3"), 0.4, algorithm(20, sampling=start), evaluations=1)
        assert result.solutions[0].objective == pytest.approx(best.objective, rel=1e-12)


@pytest.mark.parametrize("algorithm", [PaperGA, MemeticGA, FastNSGA2, MemeticNSGA2])
def test_plain_minimize_scores_a_start_afresh_and_leaves_it_alone(algorithm):
    problem = CachingProblem(preset("paper-7"), 0.4 if algorithm.objectives == 1 else None)
    start, scores = stale_population(), good_points()[1]
    for sampling in (start, HandsOver()):
        found = minimize(
            problem, algorithm(20, sampling=sampling), ("n_gen", 1), seed=1, copy_algorithm=False
        )
        assert found.pop.get("F") == pytest.approx(problem.evaluate(found.pop.get("X")))
        assert found.algorithm.evaluator.n_eval == 20
        least = scores.min(axis=0) if problem.eta is None else (scores @ [0.4, 0.6]).min()
        assert (found.pop.get("F").min(axis=0) <= least + 1e-12).all()
    assert (start.get("F") == -1).all()
    assert all(one.evaluated and not one.data for one in start)


def test_a_repair_cannot_lose_a_start():
    X, scores = good_points()
    result = front(preset("paper-7"), "nsga2", sampling=X, repair=Flattens, evaluations=60)
    assert lost(result, scores) == 0


@pytest.mark.parametrize("optimizer", ["nsga2", "ga"])
def test_a_budget_below_the_start_is_reported(optimizer):
    X, scores = good_points()
    result = front(preset("paper-7"), optimizer, sampling=X, evaluations=8)
    assert (result.evaluations, lost(result, scores[:8])) == (8, 0)
    assert ["12 of the 20 starting points unscored" in note for note in result.notes] == [True]


def test_an_infeasible_start_is_repaired_with_a_note():
    X, scores = good_points()
    start = stale_population()
    start[0].X = np.ones_like(X[0])
    result = front(preset("paper-7"), NSGA2(20, sampling=start), evaluations=20)
    assert_sound(result, 20)
    assert lost(result, scores[1:]) == 0
    assert "1 of the 20 given individuals did not meet the capacities" in result.notes[0]
    assert start[0].X.all()


def test_a_start_may_span_a_large_catalogue_or_only_its_ends():
    scenario = Scenario.load("paper-7", {"catalog.files": 1000})
    ends, whole = CachingProblem(scenario), CachingProblem(scenario, whole_catalog=True)
    middle = np.roll(mpc(scenario).to_matrix(), 500, axis=0)
    result = front(scenario, "nsga2", sampling=middle, evaluations=1)
    assert result.scores[0] == pytest.approx(whole.evaluate(middle.ravel()))
    tail = ends.encode(mpc(scenario)).reshape(ends.shape)[::-1]
    result = front(scenario, "nsga2", sampling=tail, options={"window": "all"}, evaluations=1)
    assert result.scores[0] == pytest.approx(ends.evaluate(tail.ravel()))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (np.zeros((3, 349)), r"shape \(3, 349\).* 350 variables .* \(50, 7\)"),
        (np.zeros((7, 50)), r"shape \(7, 50\)"),
        (np.zeros((1, 1, 50, 7)), "not .population, variables"),
        (np.full(350, 0.5), "only 0 and 1, not 0.5"),
        (np.full(350, np.nan), "only 0 and 1, not nan"),
        (["placement"], "only 0 and 1, not a str"),
        ([[0, 1], [0]], "differ in shape"),
        (Population(), "empty"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        solve(preset("paper-7"), 0.4, sampling=start)
    with pytest.raises(InputError, match=message):
        front(preset("paper-7"), NSGA2(sampling=start))


def test_a_start_that_could_not_be_used_is_refused():
    X, _ = good_points()
    with pytest.raises(InputError, match="has a first population, and a sampling is given too"):
        front(preset("paper-7"), NSGA2(sampling=X), sampling="groups")
    with pytest.raises(InputError, match="RandomSearch only draws samples"):
        front(preset("paper-7"), RandomSearch(sampling=X))


def test_individuals_that_an_algorithm_hands_over_are_scored():
    class Immigration(NSGA2):
        def _infill(self):
            return stale_population()

    result = front(preset("paper-7"), Immigration(20), evaluations=40)
    assert (result.evaluations, lost(result, good_points()[1])) == (40, 0)


def test_a_mutated_copy_is_scored_again_and_an_unchanged_one_is_not():
    class Cloning(GA):
        def _infill(self):
            clones = copy.deepcopy(self.pop[:3])
            for clone in clones[1:]:
                clone.X = np.roll(clone.X, 7 * self.random_state.integers(1, 50))
            return clones

    def check(algorithm):
        true = CachingProblem(preset("paper-7"), 0.4).evaluate(algorithm.pop.get("X"))
        assert algorithm.pop.get("F") == pytest.approx(true)

    result = solve(preset("paper-7"), 0.4, Cloning(10, callback=check), evaluations=16)
    assert [evaluations for evaluations, *_ in result.generations] == [10, 12, 14, 16]


def test_our_operators_drop_the_scores_of_what_they_change():
    problem = CachingProblem(preset("paper-7"))
    population = Evaluator().eval(problem, Population.new(X=good_points()[0]))
    assert all(one.evaluated for one in CapacityRepair().do(problem, population))
    FlipMutation().do(problem, population, random_state=np.random.default_rng(1))
    Evaluator().eval(problem, CapacityRepair().do(problem, population))
    assert population.get("F") == pytest.approx(problem.evaluate(population.get("X")))
