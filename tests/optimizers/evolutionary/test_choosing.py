"""Selections, survivals and pymoo's other arguments, on cachopt's algorithms."""

import numpy as np
import pytest
from pymoo.algorithms.hyperparameters import HyperparameterProblem, SingleObjectiveSingleRun, create
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA, FitnessSurvival
from pymoo.core.duplicate import ElementwiseDuplicateElimination
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize

from cachopt import CachingProblem, InputError, PluginError, front, solve
from cachopt.optimizers import FastNSGA2, MemeticGA, MemeticNSGA2, PaperGA
from support import assert_sound, cachopt_json

ALGORITHMS = [PaperGA, MemeticGA, FastNSGA2, MemeticNSGA2]


class FirstTwo(Selection):
    def _do(self, problem, pop, n_select, n_parents, **_):
        return pop[np.tile(np.arange(n_parents), (n_select, 1))]


class Newest(Survival):
    def _do(self, problem, pop, n_survive, **_):
        return pop[-n_survive:]


class SameFirstFile(ElementwiseDuplicateElimination):
    def is_equal(self, one, other):
        return np.array_equal(one.X[:7], other.X[:7])


def run(optimizer, is_front, **arguments):
    arguments["evaluations"] = 400
    if is_front:
        return front("paper-7", optimizer, **arguments)
    return solve("paper-7", 0.4, optimizer, **arguments)


def generations(algorithm, scenario="paper-7"):
    """The parents and the children of a few generations of plain pymoo."""
    problem, found = CachingProblem(scenario, 0.4 if algorithm.objectives == 1 else None), []
    algorithm.setup(problem, termination=("n_gen", 4), seed=1)
    while algorithm.has_next():
        algorithm.next()
        found.append((algorithm.pop, algorithm.off))
    assert len(algorithm.result().opt)
    return found


@pytest.mark.parametrize("kind", ["selection", "survival"])
@pytest.mark.parametrize(
    ("optimizer", "is_front"),
    [("ga", 0), ("memetic-ga", 0), ("nsga2", 1), ("memetic-nsga2", 1), (GA, 0), (FastNSGA2, 1)],
)
def test_a_chosen_one_runs_and_is_recorded(optimizer, is_front, kind):
    own, options = {"selection": FirstTwo, "survival": Newest}[kind], {}
    if "memetic" in str(optimizer):
        options = {"local_search": False, "population": 20}
    usual = run(optimizer, is_front, options=options)
    chosen = run(optimizer, is_front, options=options, **{kind: own})
    assert_sound(chosen)
    assert chosen.settings[kind]["name"] == own.__name__
    assert kind not in usual.settings
    assert (chosen.trace, chosen.generations) != (usual.trace, usual.generations)


def test_naming_the_default_changes_nothing():
    named = run("nsga2", True, selection="tournament", survival="crowding")
    assert named.solutions == run("nsga2", True).solutions


@pytest.mark.parametrize("optimizer", ["nsga3", "sms-emoa", "spea2", NSGA2])
def test_pymoos_algorithms_take_a_selection(optimizer):
    limits = {"outage": 0.5}
    chosen = run(optimizer, True, selection="random", limits=limits)
    assert chosen.solutions != run(optimizer, True, limits=limits).solutions


def test_the_command_takes_both():
    flags = ["--selection", "random", "--survival", "distinct", "--evaluations", "200"]
    settings = cachopt_json("solve", "paper-3", "--eta", "0.4", *flags)["settings"]
    assert (settings["selection"]["name"], settings["survival"]["name"]) == ("random", "distinct")


@pytest.mark.parametrize(
    ("optimizer", "is_front", "choice", "message"),
    [
        ("moead", 1, {"selection": "random"}, "'moead' takes no other selection"),
        ("spea2", 1, {"survival": "crowding"}, "'spea2' takes no other survival"),
        ("de", 0, {"survival": "distinct"}, "'de' takes no other survival"),
        ("nsga2", 1, {"survival": "distinct"}, "survival 'distinct' is for one η"),
        ("nsga2", 0, {"selection": "universal-sampling"}, "'universal-sampling' is for one η"),
        ("ga", 1, {"survival": "crowding"}, "survival 'crowding' is for a front"),
    ],
)
def test_an_unsuitable_one_is_refused(optimizer, is_front, choice, message):
    with pytest.raises(InputError, match=message):
        run(optimizer, is_front, **choice)


def test_a_faulty_one_is_named():
    class Flat(Selection):
        def _do(self, problem, pop, n_select, n_parents, **_):
            return np.zeros(n_select, dtype=int)

    class Copies(Survival):
        def _do(self, problem, pop, n_survive, **_):
            return [one.copy() for one in pop[:n_survive]]

    with pytest.raises(PluginError, match="selection 'Flat' returned shape"):
        run("ga", False, selection=Flat)
    with pytest.raises(PluginError, match="survival 'Copies' returned something else"):
        run("nsga2", True, survival=Copies)


@pytest.mark.parametrize("children", [3, 45])
@pytest.mark.parametrize("family", ALGORITHMS)
def test_n_offsprings_sets_the_size_of_a_generation(family, children):
    extra = {"local_search": False} if "Memetic" in family.__name__ else {}
    for parents, made in generations(family(30, n_offsprings=children, **extra))[2:]:
        assert len(made) == children
        assert len(parents) == 30 or children == 3  # a first population may have had repeats


@pytest.mark.parametrize("family", ALGORITHMS)
def test_pymoos_survivals_work(family):
    survival = FitnessSurvival() if family.objectives == 1 else RankAndCrowding()
    least = [pop.get("F").min(axis=0) for pop, _ in generations(family(20, survival=survival))]
    assert (np.diff(least, axis=0) <= 0).all()


@pytest.mark.parametrize("family", ALGORITHMS)
def test_eliminate_duplicates_decides_what_a_repeat_is(family):
    extra = {"local_search": False} if "Memetic" in family.__name__ else {}
    _, made = generations(family(30, eliminate_duplicates=False, **extra), "paper-3")[-1]
    assert len(np.unique(made.get("X"), axis=0)) < len(made)
    for _, made in generations(family(30, eliminate_duplicates=SameFirstFile(), **extra))[:2]:
        assert len(np.unique(made.get("X")[:, :7], axis=0)) == len(made)


def test_pymoo_finds_and_sets_the_parameters():
    problem = CachingProblem("paper-7", 0.4)
    performance = SingleObjectiveSingleRun(problem, termination=("n_gen", 5), seed=1)
    tuning = HyperparameterProblem(PaperGA(), performance)
    assert {"elites", "crossover_fraction"} <= tuning.vars.keys()
    tuned = create(PaperGA(), {"elites": np.int64(3), "crossover_fraction": 0.5})
    built = PaperGA(elites=3, crossover_fraction=0.5)
    found = [minimize(problem, one, ("n_gen", 5), seed=1) for one in (tuned, built, PaperGA())]
    assert np.array_equal(found[0].pop.get("X"), found[1].pop.get("X"))
    assert not np.array_equal(found[0].pop.get("X"), found[2].pop.get("X"))
    for family in ALGORITHMS[1:]:
        assert "mating.mutation_fraction" in HyperparameterProblem(family(), performance).vars
