"""Sizes, groups and rules in the model, against a plain version of it."""

import numpy as np
import pytest
from wider_model import PlainModel, mixed_parts, solved_by_brute_force

from cachopt import InputError, Scenario, evaluate
from cachopt.model import Catalog, Rules, Sites, Users, lb_lcd, lcd, mpc

TWO = [[0, 0], [0.5, 0]]
SIZED = Catalog([5, 3, 1], list("abc"), sizes=[700, 20, 90])
USERS = [[0.5, 0], [0, 0.4], [-0.5, 0]]


def scenario_with(catalog=SIZED, capacity_bytes=750, users=None, **rules):
    sites = Sites(TWO, capacity_bytes=capacity_bytes) if capacity_bytes else Sites(TWO, 2)
    return Scenario(sites, catalog, users=users, rules=Rules(**rules))


@pytest.mark.parametrize("seed", range(25))
def test_any_placement_is_judged_and_scored_as_the_plain_model_does(seed):
    scenario, plain, _ = solved_by_brute_force(seed)
    rng, feasible = np.random.default_rng(seed), plain.placements()
    drawn = [
        {site: [item for item in plain.items if rng.random() < 0.3] for site in scenario.sites.ids}
        for _ in range(10)
    ]
    for placement in [*drawn, *feasible[:: len(feasible) // 5 + 1]]:
        if plain.is_feasible(placement):
            scored = evaluate(scenario, placement)
            assert (scored.outage, scored.fronthaul) == pytest.approx(plain.score(placement))
        else:
            with pytest.raises(InputError):
                evaluate(scenario, placement)


def test_rules_are_refused_just_when_no_placement_keeps_them():
    refused = 0
    for seed in range(60):
        parts = mixed_parts(seed)
        try:
            Scenario(**parts)
        except InputError as error:
            if error.key.startswith("rules"):
                refused += 1
                assert not PlainModel(**parts).placements()
        else:
            assert PlainModel(**parts).placements()
    assert refused > 5


@pytest.mark.parametrize("seed", range(25))
def test_the_baselines_keep_every_rule(seed):
    scenario, plain, _ = solved_by_brute_force(seed)
    for scheme in (mpc, lcd, lb_lcd):
        assert plain.is_feasible(scenario.placement_to_ids(scheme(scenario)))


def test_the_baselines_rank_by_requests_per_byte_and_pass_over_what_does_not_fit():
    catalog = Catalog([50, 30, 10, 1], list("abcd"), sizes=[700, 20, 90, 50])
    scenario = scenario_with(catalog, 750)
    assert scenario.placement_to_ids(mpc(scenario)) == {"1": list("bcd"), "2": list("bcd")}
    assert scenario.placement_to_ids(lcd(scenario)) == {"1": list("bcd"), "2": list("ab")}


def test_groups_are_listed_as_the_users_first_give_them():
    catalog = Catalog({"east": [3, 1], "west": [0, 4]}, list("ab"))
    scenario = scenario_with(catalog, None, Users(USERS, groups=["west", "east", "west"]))
    assert scenario.groups == ["west", "east"]
    assert scenario.catalog.request_shares.tolist() == [[0.5, 0.125], [0, 0.375]]


def test_a_current_item_that_the_catalogue_lacks_has_no_requests():
    scenario = scenario_with(capacity_bytes=None, current={"1": ["a", "gone"], "2": ["a", "b"]})
    assert scenario.catalog.ids([3]) == ["gone"]
    assert scenario.catalog.popularity[3] == 0


def grouped(weights, groups):
    return scenario_with(Catalog(weights), None, Users(USERS, groups=groups))


NOW = {"1": ["b"], "2": []}
BAD = {
    "entry 2 is missing": lambda: Catalog([1, 2], sizes=[1, None]),
    "entry 2 is 0; each": lambda: Catalog([1, 2], sizes=[1, 0]),
    "entry 1 is -5; each": lambda: Catalog([1, 2], sizes=[-5, 1]),
    "1 values for 2 files": lambda: Catalog([1, 2], sizes=[1]),
    '"bytes" needs the sizes': lambda: Catalog([1, 2], fronthaul="bytes"),
    "capacity_bytes needs the sizes": lambda: scenario_with(Catalog([1, 2])),
    "'w' has users but no requests": lambda: grouped({"e": [1, 1], "w": [0, 0]}, list("eew")),
    "'w' has requests but no user": lambda: grouped({"e": [1, 1], "w": [0, 1]}, list("eee")),
    "each user needs a group": lambda: grouped({"e": [1, 1]}, None),
    "needs a catalogue with requests by group": lambda: grouped([1, 1], list("eew")),
    "do not fit: site '1' would hold 790 bytes": lambda: scenario_with(
        pinned=[{"item": "a"}, {"item": "c"}]
    ),
    "pins alone would fetch 180 bytes, over max_fetch = 100": lambda: scenario_with(
        pinned=[{"item": "c"}], current=NOW, max_fetch=100
    ),
    "'b' at site '2' is both pinned and forbidden": lambda: scenario_with(
        pinned=[{"item": "b"}], forbidden=[{"item": "b", "sites": ["2"]}]
    ),
    "filling every site would fetch 3 copies": lambda: scenario_with(
        capacity_bytes=None, current=NOW, max_fetch=2
    ),
    "'z' is not in the catalogue": lambda: scenario_with(pinned=[{"item": "z"}]),
    "unknown site '9'": lambda: scenario_with(forbidden=[{"item": "a", "sites": ["9"]}]),
    "unknown key 'site'": lambda: Rules(pinned=[{"item": "a", "site": ["1"]}]),
    "max_fetch needs current": lambda: Rules(max_fetch=3),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        BAD[cause]()


@pytest.mark.parametrize(("capacity_bytes", "fetched"), [(750, 110), (None, 2)])
def test_a_limit_on_fetches_holds_to_the_last_unit(capacity_bytes, fetched):
    placement = np.array([[[0, 1], [1, 1], [1, 0]]], dtype=bool)
    for max_fetch in (fetched - 1, fetched):
        current = {"1": ["a"], "2": ["a", "b"]}
        rules = scenario_with(capacity_bytes=capacity_bytes, current=current, max_fetch=max_fetch)
        assert rules.feasibility.fits(placement).tolist() == [max_fetch == fetched]


@pytest.mark.parametrize(("max_fetch", "allowed"), [(89, [1, 3, 0]), (90, [1, 3, 3])])
def test_a_file_above_the_limit_on_fetches_may_only_stay(max_fetch, allowed):
    scenario = scenario_with(current={"1": ["a"]}, max_fetch=max_fetch)
    assert scenario.feasibility.allowed.tolist() == allowed


def test_the_least_fronthaul_is_that_of_one_cache_with_parts_of_files():
    scenario = scenario_with(
        capacity_bytes=50, catalog=Catalog([5, 3, 1, 1], sizes=[700, 40, 40, 40])
    )
    assert scenario.feasibility.least_fronthaul == pytest.approx(0.5 + 0.1 / 2)


def test_rules_that_cannot_be_kept_are_refused_also_beside_good_ones():
    with pytest.raises(InputError, match="may hold only 1 files"):
        scenario_with(capacity_bytes=None, forbidden=[{"item": "a"}, {"item": "b"}])
    with pytest.raises(InputError, match="'typo' is not in the catalogue"):
        scenario_with(pinned=[{"item": "b"}, {"item": "typo"}])


def test_loads_and_rules_follow_the_rows_that_are_given():
    rules = scenario_with(forbidden=[{"item": "c", "sites": ["2"]}]).feasibility
    placements = np.array([[[1, 1], [1, 0]], [[1, 0], [0, 1]]], dtype=bool)
    assert rules.loads(placements, np.array([1, 2])).tolist() == [[110, 20], [20, 90]]
    assert rules.fits(placements, np.array([1, 2])).tolist() == [True, False]
    long = np.random.default_rng(0).random((3, 700, 2)) < 0.9
    slots = scenario_with(Catalog.zipf(700, 1), capacity_bytes=None).feasibility
    assert slots.loads(long).tolist() == long.sum(axis=1).tolist()
