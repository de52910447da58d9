"""Limits, starts and weights in small random cities, against brute force over their pools."""

import itertools

import numpy as np
import pytest

from cachopt import LimitsError, Scenario, evaluate, front, inspect_scenario, simulate, solve
from cachopt.runs.city.merging import Merger
from support import ROOT, in_disc

CASES = ROOT / "tests/runs/city/cases"
RADIO = {"transmit_power_dbm": 30, "noise_power_dbm": -94, "reference_loss_db": 38}
RADIO |= {"path_loss_exponent": 3.5, "min_distance_m": 10, "interference_load": 0.3}


def random_city(seed):
    """Every second one has groups, and its fronthaul in bytes."""
    rng = np.random.default_rng(seed)
    sites, weights = int(rng.integers(5, 11)), rng.integers(1, 700, 4).tolist()
    parts = {"cell": {"radius": 400}, "pools": {"most_sites": 2}, "radio": RADIO}
    parts["sites"] = {"positions": (400 * in_disc(rng, sites)).tolist(), "fill": "at-most"}
    parts["sites"]["capacity"] = rng.integers(0, 3, sites).tolist()
    parts["users"] = {"positions": (400 * in_disc(rng, 8)).tolist()}
    parts["catalog"] = {"weights": weights}
    if seed % 2:
        parts["users"]["groups"] = list("xxyxyyxy")
        parts["catalog"] = {"weights": {"x": weights, "y": rng.integers(1, 700, 4).tolist()}}
        parts["catalog"] |= {"sizes": [1, 30, 4, 900], "fronthaul": "bytes"}
    return Scenario.from_dict(parts)


def brute_force(city):
    """Give the scores and the placements of the city's whole front, by adding pool to pool."""
    scores, placements, sent = np.zeros((1, 2)), [{}], []
    pools = list(map(city.pool, city.pools))
    for pool, facts in zip(pools, city.pools.values(), strict=True):
        sizes = 1 if pool.catalog.sizes is None else pool.catalog.sizes
        sent.append(facts["share"] * (pool.catalog.popularity * sizes).sum())
    for pool, facts, own_bytes in zip(pools, city.pools.values(), sent, strict=True):
        choices = [
            [own for size in range(slots + 1) for own in itertools.combinations("1234", size)]
            for slots in pool.sites.capacity
        ]
        held = [dict(zip(pool.sites.ids, one, strict=True)) for one in itertools.product(*choices)]
        own = np.array([pool.evaluator.score(pool.placement_from_ids(one)) for one in held])
        sums = (scores[:, None] + own * [facts["share"], own_bytes / sum(sent)]).reshape(-1, 2)
        order = np.lexsort(sums.T[::-1])
        least_before = np.minimum.accumulate(np.r_[np.inf, sums[order[:-1], 1]])
        kept = order[sums[order, 1] < least_before]
        placements = [placements[at // len(held)] | held[at % len(held)] for at in kept]
        scores = sums[kept]
    return scores, placements


def seeds(quick, in_all):
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, in_all)]
    return [*range(quick), *slow]


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(2, 24))
def test_limits_are_met_as_well_as_by_brute_force(seed):
    city, rng = random_city(seed), np.random.default_rng(seed)
    scores, placements = brute_force(city)
    for names in (["outage"], ["fronthaul"], ["outage", "fronthaul"]):
        at, eta = rng.integers(len(scores)), rng.choice([0, 0.3, 0.7, 1])
        both = dict(zip(["outage", "fronthaul"], scores[at] * (1 + 1e-9), strict=True))
        limits = {name: both[name] for name in names}
        allowed = scores[(scores <= [limits.get(name, 2) for name in both]).all(axis=1)]
        optimum = (allowed @ [eta, 1 - eta]).min()
        (best,) = solve(city, eta, limits=limits, jobs=1).solutions
        assert all(best.value(name) <= most + 1e-12 for name, most in limits.items())
        assert best.lower_bound - 1e-8 <= optimum <= best.objective + 1e-8 <= 1.002 * optimum + 1e-7
        (kept,) = solve(
            city, eta, "ga", limits=limits, start=placements[at], evaluations=3, jobs=1
        ).solutions
        assert kept.objective <= scores[at] @ [eta, 1 - eta] + 1e-9
    found = front(city, limits={"outage": both["outage"]}, jobs=1).scores
    allowed = scores[scores[:, 0] <= both["outage"]]
    for weights in ([0, 1], [0.2, 0.8], [0.5, 0.5], [1, 0]):
        assert (found @ weights).min() == pytest.approx((allowed @ weights).min(), rel=5e-3)


