"""The exact solver with sizes, groups and rules, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from wider_model import solved_by_brute_force

from cachopt import Scenario, front, solve
from cachopt.model import Catalog, Sites
from cachopt.objectives.fronts.pareto import non_dominated
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.tuning import Tuning


@pytest.mark.parametrize("seed", range(25))
def test_small_mixed_cases_are_proven(seed):
    scenario, plain, scores = solved_by_brute_force(seed)
    for eta in (0, 0.3, 0.8, 1):
        result, objectives = solve(scenario, eta), scores @ [eta, 1 - eta]
        found = result.solutions[0]
        assert plain.is_feasible(found.placement)
        assert (found.outage, found.fronthaul) == pytest.approx(
            plain.score(found.placement), abs=1e-9
        )
        assert (result.status, found.objective) == (
            "optimal",
            pytest.approx(objectives.min(), abs=1e-9),
        )
        assert result.bounds[eta] <= objectives.min() + 1e-9
        is_no_worse = (scores <= result.scores[0] + 1e-12).all(axis=1)
        assert (scores[is_no_worse] > result.scores[0] - 1e-6).all()  # nothing dominates it


@pytest.mark.parametrize("seed", range(12))
def test_small_mixed_fronts_are_complete(seed):
    scenario, _, scores = solved_by_brute_force(seed)
    expected = scores[non_dominated(scores.round(13))]
    exact, exhaustive = front(scenario), front(scenario, "exhaustive")
    assert exhaustive.evaluations == len(scores)
    for result in (exact, exhaustive):
        assert result.complete
        assert result.scores == pytest.approx(expected, abs=1e-9)
    for eta, bound in exact.bounds.items():
        assert bound <= (scores @ np.array([eta, 1 - eta])).min() + 1e-9


def log_normal_sizes(files, sigma, fronthaul="requests"):
    sizes = np.ceil(np.random.default_rng(0).lognormal(9, sigma, files))
    sites = Sites([[0, 0], [0.5, 0], [-0.3, 0.4]], capacity_bytes=int(sizes.sum() / 30))
    return Scenario(sites, Catalog.zipf(files, 0.8, sizes=sizes, fronthaul=fronthaul))


def linear_relaxation(scenario, eta):
    """Every file takes a blend of all holder sets; solved whole, by SciPy."""
    catalog, sets = scenario.catalog, np.arange(8, dtype=np.uint64)
    costs = eta * np.outer(catalog.popularity, scenario.evaluator.outage(sets))
    costs[:, 0] += (1 - eta) * catalog.fronthaul_shares
    members = (sets >> np.arange(3, dtype=np.uint64)[:, None]) & np.uint64(1)
    loads = np.kron(catalog.sizes / scenario.sites.capacity[0], members)
    one_each = sparse.kron(sparse.eye(len(catalog)), np.ones(8))
    return (
        linprog(1e6 * costs.ravel(), loads, np.ones(3), one_each, np.ones(len(catalog))).fun / 1e6
    )


def test_bundled_files_give_the_bound_of_the_whole_relaxation():
    scenario, tuning = log_normal_sizes(1500, 0.5), Tuning(bundled_files=100, files_per_bundle=1.5)
    result = solve(scenario, 0.4, Exact(gap=0.003, tuning=tuning, show_stages=True))
    assert "the stage bundles" in " ".join(result.notes)
    found = result.solutions[0]
    relaxed = linear_relaxation(scenario, 0.4)
    assert found.lower_bound == pytest.approx(relaxed, rel=1e-4)
    assert found.lower_bound <= relaxed * (1 + 1e-9) <= found.objective


@pytest.mark.slow
def test_large_files_are_packed_well():
    scenario = log_normal_sizes(120, 1.5, "bytes")
    found = solve(scenario, 0.4, "exact", options={"gap": 0.002}).solutions[0]
    assert linear_relaxation(scenario, 0.4) * (1 - 1e-4) <= found.lower_bound <= found.objective
    assert found.gap <= 0.002


def test_a_file_larger_than_every_cache_is_never_held():
    catalog = Catalog([90, 9, 1], ["huge", "b", "c"], sizes=[10**12, 4, 6])
    result = solve(Scenario(Sites([[0, 0]], capacity_bytes=10), catalog), 0.4)
    assert (result.status, result.solutions[0].placement) == ("optimal", {"1": ["b", "c"]})


@pytest.mark.slow
def test_a_front_does_not_chase_a_gap_that_the_programs_cannot_close():
    tuning = Tuning(skip={"programs"})
    sparing = front("stadium", Exact(fills=0, tuning=tuning))
    stubborn = front("stadium", Exact(fills=0, tuning=replace(tuning, stuck_gap_ratio=0)))
    assert len(sparing.bounds) < len(stubborn.bounds)
    assert sparing.worst_gap() <= 1.5 * stubborn.worst_gap()


@pytest.mark.slow
def test_a_core_that_was_searched_to_its_end_is_followed_by_a_larger_one():
    assert solve("updates", 0.4).solutions[0].gap <= 1e-4
