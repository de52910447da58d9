"""`auto` where it has no proof."""

import numpy as np
import pytest

from cachopt import Scenario, front, solve
from cachopt.model import mpc
from cachopt.objectives import PeakLoad
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.optimizers.exact import enumeration
from cachopt.optimizers.heuristics.goal_annealing import GoalAnnealing
from own_objectives import Copies, all_values
from support import assert_sound, interrupt

SMALL = {
    "sites.random": 21,
    "users.random": 12,
    "catalog.files": 40,
    "sites.capacity_bytes": "1 GB",
}
PEAK_LOAD = ["peak-load", "outage"]


class AnnealingAlone(GoalAnnealing):
    supported_features = None

    def __init__(self):
        super().__init__(2000)


class MeasuredPeakLoad(Copies):
    """The same value, without the summands."""

    def measure(self, placements, problem):
        return PeakLoad().measure(placements, problem)


def objective(*arguments, **keywords):
    return solve(*arguments, **keywords).solutions[0].objective


@pytest.mark.slow
def test_it_beats_the_constructions_and_the_evolution_with_sizes_and_groups():
    scenario = Scenario.load("metro", SMALL)
    result = solve(scenario, 0.5, evaluations=300)
    assert result.method == "column-search"
    assert result.evaluations <= 300
    for rival in ("greedy", "memetic-ga"):
        assert result.solutions[0].objective < objective(scenario, 0.5, rival, evaluations=300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "peak_load"), [("suburb", "peak-load"), ("festival", MeasuredPeakLoad)]
)
def test_it_follows_a_general_objective(family, peak_load):
    scenario = Scenario.load(family, {"sites.random": 12, "catalog.files": 120})
    found = objective(scenario, 0.5, objectives=[peak_load, "outage"])
    for rival in ("ga", "memetic-ga", "annealing"):
        assert found < objective(scenario, 0.5, rival, objectives=PEAK_LOAD)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "objectives"), [(SMALL, None), (SMALL | {"sites.random": 8}, PEAK_LOAD)]
)
def test_its_front_is_the_best(changes, objectives):
    scenario = Scenario.load("metro", changes)
    own, *rivals = (
        front(scenario, name, objectives=objectives).scores
        for name in ("auto", "memetic-nsga2", "nsga2")
    )
    scale = Scale.around(np.vstack([own, *rivals]))
    assert hypervolume(own, scale) >= max(hypervolume(rival, scale) for rival in rivals)


@pytest.mark.slow
@pytest.mark.parametrize("first", ["peak-load", Copies])
def test_annealing_on_the_goal_keeps_the_rules_and_limits_and_mostly_finds_the_optimum(first):
    optimal = 0
    for seed in range(12):
        scenario, values = all_values(seed)
        limit = float(np.quantile(values["senders"], 0.8)) + 1e-9
        weighted = 0.2 * values["copies" if first is Copies else first] + 0.8 * values["outage"]
        best = weighted[values["senders"] <= limit].min()
        found = objective(
            scenario,
            0.2,
            AnnealingAlone,
            objectives=[first, "outage"],
            limits={"senders": limit},
            evaluations=2000,
        )
        assert found >= best - 1e-9
        optimal += found <= best + 1e-9
    assert optimal >= 10


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1, 2, 40])
@pytest.mark.parametrize("objectives", [None, PEAK_LOAD, [MeasuredPeakLoad, "outage"]])
def test_a_small_budget_is_a_hard_cap(budget, objectives):
    scenario = Scenario.load("metro", SMALL | {"sites.capacity_bytes": "300 MB"})
    assert_sound(solve(scenario, 0.5, objectives=objectives, evaluations=budget), budget)
    assert_sound(front(scenario, objectives=objectives, evaluations=budget), budget)


def test_every_move_that_the_goals_annealing_scores_is_charged():
    scored = []

    class Counted(PeakLoad):
        def summands(self, ranks, holders, scenario):
            scored.append(len(ranks))
            return super().summands(ranks, holders, scenario)

    result = solve("paper-7", 0.5, AnnealingAlone, objectives=[Counted, "outage"], evaluations=3000)
    # A move has two files, each before and after it. A cooling first adds up all 50 files.
    moves = sum(count for count in scored if count != 50) / 4
    assert 2900 < moves <= result.evaluations <= 3000


@pytest.mark.parametrize("name", ["metro", "festival", "paper-7", "three-rings"])
def test_a_run_that_is_stopped_at_once_is_not_behind_greedy(name, monkeypatch):
    monkeypatch.setattr("cachopt.optimizers.exact.highs.Program.solve_linear", interrupt)
    result = solve(name, 0.5)
    assert result.stopped == "interrupted"
    assert result.solutions[0].objective <= objective(name, 0.5, "greedy") + 1e-12


def test_the_solver_does_not_wait_for_greedy_where_outages_are_slow(monkeypatch):
    monkeypatch.setattr("cachopt.optimizers.exact.solvers.greedy_placement", interrupt)
    even_users = Scenario.load("two-rings", {"sites.hexagonal_rings": 3, "sites.capacity": 1})
    assert solve(even_users, 0.1).stopped == "finished"
    assert solve("three-rings", 0.1).stopped == "interrupted"


@pytest.mark.parametrize(
    ("goal", "method"),
    [
        ({"objectives": PEAK_LOAD}, "memetic-ga+goal-annealing"),
        ({"limits": {"peak-load": 1}}, "column-search+memetic-ga+goal-annealing"),
        ({"limits": {"senders": 21}}, "column-search"),
        ({"callback": lambda _: None}, "memetic-ga"),
    ],
)
def test_the_method_names_what_ran(goal, method):
    assert solve(Scenario.load("metro", SMALL), 0.5, evaluations=60, **goal).method == method


def test_a_start_that_takes_the_whole_budget_is_the_answer():
    scenario = Scenario.load("metro")
    result = solve(scenario, 0.5, start=mpc(scenario), evaluations=1, limits={"outage": 0.5})
    assert result.solutions[0].ranked == mpc(scenario)


def test_placements_are_counted_only_until_they_are_too_many(monkeypatch):
    listed, choices = [], enumeration._SiteChoices
    monkeypatch.setattr(enumeration, "_SiteChoices", lambda *own: listed.append(1) or choices(*own))
    scenario = Scenario.load("metro", {"catalog.files": 12})
    solve(scenario, 0.5, objectives="senders,outage", evaluations=20)
    assert 0 < len(listed) < 10
