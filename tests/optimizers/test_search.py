"""The contract between an optimizer and its search, as a plugin meets it."""

import subprocess
import sys
from typing import ClassVar

import numpy as np
import pytest

from cachopt import (
    CachingProblem,
    InputError,
    Optimizer,
    PluginError,
    Result,
    Scenario,
    front,
    solve,
)
from cachopt.model import mpc
from cachopt.operators import ArrayMutation
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.runs.verdict import verdict
from support import hexagonal, plain_scorer, preset, scattered


def shuffles(search, count):
    return search.rng.permuted(np.tile(mpc(search.scenario).to_matrix(), (count, 1, 1)), axis=1)


@pytest.mark.parametrize("sites", [3, 24], ids=["table", "no table"])
def test_a_batch_scores_as_a_plain_loop_does(sites):
    scenario, seen = scattered(0, sites, 6, 2, users=3), []

    def batch(search):
        placements = shuffles(search, 5)
        seen.extend(zip(placements, search.evaluate_many(placements.astype(int)), strict=True))
        assert search.evaluate_many(placements[:0]).shape == (0, 2)

    result, score = solve(scenario, 0.4, batch), plain_scorer(scenario)
    for matrix, scores in seen:
        assert scores == pytest.approx(score([np.flatnonzero(own) for own in matrix.T]), abs=1e-9)
    assert result.evaluations == 5
    assert result.solutions[0].objective == pytest.approx(min(one @ [0.4, 0.6] for _, one in seen))


def test_a_batch_past_the_budget_counts_in_part_and_ends_the_search():
    def endless(search):
        while True:
            search.evaluate_many(shuffles(search, 50))

    result = front(preset("paper-3"), endless, evaluations=123)
    assert (result.evaluations, result.stopped) == (123, "evaluations")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([np.ones((2, 3, 9), bool)], r"\(count, 9, 3\), not \(2, 3, 9\)"),
        ([np.ones((9, 3), bool)], "must have shape"),
        ([np.full((1, 9, 3), 2)], "only 0 and 1"),
        ([np.ones((1, 9, 3), bool)], "over its capacity"),
        ([np.ones((1, 2, 3), bool), [1, 1]], "ranks must"),
        ([np.ones((1, 2, 3), bool), [1, 9]], "ranks must"),
    ],
)
def test_a_bad_batch_is_blamed_on_its_optimizer(arguments, message):
    with pytest.raises(PluginError, match=message):
        solve(preset("paper-3"), 0.4, lambda search: search.evaluate_many(*arguments))


def test_a_plugin_can_do_what_the_built_ins_do():
    class Evolving(Optimizer):
        operators: ClassVar = {"sampling": "placement", "mutation": "flip", "repair": "capacity"}

        def front(self, search):
            for eta in (0.2, 0.8):
                with search.sub_search(eta, evaluations=60) as part:
                    self.evolve(part)
            search.report_method("two weights")

        def evolve(self, search):
            problem, given = CachingProblem(search.scenario), {"random_state": search.rng}
            X = search.operators["sampling"].apply(problem, 25, **given)
            while True:
                search.evaluate_many(problem.matrices(X), problem.ranks)
                search.progress(f"at {search.eta}", 0.5)
                for kind in ("mutation", "repair"):
                    X = search.operators[kind].apply(problem, X, **given)

    shown = []
    result = front(
        hexagonal(1, 5000, 3), Evolving, mutation="move", progress=lambda *one: shown.append(one)
    )
    assert (result.evaluations, result.method) == (120, "two weights")
    assert result.settings["mutation"]["name"] == "move"
    assert {("at 0.2", 0.5), ("at 0.8", 0.5)} <= set(shown)


def test_the_limits_of_a_search_end_a_loop_of_sub_searches():
    def restarting(search):
        while True:
            with search.sub_search(search.eta, evaluations=7) as part:
                part.evaluate_many(shuffles(part, 10))

    assert solve(preset("paper-3"), 0.4, restarting, evaluations=30).evaluations == 30


def test_a_sub_search_without_evaluations_ends_only_itself():
    def sharing(search):
        for share in (0, 5):
            with search.sub_search(search.eta, evaluations=share) as part:
                part.progress()
                part.evaluate_many(shuffles(part, 10))

    assert solve(preset("paper-3"), 0.4, sharing).evaluations == 5