@pytest.mark.parametrize("seed", [1, *seeds(0, 12)[3::2]])
def test_each_objective_is_weighted_by_its_own_total(seed):
    city = random_city(seed)
    scores, placements = brute_force(city)
    whole = front(city, jobs=1)
    for eta in (0, 0.25, 0.6, 1):
        optimum, result = (scores @ [eta, 1 - eta]).min(), solve(city, eta, jobs=1)
        assert (result.status, result.solutions[0].objective) == ("optimal", pytest.approx(optimum))
        assert (whole.best(eta).objective, whole.lower_bound(eta)) == pytest.approx((optimum,) * 2)
    middle = len(scores) // 2
    assert evaluate(city, placements[middle]).fronthaul == pytest.approx(scores[middle, 1])
    drawn = simulate(city, placements[middle], trials=100_000)
    assert drawn.fronthaul == pytest.approx(scores[middle, 1], abs=0.006)


def test_a_front_is_no_worse_than_a_start_between_its_corners():
    city = random_city(0)
    scores, placements = brute_force(city)
    found = front(city, start=placements, jobs=1).scores
    assert len(found) > len(front(city, jobs=1).solutions)
    assert all((found <= point + 1e-9).all(axis=1).any() for point in scores)


def test_fronthaul_in_bytes_is_the_share_of_the_citys_bytes():
    city, alone = (CASES / "byte-share" / f"{name}.toml" for name in ("scenario", "no-pools"))
    result, share = solve(city, 0.5, jobs=1), pytest.approx(1e9 / (1e9 + 1), abs=1e-12)
    assert result.solutions[0].fronthaul == solve(alone, 0, "mpc").solutions[0].fronthaul == share
    assert result.baselines["mpc"].fronthaul == share
    assert inspect_scenario(city)["baselines"]["mpc"]["fronthaul"] == share
    with pytest.raises(LimitsError):
        solve(city, 0.5, limits={"fronthaul": 0.6}, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("has_start", [True, False])
@pytest.mark.parametrize(
    ("case", "eta", "limits"),
    [
        ("city-limit-start", 0, {"outage": 0.349025}),
        ("city-two-limits", 0.5, {"outage": 0.10608, "fronthaul": 0.10574}),
    ],
)
def test_a_point_between_the_corners_is_found(case, eta, limits, has_start):
    city, start = Scenario.load(CASES / case / "scenario.toml"), CASES / case / "start.csv"
    result = solve(city, eta, limits=limits, start=start if has_start else None, jobs=1)
    assert result.solutions[0].objective <= evaluate(city, start, eta).objective + 1e-12


def test_a_pool_without_users_is_bound_by_no_limit():
    result = solve(CASES / "idle-pool-limit/scenario.toml", 0.5, limits={"senders": 1.5}, jobs=1)
    assert result.solutions[0].objective == pytest.approx(0.187727, abs=1e-6)


def test_a_pool_that_cannot_keep_a_limit_is_named():
    with pytest.raises(LimitsError, match=r"pool 'w': no placement.*each pool must keep"):
        solve(CASES / "idle-pool-limit/scenario.toml", 0.5, limits={"senders": 0.5}, jobs=1)


def test_a_large_knapsack_ends_close_to_its_relaxation():
    rng = np.random.default_rng(0)
    pools = [np.sort(rng.random((60, 2)), axis=0) * [1, -1] + [0, 1] for _ in range(150)]
    merger = Merger(pools)
    most = np.array([merger.corners[:, 0].mean(), np.inf])
    found = merger.score(merger.within(0, most))
    assert found[:, 0].max() <= most[0] + 1e-9
    assert found[:, 1].min() < 1.0001 * np.interp(most[0], *merger.corners.T)
