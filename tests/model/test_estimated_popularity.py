"""The estimate against the popularity that made the log, and every method on top of it."""

import itertools

import numpy as np
import pytest

from cachopt import InputError, Result, Scenario, backtest, evaluate, front, simulate, solve
from cachopt.model import Catalog, Sites, Users, mpc
from cachopt.model.demand.good_turing import Estimate
from cachopt.replay.planning import Planner
from support import in_disc, plain_set_outage

FILES = 30_000


def drawn_log(tmp_path, exponent, requests, seed=0):
    """Write a log with sizes and two groups, and give the chance of each item by group."""
    rng = np.random.default_rng(seed)
    tastes = np.arange(1, FILES + 1)[:, None] ** -exponent * rng.lognormal(0, 1, (FILES, 2))
    chances, sizes = tastes / tastes.sum(), np.ceil(rng.lognormal(9, 0.7, FILES)).astype(int)
    items, groups = np.divmod(rng.choice(2 * FILES, requests, p=chances.ravel()), 2)
    rows = (f"{n},{sizes[n]},{'ew'[g]}\n" for n, g in zip(items, groups, strict=True))
    (tmp_path / "log.csv").write_text("item,size,group\n" + "".join(rows))
    return chances, sizes


def scenario_of(tmp_path, slots, groups=False, **catalog):
    users = {"positions": [[0.3, 0.2], [-0.6, 0]]} | ({"groups": ["e", "w"]} if groups else {})
    sites = {"positions": [[0.5, 0], [-0.5, 0]], "capacity": slots}
    catalog = {"requests": "log.csv", "by_group": groups, **catalog}
    return Scenario.from_dict({"sites": sites, "users": users, "catalog": catalog}, tmp_path)


@pytest.mark.parametrize("exponent", [0.6, 0.9, 1.2])
@pytest.mark.parametrize("requests", [5000, 60_000])
@pytest.mark.parametrize(("groups", "unit"), [(False, "requests"), (True, "bytes")])
def test_the_promised_fronthaul_is_the_true_one(tmp_path, exponent, requests, groups, unit):
    chances, sizes = drawn_log(tmp_path, exponent, requests)
    weights = chances.sum(axis=1) * (sizes if unit == "bytes" else 1)
    errors = []
    for popularity in ("estimated", "counted"):
        slots = requests // 25 if exponent > 1 else requests // 8
        scenario = scenario_of(tmp_path, slots, groups, fronthaul=unit, popularity=popularity)
        plan = solve(scenario, 0.2, "lb-lcd").solutions[0]
        held = [int(item) for item in set(itertools.chain(*plan.placement.values()))]
        errors.append(abs(plan.fronthaul - (1 - weights[held].sum() / weights.sum())))
    assert errors[0] < 0.02 < errors[1]


@pytest.mark.parametrize("seed", range(12))
def test_the_estimate_keeps_the_order_and_adds_up(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.pareto(rng.uniform(0.7, 30), 3000) + rng.choice([0, 1, 3]))
    counted = Catalog(counts)
    catalog = counted.estimated()
    assert catalog.unseen_share == pytest.approx((counts == 1).sum() / counts.sum())
    assert catalog.popularity.sum() + catalog.unseen_share == pytest.approx(1)
    assert (np.diff(catalog.popularity) <= 0).all()
    assert np.array_equal(catalog.popularity > 0, counted.weights > 0)
    assert catalog.ids(range(3000)) == counted.ids(range(3000))


def test_the_estimate_follows_its_formula():
    catalog = Catalog([100, 4] + [3] * 20 + [2] * 60 + [1] * 400).estimated()
    given_up = 3 * 20 / 22
    expected = [100 - given_up, 4 - given_up, *[(3 - given_up) / 4 + 0.75] * 2, 2 * 60 / 400]
    assert 684 * catalog.popularity[[0, 1, 2, 22, -1]] == pytest.approx(
        [*expected[:2], 0.82, 0.82, 0.3], abs=0.002
    )
    few = Catalog([5] + [1] * 19)
    assert few.estimated() is few
    assert Catalog([1] * 50).estimated().popularity.min() > 0


def test_only_whole_counts_are_estimated(write, tmp_path):
    write("counts.csv", "item,weight\n" + "".join(f"{n},1\n" for n in range(30)) + "x,2.5\n")
    parts = {"sites": {"count": 1, "capacity": 1}, "catalog": {"counts": "counts.csv"}}
    assert Scenario.from_dict(parts, tmp_path).catalog.unseen_share == 0
    parts["catalog"]["popularity"] = "estimated"
    with pytest.raises(InputError, match="whole numbers"):
        Scenario.from_dict(parts, tmp_path)


