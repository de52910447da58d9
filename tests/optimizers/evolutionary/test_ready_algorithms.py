import functools
import importlib
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pymoo
import pytest
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.omni import OmniOptimizer
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import BGA, GA
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.algorithm import Algorithm
from pymoo.core.duplicate import DefaultDuplicateElimination
from pymoo.core.mating import Mating
from pymoo.core.population import Population
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.lhs import LHS
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.operators.selection.rnd import RandomSelection
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from cachopt import InputError, Scenario, front, solve
from cachopt.operators import CapacityRepair, FlipMutation, RerankRepair
from cachopt.optimizers import FastNSGA2, PaperGA
from cachopt.optimizers.contract.settings import plain
from cachopt.runs.configuring import Configuration
from cachopt.study.plan import make_plan
from cachopt.testing import awkward_scenarios
from support import assert_sound, preset

KINDS = ("sampling", "crossover", "mutation")


def directions(count):
    return np.column_stack([np.linspace(0, 1, count), np.linspace(1, 0, count)])


def run(optimizer, **given):
    return front(preset("paper-7"), optimizer, evaluations=60, **given)


def shipped_algorithms():
    root = Path(pymoo.__file__).parent
    for path in [*sorted((root / "algorithms").rglob("[a-z]*.py")), root / "core/mixed.py"]:
        if path.stem in ("age", "age2", "kgb", "optuna"):  # these need further packages
            continue
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for member in vars(importlib.import_module(name)).values():
            is_algorithm = inspect.isclass(member) and issubclass(member, Algorithm)
            if is_algorithm and member.__module__ == name:
                yield member


