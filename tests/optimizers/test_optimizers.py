import itertools

import numpy as np
import pytest

from cachopt import Scenario, front, solve
from cachopt.model import Catalog, MeasuredRadio, PhysicalRadio, Sites, Users
from cachopt.objectives.fronts import pareto
from cachopt.optimizers.auto import Auto
from cachopt.optimizers.exact.tuning import Tuning
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.plugins.parts import resolve
from cachopt.testing import check_optimizer
from support import (
    assert_sound,
    every_score,
    hexagonal,
    preset,
    scattered,
)

OPTIMIZERS = list(BUILT_INS["optimizer"])
EVOLUTIONARY = ["ga", "nsga2", "nsga3", "sms-emoa", "spea2", "moead", "memetic-ga", "memetic-nsga2"]
TRIANGLE = [[0.3, 0], [-0.2, 0.3], [0, -0.5]]
USERS = Users([[0, 0], [0.6, 0.2], [-0.4, -0.7]])
EDGE_CASES = {
    "one site": Scenario(Sites([[0.2, 0]], 2), Catalog.zipf(5, 1), users=USERS),
    "one file": Scenario(Sites(TRIANGLE, 1), Catalog([3]), users=USERS),
    "room for all": Scenario(Sites(TRIANGLE, 2), Catalog.zipf(4, 1), users=USERS),
    "no room": Scenario(Sites(TRIANGLE, 0), Catalog.zipf(4, 1), users=USERS),
    "flat": Scenario(Sites(TRIANGLE, 1), Catalog.zipf(4, 0), users=USERS),
    "one point": Scenario(Sites([[0.3, 0]] * 3, 1), Catalog([2, 5, 2, 2]), users=USERS),
}


def objective(*arguments, **keywords):
    return solve(*arguments, **keywords).solutions[0].objective


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMIZERS)
def test_every_optimizer_conforms(name, impatient_mating):
    # A small population breeds for more generations within the budget, and takes less time.
    breeds = "population" in resolve("optimizer", name).known_options
    options = {"population": 24} if breeds else None
    check_optimizer(name, evaluations=120, options=options, features=())  # tests/slow has those


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_the_budget_is_never_exceeded(name):
    for budget in (1, 2, 7, 131):
        assert_sound(solve(preset("paper-3"), 0.3, name, evaluations=budget), budget)
        assert_sound(front(preset("paper-3"), name, evaluations=budget), budget)


@pytest.mark.parametrize("eta", [None, 0.4])
def test_the_trace_tells_what_any_smaller_budget_would_have_given(eta):
    def run(budget):
        if eta is None:
            return front(preset("paper-3"), "exhaustive", evaluations=budget)
        return solve(preset("paper-3"), eta, "exhaustive", evaluations=budget)

    trace = np.array(run(None).trace)
    for budget in (3, 700, 5000):
        seen = trace[trace[:, 0] <= budget, 1:]
        expected = seen[pareto.non_dominated(seen)] if eta is None else seen[-1:]
        assert run(budget).scores == pytest.approx(expected)


@pytest.mark.parametrize("case", EDGE_CASES)
@pytest.mark.parametrize("name", [*EVOLUTIONARY, "auto", "column-search", "exhaustive"])
def test_edge_cases_give_the_optimum(name, case, impatient_mating):
    scenario = EDGE_CASES[case]
    scores = every_score(scenario)
    for eta in (0, 0.4, 1):
        result = solve(scenario, eta, name, evaluations=300)
        assert_sound(result, 300)
        assert result.solutions[0].objective == pytest.approx(
            (scores @ [eta, 1 - eta]).min(), abs=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMIZERS)
def test_every_optimizer_takes_every_radio(name):
    table = MeasuredRadio(np.array([[9, -np.inf, 2], [-np.inf, 4, 6], [-np.inf] * 3]))
    measured = Scenario(
        Sites(None, 1, ids="abc"), Catalog.zipf(5, 1), users=Users(None, [3, 2, 1]), radio=table
    )
    physical = Scenario(
        Sites(TRIANGLE, 1), Catalog.zipf(5, 1), radio=PhysicalRadio((5, 0, 2), 0, 4)
    )
    for scenario in (measured, physical):
        found = solve(scenario, 0.5, name, evaluations=150, bound=True).solutions[0]
        assert found.lower_bound == pytest.approx(objective(scenario, 0.5, "exhaustive"))
        assert found.objective >= found.lower_bound


@pytest.mark.parametrize("name", ["memetic-ga", "memetic-nsga2", "greedy", "ga"])
def test_heuristics_work_at_64_sites_without_the_exact_solver(name, monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)
    result = solve(scattered(0, 64, 90, 2, users=6), 0.4, name, evaluations=300)
    assert_sound(result, 300)
    assert result.solutions[0].objective <= result.baselines["mpc"].objective(0.4) + 1e-12


RIVALS = ["de", "pso", "cma-es", "brkga", "gde3", "mopso", "annealing", "tabu", "random-search"]


@pytest.mark.parametrize(
    "name", ["ga", "nsga2", "memetic-ga", "exact", "column-search", "greedy", *RIVALS]
)
@pytest.mark.parametrize("after", [1, 4])
def test_ctrl_c_returns_the_best_so_far(name, after):
    ticks = itertools.count(1)

    def press(activity, share_done):
        if next(ticks) == after:
            raise KeyboardInterrupt

    result = front(hexagonal(1, 200, 20), name, progress=press)
    assert_sound(result)
    assert (result.stopped, result.complete) == ("interrupted", False)
    assert "best found so far" in " ".join(result.notes)


@pytest.mark.parametrize("name", ["ga", "nsga2", "exact", "column-search", *RIVALS])
def test_the_time_limit_returns_the_best_so_far(name):
    result = solve(hexagonal(2, 100, 5), 0.4, name, time_limit=1e-6, evaluations=10**9)
    assert_sound(result)
    assert (result.stopped, result.status) == ("time-limit", "feasible")
    assert (result.solutions[0].lower_bound is not None) == (name == "exact")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "solver"), [("two-rings", "Exact"), ("three-rings", "ColumnSearch")]
)
def test_auto_has_a_whole_front_before_it_prices_many_sites(name, solver, monkeypatch):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(f"cachopt.optimizers.exact.solvers.{solver}.front", press_ctrl_c)
    result = front(preset(name), Auto(tuning=Tuning(evolution_evaluations=600)))
    assert (result.stopped, result.evaluations) == ("interrupted", 600)
    assert result.method.startswith("memetic-nsga2+")
    assert len(result.solutions) > 20
