"""Random interference against a simulation of the test's own, which draws every link."""

import dataclasses

import numpy as np
import pytest

from cachopt import InputError, Result, Scenario, evaluate, front, simulate, solve
from cachopt.model import Fading, PositionOutage
from cachopt.model.city.interference import _gauss_rules
from cachopt.model.field import outage_of_users
from cachopt.scenario.changing import changed_network
from support import ROOT, in_disc

STORED = ROOT / "tests/format-1/cities"
HEXAGONS = ROOT / "tests/runs/city/cases/shadowed-interference/scenario.toml"
RADIO = {"transmit_power_dbm": 43, "noise_power_dbm": -94, "reference_loss_db": 38}
RADIO |= {"path_loss_exponent": 3.5, "interference_load": 0.3, "interference": "random"}


class TwoBranches(Fading):
    """Its mean is 2, unlike that of any built-in law."""

    def laplace(self, s):
        return 1 / (1 + s) ** 2

    def sample(self, shape, rng):
        return rng.gamma(2, 1, shape)


def rician(rng, shape):
    k = 10**1.5
    scattered = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5
    return abs(k**0.5 + scattered) ** 2 / (1 + k)


LAWS = {
    "rayleigh": ("rayleigh", lambda rng, shape: rng.exponential(size=shape)),
    "nakagami": ({"name": "nakagami", "m": 10}, lambda rng, shape: rng.gamma(10, 0.1, shape)),
    "rician": ({"name": "rician", "k_db": 15}, rician),
    "own": (TwoBranches(), lambda rng, shape: rng.gamma(2, 1, shape)),
}


def random_city(sites, users, /, law="rayleigh", shadowing_db=0, **more):
    rng, radius = np.random.default_rng(users), 150 * sites**0.5
    parts = {"cell": {"radius": radius}, "pools": {"most_sites": 4}, "catalog": {"weights": [2, 1]}}
    parts["sites"] = {"positions": (radius * in_disc(rng, sites)).tolist(), "capacity": 1}
    parts["users"] = {"positions": (radius * in_disc(rng, users)).tolist()}
    parts["radio"] = RADIO | {"fading": LAWS[law][0], "shadowing_db": shadowing_db}
    for table, keys in more.items():
        parts[table] = parts[table] | keys
    return Scenario.from_dict(parts)


def drawn_outage(city, name, gain, shadowing_db, trials):
    """Give the outage of every set of one pool's sites, in the order of their bits."""
    rng, is_own = np.random.default_rng(1), np.isin(city.sites.ids, city.pools[name]["sites"])
    distance = np.linalg.norm(city.users.positions[:, None] - city.sites.positions, axis=2)
    snr = (10**9.9 * distance**-3.5)[is_own[distance.argmin(axis=1)]]
    sending = np.arange(1, 1 << is_own.sum()) >> np.arange(is_own.sum())[:, None] & 1
    failed, step = [], 10_000
    for _ in range(trials // step):
        power = snr[rng.integers(len(snr), size=step)] * gain(rng, (step, len(is_own)))
        if shadowing_db:
            power *= 10 ** (rng.normal(0, shadowing_db, power.shape) / 10)
        noise = 1 + (power * (rng.random(power.shape) < 0.3))[:, ~is_own].sum(axis=1)
        failed.append((power[:, is_own] @ sending < 10**0.3 * noise[:, None]).mean(axis=0))
    return np.mean(failed, axis=0)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("sites", "users", "law", "shadowing_db"),
    [
        (8, 5, "rayleigh", 8),
        (8, 40, "nakagami", 0),
        *(slow(12, users, law, 0) for users in (4, 300, 6000) for law in LAWS),
        slow(12, 6000, "rayleigh", 8),
        slow(12, 30, "rician", 4),
        slow(250, 3000, "rayleigh", 10),
        slow(250, 300, "own", 0),
    ],
)
def test_every_sets_outage_is_that_of_a_simulation(sites, users, law, shadowing_db):
    city = random_city(sites, users, law, shadowing_db)
    name = max(city.pools, key=lambda name: city.pools[name]["share"])
    expected, pool = drawn_outage(city, name, LAWS[law][1], shadowing_db, 500_000), city.pool(name)
    sets = np.arange(1, len(expected) + 1, dtype=np.uint64)
    assert pool.evaluator.outage(sets) == pytest.approx(expected, abs=0.003)
    all_send = {site: ["1"] for site in pool.sites.ids}
    found = simulate(pool, all_send, trials=300_000)
    assert found.outage == pytest.approx(expected[-1], abs=0.003)
    assert found.inputs is None  # it has no note


