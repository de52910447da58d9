"""Each policy against a plain version of its rule, and the accounts against policies that cheat."""

import functools
import math
import random

import numpy as np
import pytest
from scipy.optimize import minimize

from cachopt import InputError, PluginError, Scenario, backtest
from cachopt._support.progress import silent
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.policies import Caches, Policy, rates
from cachopt.policies.base import serve
from cachopt.policies.lfu import Lfu
from cachopt.policies.lru import Lru
from cachopt.policies.s3_fifo import S3Fifo
from cachopt.replay import contest
from cachopt.replay.homes import Homes
from cachopt.testing import ConformanceError, check_policy

ITEMS = np.random.RandomState(0).zipf(1.15, 20_000) % 3000  # this generator's stream is frozen


def hits_of(policy, items, capacity, sizes=None):
    ones = np.ones(len(items), dtype=int)
    sizes = ones if sizes is None else sizes
    policy.caches, policy.copies = Caches([capacity], items, sizes, None, None), 1
    policy.start()
    return (serve(policy.caches, policy, items, sizes, ones, ones) != 0).tolist()


@pytest.fixture
def scenario_of(write):
    def made(items, sites=(), **tables):
        log = write("log.csv", "item,size\n" + "".join(f"i{one},{1 + one % 5}\n" for one in items))
        sites = dict(sites) or {"count": 4, "capacity": 5}
        return Scenario.from_dict({"sites": sites, "catalog": {"requests": str(log)}, **tables})

    return made


def test_lru_agrees_with_functools():
    known = functools.lru_cache(37)(lambda item: None)
    hits = [(known(item), known.cache_info().hits)[1] for item in ITEMS.tolist()]
    assert hits_of(Lru(), ITEMS, 37) == np.diff(hits, prepend=0).astype(bool).tolist()


@pytest.mark.parametrize(("capacity", "misses"), [(20, 12_056), (100, 9593), (500, 7132)])
def test_s3_fifo_misses_as_often_as_libcachesim(capacity, misses):
    # Its release 0.3.5 gave these counts. It differs from the paper while the cache first fills.
    assert hits_of(S3Fifo(), ITEMS, capacity).count(False) == pytest.approx(misses, rel=0.007)


def test_s3_fifo_demotes_quickly_and_promotes_lazily():
    def is_held_after(requests, item):
        return hits_of(S3Fifo(), np.array([*requests, item]), 10)[-1]

    scan = list(range(100, 130))
    assert not is_held_after([1, 1, *scan], 1)
    assert is_held_after([1, 1, 1, *scan], 1)
    assert is_held_after([1, *scan[:12], 1, *scan[12:]], 1)  # the ghost queue remembered it
    assert not is_held_after([1, *scan[:19], 1, *scan[19:]], 1)


@pytest.mark.parametrize("largest", [1, 9])
def test_lfu_agrees_with_counts_that_are_all_decayed_at_each_request(largest):
    items, capacity = ITEMS[:1500] % 200, 12 * largest
    size_of = 1 + np.arange(200) * 7 % largest
    fade = math.exp(-size_of[items].mean() / (3 * capacity))
    counts, held, expected = np.zeros(200), [], []
    for item in items:
        counts *= fade
        counts[item] += 1
        expected.append(item in held)
        if item not in held:
            rest, gone = sorted(held, key=counts.__getitem__), []
            while size_of[[*rest, item]].sum() > capacity:
                gone.append(rest.pop(0))
            if all(counts[one] < counts[item] for one in gone[1:]):
                held = [*rest, item]
    assert hits_of(Lfu(), items, capacity, size_of[items]) == expected


def test_the_fitted_rates_are_the_most_likely_ones():
    items, times = ITEMS[:1200].tolist(), np.array(rates.DECAY_TIMES)
    rows = []  # the counts after each request of the rarest class, its gap, and whether it ended
    for now, item in enumerate(items):
        ages = np.array([now - at for at in range(now + 1) if items[at] == item])
        counts = np.exp(-ages[:, None] / times).sum(axis=0)
        gap = [*items[now + 1 :], item].index(item) + 1
        rows += [(counts, gap, now + gap < len(items))] * int(counts[-1] < 1.2)
    counts, gaps, is_repeat = map(np.array, zip(*rows, strict=True))
    left = np.exp(-gaps[:, None] / times)

    def unlikeliness(weights):
        expected = (weights * counts * times * (1 - left)).sum()
        return expected - np.log((weights * counts * left).sum(axis=1)[is_repeat]).sum()

    best = minimize(lambda logs: unlikeliness(np.exp(logs)), -np.log(8 * times)).fun
    fitted = unlikeliness(np.array(rates.fitted_weights(ITEMS[:1200])[0]))
    assert best - 0.01 < fitted < best + 0.5 < unlikeliness(1 / (8 * times)) - 50


@pytest.mark.slow
@pytest.mark.parametrize("eta", [0.2, 0.6])
def test_priced_nears_the_proven_plan_where_popularity_holds(scenario_of, eta):
    weights = np.arange(1, 101) ** -0.9
    items = np.random.default_rng(0).choice(100, 6000, p=weights / weights.sum())
    found = backtest(scenario_of(items), eta, policies=["priced"], reserve=0).policies
    rivals = min(found[name].objective for name in ("lru", "lfu", "s3-fifo"))
    assert found["priced"].objective < min(rivals, 1.05 * found["plan"].objective)


