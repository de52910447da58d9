import numpy as np
import pytest
from wider_model import solved_by_brute_force

from cachopt import Scenario, solve
from cachopt.local_search.priced_annealing import annealed
from cachopt.model import Placement, mpc
from cachopt.model.holders import pack
from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.goal import PAPER_GOAL, Goal
from cachopt.objectives.naming import goal_of


def placements_on_the_way(scenario, eta, work):
    costs, start = CostPair(scenario, PAPER_GOAL).costs(eta), mpc(scenario).by_file()
    found = annealed(costs, start, np.random.default_rng(0), work, 10, lambda *_: None)
    return [Placement.from_holders(holders, len(scenario.sites)) for holders in found]


def least_objective(scenario, eta, placements):
    return min(scenario.evaluator.score(placement).objective(eta) for placement in placements)


@pytest.mark.slow
def test_it_keeps_every_rule_and_mostly_finds_the_optimum_of_tiny_cases():
    optimal = 0
    for seed in range(40):
        (scenario, _, scores), eta = solved_by_brute_force(seed), [0, 0.3, 0.6, 1][seed % 4]
        found = [mpc(scenario), *placements_on_the_way(scenario, eta, 3e4)]
        for placement in found:
            scenario.check(placement)
        optimal += least_objective(scenario, eta, found) <= (scores @ [eta, 1 - eta]).min() + 1e-9
    assert optimal >= 34


@pytest.mark.slow
@pytest.mark.parametrize("eta", [0.2, 0.5, 0.8])
def test_it_comes_near_a_proven_optimum_of_sixteen_sites(eta):
    scenario = Scenario.load("festival")
    proven = solve(scenario, eta, "exact").solutions[0].lower_bound
    assert least_objective(scenario, eta, placements_on_the_way(scenario, eta, 5e6)) < 1.01 * proven


@pytest.mark.parametrize("sites", [6, 24])
@pytest.mark.parametrize("goal", [Goal(), goal_of("senders,outage")], ids=["paper", "senders"])
def test_the_costs_of_neighbouring_sets_are_those_of_each_set_alone(sites, goal):
    changes = {"sites.random": sites, "radio.fading": {"name": "nakagami", "m": 2}}
    costs = CostPair(Scenario.load("campus", changes), goal, rough=True).costs(0.3)
    for members in ([], [2], [0, 3, 5]):
        word, (nearby, _) = sum(1 << site for site in members), costs.nearby(7, members)
        outside = [site for site in range(sites) if site not in members]
        left = np.array([word, *(word ^ 1 << site for site in members)], dtype=np.uint64)
        added = np.array([0, *(1 << site for site in outside)], dtype=np.uint64)
        alone = costs(np.array([[7]]), left[:, None] | added)
        assert nearby[:, [0, *(1 + site for site in outside)]] == pytest.approx(
            alone - alone[0, 0], abs=1e-10
        )


@pytest.mark.parametrize("fading", ["rayleigh", {"name": "nakagami", "m": 3}])
def test_dropping_many_copies_at_once_costs_what_each_does_alone(fading):
    # A user stands on a site, whose factor is then 0.
    positions = Scenario.load("campus").users.positions[:23].tolist()
    changes = {"sites.positions": positions, "radio.min_distance_m": 0, "radio.fading": fading}
    costs, rng = (
        CostPair(Scenario.load("campus", changes), PAPER_GOAL).costs(0.7),
        np.random.default_rng(0),
    )
    ranks, sites = rng.integers(200, size=300), rng.integers(23, size=300)
    bits = np.uint64(1) << sites.astype(np.uint64)
    sets = pack(rng.random((300, 23)) < rng.random((300, 1)) ** 3) | bits
    found = costs.changes(ranks, sets, bits)[np.arange(300), sites]
    assert found == pytest.approx(costs(ranks, sets ^ bits) - costs(ranks, sets), abs=1e-11)
