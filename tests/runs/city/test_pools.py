"""Which sites make a pool, and which requests are its own."""

import shutil
import tomllib

import numpy as np
import pytest

from cachopt import InputError, Scenario, backtest, evaluate, simulate, solve
from support import ROOT

CASES = ROOT / "tests/runs/city/cases"
RADIO = {"transmit_power_dbm": 30, "noise_power_dbm": -94, "reference_loss_db": 38}
GRID = {f"s{x}{y}": (200 * x - 400 + 9 * y, 200 * y - 300) for x in range(5) for y in range(4)}


def members(city):
    return {name: set(pool["sites"]) for name, pool in city.pools.items()}


@pytest.fixture
def city_of(write, tmp_path):
    def load(sites, rules=None, **pools):
        rows = "".join(f"{site},{x},{y}\n" for site, (x, y) in sites.items())
        parts = {"sites": {"file": str(write("sites.csv", f"id,x,y\n{rows}")), "capacity": 1}}
        users = [[x, y] for x in range(-450, 1500, 70) for y in range(-350, 400, 70)]
        parts |= {"cell": {"radius": 2000}, "users": {"positions": users}, "rules": rules or {}}
        parts |= {"catalog": {"files": 5, "zipf": 1}, "radio": RADIO | {"interference_load": 0.1}}
        return Scenario.from_dict(parts | {"pools": {"most_sites": 4} | pools}, tmp_path)

    return load


@pytest.fixture
def earlier(city_of, tmp_path):
    result = solve(city_of(GRID), 0.4, "lcd", jobs=1)
    result.save(tmp_path / "old/result.json")
    return result


@pytest.mark.slow
def test_one_site_less_changes_only_its_own_pool(tmp_path):
    shutil.copytree(CASES / "pools-reshuffle", tmp_path, dirs_exist_ok=True)
    old = solve(tmp_path / "scenario.toml", 0.4, "mpc", jobs=1)
    old.save(tmp_path / "old/result.json")
    expected = {name: sites - {"S1"} for name, sites in members(old).items()}
    assert members(Scenario.load(tmp_path / "less-one.toml", {"pools.keep": "old"})) == expected
    assert members(Scenario.load(tmp_path / "less-one.toml")) != expected


def test_a_new_site_joins_a_pool_with_room_or_a_new_one(city_of, earlier):
    before = members(earlier)
    (home,) = (name for name in before if "s00" in before[name])
    gone = next(name for name in reversed(before) if name != home)
    sites = {site: at for site, at in GRID.items() if site not in {"s00", *before[gone]}}
    district = {f"n{x}{y}": (1100 + 150 * x, 150 * y) for x in range(2) for y in range(2)}
    after = members(city_of({"new": GRID["s00"]} | district | sites, keep="old"))
    assert after.pop(home) == before.pop(home) - {"s00"} | {"new"}
    assert after.pop(f"pool-{len(earlier.pools) + 1}") == set(district)
    assert after == {name: own for name, own in before.items() if name != gone}


def test_kept_pools_stay_apart_though_they_would_fit_in_one(city_of, earlier):
    more = members(city_of(GRID | {"new": (0, 0)}, keep="old/result.json", most_sites=30))
    assert {name: sites - {"new"} for name, sites in more.items()} == members(earlier)


def test_sites_that_have_moved_are_told_of(city_of, earlier):
    notes = city_of(GRID | {"s11": (900, 0)}, keep="old").notes
    assert notes[0] == "the pools of old are kept for 20 sites, with 0 new and 0 gone"
    assert notes[1].startswith("1 site, such as 's11', moved")


def test_what_cannot_be_kept_is_refused(city_of, earlier, tmp_path):
    solve("paper-3", 0.4, "mpc").save(tmp_path / "plain.json")
    earlier.solutions[0].save(tmp_path / "plan.csv")
    for sites, pools, cause in (
        (GRID, {"keep": "old", "most_sites": 3}, "has 4 sites, above most_sites = 3"),
        (GRID, {"keep": "plain.json"}, "is no result of a whole city"),
        (GRID, {"keep": "plan.csv"}, "is no result of a whole city"),
        (GRID, {"keep": "absent"}, r"pools\.keep: .*absent"),
        ({"z": (0, 0)}, {"keep": "old"}, "has none of these sites"),
    ):
        with pytest.raises(InputError, match=cause):
            city_of(sites, **pools)
    with pytest.raises(InputError, match="keep needs most_sites"):
        Scenario.load(CASES / "pool-spelling/scenario.toml", {"pools.keep": "old"})


