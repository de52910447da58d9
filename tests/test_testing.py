from dataclasses import replace

import numpy as np
import pytest
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from cachopt import InputError, Optimizer, PluginError, solve
from cachopt.model import Rules, mpc
from cachopt.model.network import FEATURES
from cachopt.operators import ArrayRepair, Encoding
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.scenario.samples import scenario_with_each_feature
from cachopt.testing import ConformanceError, check_operator, check_optimizer


def mutation(change):
    return type(
        "Faulty", (Mutation,), {"_do": lambda self, problem, X, **context: change(X, problem)}
    )()


def use_global(X, _):
    return X ^ (np.random.random(X.shape) < 0.1)  # noqa: NPY002


def use_unseeded(X, _):
    return X ^ (np.random.default_rng().random(X.shape) < 0.3)


@pytest.mark.parametrize(
    ("operator", "check"),
    [
        (mutation(lambda X, _: X[1:]), "shape"),
        (Repair(), "feasibility"),
        (mutation(lambda X, _: np.logical_not(X, out=X)), "inputs unchanged"),
        (mutation(use_unseeded), "same seed"),
        (mutation(use_global), "no global randomness"),
        (mutation(lambda X, _: 1 / 0), "runs"),
    ],
)
def test_each_operator_check_catches_its_fault(operator, check):
    with pytest.raises(ConformanceError) as caught:
        check_operator(operator)
    assert caught.value.check == check


def shuffled(search, rng):
    return rng.permutation(mpc(search.scenario).to_matrix())


@pytest.mark.parametrize(
    ("optimizer", "check"),
    [
        (lambda search: np.zeros((99, 1)), "shape"),
        (lambda search: mpc(search.scenario).to_matrix() | True, "feasibility"),
        (lambda search: search.scenario.catalog.popularity.sort(), "inputs unchanged"),
        (lambda search: shuffled(search, np.random.default_rng()), "same seed"),
        (lambda search: shuffled(search, np.random), "no global randomness"),
    ],
)
def test_each_optimizer_check_catches_its_fault(optimizer, check):
    with pytest.raises(ConformanceError) as caught:
        check_optimizer(optimizer)
    assert caught.value.check == check


def test_an_operator_that_claims_to_keep_capacity_is_held_to_it():
    with pytest.raises(ConformanceError, match="feasibility"):
        check_operator("flip", "mutation", keeps_capacity=True)


class SlotsOnly(ArrayRepair):
    def fix(self, placements, problem, rng):
        held_first = np.argsort(~placements, axis=1, kind="stable").argsort(axis=1)
        if problem.fill == "exact":
            return held_first < problem.capacity
        return placements & (held_first < problem.capacity)


class ByTheContract(ArrayRepair):
    """Written from the docstring of ArrayRepair.fix alone. It starts from what is sure to fit."""

    supported_features = ("capacity-bytes", "max-fetch", "pinned", "forbidden", "total-capacity")

    def fix(self, placements, problem, rng):
        rules = problem.rules
        for wanted in placements:
            held = rules.pinned.copy()
            spare = np.inf if rules.max_fetch is None else rules.max_fetch
            fillers = [rules.current, np.ones_like(held)] * (problem.fill == "exact")
            for file, site in np.concatenate([np.argwhere(one) for one in [wanted, *fillers]]):
                size = rules.sizes[file]
                fetch = size * ~rules.current[file, site]
                has_room = rules.sizes @ held[:, site] + size <= rules.capacity[site]
                if has_room and fetch <= spare and not (held | rules.forbidden)[file, site]:
                    held[file, site], spare = True, spare - fetch
            wanted[:] = held
        return placements


def test_each_feature_has_a_sample_with_just_that_feature():
    samples = scenario_with_each_feature()
    assert [samples[name].features for name in FEATURES] == [{name} for name in FEATURES]


@pytest.mark.parametrize("feature", ByTheContract.supported_features)
def test_a_repair_that_knows_only_slots_fails_by_the_features_name(feature):
    check_operator(SlotsOnly)
    with pytest.raises(ConformanceError, match=f"feasibility: with {feature}, "):
        check_operator(SlotsOnly, features=[feature])
    with pytest.raises(ConformanceError, match=f"with {feature}, "):
        check_operator(type("Boastful", (SlotsOnly,), {"supported_features": [feature]}))
    with pytest.raises(PluginError, match=f"has the feature {feature}"):
        solve(scenario_with_each_feature()[feature], 0.4, "ga", repair=SlotsOnly)


def test_a_repair_written_to_the_contract_keeps_every_feature():
    check_operator(ByTheContract, features="all")
    assert solve("library", 0.4, "ga", repair=ByTheContract, evaluations=60).evaluations == 60
    with pytest.raises(InputError, match="did you mean 'pinned'"):
        check_operator(ByTheContract, features=["pined"])


def test_an_optimizer_is_checked_on_the_features_that_it_declares():
    class Careless(Optimizer):
        supported_features = ("forbidden",)

        def solve(self, search):
            search.evaluate(mpc(replace(search.scenario, rules=Rules())))

    with pytest.raises(ConformanceError, match="feasibility: with forbidden, "):
        check_optimizer(Careless)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in ("encoding", "selection", "survival") for name in BUILT_INS[kind]],
)
def test_the_built_in_encodings_selections_and_survivals_conform(kind, name):
    check_operator(name, kind, features="all")


class AboveTheMean(Encoding):
    def genes(self, problem):
        return problem.n_var

    def decode(self, vectors, problem):
        return (vectors > vectors.mean(axis=0)).reshape(-1, *problem.shape)


class Unseeded(Selection):
    def _do(self, problem, pop, n_select, n_parents, **_):
        return np.random.default_rng().integers(len(pop), size=(n_select, n_parents))


class Rescales(Survival):
    def _do(self, problem, pop, n_survive, **_):
        return pop.set("F", pop.get("F") + 1)[:n_survive]


@pytest.mark.parametrize(
    ("family", "check"),
    [(AboveTheMean, "values"), (Unseeded, "same seed"), (Rescales, "inputs unchanged")],
)
def test_a_faulty_encoding_selection_or_survival_fails_its_check(family, check):
    with pytest.raises(ConformanceError) as failure:
        check_operator(family)
    assert failure.value.check == check
