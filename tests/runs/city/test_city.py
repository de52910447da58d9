"""Cities against a model of the test's own, which tries every placement."""

import functools
import itertools
import json
import math

import numpy as np
import pytest
from scipy.linalg import expm

from cachopt import (
    CachingProblem,
    CachoptError,
    InputError,
    LimitsError,
    Result,
    Scenario,
    backtest,
    compare,
    diff,
    evaluate,
    front,
    inspect_scenario,
    load_plugin,
    simulate,
    solve,
)
from cachopt.model.city import forming
from cachopt.runs.workers.parcels import DIED
from cachopt.runs.workers.sending import Workers
from support import ROOT

SITES = {"a": (-150, 40), "b": (-60, -90), "c": (130, 70), "d": (170, -80), "far": (420, 30)}
POOLS = {"w": ["a", "b"], "e": ["c", "d"]}
POWERS = {"a": 30, "b": 27, "c": 30, "d": 24, "far": 36}
USERS = [(-200, 0), (-90, -20), (-20, 30), (40, -60), (120, 0), (220, 10), (-30, -160)]
WEIGHTS, GROUPS = np.array([1, 2, 1, 3, 1, 1, 2]), "xyxxyyx"
TASTES, SIZES = {"x": [9, 4, 2, 1], "y": [1, 2, 8, 3]}, [3, 2, 2, 1]
BUDGET = {"transmit_power_dbm": "power", "noise_power_dbm": -94, "reference_loss_db": 38}
BUDGET |= {"path_loss_exponent": 3.5, "interference_load": 0.5, "interference": "mean"}


def snr(user, site):
    return 10 ** ((POWERS[site] + 94 - 38 - 35 * math.log10(math.dist(user, SITES[site]))) / 10)


def pool_of(user):
    strongest = max("abcd", key=functools.partial(snr, user))
    return next(own for own in POOLS.values() if strongest in own)


@functools.cache
def outage(user, senders):
    """The senders' sum is a time to pass through one exponential stage for each."""
    noise = 1 + 0.5 * sum(snr(user, site) for site in SITES if site not in pool_of(user))
    rates = np.array([noise / snr(user, site) for site in senders])
    return 1 - expm((np.diag(-rates) + np.diag(rates[:-1], 1)) * 10**0.3)[0].sum()


def score(placement, by_group=False):
    total = np.zeros(3)
    for user, weight, group in zip(USERS, WEIGHTS, GROUPS, strict=True):
        requests = np.array(TASTES[group if by_group else "x"], dtype=float)
        alike = WEIGHTS[[one == group or not by_group for one in GROUPS]]
        for item, count in enumerate(requests * weight / alike.sum(), 1):
            holders = tuple(site for site in pool_of(user) if str(item) in placement[site])
            total += count * np.array(
                [outage(user, holders or tuple(pool_of(user))), not holders, 1]
            )
    return total[:2] / total[2]


def every_placement(fits):
    choices = [
        own for size in range(3) for own in itertools.combinations("1234", size) if fits(own)
    ]
    return [dict(zip("abcd", held, strict=True)) for held in itertools.product(choices, repeat=4)]


@pytest.fixture
def parts(write):
    hubs = {site: name for name, own in POOLS.items() for site in own}
    rows = "".join(
        f"{at},{x},{y},{POWERS[at]},{hubs.get(at, '')}\n" for at, (x, y) in SITES.items()
    )
    return {
        "cell": {"radius": 300},
        "sites": {"file": str(write("sites.csv", f"id,x,y,power,hub\n{rows}")), "capacity": 2},
        "pools": {"column": "hub"},
        "users": {"positions": list(map(list, USERS)), "weights": WEIGHTS.tolist()},
        "catalog": {"weights": TASTES["x"]},
        "radio": dict(BUDGET),
    }


@pytest.fixture
def city(parts):
    return Scenario.from_dict(parts)


@functools.cache
def all_scores():
    return np.array([score(one) for one in every_placement(lambda own: len(own) == 2)])