RUNNING = {
    *("BGA", "GA", "NicheGA", "RandomSearch", "CTAEA", "DNSGA2", "MOEAD", "ParallelMOEAD"),
    *("NSGA2", "NSGA3", "OmniOptimizer", "RNSGA2", "RNSGA3", "RVEA", "SMSEMOA", "SPEA2", "UNSGA3"),
    # These run on real numbers.
    *("CMOPSO", "GDE3", "GDE3MNN", "GDE32NN", "GDE3PCD", "MOPSO_CD", "NSDE", "NSDER", "BRKGA"),
    *("CMAES", "SimpleCMAES", "BIPOPCMAES", "DE", "DIRECT", "ES", "G3PCX", "ISRES", "NelderMead"),
    *("NRBO", "PatternSearch", "PSO", "SRES", "EPPSO"),
}
ARGUMENTS = {
    "ref_dirs": directions(8),
    "ref_points": np.array([[0.1, 0.5], [0.4, 0.2]]),
    "pop_per_ref_point": 3,
    "pop_size": 8,
    "algorithm": GA(),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", list(shipped_algorithms()), ids=lambda one: one.__name__)
def test_each_of_pymoos_algorithms_runs_or_is_refused(family):
    keywords = inspect.signature(family).parameters
    arguments = {name: value for name, value in ARGUMENTS.items() if name in keywords}
    needs_arguments = bool({"ref_dirs", "ref_points"} & arguments.keys())
    for optimizer in (family, family(**arguments)):
        for command in (functools.partial(solve, eta=0.4), front):
            call = functools.partial(command, preset("paper-7"), optimizer=optimizer)
            if family.__name__ not in RUNNING or (optimizer is family and needs_arguments):
                with pytest.raises(InputError, match=f"'{family.__name__}': .*; .*(use|pass) "):
                    call()
            else:
                result = call(evaluations=40)
                assert_sound(result, 40)
                json.dumps(result.settings, allow_nan=False)


@pytest.mark.parametrize("algorithm", [CTAEA(directions(12)), OmniOptimizer(12)])
def test_fewer_placements_than_individuals_end_the_run(algorithm):
    for scenario in awkward_scenarios()[2:]:
        assert_sound(front(scenario, algorithm, evaluations=30), 30)


def test_a_binary_variant_of_a_refused_algorithm_runs():
    class BinaryDE(DE):
        def _infill(self):
            shifted = np.roll(self.pop.get("X"), 7, axis=1)
            return Population.new(X=shifted, index=np.arange(len(shifted)))

    assert solve(preset("paper-7"), 0.4, BinaryDE(10), evaluations=30).evaluations == 30


def test_an_attribute_that_only_shares_an_operators_name_is_a_setting():
    class Rated(GA):
        def __init__(self):
            super().__init__(10)
            self.mutation = 0.25

    settings = run(Rated()).settings
    assert settings["optimizer"]["options"]["mutation"] == 0.25
    assert settings["mutation"]["name"] == "flip"


def test_random_search_is_repaired_and_claims_no_crossover():
    result = run(RandomSearch(10, sampling=BinaryRandomSampling()))
    assert_sound(result, 60)
    assert "crossover" not in result.settings
    with pytest.raises(InputError, match="'RandomSearch' uses no mutation"):
        run(RandomSearch, mutation="move")


def test_real_valued_operators_run_on_reals_and_are_then_rounded(monkeypatch):
    fractional = []

    def rounding(self, problem, X, **context):
        fractional.append(((X > 0) & (X < 1)).any())
        return np.around(X)

    monkeypatch.setattr(RoundingRepair, "_do", rounding)
    for kind, family in (("crossover", SBX), ("mutation", PM)):
        fractional.clear()
        result = run(NSGA2(20, **{kind: family(eta=3, repair=RoundingRepair())}))
        assert_sound(result, 60)
        assert any(fractional)
        described = result.settings[kind]
        assert (described["name"], described["options"]["eta"]) == (family.__name__, 3)
        assert described["options"]["repair"]["class"] == "RoundingRepair"
        assert "replaces" not in described


def test_defaults_are_replaced_openly_even_after_a_journey_to_a_worker():
    settings = run(pickle.loads(pickle.dumps(NSGA2(20)))).settings
    assert [(settings[kind]["name"], settings[kind]["replaces"]) for kind in KINDS] == [
        ("placement", "FloatRandomSampling"),
        ("two-point", "SBX"),
        ("flip", "PM"),
    ]
    assert "SBX" not in json.dumps(settings["optimizer"])
    assert run(BGA(pop_size=20)).settings["mutation"]["name"] == "BitflipMutation"


def test_a_change_to_the_shared_default_is_no_default(monkeypatch):
    algorithm = NSGA2(20)
    monkeypatch.setattr(algorithm.mating.crossover, "prob", 0.5)
    with pytest.raises(InputError, match="crossover 'SBX'"):
        run(algorithm)


def mating(**given):
    return Mating(RandomSelection(), UniformCrossover(), BitflipMutation(), **given)


@pytest.mark.parametrize(
    ("optimizer", "given", "message"),
    [
        (NSGA2(crossover=SBX(eta=3)), {}, r"crossover 'SBX'.*repair=RoundingRepair\(\)"),
        (NSGA2(crossover=SBX(eta=30, prob=1.0)), {}, "crossover 'SBX'"),  # NSGA-III's default
        (NSGA2(mutation=PM(eta=5)), {}, "mutation 'PM'"),
        (NSGA2(sampling=LHS()), {}, "sampling 'LHS'"),
        ("auto", {"crossover": SBX}, "crossover 'SBX'"),
        ("ga", {"sampling": PermutationRandomSampling()}, "'PermutationRandomSampling'"),
        (NSGA2(repair=RerankRepair(), mating=mating(repair=CapacityRepair())), {}, "two different"),
        (NSGA2(crossover=BitflipMutation()), {}, "not an object of class BitflipMutation"),
        (NSGA2(mutation=0.1), {}, "mutation must be .* not 0.1"),
        (NSGA2(0), {}, "pop_size must be a whole number"),
        (NSGA2(20.5), {}, "pop_size must be a whole number"),
        (NSGA3(np.eye(3)), {}, "ref_dirs needs two columns"),
        ("ga", {"sampling": 5}, "or a first population of 0s and 1s, not 5"),
        ("ga", {"crossover": np.zeros((9, 350))}, "not an object of class ndarray"),
        ("ga", {"mutation": lambda X: X}, "not the function <lambda>"),
        ("ga", {"repair": False}, "not False"),
        ("ga", {"mutation": {1: 2}}, "must map names to values"),
        ("ga", {"options": ["population"]}, "must map names to values"),
        (None, {}, "optimizer must be a name, a pymoo algorithm"),
        (np.zeros(3), {}, "optimizer must be"),
    ],
)
def test_what_cannot_run_is_refused_by_name(optimizer, given, message):
    with pytest.raises(InputError, match=message):
        run(optimizer, **given)


def test_what_gives_way_is_noted():
    assert run(NSGA2(20)).notes == run(MOEAD(directions(8), 3)).notes == []
    algorithm = NSGA3(directions(20), mutation=BitflipMutation(), seed=7, termination=("n_gen", 1))
    result = run(algorithm, mutation="move")
    for note, word in zip(result.notes, ("seed 7", "termination", "BitflipMutation"), strict=True):
        assert word in note
    assert result.settings["mutation"]["replaces"] == "BitflipMutation"


def test_a_mating_and_a_duplicate_check_of_ones_own_are_kept():
    settings = run(NSGA2(20, mating=mating(repair=RerankRepair()))).settings
    assert [settings[kind]["name"] for kind in ("crossover", "mutation", "repair")] == [
        "UniformCrossover",
        "BitflipMutation",
        "RerankRepair",
    ]
    all_alike = DefaultDuplicateElimination(epsilon=1e9)
    assert run(NSGA2(20, eliminate_duplicates=all_alike)).evaluations == 1


def test_a_callback_can_adapt_an_operator():
    def heat(algorithm):
        algorithm.mating.mutation.prob_var = 0.3

    adapted = run(NSGA2(20, mutation=BitflipMutation(), callback=heat))
    assert adapted.trace == run(NSGA2(20, mutation=BitflipMutation(prob_var=0.3))).trace
    assert adapted.trace != run(NSGA2(20, mutation=BitflipMutation())).trace


def tournament(share):
    return TournamentSelection(lambda pop, pairs, **_: pairs[:, int(share > 0.5)])


def configurations():
    return [
        NSGA2(20),
        NSGA2(21),
        NSGA2(20, n_offsprings=5),
        NSGA2(20, eliminate_duplicates=False),
        NSGA2(20, selection=RandomSelection()),
        NSGA2(20, selection=tournament(0.1)),
        NSGA2(20, selection=tournament(0.9)),
        NSGA2(20, survival=RankAndCrowding(crowding_func="ce")),
        NSGA2(20, crossover=SBX(eta=3, repair=RoundingRepair())),
        NSGA2(20, crossover=SBX(eta=4, repair=RoundingRepair())),
        NSGA2(20, mutation=FlipMutation(prob=0.5)),
        NSGA2(20, mutation=FlipMutation(prob=0.6)),
        NSGA2(20, sampling=np.eye(3, 350)),
        NSGA2(20, sampling=np.eye(3, 350, 1)),
        NSGA3(directions(100)),
        NSGA3(directions(100) ** 2),
        MOEAD(directions(8), 3),
        MOEAD(directions(8), 3, prob_neighbor_mating=0.5),
        CTAEA(directions(8)),
        FastNSGA2(20),
        FastNSGA2(20, mutation_fraction=0.1),
        PaperGA(20),
        PaperGA(20, elites=2),
        {"name": NSGA3, "ref_dirs": directions(8)},
    ]


def test_settings_tell_objects_apart_and_are_repeatable():
    first, again = (
        [json.dumps(Configuration(one).describe(), allow_nan=False) for one in configurations()]
        for _ in range(2)
    )
    assert first == again
    assert len(set(first)) == len(first)
    assert not any("0x" in text or len(text) > 3000 for text in first)


def test_a_study_records_the_settings_that_a_result_does():
    algorithm = NSGA2(20, crossover=SBX(eta=3, repair=RoundingRepair()))
    planned = make_plan({"scenarios": ["paper-3"], "optimizers": [algorithm]}).optimizers[0]
    recorded = run(algorithm).settings
    assert recorded["optimizer"]["options"]["pop_size"] == 20
    for kind in ("optimizer", "crossover"):
        assert planned.settings[kind]["options"] == recorded[kind]["options"]


def test_odd_attributes_become_plain_data():
    class Slotted:
        __slots__ = ("depth",)

    slotted, loop, scenario = Slotted(), [], Scenario.load("paper-3")
    slotted.depth = np.float32("inf")
    loop.append(loop)
    unused = plain(scenario)
    solve(scenario, 0.4, "mpc")
    assert plain(scenario) == unused
    assert plain([slotted, loop, {(1, 2): {"b", "a"}}, np.nan, object()]) == [
        {"class": "Slotted", "depth": "inf"},
        [{"class": "list"}],
        {"[1, 2]": ["a", "b"]},
        "nan",
        {"class": "object"},
    ]


def test_a_history_is_not_dropped_in_silence(caplog):
    lengths, algorithm = [], NSGA2(10, save_history=True)
    front(
        "paper-3", algorithm, evaluations=40, callback=lambda own: lengths.append(len(own.history))
    )
    assert "save_history" in caplog.text
    assert lengths[-1] >= 2
