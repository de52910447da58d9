"""The tight bound for sites whose holder sets are too many to list."""

import numpy as np
import pytest

from cachopt import Scenario, compare, front, solve
from cachopt.model import Catalog
from cachopt.model.placing.holders import unpack
from cachopt.objectives.fronts.gaps import bound_at, tightened, worst_gap
from cachopt.optimizers.auto import Auto
from cachopt.optimizers.exact.compressed.pair_search import PairSearch, SitePrices
from cachopt.optimizers.exact.tuning import Effort, Round, Tuning
from compressible import by_compression, check_against_the_table, compressed_outage, layout
from support import interrupt, scattered

CITY = """
cell = { radius = 2000 }
sites = { file = "sites.csv", capacity = 2 }
pools = { column = "pool" }
users = { file = "users.csv" }
catalog = { files = 60, zipf = 0.8 }
[radio]
transmit_power_dbm = 10
noise_power_dbm = -94
reference_loss_db = 40
interference_load = 0
"""


def many_sites(sites=24, users=4):
    given = scattered(1, sites, 5, 2, users=users)
    return Scenario(given.sites, Catalog.zipf(60, 0.8), users=given.users)


@pytest.mark.parametrize("most_listed", [5, 10**6])
@pytest.mark.parametrize("negligible_outage", [0, 1])
@pytest.mark.parametrize("seed", [0, 3, 6, 12])
def test_the_search_lists_just_the_sets_below_its_ceilings(seed, negligible_outage, most_listed):
    outage, rng = layout(seed, 14).evaluator.outage, np.random.default_rng(seed)
    one, other = compressed_outage(outage, np.arange(14), 1e-4, 99)
    sets = (one.sets(np.arange(128))[:, None] | other.sets(np.arange(128))).ravel()[1:]
    least = np.maximum(one.coordinates.astype(float) @ other.coordinates.T, 0).ravel()[1:]
    duals, weights = rng.normal(0.03, 0.02, 14), np.array([5, 1, 0.2])
    costs = weights[:, None] * least + unpack(sets, 14) @ duals
    tuning = Tuning(multiplied_pairs=60, listed_sets=most_listed)
    search = PairSearch((one, other), weights, np.quantile(costs, 0.01, axis=1), tuning, float)
    search.run(SitePrices(duals), negligible_outage)
    surely, perhaps = (
        (costs < search.ceilings[:, None] + by).any(axis=0) for by in (-1e-12, 1e-12)
    )
    assert set(sets[surely]) <= set(search.sets) <= set(sets[perhaps])
    assert len(search.sets) <= 3 * most_listed


@pytest.mark.parametrize("seed", range(7))
def test_no_bound_is_above_that_of_the_table(seed):
    assert check_against_the_table(seed, 10 + seed % 3)


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_the_whole_method_comes_close_to_the_optimum_from_below(seed):
    scenario = layout(seed, 11)
    for eta in (0.3, 0.9):
        optimum = solve(scenario, eta, "exact", options={"gap": 0.0}).solutions[0].objective
        bound = solve(scenario, eta, by_compression()).claimed_bounds[eta]
        assert 0.99 * optimum < bound <= optimum


@pytest.mark.slow
def test_a_front_and_a_limit_get_valid_bounds():
    scenario, limits = layout(0, 11), {"fronthaul": 0.3}
    bounds, exact = tightened(front(scenario, by_compression()).claimed_bounds), front(scenario)
    assert all(bound <= exact.best(eta).objective * (1 + 5e-4) for eta, bound in bounds.items())
    assert worst_gap(exact.scores, bounds) < 0.02
    within = solve(scenario, 0.9, by_compression(), limits=limits).claimed_bounds[0.9]
    best = solve(scenario, 0.9, limits=limits).solutions[0].objective
    assert 1.2 * bound_at(bounds, 0.9) < within <= best


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"most_table_rank": 2}, "too much memory"),
        ({"asked_bound_seconds": 0.01}, "too long for so many sites"),
        ({"asked_bound_seconds": 0.1, "multiplied_pairs": 1}, "would take too long"),
    ],
)
def test_out_of_reach_it_falls_back_with_a_note(settings, cause):
    scenario = scattered(0, 12, 30, 2, users=6)
    result = solve(scenario, 0.6, by_compression(**settings))
    assert [note for note in result.notes if "only a loose one" in note and cause in note]
    assert 0 < result.claimed_bounds[0.6] < solve(scenario, 0.6).solutions[0].objective