@pytest.mark.parametrize("eta", [0, 0.3, 0.7])
def test_the_optimum_is_that_of_brute_force(city, eta):
    result = solve(city, eta, jobs=1)
    (best,) = result.solutions
    assert [best.outage, best.fronthaul] == pytest.approx(score(best.placement))
    assert best.objective == pytest.approx((all_scores() @ [eta, 1 - eta]).min())
    assert result.status == "optimal"
    shares = [
        sum(w for user, w in zip(USERS, WEIGHTS, strict=True) if pool_of(user) == own) / 11
        for own in POOLS.values()
    ]
    assert [(one["sites"], one["share"]) for one in result.pools.values()] == [
        (own, pytest.approx(share)) for own, share in zip(POOLS.values(), shares, strict=True)
    ]


def test_with_sizes_groups_and_rules(parts):
    parts["sites"] = {"file": parts["sites"]["file"], "capacity_bytes": 4}
    parts["catalog"], parts["users"]["groups"] = {"weights": TASTES, "sizes": SIZES}, list(GROUPS)
    current = {"a": ["1"], "c": ["2", "3"]}
    parts["rules"] = {
        "pinned": [{"item": "4", "sites": ["d"]}],
        "forbidden": [{"item": "2", "sites": ["a", "c"]}],
    }
    parts["rules"] |= {"current": current, "max_fetch": 3}

    def fetched(one, sites):
        return sum(
            SIZES[int(item) - 1]
            for at in sites
            for item in one[at]
            if item not in current.get(at, ())
        )

    allowed = [
        one
        for one in every_placement(lambda own: sum(SIZES[int(item) - 1] for item in own) <= 4)
        if "4" in one["d"] and "2" not in one["a"] + one["c"]
        if all(fetched(one, own) <= 3 for own in POOLS.values())
    ]
    (best,) = solve(city := Scenario.from_dict(parts), 0.4, jobs=1).solutions
    assert best.objective == pytest.approx(min(score(one, True) @ [0.4, 0.6] for one in allowed))
    assert best.fetched == fetched(best.placement, "abcd")
    assert 16 * best.group_outage["x"] + 14 * best.group_outage["y"] == pytest.approx(
        30 * best.outage
    )
    assert evaluate(city, best, 0.4).to_dict().items() <= best.to_dict().items()


@pytest.mark.parametrize("optimizer", ["auto", "exhaustive"])
def test_the_front_has_every_weights_optimum(city, optimizer):
    result = front(city, optimizer, jobs=1)
    assert np.array([score(one.placement) for one in result.solutions]) == pytest.approx(
        result.scores
    )
    for eta in np.linspace(0, 1, 11):
        optimum = (all_scores() @ [eta, 1 - eta]).min()
        assert (result.best(eta).objective, result.lower_bound(eta)) == pytest.approx(
            (optimum, optimum)
        )


@pytest.mark.slow
@pytest.mark.parametrize(("column", "eta"), [(0, 0.1), (1, 0.9)])
def test_a_limit_holds_for_the_whole_city(city, column, eta):
    name, values = ["outage", "fronthaul"][column], all_scores()[:, column]
    for limit in np.linspace(values.min(), np.median(values), 5)[1:]:
        optimum = (all_scores()[values <= limit] @ [eta, 1 - eta]).min()
        (best,) = solve(city, eta, limits={name: limit}, jobs=1).solutions
        assert best.value(name) <= limit + 1e-12
        assert best.lower_bound - 1e-8 <= optimum <= best.objective + 1e-8 < 1.02 * optimum
    assert front(city, limits={name: limit}, jobs=1).scores[:, column].max() <= limit
    with pytest.raises(LimitsError, match="the nearest has"):
        solve(city, eta, limits={name: values.min() - 0.01}, jobs=1)


def test_a_cost_of_requests_as_an_objective_or_a_limit(city):
    result = solve(city, 0.1, objectives=["senders", "outage"], jobs=1)
    again = evaluate(city, result, 0.1, objectives=["senders", "outage"])
    assert (result.status, again.objective) == (
        "optimal",
        pytest.approx(result.solutions[0].objective),
    )
    limited = solve(city, 0.9, limits={"senders": 1.5}, jobs=1)
    assert max(one["senders"] for one in limited.solutions[0].pools.values()) <= 1.5
    assert (limited.bounds, "stricter" in limited.notes[-1]) == ({}, True)


