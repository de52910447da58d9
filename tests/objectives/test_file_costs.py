"""The costs that a plugin may look up, and costs with a factor for each file."""

import numpy as np
import pytest

from cachopt import CachingProblem, InputError, PluginError, Scenario, evaluate, solve
from cachopt.model import mpc
from cachopt.model.placing.holders import site_bits
from cachopt.objectives import Fronthaul, RequestCost
from cachopt.operators import ArrayMutation


class Delay(RequestCost):
    def cost(self, holders, scenario):
        snr, shares = scenario.user_snr
        is_near = holders[:, snr.argmax(axis=1)]
        return shares @ np.where(is_near, -0.1, np.where(holders.any(axis=1), 0.3, 2)[:, None]).T

    def per_file(self, scenario):
        return scenario.catalog.sizes


def family(sites, files=12, instance=1):
    return Scenario.from_dict(
        {
            "instance": instance,
            "sites": {"random": sites, "capacity_bytes": "2 MB"},
            "users": {"random": 20, "crowds": 2},
            "catalog": {"files": files, "zipf": 0.8, "tastes": 1, "fronthaul": "bytes"}
            | {"sizes": {"median": "1 MB", "sigma": 0.8}},
        }
    )


@pytest.fixture
def logged(write, tmp_path):
    rng = np.random.default_rng(0)
    items = rng.zipf(1.3, 300) % 500
    write("log.csv", "item,size\n" + "".join(f"/{item},{100 + item}\n" for item in items))
    catalog = {"requests": "log.csv", "fronthaul": "bytes"}
    scenario = Scenario.from_dict(
        {"sites": {"count": 3, "capacity": 4}, "catalog": catalog}, tmp_path
    )
    assert scenario.catalog.unseen_share > 0.1
    return scenario


@pytest.mark.parametrize("objectives", [None, [Delay, "fronthaul"], ["outage", "senders"]])
@pytest.mark.parametrize("sites", [4, 24, None])
def test_the_costs_add_up_to_the_objective_and_flips_are_their_changes(objectives, sites, logged):
    scenario = family(sites) if sites else logged
    problem = CachingProblem(scenario, 0.3, objectives=objectives)
    plan = solve(scenario, 0.3, "ga", objectives=objectives, evaluations=100).solutions[0]
    rows, sets = np.arange(problem.shape[0]), plan.ranked.by_file()
    assert problem.file_costs(rows, sets).sum() == pytest.approx(plan.objective, rel=1e-9)
    bits = site_bits(problem.shape[1])
    sets[:3] = 0, bits[1], bits.sum()
    own = problem.file_costs(rows, sets, 0.8)[:, None]
    expected = problem.file_costs(rows[:, None], sets[:, None] ^ bits, 0.8) - own
    assert problem.flip_changes(rows, sets, 0.8) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("method", ["file_costs", "flip_changes"])
@pytest.mark.parametrize(
    ("eta", "objectives", "rows", "sets", "cause"),
    [
        (None, None, [0], [1], "needs an eta"),
        (0.5, ["outage", "peak-load"], [0], [1], "which 'peak-load' is not"),
        (0.5, None, [9], [1], "out of bounds"),
        (0.5, None, [0], [8], "beyond the 3 sites"),
        (0.5, None, [0], [[True, False, True]], "not Booleans"),
    ],
)
def test_a_look_up_refuses_by_name(method, eta, objectives, rows, sets, cause):
    with pytest.raises(InputError, match=f"{method}.*{cause}"):
        getattr(CachingProblem("paper-3", eta, objectives=objectives), method)(rows, sets)


@pytest.mark.parametrize("sites", [4, 24])
@pytest.mark.parametrize("method", ["file_costs", "flip_changes"])
def test_they_count_as_look_ups_and_not_as_evaluations(sites, method):
    class Looking(ArrayMutation):
        def mutate(self, placements, problem, rng):
            getattr(problem, method)(np.arange(10), np.full(10, 3, np.uint64))
            return placements[:, ::-1]

    result = solve(family(sites), 0.5, "ga", mutation=Looking(), evaluations=200)
    assert (result.lookups >= 20, result.evaluations <= 200) == (True, True)