def test_a_gauss_rule_has_the_moments_of_its_draws():
    draws = np.random.default_rng(0).gamma(2, 1, (3, 256))
    draws[1], draws[2] = 4.0, np.arange(256) < 20
    nodes, weights = _gauss_rules(draws)
    for power in range(6):
        moments = (weights * nodes**power).sum(axis=1)
        assert moments == pytest.approx((draws**power).mean(axis=1), rel=1e-4)


@pytest.mark.slow
def test_with_shadowing_a_plan_gets_the_outage_that_it_promises():
    result = solve(HEXAGONS, 0.6, "mpc", jobs=1)
    assert result.solutions[0].outage == pytest.approx(0.048, abs=0.001)
    assert simulate(HEXAGONS, result).outage == pytest.approx(0.048, abs=0.001)


def test_the_default_is_random():
    file = STORED / "shadowed-city.toml"
    assert Scenario.load(file).interference == "random"
    assert Scenario.load(file, {"radio.shadowing_db": 0}).interference == "random"
    stored = Result.load(STORED / "shadowed-city-result.json")
    by_mean = Scenario.load(file, {"radio.interference": "mean"})
    assert solve(by_mean, 0.4, jobs=1).scores == pytest.approx(stored.scores)
    with pytest.raises(InputError, match=r"radio\.interference needs interference_load beside it"):
        Scenario.load("town", {"radio.interference": "random"})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shadowed-city", "shadowed-cell"])
def test_a_simulation_says_when_the_mean_is_wrong(name, caplog):
    file = STORED / f"{name}.toml"
    plan = solve(file, 0, "lcd")
    for model, is_told in (("random", False), ("mean", True)):
        caplog.clear()
        changes = {"radio.interference": model, "radio.threshold_db": 9}
        found = simulate(Scenario.load(file, changes), plan, trials=400_000)
        assert any("by its mean" in note for note in found.inputs["notes"]) == is_told
        assert ("by its mean" in caplog.text) == is_told


@pytest.mark.parametrize("name", ["shadowed-city", "shadowed-cell"])
def test_a_stored_result_keeps_its_random_interference(name, tmp_path):
    result = solve(STORED / f"{name}.toml", 0.4, "lb-lcd")
    result.save(tmp_path / "result.json")
    stored, promised = Result.load(tmp_path / "result.json"), result.solutions[0].outage
    assert stored.to_dict() == result.to_dict()
    assert evaluate(stored.scenario, stored).outage == pytest.approx(promised, rel=1e-9)
    drawn = simulate(stored.scenario, stored, trials=300_000)
    assert drawn.outage == pytest.approx(promised, abs=0.003)


def test_a_users_levels_count_as_one_position_of_its_group():
    tastes = {"weights": {"x": [3, 1], "y": [1, 2]}}
    city = random_city(8, 6, users={"groups": list("xyxyxy")}, catalog=tastes)
    best = front(city, jobs=1).knee()
    assert simulate(city, best, trials=300_000).outage == pytest.approx(best.outage, abs=0.003)
    pool = random_city(8, 40).pool("pool-1")
    plan = solve(pool, 0.5, "lb-lcd").solutions[0]
    (by_user,) = PositionOutage(pool)(plan.ranked.to_matrix()[None])
    assert (len(by_user), by_user.mean()) == (len(pool.users), pytest.approx(plan.outage))
    assert outage_of_users(pool, plan.ranked, 2) == pytest.approx(by_user[::2])


def test_levels_are_not_kept_for_another_fading_or_table():
    pool = random_city(8, 5).pool("pool-1")
    with pytest.raises(InputError, match="whose random interference was worked out with it"):
        changed_network(pool, {"radio.shadowing_db": 4})
    with pytest.raises(InputError, match="for another table"):
        dataclasses.replace(pool.radio, mean_snr_db=np.zeros((9, 4)))