def test_one_cell_under_the_interference_of_the_sites_outside(parts):
    del parts["pools"]
    scenario = Scenario.from_dict(parts)
    expected = [
        [snr(user, site) / (1 + 0.5 * snr(user, "far")) for site in "abcd"] for user in USERS
    ]
    assert 10 ** (scenario.radio.mean_snr_db / 10) == pytest.approx(np.array(expected))
    del parts["radio"]["interference_load"], parts["radio"]["interference"]
    assert (
        "1 site(s) just outside the cell are taken as silent"
        in Scenario.from_dict(parts).files[0].warnings[0]
    )


@pytest.mark.parametrize("quantity", ["received_power_dbm", "path_loss_db"])
def test_a_table_gives_what_its_link_budget_does(parts, city, write, quantity):
    def value(user, site):
        received = 10 * math.log10(snr(user, site)) - 94
        return received if quantity == "received_power_dbm" else POWERS[site] - received

    rows = [
        [weight, *(value(user, site) for site in reversed(SITES))]
        for user, weight in zip(USERS, WEIGHTS, strict=True)
    ]
    text = "\n".join(",".join(map(str, row)) for row in [["weight", *reversed(SITES)], *rows])
    parts["radio"] = {"snr_table": str(write("table.csv", text)), "quantity": quantity}
    parts["radio"] |= {"noise_power_dbm": -94, "interference_load": 0.5}
    parts["radio"] |= {"transmit_power_dbm": "power"} if quantity == "path_loss_db" else {}
    del parts["users"]
    for name in POOLS:
        found = Scenario.from_dict(parts).pool(name).radio.mean_snr_db
        assert found == pytest.approx(city.pool(name).radio.mean_snr_db)


def test_evenly_spread_users_agree_with_many_drawn_ones(parts):
    rng, placement = (
        np.random.default_rng(0),
        dict(zip("abcd", ["12", "13", "12", "34"], strict=True)),
    )
    points = 300 * np.sqrt(rng.random(100_000)) * np.exp(2j * np.pi * rng.random(100_000))
    drawn = parts | {"users": {"positions": np.column_stack([points.real, points.imag]).tolist()}}
    del parts["users"]
    listed = {site: list(items) for site, items in placement.items()}
    ours, theirs = (evaluate(Scenario.from_dict(one), listed) for one in (parts, drawn))
    assert [ours.outage, ours.fronthaul] == pytest.approx(
        [theirs.outage, theirs.fronthaul], abs=0.002
    )


def test_a_simulation_draws_the_interferers(city):
    rng, placement, failed = np.random.default_rng(1), {site: ["1", "2"] for site in "abcd"}, []
    for user in USERS:
        power = {site: snr(user, site) * rng.exponential(size=200_000) for site in SITES}
        noise = 1 + sum(
            power[at] * (rng.random(200_000) < 0.5) for at in SITES if at not in pool_of(user)
        )
        failed.append(np.mean(sum(power[site] for site in pool_of(user)) / noise < 10**0.3))
    found = simulate(city, placement, trials=1_500_000)
    assert found.outage == pytest.approx(np.average(failed, weights=WEIGHTS), abs=0.0015)
    assert not found.outage_interval[0] < found.analytic.outage < found.outage_interval[1]
    assert found.fronthaul == pytest.approx(3 / 16, abs=0.002)
    by_pool = [simulate(city.pool(name), placement, trials=400_000).outage for name in POOLS]
    assert np.dot(by_pool, city.shares) == pytest.approx(found.outage, abs=0.002)


def test_formed_pools_keep_the_most_power_within_them():
    rng = np.random.default_rng(2)
    sites, users = rng.uniform(-200, 200, (9, 2)), rng.uniform(-200, 200, (200, 2))
    parts = {"cell": {"radius": 300}, "sites": {"positions": sites.tolist(), "capacity": 1}}
    parts |= {"users": {"positions": users.tolist()}, "catalog": {"weights": [2, 1]}}
    parts |= {"radio": BUDGET | {"transmit_power_dbm": 30}, "pools": {"most_sites": 3}}
    power = np.linalg.norm(users[:, None] - sites, axis=2) ** -3.5
    shares, server = power / power.sum(axis=1, keepdims=True), power.argmax(axis=1)

    def kept(pool_of_site):
        return shares[pool_of_site[server][:, None] == pool_of_site].sum()

    splits = (
        np.array((0, *rest)) for rest in set(itertools.permutations([0, 0, 1, 1, 1, 2, 2, 2]))
    )
    formed = Scenario.from_dict(parts)
    assert kept(formed.pool_of_site) == pytest.approx(max(map(kept, splits)), rel=1e-3)
    assert formed.pools == Scenario.from_dict(parts).pools


