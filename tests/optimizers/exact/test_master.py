"""The one master with every feature and limit, against brute force and SciPy's programs."""

import itertools
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from cachopt import LimitsError, Result, Scenario, front, solve
from cachopt.objectives.fronts.weights import gaps_by_weights
from cachopt.optimizers.exact.by_file.by_compression import bound_by_file
from cachopt.optimizers.exact.solvers import ColumnSearch, Exact
from cachopt.optimizers.exact.tuning import Tuning
from cachopt.runs.verdict import verdict
from compressible import by_compression
from extremes import LARGE, check_claims
from own_objectives import Lottery, all_values, assert_same_points, plain_front

LIMITED = ["outage", "fronthaul", "senders", "lottery"]
THREE = ["outage", "fronthaul", "senders"]


def seeds(quick, every):
    slow = [pytest.param(one, marks=pytest.mark.slow) for one in range(quick, every)]
    return [*range(quick), *slow]


def limited_case(seed, names=LIMITED):
    """A scenario, η, one or two limits that some placement keeps, and the points within them."""
    (scenario, values), rng = all_values(seed), np.random.default_rng([seed, 45])
    eta, kept = float(rng.choice([0, 0.3, 0.7, 1])), rng.integers(len(values["outage"]))
    limits, is_within = {}, True
    for name in rng.choice(names, 1 + seed % 2, replace=False).tolist():
        most = values[name][kept] + 1e-8 * np.abs(values[name]).max()
        limits[Lottery(seed) if name == "lottery" else name] = most
        is_within &= values[name] <= most
    return (
        scenario,
        eta,
        limits,
        np.column_stack([values["outage"], values["fronthaul"]])[is_within],
    )


@pytest.mark.parametrize("seed", seeds(12, 120))
def test_exact_proves_the_optimum_under_limits_on_any_sum(seed):
    scenario, eta, limits, points = limited_case(seed, [*LIMITED, "peak-load"])
    result = solve(scenario, eta, "exact", limits=limits)
    check_claims(result, points)
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", seeds(12, 120))
def test_the_paths_for_large_cases_come_within_half_a_percent_under_limits(seed):
    scenario, eta, limits, points = limited_case(seed)
    for optimizer in ("auto", ColumnSearch(), Exact(tuning=LARGE["shortcuts"])):
        result = solve(scenario, eta, optimizer, limits=limits)
        check_claims(result, points)
        assert result.solutions[0].objective <= 1.005 * (points @ [eta, 1 - eta]).min() + 1e-12


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_a_front_under_any_limits_is_complete(seed):
    scenario, _, limits, points = limited_case(seed)
    result = front(scenario, "exact", limits=limits)
    check_claims(result, points)
    assert result.complete
    assert_same_points(result.scores, plain_front(points))


@pytest.mark.parametrize(
    ("name", "nearness"), [("outage", 1e-9), ("senders", 1e-9), ("peak-load", 0.2)]
)
def test_a_limit_that_nothing_keeps_is_proven_so(name, nearness):
    scenario, values = all_values(3)
    with pytest.raises(LimitsError, match="no placement keeps") as caught:
        solve(scenario, 0.5, "exact", limits={name: 0.9 * values[name].min()})
    assert caught.value.nearest[name] <= values[name].min() * (1 + nearness)


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_the_compressed_bound_holds_with_every_feature(seed, monkeypatch):
    cases = (limited_case(own, LIMITED[:2]) for own in itertools.count(seed, 100))
    scenario, eta, limits, points = next(one for one in cases if sum(one[0].sites.capacity > 0) > 1)
    prover = by_compression(cheap_sets=1 + seed % 3, listed_sets=1 + seed % 2)
    # A result's bound is cut off at its objective, which would hide one that is too high.
    bounds = []

    def recorded(*arguments):
        bounds.append(bound_by_file(*arguments))
        return bounds[-1]

    monkeypatch.setattr("cachopt.optimizers.exact.by_file.weighted.bound_by_file", recorded)
    with suppress(LimitsError):  # one dive may miss the few placements within two limits
        bounds.append(solve(scenario, eta, prover, limits=limits).claimed_bounds[eta])
    assert max(bounds) <= (points @ [eta, 1 - eta]).min() + 1e-9


@pytest.mark.parametrize("family", ["campus", "suburb", "metro"])
def test_the_compressed_bound_is_that_of_the_whole_table_even_if_the_descent_is_blind(
    family, monkeypatch
):
    scenario = Scenario.load(family, {"sites.random": 9, "catalog.files": 40, "users.random": 16})
    table = Exact(tuning=Tuning(skip={"programs", "weak-duals", "cheap-proof"}))
    relaxed = solve(scenario, 0.6, table).bounds[0.6]
    bound = solve(scenario, 0.6, by_compression(cheap_sets=20)).claimed_bounds[0.6]
    assert 0.997 * relaxed <= bound <= relaxed * (1 + 1e-5)
    blind = "cachopt.optimizers.exact.by_file.descent.Descent._descended"
    monkeypatch.setattr(blind, lambda self, duals, charges, start, searched: start)
    assert solve(scenario, 0.6, by_compression(cheap_sets=20)).claimed_bounds[0.6] <= bound * 1.003


