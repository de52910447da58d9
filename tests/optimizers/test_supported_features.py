"""Every optimizer with sizes, groups and rules."""

from dataclasses import replace

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from wider_model import PlainModel, solved_by_brute_force

from cachopt import CachingProblem, InputError, Scenario, front, solve
from cachopt.model import Catalog, Rules, Sites, Users
from cachopt.operators import (
    CapacityRepair,
    FlipMutation,
    PlacementSampling,
    TwoPointCrossover,
)
from cachopt.optimizers import Optimizer
from support import in_disc

WEIGHTED = "ga memetic-ga greedy exhaustive mpc lcd lb-lcd mode-selection random probabilistic"
FRONTS = "nsga2 nsga3 sms-emoa spea2 moead memetic-nsga2"


@pytest.mark.slow
@pytest.mark.parametrize("name", [*WEIGHTED.split(), *FRONTS.split()])
def test_placements_are_feasible_and_rightly_scored(name):
    for seed in range(10):
        scenario, plain, _ = solved_by_brute_force(seed)
        if name in FRONTS.split():
            result = front(scenario, name, evaluations=40, options={"population": 20})
        else:
            result = solve(scenario, 0.4, name, evaluations=None if name == "exhaustive" else 70)
        for one in result.solutions:
            assert plain.is_feasible(one.placement)
            assert (one.outage, one.fronthaul) == pytest.approx(plain.score(one.placement))


@pytest.mark.parametrize("seed", range(6))
def test_plain_pymoo_needs_only_the_operators(seed):
    scenario, plain, _ = solved_by_brute_force(seed)
    problem = CachingProblem(scenario)
    algorithm = NSGA2(
        12, PlacementSampling(), crossover=TwoPointCrossover(), mutation=FlipMutation(),
        repair=CapacityRepair(), eliminate_duplicates=False,
    )  # fmt: skip
    population = minimize(problem, algorithm, ("n_gen", 5), seed=seed).pop
    for variables, scores in zip(*population.get("X", "F"), strict=True):
        placement = scenario.placement_to_ids(problem.decode(variables))
        assert plain.is_feasible(placement)
        assert scores == pytest.approx(plain.score(placement))


def with_everything(seed, sites, files):
    rng = np.random.default_rng(seed)
    sizes = np.ceil(rng.lognormal(8, 1, files))
    weights = {name: rng.pareto(1.5, files) for name in ("east", "west")}
    users = in_disc(rng, 12)
    scenario = Scenario(
        Sites(in_disc(rng, sites), capacity_bytes=int(sizes.sum() / 4 / sites**0.5)),
        Catalog(weights, sizes=sizes),
        users=Users(users, groups=["east" if x > 0 else "west" for x, _ in users]),
    )
    current = solve(scenario, 0.5, "random").solutions[0]
    rules = Rules(current, int(sizes.sum() / 4), [{"item": "1", "sites": ["1"]}], [{"item": "2"}])
    return replace(scenario, rules=rules)


def test_greedy_adds_the_copy_that_gains_most_per_byte():
    scenario = replace(with_everything(0, 3, 30), rules=Rules())
    plain, held = PlainModel.of(scenario), {site: [] for site in scenario.sites.ids}

    def objective(placement):
        return np.dot(plain.score(placement), [0.4, 0.6])

    while True:
        trials = [
            ((objective(held) - objective(trial)) / plain.size[item], trial)
            for site in held
            for item in plain.items
            if item not in held[site]
            and plain.is_feasible(trial := held | {site: [*held[site], item]})
        ]
        gain, best = max(trials, key=lambda one: one[0], default=(0, None))
        if gain <= 0:
            break
        held = best
    assert solve(scenario, 0.4, "greedy").solutions[0].objective == pytest.approx(objective(held))


@pytest.mark.parametrize("name", ["updates", "stadium", "refresh", "licensed"])
def test_greedy_s_batches_give_what_one_file_at_a_time_does(name, monkeypatch):
    batched = solve(name, 0.6, "greedy").solutions[0].placement
    monkeypatch.setattr(
        "cachopt.optimizers.heuristics.greedy.are_least",
        lambda offers, _: np.arange(len(offers)) == offers.argmin(),
    )
    assert solve(name, 0.6, "greedy").solutions[0].placement == batched


@pytest.mark.slow
def test_the_memetic_ga_comes_near_the_bound():
    scenario = with_everything(1, 4, 120)
    bound = solve(scenario, 0.4, "exact", options={"gap": 0.003}).solutions[0].lower_bound
    found = solve(scenario, 0.4, "memetic-ga", evaluations=300).solutions[0].objective
    assert bound <= found <= 1.02 * bound


@pytest.mark.slow
def test_beyond_20_sites_auto_is_feasible_and_calls_its_bound_loose():
    scenario = with_everything(2, 24, 40)
    result = solve(scenario, 0.4, evaluations=100)
    assert (result.method, result.loose_bound) == ("column-search", True)
    assert PlainModel.of(scenario).is_feasible(result.solutions[0].placement)
    assert result.solutions[0].lower_bound <= result.solutions[0].objective


class Unaware(Optimizer):
    def solve(self, search):
        raise AssertionError("it must not run")


def test_what_cannot_support_a_feature_refuses_it_by_name():
    with pytest.raises(InputError, match="capacity-bytes"):
        solve(with_everything(0, 3, 30), 0.4, Unaware())
