"""`solve` under limits, beside an integer program that shares no code with the solvers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cachopt import PluginError, Scenario, solve
from cachopt.objectives import Objective
from cachopt.optimizers.exact.highs import Program
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.tuning import Tuning
from support import interrupt

pytestmark = pytest.mark.slow


def summands(scenario):
    """By name, what each (file, holder set) adds to each sum; and the sets."""
    sites, popularity = len(scenario.sites), scenario.catalog.popularity
    held = np.array(list(itertools.product([False, True], repeat=sites)))[:, ::-1]
    sends = held | ~held.any(axis=1, keepdims=True)
    outage = scenario.evaluator.outage(np.arange(1 << sites, dtype=np.uint64))
    by_set = {
        "outage": outage[None],
        "fronthaul": ~held.any(axis=1)[None],
        "senders": sends.sum(axis=1)[None],
        "peak-load": sends.T,
    }
    return {name: np.kron(popularity, rows) for name, rows in by_set.items()}, held


def optimum(scenario, eta, limits, may_split_files=False):
    (rows, held), files = summands(scenario), len(scenario.catalog)
    capacity = scenario.sites.capacity
    constraints = [
        LinearConstraint(np.kron(np.eye(files), np.ones(len(held))), 1, 1),
        LinearConstraint(np.tile(held.T, files), capacity, capacity),
        *(LinearConstraint(1e3 * rows[name], ub=1e3 * most) for name, most in limits.items()),
    ]
    costs = 1e3 * (eta * rows["outage"] + (1 - eta) * rows["fronthaul"])[0]
    found = milp(
        costs, constraints=constraints, integrality=not may_split_files, bounds=Bounds(0, 1)
    )
    assert found.success
    return found.fun / 1e3


def small(sites, slots, files, zipf):
    keys = {"sites.count": sites, "sites.capacity": slots, "catalog.files": files}
    return Scenario.load("paper-7", {**keys, "catalog.zipf": zipf})


@pytest.mark.parametrize(
    ("optimizer", "eta", "limits"),
    [
        ("auto", 0.9, {"fronthaul": 0.31}),
        ("auto", 0.1, {"outage": 0.27}),
        ("auto", 0.5, {"peak-load": 0.62}),
        ("auto", 0.8, {"senders": 2.4}),
        ("auto", 0.7, {"peak-load": 0.7, "fronthaul": 0.33}),
        ("column-search", 0.9, {"fronthaul": 0.31}),
        ("column-search", 0.1, {"outage": 0.27}),
    ],
)
def test_solve_is_within_half_a_percent_of_the_optimum(optimizer, eta, limits):
    scenario = small(4, 4, 20, 1.0)
    best = optimum(scenario, eta, limits)
    assert best > 1.005 * optimum(scenario, eta, {})  # so the limits bind
    found = solve(scenario, eta, optimizer, limits=limits, evaluations=3000).solutions[0]
    assert best * (1 - 2e-4) <= found.objective <= best * 1.005


@pytest.mark.parametrize("limits", [{"peak-load": 0.62}, {"senders": 2.4}])
def test_the_memetic_ga_follows_limits_on_other_sums(limits):
    scenario = small(4, 4, 20, 1.0)
    found = [solve(scenario, 0.8, "memetic-ga", limits=limits, seed=seed) for seed in range(3)]
    median = np.median([one.solutions[0].objective for one in found])
    assert median <= 1.005 * optimum(scenario, 0.8, limits)


@pytest.mark.parametrize("seed", range(3))
def test_the_memetic_ga_leaves_its_first_pattern_under_a_tight_limit(seed):
    scenario, limits = small(5, 15, 120, 0.8), {"peak-load": 0.6}
    found = solve(scenario, 0.8, "memetic-ga", limits=limits, seed=seed).solutions[0]
    assert found.objective <= 1.005 * optimum(scenario, 0.8, limits, may_split_files=True)


def test_ctrl_c_in_the_program_keeps_what_the_dives_found(monkeypatch):
    monkeypatch.setattr(Program, "solve_integer", interrupt)
    scenario, limits = small(4, 4, 20, 1.0), {"peak-load": 0.62}
    result = solve(scenario, 0.8, limits=limits, seed=0)
    assert result.stopped == "interrupted"
    dived = solve(scenario, 0.8, Exact(tuning=Tuning(skip={"programs"})), limits=limits)
    assert result.solutions[0].objective == dived.solutions[0].objective
    assert result.solutions[0].objective < solve(scenario, 0.8, "lb-lcd").solutions[0].objective


def test_no_program_follows_a_run_that_its_callback_ended(monkeypatch):
    monkeypatch.setattr(Program, "solve_linear", lambda *_: pytest.fail("a program ran"))
    result = solve(
        "paper-7", 0.4, limits={"senders": 6.9}, callback=lambda one: one.termination.terminate()
    )
    assert result.evaluations < 1000


class Copies(Objective):
    """Those of the three most popular files."""

    def measure(self, placements, problem):
        return placements[:, :3].sum(axis=(1, 2))

    def summands(self, ranks, holders, scenario):
        return (holders.sum(axis=1) * (ranks < 3))[:, None]


def test_a_plugin_s_summands_become_rows():
    options = {"limits": {Copies: 5}}
    best = solve("paper-3", 0.9, "exhaustive", **options).solutions[0]
    found = solve("paper-3", 0.9, evaluations=1, **options).solutions[0]
    assert found.objective == pytest.approx(best.objective, rel=2e-3)


def test_summands_of_the_wrong_shape_name_their_objective():
    class Flat(Copies):
        def summands(self, ranks, holders, scenario):
            return holders.sum(axis=1)

    with pytest.raises(PluginError, match=r"'flat': summands gives the shape \(\d+,\)"):
        solve("paper-7", 0.9, limits={Flat: 5})


@pytest.mark.parametrize(
    ("family", "outage", "known"), [("campus", 0.1, 0.3528), ("suburb", 0.15, 0.4283)]
)
def test_a_limit_on_many_sites_is_used_up(family, outage, known):
    found = solve(Scenario.load(family, {"instance": 6}), 0, limits={"outage": outage}).solutions[0]
    assert found.outage <= outage
    assert found.fronthaul <= 1.005 * known