def linear_relaxation(scenario, most_outage):
    """The least fronthaul if every file may take a blend of all holder sets."""
    catalog, sites = scenario.catalog, len(scenario.sites)
    sets = np.arange(1 << sites, dtype=np.uint64)
    outage = (catalog.request_shares @ scenario.evaluator.by_group(sets)).ravel() / most_outage
    members = (sets >> np.arange(sites, dtype=np.uint64)[:, None]) & np.uint64(1)
    rows = np.vstack([np.kron(catalog.sizes / scenario.sites.capacity[0], members), outage])
    one_each = sparse.kron(sparse.eye(len(catalog)), np.ones(len(sets)))
    costs = 1e6 * np.kron(catalog.fronthaul_shares, sets == 0)
    return linprog(costs, rows, np.ones(sites + 1), one_each, np.ones(len(catalog))).fun / 1e6


@pytest.mark.parametrize("optimizer", [Exact, ColumnSearch])
def test_blocks_of_files_give_the_whole_relaxation_and_a_placement_near_it(optimizer):
    keys = {"sites.random": 4, "catalog.files": 600, "sites.capacity_bytes": "40 GB"}
    scenario = Scenario.load("metro", keys | {"catalog.sizes": {"median": "500 MB", "sigma": 0.5}})
    most = float(solve(scenario, 0.5, "greedy").solutions[0].outage)
    tuning = Tuning(master_rows=40, descended_files=500, skip={"programs", "cheap-proof", "ties"})
    result = solve(scenario, 0, optimizer(tuning=tuning), limits={"outage": most})
    relaxed = linear_relaxation(scenario, most)
    assert result.bounds[0] <= relaxed * (1 + 1e-7) <= result.solutions[0].objective
    assert result.solutions[0].objective <= 1.005 * relaxed
    assert optimizer is ColumnSearch or result.bounds[0] >= relaxed * (1 - 1e-4)


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_a_front_of_three_request_costs_states_a_true_gap(seed, tmp_path):
    scenario, values = all_values(seed)
    names = THREE if seed % 2 else ["lottery", "outage", "senders"]
    objectives = [Lottery(seed) if name == "lottery" else name for name in names]
    result = front(scenario, "exact", objectives=objectives)
    points = np.column_stack([values[name] for name in names])
    for *weights, bound in result.weighted_bounds:
        assert bound <= (points @ weights).min() + 1e-9 * (np.abs(points) @ weights).max()
    if (gap := result.worst_gap()) is not None and points.min() >= 0:
        weights = np.random.default_rng(0).dirichlet([0.3] * 3, 2000).T
        best, found = ((one @ weights).min(axis=0) for one in (points, result.scores))
        assert (found <= best * (1 + gap + 1e-7)).all()
        assert "At every weighting" in verdict(result)
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").weighted_bounds == result.weighted_bounds


@pytest.mark.parametrize("objectives", [3, 4])
def test_the_widest_gap_is_found_among_all_weights(objectives):
    rng = np.random.default_rng(objectives)
    points = rng.uniform(0.1, 1, (30, objectives)) * 10.0 ** rng.integers(-1, 2, objectives)
    solved = np.vstack([np.eye(objectives), rng.dirichlet(np.ones(objectives), 12)])
    bounds = (solved @ points.T).min(axis=1) * rng.uniform(0.9, 1, len(solved))

    def gap_at(weights):
        bound = -linprog(-bounds, A_eq=solved.T, b_eq=weights).fun
        return (points @ weights).min() / bound - 1

    weights, gaps = gaps_by_weights(points, np.column_stack([solved, bounds]))
    assert gaps == pytest.approx([gap_at(own) for own in weights], abs=1e-7)
    assert max(map(gap_at, rng.dirichlet(np.ones(objectives), 100))) <= gaps.max()


@pytest.mark.slow
def test_few_points_of_three_objectives_are_beaten_by_the_fronts_of_two():
    scores, pairs = front("paper-7", objectives=THREE).scores, []
    for left_out in THREE:
        two = front("paper-7", objectives=[name for name in THREE if name != left_out])
        for point in two.solutions:
            copies = np.bitwise_count(point.ranked.by_file())
            senders = np.where(copies, copies, 7) @ two.scenario.catalog.popularity
            pairs.append([point.outage, point.fronthaul, senders])
    lead = scores[:, None] - np.array(pairs)
    assert ((lead >= -1e-12).all(axis=2) & (lead > 1e-9).any(axis=2)).any(axis=1).mean() <= 0.02


@pytest.mark.slow
def test_a_catalogue_too_large_for_a_population_gets_a_plan_as_good_as_greedy_s():
    scenario = Scenario.load("metro", {"catalog.files": 300_000, "sites.capacity_bytes": "1 GB"})
    found, greedy = (solve(scenario, 0.5, name).solutions[0] for name in ("auto", "greedy"))
    assert found.objective <= greedy.objective