def test_a_user_at_a_site_and_a_pool_without_users(parts):
    parts["users"] = {"positions": [list(SITES["a"]), [-100, 0]]}
    result = solve(city := Scenario.from_dict(parts), 0.4, jobs=1)
    noise = 1 + 0.5 * sum(snr(SITES["a"], site) for site in ("c", "d", "far"))
    assert 10 ** (city.pool("w").radio.mean_snr_db[0, 1] / 10) == pytest.approx(
        snr(SITES["a"], "b") / noise
    )
    assert (result.pools["e"]["share"], len(result.solutions[0].placement["c"])) == (0, 2)
    assert "no user belongs to 1 pool(s)" in result.to_dict()["inputs"]["notes"][-1]
    assert front(city, jobs=1).worst_gap() == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_workers_change_nothing_and_a_lost_one_loses_no_other_pool(city, write):
    from distributed import LocalCluster

    alone = solve(city, 0.4, "ga", evaluations=200, seed=3, jobs=1).solutions
    assert solve(city, 0.4, "ga", evaluations=200, seed=3, jobs=2).solutions == alone
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        on_dask = solve(
            city, 0.4, "ga", evaluations=200, seed=3, scheduler=cluster.scheduler_address
        )
    assert on_dask.solutions == alone
    source = """
import os
from cachopt import register
from cachopt.model import lcd

@register("crashes")
def crashes(search):
    if "a" in search.scenario.sites.ids:
        os._exit(1)
    return lcd(search.scenario)
"""
    load_plugin(write("crashes.py", source))
    result = solve(city, 1, "crashes", jobs=2)
    assert "pool 'w' has a simple rule's placement, as its worker process died" in result.notes[0]
    assert result.solutions[0].placement == {
        "a": ["1", "2"],
        "b": ["1", "2"],
        "c": ["1", "2"],
        "d": ["3", "4"],
    }


def test_simple_rules_do_not_stand_in_for_every_pool(city, monkeypatch):
    def all_fail(_, jobs, *__):
        return ((number, DIED) for number in range(jobs))

    monkeypatch.setattr(Workers, "run", all_fail)
    with pytest.raises(CachoptError, match="no pool was finished; 'w' was not, as its worker"):
        solve(city, 0.4, jobs=2)


