import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import eye, kron

from cachopt import InputError, Scenario, front, simulate, solve
from cachopt.model.placing.holders import unpack
from cachopt.optimizers.exact.ranked.core import columns_within
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, PricingProblem
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.tuning import Effort, Tuning
from reference import PAPER_7_SUPPORTED, REFERENCE
from support import ETAS, assert_sound, hexagonal, preset, scattered, tiny_scenarios


def whole_program(scenario, eta):
    """One binary per (file, holder set), with nothing left out."""
    table, files, capacity = (
        scenario.evaluator.outage.table(),
        len(scenario.catalog),
        scenario.sites.capacity,
    )
    costs = np.outer(
        scenario.catalog.popularity, eta * table + (1 - eta) * (np.arange(len(table)) == 0)
    )
    loads = np.tile(unpack(np.arange(len(table)), len(capacity)).T, files)
    rows = [
        LinearConstraint(kron(eye(files), np.ones((1, len(table)))), 1, 1),
        LinearConstraint(loads, capacity * (scenario.sites.fill == "exact"), capacity),
    ]
    return (
        milp(costs.ravel() * 1e6, constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun
        / 1e6
    )


@pytest.mark.parametrize(("name", "rule"), REFERENCE)
def test_the_reference_optima_are_proven(name, rule):
    for eta, expected in zip(ETAS, REFERENCE[name, rule]["optima"], strict=True):
        result = solve(preset(name, rule), eta, "exact")
        assert result.status == "optimal"
        assert result.solutions[0].objective == pytest.approx(expected, abs=1e-6)


@settings(max_examples=150)
@given(tiny_scenarios(), st.sampled_from([0, 0.05, 0.3, 0.5, 0.7, 0.95, 1]))
def test_solve_matches_exhaustive_search(scenario, eta):
    result, expected = solve(scenario, eta, "exact"), solve(scenario, eta, "exhaustive")
    assert_sound(result)
    assert result.status == "optimal"
    assert result.solutions[0].objective == pytest.approx(expected.solutions[0].objective, abs=1e-9)
    assert result.bounds[eta] <= expected.solutions[0].objective + 1e-10


@pytest.mark.slow
@settings(max_examples=120)
@given(tiny_scenarios())
def test_the_front_matches_exhaustive_search(scenario):
    result = front(scenario, "exact")
    assert result.complete
    found, whole = result.scores, front(scenario, "exhaustive").scores
    # Where outage is all but 1, points can lie closer than the 1e-9 that a front is complete to.
    for one, other in ((found, whole), (whole, found)):
        assert (one[:, None] - other).max(axis=2).min(axis=0).max() <= 1e-9
    if (np.diff(whole[:, 0]) > 1e-9).all():
        assert found == pytest.approx(whole, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_solve_matches_the_whole_integer_program(seed):
    capacity = np.random.default_rng(seed).integers(0, 7, 5)
    scenario, eta = (
        scattered(seed, 5, 30, capacity, fill=["exact", "at-most"][seed % 2]),
        0.2 + seed / 10,
    )
    assert solve(scenario, eta, "exact").solutions[0].objective == pytest.approx(
        whole_program(scenario, eta), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_holds_when_the_search_stops_at_a_gap(seed):
    scenario, eta = (
        scattered(seed, 6, 24, np.random.default_rng(seed).integers(1, 6, 6)),
        0.45 + seed / 15,
    )
    optimum = whole_program(scenario, eta)
    for gap in (1e-4, 3e-3):
        found = solve(scenario, eta, "exact", options={"gap": gap}).solutions[0]
        assert found.lower_bound - 1e-10 <= optimum <= found.objective + 1e-10
        assert found.gap <= gap


@given(tiny_scenarios(), st.integers(0, 99))
def test_any_prices_give_the_bound_and_regrets_of_their_definition(scenario, seed):
    rng, eta, table = np.random.default_rng(seed), 0.6, scenario.evaluator.outage.table()
    duals = rng.uniform(-0.03 * (scenario.sites.fill == "exact"), 0.08, len(scenario.sites))
    pricing = PricingProblem(ColumnPool.of_table(scenario, table), eta)
    dual, cost = pricing.solve(duals), eta * table[pricing.sets] + (1 - eta) * (pricing.sets == 0)
    priced = np.outer(scenario.catalog.popularity, cost) + unpack(pricing.sets, len(duals)) @ duals
    reduced_cost = priced - priced.min(axis=1, keepdims=True)
    assert dual.bound == pytest.approx(
        priced.min(axis=1).sum() - duals @ scenario.sites.capacity, abs=1e-12
    )
    assert dual.bound <= solve(scenario, eta, "exhaustive").solutions[0].objective + 1e-12
    assert dual.least_reduced_cost == pytest.approx(reduced_cost.min(axis=0), abs=1e-12)

    if (core := columns_within(dual, 0.05, 12)) is not None:
        offered = np.zeros(reduced_cost.shape, dtype=bool)
        offered[:, pricing.empty] = True
        for group, option in zip(core.groups, core.options, strict=True):
            offered[core.first_ranks[group] :][: core.sizes[group], option] = True
        assert offered[reduced_cost < core.margin].all()


def test_the_front_of_paper_3_is_complete():
    result = front(preset("paper-3"), "exact")
    assert (len(result.solutions), result.status) == (34, "complete")
    assert not front(preset("paper-3"), "exact", max_points=10).complete


def test_every_weighted_sum_optimum_of_paper_7_is_found():
    result = front(preset("paper-7"), "exact", options={"fills": 0})
    assert result.scores == pytest.approx(np.array(PAPER_7_SUPPORTED), abs=1e-6)
    assert (result.complete, result.worst_gap()) == (False, 0)


def test_the_optimum_can_lie_beyond_the_papers_window():
    scenario = Scenario.load("paper-3", {"sites.capacity": [3, 1, 1]})
    assert solve(scenario, 0.9, "exact").solutions[0].objective == pytest.approx(0.182743, abs=1e-6)
    assert solve(scenario, 0.9, "ga").solutions[0].objective >= 0.203857 - 1e-6
    assert solve(scenario, 0.9, "ga", options={"window": "all"}).solutions[0].objective < 0.19


@pytest.mark.parametrize(
    ("size", "eta", "expected"),
    [((1, 10**6, 10**4), 0.5, 0.3183938), ((2, 1000, 20), 0.4, 0.3306222)],
)
def test_large_cases_are_within_the_gap(size, eta, expected):
    result = solve(hexagonal(*size), eta)
    assert_sound(result)
    assert (result.method, result.solutions[0].objective) == (
        "exact",
        pytest.approx(expected, abs=1e-6),
    )
    assert result.solutions[0].gap <= 1e-4
    assert (result.status == "optimal") == (result.solutions[0].gap <= 1e-9)


def test_a_core_that_does_not_fit_proves_nothing():
    tuning = Tuning(skip={"branching"}, small_effort=Effort(gap=0, cores=(1,)))
    result = solve(preset("paper-7"), 0.6, Exact(tuning=tuning))
    assert result.solutions[0].objective == pytest.approx(0.10547167, abs=1e-6)
    assert result.status == "feasible"
    assert result.solutions[0].lower_bound < 0.1053


@pytest.mark.slow
def test_a_large_front_is_near_its_bound_at_every_eta():
    scenario = scattered(2, 9, 4000, 60)
    result = front(scenario)
    assert_sound(result)
    assert len(result.solutions) > 100
    assert result.worst_gap() <= 5e-4
    for eta in (0.13, 0.37, 0.71):
        best = solve(scenario, eta).solutions[0]
        assert result.lower_bound(eta) <= best.objective + 1e-12
        assert result.best(eta).objective <= best.lower_bound * 1.001


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_column_search_comes_close_with_a_bound_below_the_optimum(seed):
    scenario = scattered(seed, 13, 300, 8, users=30)
    found = solve(scenario, 0.4, "column-search").solutions[0]
    assert found.lower_bound <= solve(scenario, 0.4, "exact").solutions[0].lower_bound
    assert found.objective <= 1.002 * solve(scenario, 0.4, "exact").solutions[0].lower_bound


@pytest.mark.slow
def test_beyond_the_table_auto_searches_columns():
    scenario = scattered(0, 30, 200, 4, users=20)
    result = solve(scenario, 0.4, bound=True)
    assert (result.method, result.status) == ("column-search", "feasible")
    assert result.solutions[0].gap < 0.005
    assert result.solutions[0].objective < solve(scenario, 0.4, "greedy").solutions[0].objective
    assert simulate(scenario, result, trials=100_000).outage == pytest.approx(
        result.solutions[0].outage, abs=0.006
    )
    with pytest.raises(InputError, match="22 sites, not 30"):
        solve(scenario, 0.4, "exact")


def test_column_search_gets_the_exact_bound_on_request_where_there_is_one():
    plain, bounded = (
        solve(preset("paper-3"), 0.6, "column-search", bound=asked) for asked in (False, True)
    )
    optimum = solve(preset("paper-3"), 0.6, "exhaustive").solutions[0].objective
    assert plain.solutions[0].lower_bound < optimum * (1 - 1e-6)
    assert bounded.solutions[0].lower_bound == pytest.approx(optimum, rel=1e-9)
    assert bounded.evaluations == plain.evaluations


def test_a_bound_on_request_changes_nothing_else():
    plain, bounded = (front(preset("paper-3"), "lcd", bound=asked) for asked in (False, True))
    assert (plain.solutions, plain.evaluations) == (bounded.solutions, bounded.evaluations)
    assert bounded.lower_bound(0.4) == pytest.approx(0.20737077, abs=1e-6)
    assert plain.worst_gap() is None
    assert bounded.worst_gap() == pytest.approx(0.56582576 / 0.13421327 - 1, rel=1e-5)