def test_an_objective_below_the_tables_digits_falls_back_too():
    result = solve(layout(9, 12), 1 - 1e-9, by_compression())
    assert "more digits" in result.notes[-1]


def test_auto_proves_it_unasked_where_that_is_quick():
    result = solve(many_sites(), 0.4)
    assert (result.method, result.loose_bound) == ("column-search", False)
    assert result.solutions[0].gap < 0.005
    assert not solve(many_sites(36), 0.1).bounds


def test_another_optimizer_gets_the_bound_and_keeps_its_own_placement():
    plain, bounded = (solve(many_sites(), 0.4, "mpc", bound=asked) for asked in (False, True))
    assert (bounded.scores.tolist(), bounded.evaluations) == (plain.scores.tolist(), 1)
    best = solve(many_sites(), 0.4).solutions[0].objective
    assert 0.995 * best < bounded.lower_bound(0.4) <= best
    assert not bounded.loose_bound


@pytest.mark.slow
def test_a_front_that_began_with_an_evolution_keeps_what_the_bound_finds():
    tuning = Tuning(
        evolved_column_search_sites=24,
        evolution_evaluations=100,
        unasked_bound_seconds=0,
        column_search_rounds=(Round(gap=1, effort=Effort(gap=0.02), walk_steps=0),),
    )
    plain, bounded = (
        front(many_sites(users=2), Auto(tuning=tuning), bound=asked) for asked in (False, True)
    )
    assert bounded.method == "memetic-nsga2+column-search"
    assert bounded.evaluations > plain.evaluations
    assert bounded.best(eta=0.4).objective < plain.best(eta=0.4).objective


def test_ctrl_c_in_the_search_keeps_a_valid_bound(monkeypatch):
    best = solve(many_sites(), 0.4).solutions[0].objective
    monkeypatch.setattr(PairSearch, "run", interrupt)
    result = solve(many_sites(), 0.4, "mpc", bound=True)
    assert (result.loose_bound, "cut short" in result.notes[-1]) == (True, True)
    assert 0.7 * best < result.lower_bound(0.4) < best
    assert solve(many_sites(), 0.4).solutions[0].objective == pytest.approx(best, rel=1e-3)


def test_more_than_forty_caches_get_the_loose_bound():
    result = solve(many_sites(41, users=1), 0.4, "mpc", bound=True, time_limit=1)
    assert result.loose_bound
    assert "takes 2 to 40 sites with a cache, not 41" in " ".join(result.notes)


@pytest.mark.slow
def test_a_study_uses_it(tmp_path):
    study = compare(
        {"scenarios": [many_sites()], "optimizers": ["greedy"], "eta": 0.4, "seeds": 1},
        tmp_path / "study",
        jobs=1,
    )
    best = solve(many_sites(), 0.4).solutions[0].objective
    assert 0.995 * best < study.cases[0].lower_bound <= best


@pytest.mark.slow
def test_the_pools_of_a_city_get_it(tmp_path):
    sites = [
        f"s{at},{at % 6 * 90 + at // 24 * 900},{at // 6 % 4 * 90},{at // 24}" for at in range(30)
    ]
    (tmp_path / "sites.csv").write_text("\n".join(["id,x,y,pool", *sites]))
    (tmp_path / "users.csv").write_text("x,y\n10,20\n300,200\n420,40\n1000,30\n")
    (tmp_path / "city.toml").write_text(CITY)
    result = solve(tmp_path / "city.toml", 0.4, "greedy", bound=True, jobs=1)
    best = solve(tmp_path / "city.toml", 0.4, jobs=1).solutions[0]
    assert (result.loose_bound, best.gap < 0.005) == (False, True)
    assert 0.995 * best.objective < result.lower_bound(0.4) <= best.objective