def test_ctrl_c_keeps_the_finished_pools(city):
    def stop_after_one(activity, _):
        if activity.startswith("e: "):
            raise KeyboardInterrupt

    whole, result = (
        solve(city, 0.3, jobs=1, progress=one) for one in (lambda *_: None, stop_after_one)
    )
    assert result.stopped == "interrupted"
    assert result.solutions[0].pools["w"] == whole.solutions[0].pools["w"]
    assert solve(city, 0.3, start=result, jobs=1).solutions[0].objective == pytest.approx(
        whole.solutions[0].objective
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cell": {"radius": 500}}, "line 6: site 'far' has no pool in column 'hub'"),
        (
            {"radio": BUDGET | {"interference_load": 1.5}},
            "interference_load must be between 0 and 1",
        ),
        ({"radio": {}}, "pools needs a link budget"),
        ({"pools": {"most_sites": 65}}, "most_sites is 65, above the limit of 64"),
        ({"pools": {"column": "hub", "most_sites": 3}}, "cannot be given together"),
        ({"pools": {"column": "unit"}}, "has no column 'unit'"),
        ({"rules": {"pinned": [{"item": "1", "sites": ["z"]}]}}, "rules.pinned: unknown site 'z'"),
        ({"catalog": {"weights": [1]}}, "pool 'w': sites.capacity is 2"),
    ],
)
def test_bad_input_names_its_cause(parts, changes, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.from_dict(parts | changes)


def test_too_many_sites_and_values_that_are_sinr(parts, write):
    rows = "".join(f"s{n},{n},0,30,big\n" for n in range(65))
    parts["sites"]["file"] = str(write("many.csv", f"id,x,y,power,hub\n{rows}"))
    with pytest.raises(InputError, match="pool 'big' has 65 sites, above the limit of 64"):
        Scenario.from_dict(parts)
    del parts["pools"], parts["users"]
    with pytest.raises(InputError, match=r"65 sites lie in the cell.*\[pools\]"):
        Scenario.from_dict(parts)
    for column, cause in (("SINR", "is an SINR"), ("SNR", "may be an SINR")):
        table = str(write("t.csv", f"user,site,{column}\n1,a,9\n1,b,2\n"))
        measured = {
            "sites": {"capacity": 1},
            "radio": {"snr_table": table, "interference_load": 0.5},
        }
        with pytest.raises(InputError, match=cause):
            Scenario.from_dict(parts | measured)


def test_what_needs_one_pool_says_so(city, tmp_path):
    study = {"optimizers": ["mpc"], "eta": [0.4], "seeds": 1}
    for refused in (
        lambda: CachingProblem(city),
        lambda: backtest(city, 0.4),
        lambda: compare(study | {"scenarios": [city], "limits": {"peak-load": 1}}, tmp_path / "no"),
        lambda: front(city, objectives=["outage", "peak-load"]),
    ):
        with pytest.raises(InputError, match="needs one pool; choose it with --pool w"):
            refused()
    assert CachingProblem(city.pool("e")).shape[1] == 2
    with pytest.raises(InputError, match="has no pool 'n'; choose from w, e"):
        city.pool("n")
    assert inspect_scenario(city)["baselines"]["mpc"]["outage"] == pytest.approx(all_scores()[0, 0])


@pytest.mark.slow
def test_the_commands_take_a_city(tmp_path, cli):
    file, out = ROOT / "problems" / "cities" / "city.toml", tmp_path / "out"
    flags = ["--optimizer", "greedy", "--jobs", 1, "--max-points", 5, "--out", out]
    printed = json.loads(cli("front", file, *flags, "--json").out)
    stored = Result.load(out)
    assert stored.to_dict() == printed
    cli("pick", out, "--out", tmp_path / "knee.csv")
    assert not any(one.fetch for one in diff(tmp_path / "knee.csv", stored.knee()).values())
    scored = json.loads(cli("evaluate", file, out / "placement.csv", "--json").out)
    assert scored["outage"] == pytest.approx(stored.knee().outage)
    north = json.loads(
        cli("evaluate", file, out / "placement.csv", "--pool", "north", "--json").out
    )
    assert north["outage"] == pytest.approx(stored.knee().pools["north"]["outage"])
    assert "outage if all send" in cli("inspect", file).out

    (out / "sites.geojson").unlink()
    cli("report", out)
    sites = json.loads((out / "sites.geojson").read_text())["features"]
    first = (file.parent / "city-sites.csv").read_text().splitlines()[1].split(",")
    assert sites[0]["geometry"]["coordinates"] == pytest.approx(
        [float(first[2]), float(first[1])], abs=1e-7
    )
    users = np.bincount(stored.scenario.server, minlength=len(sites))
    outages = [one["properties"]["outage"] or 0 for one in sites]
    assert np.average(outages, weights=users) == pytest.approx(stored.knee().outage)
    worst = max(stored.knee().pools, key=lambda name: stored.knee().pools[name]["outage"])
    page = (out / "report.html").read_text(encoding="utf-8").partition('id="pools"')[2]
    assert page.split("<td")[1].endswith(f"<bdi>{worst}</bdi></td>")
    cli("solve", file, "--eta", 0.4, "--pool", "north", "--out", out, "--overwrite")
    assert not (out / "sites.geojson").exists()


def test_a_formed_pool_is_in_one_piece():
    weights = [{1: 5}, {0: 5, 2: 1}, {1: 1}, {4: 2}, {3: 2}]
    pools = forming._connected(weights, [0, 0, 1, 0, 1], most_sites=3)
    assert pools[0] == pools[1] == pools[2] != pools[3] == pools[4]
