"""One capacity for all sites together, and the sizes that come of it."""

import itertools
import tomllib

import numpy as np
import pytest

from cachopt import InputError, Result, Scenario, backtest, evaluate, front, solve
from cachopt.model import Catalog, Sites, Users
from cachopt.report import write_result
from support import AWKWARD_IDS, ROOT, in_disc, plain_scorer

SIZES = [3, 1, 2, 2]


def small(seed, **sites):
    rng = np.random.default_rng(seed)
    catalog = Catalog(np.sort(rng.pareto(1, 4))[::-1], sizes=SIZES)
    return Scenario(Sites(in_disc(rng, 3), **sites), catalog, users=Users(in_disc(rng, 5)))


def every_score(scenario):
    weights, score = SIZES if scenario.sites.in_bytes else [1] * 4, plain_scorer(scenario)
    held = [own for size in range(5) for own in itertools.combinations(range(4), size)]
    scores = []
    for by_site in itertools.product(held, repeat=3):
        loads = [sum(weights[rank] for rank in own) for own in by_site]
        if sum(loads) <= scenario.sites.total_capacity and all(loads <= scenario.sites.capacity):
            scores.append(score(by_site))
    return np.array(scores)


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_and_the_front_are_those_of_brute_force(seed):
    each = {"capacity_bytes": [6, 3, 5]} if seed % 2 else {"capacity": [3, 1, 4]}
    scenario = small(seed, total_capacity=3 + seed, **each)
    scores, whole = every_score(scenario), front(scenario)
    for eta in (0, 0.3, 0.6):
        result, optimum = solve(scenario, eta), pytest.approx((scores @ [eta, 1 - eta]).min())
        assert (result.status, result.solutions[0].objective) == ("optimal", optimum)
        assert whole.best(eta).objective == optimum
        assert sum(result.solutions[0].site_sizes.values()) <= 3 + seed


@pytest.mark.slow
@pytest.mark.parametrize(("eta", "optimum"), [(0.2, 0.360401), (0.4, 0.367482), (0.6, 0.299444)])
def test_the_towns_slots_do_more_if_they_are_shared_out(eta, optimum):
    town = Scenario.load("town", {"sites.capacity": 80, "sites.total_capacity": 320})
    (best,) = solve(town, eta).solutions
    assert (best.objective, best.gap) == (
        pytest.approx(optimum, rel=1e-4),
        pytest.approx(0, abs=1e-4),
    )


@pytest.mark.slow
@pytest.mark.parametrize("key", ["capacity", "capacity_bytes"])
def test_a_scenario_reads_the_sizes_back(key, tmp_path):
    positions = in_disc(np.random.default_rng(0), 5).tolist()
    parts = {"sites": {"positions": positions, "ids": AWKWARD_IDS, key: 4, "total_capacity": 7}}
    parts["catalog"] = {"weights": [9, 4, 2, 1], "sizes": SIZES}
    write_result(result := solve(Scenario.from_dict(parts), 0.4), tmp_path)
    (best,) = Result.load(tmp_path).solutions
    assert len(set(best.site_sizes.values())) > 1
    assert 'id="sizes"' in (tmp_path / "report.html").read_text(encoding="utf-8")

    parts["sites"] = {"positions": positions, "ids": AWKWARD_IDS, key: {"file": "site-sizes.csv"}}
    sized = Scenario.from_dict(parts, tmp_path)
    assert dict(zip(sized.sites.ids, sized.sites.capacity, strict=True)) == best.site_sizes
    write_result(again := solve(sized, 0.4), tmp_path, overwrite=True)
    assert again.scores == pytest.approx(result.scores)
    assert again.solutions[0].site_sizes is None
    assert (tmp_path / "site-sizes.csv").exists()  # the scenario needs it


@pytest.mark.slow
def test_each_pool_of_a_city_has_the_total(tmp_path):
    folder = ROOT / "tests/format-1/cities"
    parts = tomllib.loads((folder / "shadowed-city.toml").read_text())
    parts["sites"] |= {"capacity": 4, "total_capacity": 5}
    parts["radio"] |= {"shadowing_db": 0, "interference_load": 0}
    write_result(result := solve(Scenario.from_dict(parts, folder), 0.2, jobs=1), tmp_path)
    sizes = Result.load(tmp_path).solutions[0].site_sizes
    assert [sum(sizes[site] for site in own["sites"]) for own in result.pools.values()] == [5, 5]

    parts |= {"sites": {"file": "site-sizes.csv"}, "pools": {"column": "pool"}}
    again = solve(Scenario.from_dict(parts, tmp_path), 0.2, jobs=1)
    assert (again.status, again.scores) == ("optimal", pytest.approx(result.scores))
    write_result(solve("paper-3", 0.4, "mpc"), tmp_path, overwrite=True)
    assert not (tmp_path / "site-sizes.csv").exists()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("site,capacity\n", "names none of the scenario's sites"),
        ("site,capacity\nx,2\n", "names none of the scenario's sites"),
        ("site,capacity\n1,2\n2,1\n", "has no row for site '3'"),
        ("site,capacity\n1,2\n2,1\n3,1\n2,1\n", "line 5.*has a row already"),
        ("site,capacity\n1,2\n2,1.5\n3,1\n", "line 3.*is not a whole number"),
        ("site,capacity_bytes\n1,2\n2,1\n3,1\n", "capacity"),
    ],
)
def test_a_bad_table_of_capacities_is_refused(write, table, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load("paper-3", {"sites.capacity": {"file": str(write("sizes.csv", table))}})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sites.fill": "exact"}, 'cannot be combined with fill = "exact"'),
        ({"rules.current": {"1": ["1"]}}, "cannot be combined with rules.current"),
        ({"rules": {"current": {}, "max_fetch": 2}}, "cannot be combined with rules.max_fetch"),
        ({"rules.pinned": [{"item": "1"}]}, "the pins alone take 3 files, over total_capacity = 2"),
        ({"sites.total_capacity": "2 GB"}, "must be a number of files"),
        ({"sites.total_capacity": -1}, "sites.total_capacity"),
    ],
)
def test_what_it_cannot_go_with_is_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load("paper-3", {"sites.total_capacity": 2} | changes)


def test_a_backtest_a_plugin_and_a_placement_over_the_total_are_refused():
    scenario = Scenario.load("paper-3", {"sites.total_capacity": 2})
    with pytest.raises(InputError, match="hold 3 files in all, over total_capacity = 2"):
        evaluate(scenario, {"1": ["1", "2"], "2": ["1"]})
    with pytest.raises(InputError, match="does not support total-capacity"):
        solve(scenario, 0.4, lambda search: None)
    with pytest.raises(InputError, match=r"backtest cannot be combined with sites\.total_capacity"):
        backtest(Scenario.load("drift", {"sites.total_capacity": 9, "sites.fill": "at-most"}), 0.4)