@pytest.mark.parametrize("name", BUILT_INS["policy"])
def test_every_built_in_conforms(name):
    check_policy(name)


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ({"count": 3, "capacity_bytes": 9}, "policy 'priced' does not support capacity-bytes"),
        ({"count": 21, "capacity": 1}, "policy 'priced': .* at most 20 sites, not 21"),
    ],
)
def test_priced_refuses_by_name(scenario_of, sites, cause):
    with pytest.raises(InputError, match=cause):
        backtest(
            scenario_of(ITEMS[:99], sites, users={"positions": [[0, 0.5]]}), 0.4, policies="priced"
        )


@pytest.mark.parametrize("capacity", [[4] * 7, [9, 1, 0, 3, 3, 30, 2]])
def test_homes_are_as_many_as_asked_and_follow_the_capacities(capacity):
    parts = {
        "sites": {"hexagonal_rings": 1, "capacity": capacity},
        "catalog": {"files": 9000, "zipf": 1},
    }
    homes, usable = Homes(scenario := Scenario.from_dict(parts), silent), np.count_nonzero(capacity)
    for copies in range(1, 8):
        sets = homes.of_each_file(copies)
        assert set(np.bitwise_count(sets)) == {min(copies, usable)}
        shares = np.array([(sets >> np.uint64(site) & np.uint64(1)).mean() for site in range(7)])
        per_slot = (shares / np.maximum(capacity, 1e-9))[(shares > 0) & (shares < 1)]
        assert per_slot == pytest.approx(np.median(per_slot) if len(per_slot) else [], rel=0.2)
    outage, pairs = scenario.evaluator.outage, [1 << a | 1 << b for a in range(7) for b in range(a)]
    assert len(set(capacity)) > 1 or outage(homes.of_each_file(2)).mean() < outage(pairs).mean()


def with_miss(miss, **members):
    return type("Cheat", (Policy,), {"miss": miss, **members})


@pytest.mark.parametrize(
    ("miss", "check", "cause"),
    [
        (lambda self, item, size, sites: sites, "feasibility", "without making room"),
        (lambda self, item, size, sites: [9], "feasibility", "at site 9, but only"),
        (lambda self, item, size, sites: self.caches.drop(item, 0), "feasibility", "does not hold"),
        (lambda self, item, size, sites: None, "runs", "returned nothing"),
        (lambda self, item, size, sites: 1 / 0, "runs", r"ZeroDivisionError.*test_policies\.py"),
    ],
)
def test_a_policy_that_breaks_the_contract_is_named(scenario_of, miss, check, cause):
    with pytest.raises(PluginError, match=f"policy 'cheat' failed: .*{cause}"):
        backtest(scenario_of(ITEMS[:99]), 0.4, policies=[with_miss(miss)])
    with pytest.raises(ConformanceError) as caught:
        check_policy(with_miss(miss))
    assert caught.value.check == check


def test_a_policy_is_told_of_global_randomness(scenario_of):
    careless = with_miss(lambda self, item, size, sites: () if random.random() < 2 else sites)
    assert "global random" in backtest(scenario_of(ITEMS[:99]), 0.4, policies=careless).notes[0]
    with pytest.raises(ConformanceError, match="no global randomness"):
        check_policy(careless)


def test_a_policy_sees_nothing_of_the_future_and_no_forbidden_site(scenario_of):
    seen = []

    def miss(self, item, size, sites):
        seen[-1].append(
            (item, size, sites, self.caches.past.tolist(), self.caches.holders(item + 1))
        )
        return ()

    rules = {"forbidden": [{"item": f"i{ITEMS[0]}", "sites": ["2"]}]}
    for end in (ITEMS[150:200], [ITEMS[149]] * 50):
        seen.append([])
        spy = with_miss(miss, supported_features=["forbidden"])
        backtest(scenario_of([*ITEMS[:150], *end], rules=rules), 0.4, policies=spy, reserve=0)
    assert seen[0][:150] == seen[1][:150]
    assert (seen[0][0][:3], len(seen[0][0][3])) == ((0, 1, (0, 2, 3)), 100)


def test_options_and_names(scenario_of):
    scenario, chosen = scenario_of(ITEMS[:400] % 40), {}
    for copies in (1, 2, 3, 4):
        policy = {"name": "s3-fifo", "copies": copies}
        inner = backtest(scenario_of(ITEMS[:200] % 40), 0.4, policies=[policy, "mpc"], reserve=0)
        assert inner.policies["s3-fifo"].copies == copies
        chosen[copies] = inner.policies["s3-fifo"].objective
    found = backtest(scenario_of(ITEMS[:400] % 40), 0.4, reserve=0)
    assert found.policies["s3-fifo"].copies == min(chosen, key=chosen.get)
    for policies, cause in (("s3fifo", "did you mean 's3-fifo'"), (Lru, "two policies are called")):
        with pytest.raises(InputError, match=cause):
            backtest(scenario, 0.4, policies=policies)


@pytest.mark.slow
def test_shortcuts_change_no_result(scenario_of, monkeypatch):
    scenario = scenario_of(ITEMS[:600] % 90, {"count": 3, "capacity_bytes": 20})
    quick = backtest(scenario, 0.8, reserve=0.5).policies
    assert quick["lfu"].copies == quick["s3-fifo"].copies == 3
    for policy in (Lru, Lfu, S3Fifo):
        monkeypatch.setattr(policy, "treats_sites_alike", False)
    assert backtest(scenario, 0.8, reserve=0.5).policies == quick
    monkeypatch.setattr(contest, "LONG_LOG_REQUESTS", 0)
    assert backtest(scenario, 0.8, reserve=0.5, progress=lambda *_: None).policies == quick