def test_a_plugin_refuses_a_scenario_before_it_runs():
    class Fussy(Optimizer):
        def refuse_unsuitable(self, search):
            if len(search.scenario.sites) > 3:
                raise InputError("it takes three sites at most")

        def solve(self, search):
            search.evaluate(mpc(search.scenario))

    assert solve(preset("paper-3"), 0.4, Fussy).evaluations == 1
    with pytest.raises(InputError, match="optimizer 'Fussy': it takes three sites"):
        solve(preset("paper-7"), 0.4, Fussy)


def boastful(search):
    search.report_bound(search.evaluate(mpc(search.scenario)).objective(search.eta))
    search.report_complete()


def test_a_plugins_bound_is_its_claim_and_never_a_proof(tmp_path):
    result = solve(preset("paper-3"), 0.4, boastful)
    assert (result.status, result.bounds, result.solutions[0].gap) == ("feasible", {}, None)
    assert result.claimed_bounds == {0.4: result.solutions[0].objective}
    assert "boastful claims that no placement is below 0.24" in verdict(result)
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path) == result

    checked = solve(preset("paper-3"), 0.4, boastful, bound=True)
    assert checked.solutions[0].lower_bound == pytest.approx(0.20737077, abs=1e-6)
    whole = front(preset("paper-3"), boastful)
    assert (whole.status, whole.claimed_complete) == ("feasible", True)


def test_a_claim_that_its_own_placement_refutes_is_called_wrong():
    def careless(search):
        search.report_bound(0.9)
        return mpc(search.scenario)

    assert "is wrong" in solve(preset("paper-3"), 0.4, careless).notes[0]


class WithTides(Scenario):
    features = frozenset({"tides"})


class Tidal(Optimizer):
    supported_features = ("tides",)
    operators: ClassVar = {"mutation": "flip"}

    def solve(self, search):
        search.evaluate(mpc(search.scenario))


class Idle(ArrayMutation):
    def mutate(self, placements, problem, rng):
        return placements


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"optimizer": "exact"}, "optimizer 'exact' does not support tides"),
        ({"optimizer": "auto"}, "'auto' has no method that supports tides"),
        ({"optimizer": boastful}, "optimizer 'boastful' does not support tides"),
        ({"optimizer": Tidal, "mutation": "local-search"}, "'local-search' does not support tides"),
    ],
)
def test_a_feature_that_a_part_does_not_declare_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        solve(WithTides.load("paper-3"), 0.4, **given)


def test_a_declared_feature_runs_with_any_plain_operator_and_gets_no_false_bound():
    result = solve(WithTides.load("paper-3"), 0.4, Tidal, mutation=Idle, bound=True)
    assert result.bounds == {}
    assert "no bound can be proven for a scenario with tides" in result.notes


A_NEW_FEATURE = """
from cachopt.model import network
network.FEATURES += ("tides",)  # before any optimizer is imported, as an edit of the source would

from cachopt import InputError, Scenario, solve
from cachopt.plugins.built_ins import BUILT_INS
network.Network.features = frozenset({"tides"})
for name in BUILT_INS["optimizer"]:
    try:
        print(name, "accepts it:", solve(Scenario.load("paper-3"), 0.4, name, evaluations=10))
    except InputError as error:
        print("refused" if "tides" in str(error) else error)
"""


@pytest.mark.slow
def test_a_feature_added_tomorrow_is_refused_by_every_built_in_optimizer():
    done = subprocess.run([sys.executable, "-c", A_NEW_FEATURE], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["refused"] * len(BUILT_INS["optimizer"]), done.stderr


def test_a_built_in_repair_refuses_a_rule_that_it_does_not_know():
    class Repairing(Tidal):
        operators: ClassVar = {"repair": "capacity"}

    with pytest.raises(InputError, match="repair 'capacity' does not support tides"):
        solve(WithTides.load("paper-3"), 0.4, Repairing)


@pytest.mark.parametrize("objectives", [["senders", "outage"], ["fronthaul", "outage"], None])
def test_the_objective_of_an_evaluation_is_that_of_the_run(objectives):
    seen = []

    class Once(Optimizer):
        supported_features = ("request-costs", "many-objectives")

        def solve(self, search):
            score = search.evaluate(mpc(search.scenario))
            seen.extend([score.objective(search.eta), *score])

    best = solve(preset("paper-3"), 0.3, Once, objectives=objectives).solutions[0]
    assert seen == [best.objective, best.outage, best.fronthaul]
    with pytest.raises(PluginError, match="η weighs two objectives, not 3"):
        front(preset("paper-3"), Once, objectives=["outage", "fronthaul", "senders"])