def tiny(seed, wider):
    """Four files and unseen items, with each placement's values worked out plainly."""
    rng = np.random.default_rng(seed)
    weights, unseen = rng.integers(1, 9, (4, 1 + wider)) * 1.0, rng.uniform(2, 9, 1 + wider)
    sizes, groups = rng.integers(1, 9, 4), ["e", "w"] if wider else None
    estimate = Estimate(weights.sum(axis=1), unseen, 3.0)
    more = {"sizes": sizes, "fronthaul": "bytes"} if wider else {}
    given = dict(zip(groups, weights.T, strict=True)) if wider else weights[:, 0]
    sites, positions = Sites(in_disc(rng, 3), [1, 2, 1]), in_disc(rng, 1 + wider)
    scenario = Scenario(
        sites, Catalog(given, estimate=estimate, **more), users=Users(positions, None, groups)
    )
    alone = [Scenario(sites, Catalog([1, 1]), users=Users([at])) for at in positions]
    shares = np.vstack([weights, unseen]) / (weights.sum() + unseen.sum())
    sent = shares.sum(axis=1) * (np.append(sizes, 3) if wider else 1)
    values = []
    for caches in itertools.product(*(itertools.combinations(range(4), n) for n in (1, 2, 1))):
        sets = [tuple(n for n in range(3) if file in caches[n]) for file in range(5)]
        outage = [[plain_set_outage(user, members) for user in alone] for members in sets]
        sending = np.array([[n in members or not members for n in range(3)] for members in sets])
        loads = shares.sum(axis=1) @ sending
        missed = sent[[not members for members in sets]].sum() / sent.sum()
        values.append([np.sum(shares * outage), missed, loads.sum(), loads.max()])
    names = "outage", "fronthaul", "senders", "peak-load"
    return scenario, dict(zip(names, np.transpose(values), strict=True))


@pytest.mark.parametrize("wider", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_every_optimum_and_bound_includes_the_unseen_items(seed, wider):
    scenario, values = tiny(seed, wider)
    for first, eta in itertools.product(["outage", "senders"], [0, 0.3, 1]):
        least = (eta * values[first] + (1 - eta) * values["fronthaul"]).min()
        result = solve(scenario, eta, "exact", objectives=[first, "fronthaul"])
        found = result.solutions[0]
        assert (found.objective, found.lower_bound) == pytest.approx((least, least), rel=1e-7)
        assert result.status == "optimal"
    whole = front(scenario, "exact")
    assert whole.scores == pytest.approx(front(scenario, "exhaustive").scores)
    for eta, bound in whole.bounds.items():
        least = (eta * values["outage"] + (1 - eta) * values["fronthaul"]).min()
        assert bound == pytest.approx(least, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("wider", [False, True])
@pytest.mark.parametrize("name", ["outage", "senders", "peak-load"])
@pytest.mark.parametrize("optimizer", ["auto", "memetic-ga"])
def test_a_limit_includes_the_unseen_items(wider, name, optimizer):
    scenario, values = tiny(3, wider)
    limit = float(np.quantile(values[name], 0.3)) + 1e-7
    least = (0.1 * values["outage"] + 0.9 * values["fronthaul"])[values[name] <= limit].min()
    found = solve(scenario, 0.1, optimizer, limits={name: limit}).solutions[0]
    assert found.objective == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("wider", [False, True])
def test_a_simulation_and_a_stored_result_include_the_unseen_items(wider, tmp_path):
    scenario, _ = tiny(0, wider)
    result = solve(scenario, 0.3, objectives=["worst-outage", "fronthaul"])
    plan, drawn = result.solutions[0], simulate(scenario, result.solutions[0], trials=400_000)
    assert (drawn.outage, drawn.fronthaul) == pytest.approx((plan.outage, plan.fronthaul), abs=3e-3)
    worst = max((plan.group_outage or {"": plan.outage}).values())  # a group has one position
    assert plan.value("worst-outage") == pytest.approx(worst)
    result.save(tmp_path / "result.json")
    again = evaluate(Result.load(tmp_path).scenario, plan.placement)
    assert (again.outage, again.fronthaul) == pytest.approx((plan.outage, plan.fronthaul))


def test_the_pools_of_a_city_add_up_to_its_estimate(tmp_path):
    drawn_log(tmp_path, 0.8, 2000)
    positions = [[100, 0], [-100, 0]]
    radio = {"transmit_power_dbm": 30, "noise_power_dbm": -94, "reference_loss_db": 38}
    parts = {"cell": {"radius": 200}, "radio": radio | {"interference_load": 0}}
    parts["users"] = {"positions": [*positions, [90, 9]], "groups": ["e", "w", "w"]}
    parts["catalog"] = {"requests": "log.csv", "by_group": True, "fronthaul": "bytes"}
    parts["sites"] = {"positions": positions, "capacity": 50}
    whole = Scenario.from_dict(parts, tmp_path)
    city = Scenario.from_dict(parts | {"pools": {"most_sites": 1}}, tmp_path)
    placement = whole.placement_to_ids(mpc(whole))
    assert evaluate(city, placement).fronthaul == pytest.approx(
        evaluate(whole, placement).fronthaul
    )
    pool = solve(city.pool(next(iter(city.pools))), 0.4, "mpc")
    pool.save(tmp_path / "result.json")
    stored = Result.load(tmp_path).scenario.catalog
    assert stored.request_shares == pytest.approx(pool.scenario.catalog.request_shares)


@pytest.mark.parametrize("popularity", ["estimated", "counted"])
def test_a_backtests_plans_use_the_scenarios_kind_of_popularity(tmp_path, monkeypatch, popularity):
    drawn_log(tmp_path, 0.8, 2000)
    shares, plan = [], Planner._solve
    monkeypatch.setattr(
        Planner,
        "_solve",
        lambda self, known, *more: (
            shares.append(known.catalog.unseen_share) or plan(self, known, *more)
        ),
    )
    backtest(scenario_of(tmp_path, 20, True, popularity=popularity), 0.4, reserve=0.25)
    assert {share > 0.3 for share in shares} == {popularity == "estimated"}
