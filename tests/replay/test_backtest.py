"""Backtests against replays that the test does by itself."""

import csv
import functools
import json

import numpy as np
import pytest
from scipy import stats
from wider_model import PlainModel

from cachopt import Backtest, InputError, Scenario, backtest, evaluate, simulate, solve
from cachopt._support.progress import silent
from cachopt.io.readers.request_sequence import read_sequence
from cachopt.plugins.parts import resolve
from cachopt.replay.history import History, split_log
from cachopt.replay.homes import Homes
from cachopt.replay.planning import Planner
from cachopt.replay.replaying import Adapting, Served
from cachopt.replay.verdict import verdict
from support import ROOT

POSITIONS = [[-0.5, 0.1], [0.4, 0.4], [0.2, -0.6]]
USERS = {"positions": [[0.7, 0], [-0.3, 0.5], [-0.2, -0.4]]}
SHARED = ROOT.parent / "shared/data"


def drifting(seed, count=300):
    """Rows of item, size and group."""
    rng = np.random.default_rng(seed)
    items = np.where(
        rng.random(count) < 0.3, 30 + np.arange(count) // 40, rng.zipf(1.4, count) % 30
    )
    return [(f"i{item}", 1 + item * 7 % 9, rng.choice(["east", "west"])) for item in items]


