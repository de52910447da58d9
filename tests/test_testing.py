import numpy as np
import pytest
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair

from cachopt.model import mpc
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