def test_a_result_with_other_pools_is_told_of(city_of, earlier, tmp_path, caplog):
    less = {site: at for site, at in GRID.items() if site != "s21"}
    told, city = (
        "was made with other pools: 1 of the 5 here differ, and 1 of its",
        city_of(less, keep="old"),
    )
    for given in (earlier, earlier.solutions[0], tmp_path / "old"):
        caplog.clear()
        assert "s21" not in evaluate(city, given).placement
        assert caplog.text.count(told) == 1
    assert told in solve(city, 0.4, start=tmp_path / "old", jobs=1).notes[0]
    assert any(told in note for note in simulate(city, earlier, trials=10).inputs["notes"])
    replanned = city_of(less, {"current": "old", "max_fetch": 0}, keep="old")
    assert told in replanned.notes[-1]
    assert solve(replanned, 0.4, jobs=1).solutions[0].fetched == 0

    caplog.clear()
    evaluate(earlier.scenario, earlier)
    evaluate(earlier.scenario.pool("pool-1"), earlier)
    assert "other pools:" not in caplog.text
    evaluate(city_of(GRID, most_sites=2).pool("pool-1"), earlier)
    assert "other pools: 1 of the 1" in caplog.text


def test_a_pool_has_one_name_however_it_is_typed(write):
    rows = "a,0,0,CAFÉ\nb,50,0,Cafe\u0301\nc,0,50,Café\nd,9,9,Café\n"
    rows += "e,90,0,Old  Town\nf,0,90,old town\n"
    parts = tomllib.loads((CASES / "merge-pools/scenario.toml").read_text())
    parts["sites"] = {"file": str(write("sites.csv", f"id,x,y,hub\n{rows}")), "capacity": 1}
    city = Scenario.from_dict(parts)
    assert members(city) == {"Café": set("abcd"), "Old  Town": set("ef")}
    assert "are one pool, in 2 cases" in city.files[0].warnings[0]
    assert city.pool("cafe\u0301").sites.ids == tuple("abcd")


def test_sites_of_two_pools_are_not_merged(write):
    file = CASES / "merge-pools/scenario.toml"
    with pytest.raises(
        InputError, match=r"line 4: .* site 'c' of pool 'e' with site 'b' of pool 'w'"
    ):
        Scenario.load(file)
    sectors = write("sites.csv", "id,x,y,hub\na,-500,0,\nb,-500,0,W\nc,-500,0,w\nd,500,0,e\n")
    assert members(Scenario.load(file, {"sites.file": str(sectors)})) == {"W": {"a"}, "e": {"d"}}


def test_a_pool_with_groups_replays_its_own_requests():
    folder = CASES / "pool-backtest-groups"
    pool, rows = Scenario.load(folder / "scenario.toml").pool("w"), (folder / "log.csv").read_text()
    own = [row.split(",")[0] for row in rows.split() if row.endswith(",west")]
    found = backtest(pool, 0.4, reserve=0, policies=["lru"])
    assert found.planned_requests + found.replayed_requests == len(own)
    replayed = simulate(
        pool, {"a": ["w0", "w1"], "b": ["w0", "w2"]}, requests=folder / "log.csv", trials=10
    )
    assert replayed.requests == len(own)
    assert replayed.fronthaul == np.mean([item not in ("w0", "w1", "w2") for item in own])


def test_a_group_in_two_pools_is_shared_between_them(write):
    log = write("log.csv", "item,group\n" + "a,west\nb,east\nc,east\nd,west\n" * 500)
    users = {"positions": [[-450, 90], [-450, 0], [450, 90]], "weights": [1, 1, 3]}
    users["groups"] = ["west", "east", "east"]
    changes = {"users": users, "catalog.requests": str(log)}
    pool = Scenario.load(CASES / "pool-backtest-groups/scenario.toml", changes).pool("w")
    found = backtest(pool, 0.4, reserve=0, policies=["lru"])
    assert found.planned_requests + found.replayed_requests == pytest.approx(1250, abs=50)
    assert "drawn by its share of each group" in found.notes[0]
    replayed = simulate(pool, {"a": ["a", "d"], "b": ["a", "d"]}, requests=log, trials=10)
    assert (replayed.requests, replayed.fronthaul) == (1250, pytest.approx(0.2))