@pytest.fixture
def scenario_of(write):
    def made(rows, sites, header="item,size,group", name="log.csv", catalog=(), **tables):
        log = write(name, "\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        catalog = {"requests": str(log), **dict(catalog)}
        users = USERS | ({"groups": ["west", "east", "west"]} if "by_group" in catalog else {})
        sites = {"positions": POSITIONS, **sites}
        return Scenario.from_dict({"sites": sites, "users": users, "catalog": catalog, **tables})

    return made


def plain_replay(scenario, rows, cut, plan, reserve, may_keep=lambda item, site: True):
    """Each site has a list of its own. Returns the outage and the miss of each later request."""
    sizes = {item: size for item, size, _ in rows}
    weight = sizes.get if scenario.sites.in_bytes else lambda item: 1
    model = PlainModel.__new__(PlainModel)
    model.sites, model.users, model.radio = scenario.sites, scenario.users, scenario.radio
    outage, recent, scores = functools.cache(model._outage), [[] for _ in reserve], []
    for item, size, group in rows:
        holders = [at for at, own in enumerate(plan.values()) if item in own]
        if not holders:
            holders = [at for at, own in enumerate(recent) if item in own]
            for at in holders or range(3):
                if weight(item) <= reserve[at] and may_keep(item, at):
                    recent[at] = [other for other in recent[at] if other != item] + [item]
                    while sum(map(weight, recent[at])) > reserve[at]:
                        recent[at].pop(0)
        own = outage(group if scenario.groups else None, tuple(holders) or (0, 1, 2))
        scores.append((own, not holders, size if scenario.catalog.fronthaul == "bytes" else 1))
    return np.array(scores[cut:], dtype=float)


@pytest.mark.parametrize(
    ("sites", "catalog"),
    [
        ({"capacity": [2, 8, 4]}, {}),
        ({"capacity": [4, 0, 4], "fill": "at-most"}, {"by_group": True}),
        ({"capacity_bytes": [8, 32, 20]}, {"fronthaul": "bytes", "by_group": True}),
    ],
)
def test_every_policy_agrees_with_a_plain_replay(scenario_of, sites, catalog):
    rows, eta, cut = drifting(1), 0.3, 120
    scenario = scenario_of(rows, sites, catalog=catalog)
    found = backtest(scenario, eta, split=0.4, reserve=0.5)
    full, key = scenario.sites.capacity, next(iter(sites))

    def planned(optimizer, capacity):
        first = scenario_of(
            rows[:cut], sites | {key: capacity.tolist()}, name="a.csv", catalog=catalog
        )
        return solve(first, eta, optimizer).solutions[0].placement

    homes = Homes(scenario, silent).of_each_file(1)
    home = dict(zip(scenario.catalog.ids(range(len(homes))), homes.tolist(), strict=True))
    assert set(home.values()) == {1 << at for at in np.flatnonzero(full)}
    arguments = {name: (planned(name, full), 0 * full) for name in ("mpc", "lb-lcd")} | {
        "plan": (planned("auto", full), 0 * full),
        "lru": ({}, full),
        "partitioned-lru": ({}, full, lambda item, site: home[item] == 1 << site),
        "plan+reserve": (planned("auto", full // 2), full // 2),
    }
    assert found.policies.keys() == {*arguments, "s3-fifo", "lfu"}
    by_block = {name: np.array(one.by_block) / 20 for name, one in found.policies.items()}
    for name in arguments:
        score = found.policies[name]
        outage, missed, traffic = plain_replay(scenario, rows, cut, *arguments[name]).T
        parts = eta * outage / len(outage) + (1 - eta) * missed * traffic / traffic.sum()
        expected = outage.mean(), np.average(missed, weights=traffic), parts.sum()
        assert (score.outage, score.fronthaul, score.objective) == pytest.approx(expected), name
        by_block[name] = parts.reshape(20, -1).sum(axis=1)
    # With fronthaul in bytes, the blocks weigh unequally, so only the test's own sums serve.
    is_known = scenario.catalog.fronthaul == "requests" or found.winner in arguments
    for name in found.leads.keys() & arguments.keys() if is_known else ():
        lead = found.leads[name]
        # At the lead itself, the paired differences have a mean of 0.
        beyond = (1 - lead["lead"]) * by_block[name] - by_block[found.winner]
        margin = stats.ttest_1samp(beyond / by_block[name].mean(), 0).confidence_interval().high
        assert lead["interval"] == pytest.approx([lead["lead"] - margin, lead["lead"] + margin])
    assert (
        found.recommended["placement"]
        == solve(scenario_of(rows, sites | {key: (full // 2).tolist()}, catalog=catalog), eta)
        .solutions[0]
        .placement
    )


def test_lru_keeps_pins_and_bans(scenario_of):
    rules = {
        "pinned": [{"item": "i37", "sites": ["2"]}],
        "forbidden": [{"item": "i1", "sites": ["2", "3"]}],
    }
    scenario = scenario_of(rows := drifting(2), {"capacity": 3}, rules=rules)
    found = backtest(scenario, 0.5, reserve=1)
    pins = {"1": [], "2": ["i37"], "3": []}
    expected = plain_replay(
        scenario, rows, 150, pins, [3, 2, 3], lambda item, at: item != "i1" or not at
    )
    for name in ("lru", "plan+reserve"):
        score = found.policies[name]
        assert [score.outage, score.fronthaul] == pytest.approx(expected.mean(axis=0)[:2])


def test_requests_are_replayed_in_order_of_time(scenario_of, caplog):
    rows = [(item, 1_800_000_000 + at) for at, (item, *_) in enumerate(drifting(3))]
    mixed = [rows[at] for at in np.random.default_rng(0).permutation(len(rows))]

    def scores(rows, header, **catalog):
        scenario = scenario_of(rows, {"capacity": 4}, header, catalog=catalog)
        return backtest(scenario, 0.4, reserve=0.25).policies

    in_order = scores(rows, "item,other")
    assert scores(mixed, "item,time") == in_order
    assert "sorted by it" in caplog.text
    assert scores(mixed, "item,when", columns={"time": "when"}) == in_order
    assert (
        scores(mixed, "item,time", columns={"time": False})
        == scores(mixed, "item,other")
        != in_order
    )


@pytest.mark.parametrize("sites", [{"capacity": 8}, {"capacity_bytes": 30}])
def test_the_second_part_changes_no_choice(scenario_of, sites):
    first = [("late", "", "east"), *drifting(4)[:149]]
    seconds = (
        first[1:] + first[1:2],
        [(f"i{at % 50}", 12, "west") for at in range(149)] + [("late", 2, "east")],
    )
    one, other = (backtest(scenario_of(first + second, sites), 0.4) for second in seconds)
    assert (one.reserve, one.reserve_trials) == (other.reserve, other.reserve_trials)
    assert (
        one.reserve == min(one.reserve_trials, key=lambda trial: trial["objective"])["reserve"] > 0
    )
    assert one.policies["lru"] != other.policies["lru"]


def test_new_plans_follow_the_traffic_within_the_limit_on_fetches(write):
    write("log.csv", "item\n" + "a\nb\n" * 10 + "c\nd\n" * 30)
    content = f"""
        sites = {{ positions = {POSITIONS}, capacity = 2 }}
        users = {{ positions = {USERS["positions"]} }}
        catalog = {{ requests = "log.csv" }}
        rules = {{ max_fetch = 1 }}
    """
    found = backtest(write("limited.toml", content), 0, split=0.25, replan=2, reserve=0)
    plan = found.policies["plan"]
    assert plan.replans == [{"requests": 40, "fetched": 1}, {"requests": 60, "fetched": 1}]
    assert (plan.fetched, plan.fronthaul) == (2, pytest.approx((20 + 10) / 60))
    assert plan.fronthaul_with_fetches == pytest.approx((20 + 10 + 2) / 60)
    assert found.policies["mpc"].fronthaul == 1
    freer = backtest(
        write("limited.toml", content), 0, split=0.25, replan=2, reserve=0, max_fetch=6
    )
    assert freer.policies["plan"].fronthaul == pytest.approx(20 / 60)
    assert "lru wins" in found.verdict
    assert "no plan beats" in found.verdict


def test_ctrl_c_keeps_the_policies_that_are_done(scenario_of):
    def stop_at_the_plan(activity, _):
        if activity.startswith("plan:"):
            raise KeyboardInterrupt

    found = backtest(scenario_of(drifting(5), {"capacity": 3}), 0.4, progress=stop_at_the_plan)
    assert (found.interrupted, found.recommended) == (True, None)
    assert list(found.policies) == ["mpc", "lb-lcd", "lru", "partitioned-lru", "s3-fifo", "lfu"]


def test_what_cannot_be_backtested_says_why(scenario_of, write):
    with pytest.raises(InputError, match="paper-3: a backtest needs a request log"):
        backtest("paper-3", 0.4)
    with pytest.raises(InputError, match=r"log\.csv: is too short.* 7 requests to plan on and 8"):
        backtest(scenario_of(drifting(6, 15), {"capacity": 1}), 0.4)
    scenario = scenario_of(drifting(6), {"capacity": 1})
    for arguments in ({"split": 50}, {"reserve": 12.5}, {"replan": 150}, {"max_fetch": 3}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            backtest(scenario, 0.4, **arguments)
    write("log.csv", "item\n" + "a\n" * 40)
    with pytest.raises(InputError, match="does not give the scenario's catalogue any more"):
        backtest(scenario, 0.4)


def test_the_command_writes_what_a_planner_needs(tmp_path, write, cli):
    write("log.csv", "item\n" + "\n".join(f"<b>{item}" for item, *_ in drifting(7)))
    tables = f"sites = {{ positions = {POSITIONS}, capacity = 8 }}\nusers.positions = [[0, 0]]\n"
    scenario, out = write("mine.toml", tables + 'catalog.requests = "log.csv"'), tmp_path / "out"
    flags = ["--eta", 0.4, "--reserve", 0.25, "--out", out]
    printed = json.loads(cli("backtest", scenario, *flags, "--json").out)
    assert Backtest.load(out).to_dict() == printed
    assert printed["reserve"] == printed["policies"]["plan+reserve"]["reserve"] == 0.25
    rows = {
        name: list(csv.reader((out / f"{name}.csv").read_text(encoding="utf-8").splitlines()))[1:]
        for name in ("policies", "placement", "reserve")
    }
    assert {row[0]: float(row[3]) for row in rows["policies"]} == {
        name: one["objective"] for name, one in printed["policies"].items()
    }
    assert (len(rows["placement"]), rows["reserve"][0]) == (18, ["1", "8", "2", "files"])
    assert "already exists" in cli("backtest", scenario, *flags, code=2).err
    (out / "report.html").unlink()
    cli("report", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert printed["verdict"] in page
    assert "&lt;b&gt;i1" in page
    held = printed["recommended"]["placement"]
    expected = evaluate(Scenario.load(scenario, {"sites.fill": "at-most"}), held)
    for placement in (out, out / "placement.csv"):
        assert (
            json.loads(cli("evaluate", scenario, placement, "--json").out)["outage"]
            == expected.outage
        )
        assert simulate(scenario, placement, trials=9).analytic.fronthaul == expected.fronthaul
    with pytest.raises(InputError, match="holds 6"):
        evaluate(scenario, held)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data is not here")
@pytest.mark.slow
def test_melbourne():
    counted = Scenario.load(SHARED / "melbourne.toml", {"catalog.popularity": "counted"})
    found = backtest(counted, 0.6)
    plan, lru = (found.policies[name].objective for name in ("plan", "lru"))
    assert (plan, lru) == pytest.approx((0.3402, 0.3306), abs=5e-5)
    assert found.winner == "plan+reserve"
    assert found.leads["lru"]["lead"] > 0.05
    rivals = [found.policies[name].objective for name in ("s3-fifo", "lfu")]
    assert rivals == pytest.approx([0.311, 0.316], rel=0.02)


def test_a_file_that_lru_hands_over_to_a_plan_frees_its_space(scenario_of):
    rows = [(item, {"a": 2}.get(item, 3), "east") for item in "abcacb"]
    scenario = scenario_of(rows, {"capacity_bytes": [5, 0, 0]})
    log = History(
        scenario, scenario.catalog.ranks("abcacb"), np.zeros(6, int), scenario.catalog.sizes
    )
    lru = Served(
        log, Adapting(resolve("policy", "lru"), np.array([5, 0, 0]), 0.4, 0), log.items[:0]
    )
    lru.serve(log.items[:2], log.groups)
    lru.give_up(np.array([False, True, False]))
    assert lru.serve(log.items[2:], log.groups).tolist() == [0, 1, 1, 0]


def test_a_size_that_only_the_second_part_shows_changes_no_choice(scenario_of):
    first = [("late", "", "east")] * 9 + drifting(4)[:141]
    rules = {"pinned": [{"item": "pin", "sites": ["2"]}]}
    found = []
    for size in (1, 25):
        second = [*drifting(5)[:148], ("pin", size, "east"), ("late", size, "east")]
        found.append(
            backtest(scenario_of(first + second, {"capacity_bytes": 30}, rules=rules), 0.4)
        )
    assert found[0].reserve_trials == found[1].reserve_trials
    assert found[0].policies["lfu"].copies == found[1].policies["lfu"].copies


@pytest.mark.parametrize("optimizer", ["mpc", "lb-lcd", "auto"])
def test_a_plan_knows_no_later_size_and_still_fits(scenario_of, optimizer):
    first = [("late", "", "east")] * 30 + drifting(4)[:120]
    current = {"current": {"1": ["i2"]}, "max_fetch": 50}

    def planned(second):
        scenario = scenario_of(first + second * 150, {"capacity_bytes": 30}, rules=current)
        log, cut = split_log(scenario, read_sequence(scenario.files[0], scenario.catalog), 150)
        plan = Planner(0.4, optimizer, 0, None).plan_at(log, cut, np.zeros(3, int), silent)
        assert scenario.feasibility.loads_of(plan).max() <= 30
        assert scenario.feasibility.fetched(plan) <= 50
        return {
            item: sites
            for item, sites in zip(
                scenario.catalog.ids(range(len(plan))), plan.tolist(), strict=True
            )
            if sites
        }

    plain = planned([("i1", 8, "east")])
    assert planned([("late", 1, "east")]) == plain
    assert "i1" in plain
    assert planned([("i1", 29, "east")]) == {item: plain[item] for item in plain if item != "i1"}


@pytest.mark.parametrize(
    "rules", [{"forbidden": [{"item": "a"}]}, {"current": {"1": []}, "max_fetch": 15}]
)
def test_slots_stay_empty_while_few_files_have_been_seen(scenario_of, rules):
    rows = [(item,) for item in "ab" * 20 + "cdefghij" * 5]
    scenario = scenario_of(rows, {"capacity": 5}, "item", rules=rules)
    found = backtest(scenario, 0.4, replan=2, max_fetch=1)
    assert found.policies["mpc"].fronthaul == 1
    assert found.policies["plan"].fetched == 2


@pytest.mark.slow
def test_a_limit_on_outage_chooses_the_weight_within_the_first_part(scenario_of):
    first, seconds = drifting(8, 400)[:200], (drifting(8, 400)[200:], drifting(9, 200))
    found = [backtest(scenario_of(first + one, {"capacity": 4}), max_outage=0.3) for one in seconds]
    assert 0 < found[0].eta == found[1].eta < 1

    def inner_outage(eta):
        inner = scenario_of(first, {"capacity": 4})
        runs = (
            backtest(inner, eta, reserve=one).policies["plan+reserve"] for one in (0, 0.25, 0.5, 1)
        )
        return min(runs, key=lambda score: score.objective).outage

    assert inner_outage(found[0].eta) <= 0.3 < inner_outage(found[0].eta / 2)
    same = backtest(scenario_of(first + seconds[1], {"capacity": 4}), found[1].eta)
    assert same.policies == found[1].policies
    for one in found:
        is_kept = one.policies[one.winner].outage <= 0.3
        assert f"{'keeps' if is_kept else 'breaks'} the limit of 30.0%" in one.verdict
    with pytest.raises(InputError, match=r"no plan keeps the outage at most 0\.001.*the nearest"):
        backtest(scenario_of(first, {"capacity": 4}), max_outage=0.001)
    with pytest.raises(InputError, match="either eta or max_outage"):
        backtest(scenario_of(first, {"capacity": 4}), 0.4, max_outage=0.3)


def test_the_verdict_counts_what_is_saved(scenario_of):
    rows = [("old", 5, "east")] * 20 + [("new", 1000, "east")] * 20
    found = backtest(scenario_of(rows, {"capacity_bytes": 1000}), 0.4)
    assert (found.policies["lru"].missed_requests, found.policies["plan"].missed_bytes) == (
        1,
        20_000,
    )
    scores = {name: found.policies[name] for name in ("plan", "lru")}
    words = verdict("lru", scores, found.leads, 0.4, None)
    assert "rival, plan, fronthaul falls from 100% to 5.00% and outage stays at" in words
    assert "19 fewer requests and 19 kB less over the fronthaul" in words
