"""A front is whole early, and tighter later."""

import numpy as np
import pytest

from cachopt import CachingProblem, Scenario, front
from cachopt.objectives.fronts.gaps import bound_at, tightened
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.operators.local_search.front_walk import FrontWalk
from cachopt.optimizers.auto import Auto
from cachopt.optimizers.exact.highs import Program
from cachopt.optimizers.exact.tuning import Tuning
from support import interrupt


def share_of_stored(result):
    stored = CachingProblem(result.scenario).pareto_front()
    scale = Scale.around(stored)
    return hypervolume(result.scores, scale) / hypervolume(stored, scale)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["updates", "refresh"])
def test_ctrl_c_at_the_first_integer_program_leaves_a_whole_front(name, monkeypatch):
    monkeypatch.setattr(Program, "solve_integer", interrupt)
    result = front(name)
    assert result.stopped == "interrupted"
    assert share_of_stored(result) > 0.995


def test_an_evolved_front_is_improved_before_the_first_weighted_sum(monkeypatch):
    auto = Auto(tuning=Tuning(evolved_exact_sites=7, evolution_evaluations=500))
    monkeypatch.setattr("cachopt.optimizers.exact.frontier.Frontier.find_supported", interrupt)
    evolved = front("paper-7", "memetic-nsga2", seed=0, evaluations=500)
    assert share_of_stored(front("paper-7", auto, seed=0)) > share_of_stored(evolved) + 0.005


def test_ctrl_c_in_a_walk_keeps_its_points(monkeypatch):
    step, rounds = FrontWalk.step, iter(range(3))

    def interrupted(walk):
        if next(rounds, None) is None:
            raise KeyboardInterrupt
        return step(walk)

    monkeypatch.setattr(FrontWalk, "step", interrupted)
    assert len(front("paper-7").solutions) > 100


@pytest.mark.slow
def test_a_small_budget_is_spread_over_the_whole_front():
    result = front("paper-7", evaluations=150)
    assert result.evaluations <= 150
    assert share_of_stored(result) > 0.99


@pytest.mark.slow
def test_a_front_of_many_sites_states_a_loose_bound():
    keys = {"sites.capacity": 1, "catalog.files": 30}
    result = front(Scenario.load("dense", keys))
    assert result.loose_bound
    assert 0 < result.worst_gap() < 1


def test_a_weak_bound_is_raised_to_the_line_between_its_neighbours():
    assert tightened({0.0: 1.0, 0.25: 0.5, 0.5: 3.0, 1.0: 0.0}) == {0: 1, 0.25: 2, 0.5: 3, 1: 0}
    rng = np.random.default_rng(0)
    points, etas = rng.random((20, 2)), [0.0, 1.0, *rng.random(30).tolist()]
    optimum = {eta: (points @ [eta, 1 - eta]).min() for eta in etas}
    weak = {eta: value * rng.uniform(0.5, 1) for eta, value in optimum.items()}
    tight = tightened(weak)
    assert all(weak[eta] <= bound_at(tight, eta) <= optimum[eta] for eta in etas)