@pytest.mark.parametrize("instance", range(1, 7))
@pytest.mark.parametrize(("objectives", "eta"), [([Delay], None), (["outage", Delay], 0.99999)])
def test_exact_proves_the_optimum_with_factors(instance, objectives, eta):
    scenario = family(3, 5, instance)
    exact, every = (
        solve(scenario, eta, name, objectives=objectives).solutions[0]
        for name in ("exact", "exhaustive")
    )
    assert exact.objective == pytest.approx(every.objective, rel=1e-4)
    assert exact.lower_bound <= every.objective + 1e-9 * abs(every.objective)
    assert exact.gap < 1e-3


def test_fronthaul_in_bytes_is_such_a_cost(logged):
    class Own(Fronthaul): ...

    for scenario in (family(4), logged):
        found = evaluate(scenario, mpc(scenario), objectives=[Own, "fronthaul"])
        assert found.measures["own"] == pytest.approx(found.fronthaul, rel=1e-12)


@pytest.mark.parametrize(("factors", "cause"), [([1], "the shape"), (-np.ones(9), "not negative")])
def test_bad_factors_are_named(factors, cause):
    class Odd(Fronthaul):
        def per_file(self, scenario):
            return factors

    with pytest.raises(PluginError, match=f"'odd': per_file.*{cause}"):
        solve("paper-3", objectives=[Odd])


@pytest.mark.parametrize("name", ["paper-3", "town", "mall", "stadium", "city"])
def test_the_users_snr_gives_each_groups_outage(name):
    if name == "city":
        scenario = Scenario.from_dict(
            {
                "cell": {"radius": 300},
                "sites": {"random": 6, "capacity": 1},
                "pools": {"most_sites": 3},
                "users": {"random": 30, "crowds": 2},
                "catalog": {"files": 9, "zipf": 1, "tastes": 1},
                "radio": {"transmit_power_dbm": 20, "noise_power_dbm": -94}
                | {"reference_loss_db": 40, "interference_load": 0.5},
            }
        )
        scenario = scenario.pool(scenario.pool_names[0])
    else:
        scenario = Scenario.load(name)
    snr, shares = scenario.user_snr
    with np.errstate(divide="ignore"):
        alone = -np.expm1(-(10 ** (scenario.radio.threshold_db / 10)) / snr)
    expected = scenario.evaluator.by_group.of_few(site_bits(snr.shape[1]))
    assert shares @ alone == pytest.approx(expected, abs=1e-8)


def test_room_for_too_many_copies_is_refused(monkeypatch):
    monkeypatch.setattr("cachopt.model.placing.feasibility.MAX_COPIES", 5)
    with pytest.raises(InputError, match=r"capacity_bytes: has room for \d+ copies, above the"):
        solve(family(4), 0.5, "mpc")


@pytest.mark.parametrize(("name", "files"), [("exact", 30_000), ("greedy", 30_000), ("auto", 900)])
def test_a_factor_can_make_any_file_of_a_large_catalogue_worth_holding(name, files):
    factors = np.random.default_rng(0).lognormal(0, 3, files)

    class Missed(Fronthaul):
        def per_file(self, scenario):
            return factors

    sites = {"count": 22 if name == "auto" else 3, "capacity": 5}
    scenario = Scenario.from_dict({"sites": sites, "catalog": {"files": files, "zipf": 0.3}})
    least = np.sort(scenario.catalog.popularity * factors)[: -5 * sites["count"]].sum()
    result = solve(
        scenario, optimizer=name, objectives=[Missed], evaluations=300 if name == "auto" else None
    )
    assert result.solutions[0].objective == pytest.approx(least, rel=1e-4)
    assert (result.solutions[0].lower_bound or 0) <= least * (1 + 1e-9)
