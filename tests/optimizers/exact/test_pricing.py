"""Bounds and cores for any duals, against the formulas of docs/exact.md in plain loops."""

import itertools

import numpy as np
import pytest
from wider_model import mixed

from cachopt import Scenario
from cachopt.model import Catalog, MeasuredRadio, Rules, Sites, Users, mpc
from cachopt.objectives import Senders
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.objectives.naming import goal_of
from cachopt.optimizers.exact.by_file import core
from cachopt.optimizers.exact.by_file.descent import Descent
from cachopt.optimizers.exact.by_file.problem import FileProblem, FileRules
from cachopt.optimizers.exact.by_file.scan import Pricing
from cachopt.optimizers.exact.ranked import pricing as ranked
from cachopt.optimizers.exact.ranked.core import columns_within
from cachopt.optimizers.exact.tuning import Tuning
from support import scattered


def plain_priced(scenario, eta, duals):
    """Every file's priced cost with every set; infinite where the rules bar it."""
    rules, catalog, sites = scenario.feasibility, scenario.catalog, len(scenario.sites)
    priced = np.full((len(catalog), 2**sites), np.inf)
    for rank, word in itertools.product(range(len(catalog)), range(2**sites)):
        if int(rules.pinned[rank]) & ~word or word & ~int(rules.allowed[rank]):
            continue
        outage = catalog.request_shares[rank] @ scenario.evaluator.by_group(word)
        price = sum(duals[site] for site in range(sites) if word >> site & 1)
        price += duals[-1] * (word & ~int(rules.current[rank])).bit_count()
        missed = catalog.fronthaul_shares[rank] * (word == 0)
        priced[rank, word] = eta * outage + (1 - eta) * missed + rules.weights[rank] * price
    return priced


def pricing_of(scenario, eta, kind=Pricing, **settings):
    rules = FileRules.of(scenario.feasibility)
    problem = FileProblem(CostScale(scenario, PAPER_GOAL).costs(eta), rules)
    return kind(problem, rules.pinned, lambda: None, Tuning(**settings))


def random_case(scenario, seed):
    rng, rules = np.random.default_rng(seed), scenario.feasibility
    duals = rng.uniform(-0.5 * rules.must_fill, 1, len(scenario.sites) + 1) * rng.random() / 5
    duals[0] *= 1 if seed % 3 else 20  # so that one site alone is too dear for most files
    duals[-1] = abs(duals[-1]) * (rules.max_fetch is not None)
    eta, duals = rng.random(), duals / rules.weights.mean()
    priced = plain_priced(scenario, eta, duals)
    paid = duals @ np.append(rules.capacity, rules.max_fetch or 0)
    return eta, duals, priced, priced.min(axis=1).sum() - paid


@pytest.mark.parametrize("in_classes", [False, True])
@pytest.mark.parametrize("seed", range(0, 120, 10))
def test_pricing_by_file(seed, in_classes):
    settings = {"untiered_entries": seed % 20}
    if in_classes:
        settings |= {"class_entries": 1, "class_files": 1 + seed // 10 % 2, "priced_sets": 3}
    for trial in range(seed, seed + 10):
        scenario = mixed(trial)
        eta, duals, priced, bound = random_case(scenario, trial)
        problem = pricing_of(scenario, eta, **settings)
        dual = problem.solve(duals)
        assert dual.least == pytest.approx(priced.min(axis=1), abs=1e-12)
        assert dual.bound == pytest.approx(bound, abs=1e-12)

        reduced = priced - priced.min(axis=1, keepdims=True)
        for most_columns, incumbent in itertools.product(
            (3, 1000), (None, mpc(scenario).by_file())
        ):
            found = core.core_within(problem, dual, 0.1, most_columns, incumbent)
            assert found.margin == 0.1 or most_columns == 3
            offered = {*zip(*map(np.ndarray.tolist, found.columns), strict=True)}
            offered |= {one for one in enumerate(found.base) if one[0] not in found.columns.ranks}
            for rank, word in np.argwhere(reduced < found.margin).tolist():
                assert (rank, word) in offered or has_equal_part(problem.problem, rank, word)


@pytest.mark.parametrize("seed", range(0, 60, 10))
def test_a_descent_prices_its_sets_truly_and_leaves_no_better_move(seed):
    for trial in range(seed, seed + 10):
        eta, duals, priced, _ = random_case(scenario := mixed(trial), trial)
        descent = pricing_of(scenario, eta, Descent)
        *_, dual = (descent.solve(duals, thorough=True) for _ in range(3))
        assert dual.least == pytest.approx(priced[np.arange(len(priced)), dual.best], abs=1e-12)
        for rank, word in itertools.product(np.flatnonzero(dual.best), range(priced.shape[1])):
            own = int(dual.best[rank])
            if (word & ~own).bit_count() <= 1 and (own & ~word).bit_count() <= 1:
                assert dual.least[rank] <= priced[rank, word] + 1e-6


def test_files_with_factors_of_their_own_share_no_order_of_the_sets():
    class ByRank(Senders):
        def per_file(self, scenario):
            return np.arange(1.0, 10)

    scenario, sets = scattered(0, 3, 9, 2), np.arange(1, 8, dtype=np.uint64)
    alike, apart = (CostScale(scenario, goal_of(["outage", own])) for own in (Senders, ByRank))
    assert alike.costs(0.5).shared_costs(sets) is not None
    assert apart.costs(0.5).shared_costs(sets) is None


def test_a_site_that_pays_for_copies_is_priced_for_every_file():
    scenario, duals = scattered(0, 3, 9, 2), np.array([-0.2, -0.2, 5, 0])
    problem = pricing_of(scenario, 0.9)
    assert problem.solve(duals).least == pytest.approx(plain_priced(scenario, 0.9, duals).min(1))


def test_a_core_that_was_not_enumerated_promises_no_margin():
    problem = pricing_of(scattered(0, 3, 9, 2), 0.5, core_entries=20)
    assert core.core_within(problem, problem.solve(np.zeros(4)), 0.1, 1000).margin == 0


def test_only_a_copy_that_adds_nothing_and_is_not_pinned_is_needless():
    deaf_second_site = Scenario(
        Sites(None, 2, ids="ab", fill="at-most"),
        Catalog([2, 1]),
        users=Users(None, [1]),
        radio=MeasuredRadio([[10, -np.inf]]),
        rules=Rules(pinned=[{"item": "1", "sites": ["b"]}]),
    )
    problem = pricing_of(deaf_second_site, 0.5)
    found = core.core_within(problem, problem.solve(np.array([1.0, 1, 0])), 9, 1000).columns
    assert [*zip(*found, strict=True)] == [(0, 2), (0, 3), (1, 0), (1, 1), (1, 2)]


def has_equal_part(problem, rank, word):
    parts = [word & ~(1 << site) for site in range(problem.sites)]
    pinned = int(problem.rules.pinned[rank])
    parts = [part for part in parts if part not in (0, word) and not pinned & ~part]
    costs = problem.costs(np.array([rank]), np.array([word, *parts], dtype=np.uint64))
    return not problem.rules.must_fill and (costs[1:] <= costs[0]).any()


@pytest.mark.parametrize("seed", range(30))
def test_pricing_by_rank(seed):
    scenario = scattered(seed, 4, 9, 2, fill=["exact", "at-most"][seed % 2])
    eta, duals, priced, bound = random_case(scenario, seed)
    pool = ranked.ColumnPool.of_table(scenario, scenario.evaluator.outage.table())
    dual = ranked.PricingProblem(pool, eta).solve(duals[:-1])
    assert dual.bound == pytest.approx(bound, abs=1e-12)

    reduced = (priced - priced.min(axis=1, keepdims=True))[:, dual.pricing.sets.astype(int)]
    assert dual.reduced_cost(np.arange(9)[:, None], np.arange(16)) == pytest.approx(reduced)
    assert dual.least_reduced_cost.clip(min=0) == pytest.approx(reduced.min(axis=0), abs=1e-12)
    for most_columns in (14, 1000):
        found = columns_within(dual, 0.02, most_columns)
        assert found.margin == 0.02 or most_columns == 14
        offered = {*zip(found.first_ranks[found.groups], found.options, strict=True)}
        for rank, option in np.argwhere(reduced < found.margin):
            is_left_unheld = option == dual.pricing.empty and rank not in found.first_ranks
            assert (rank, option) in offered or is_left_unheld


@pytest.mark.parametrize("sign", [1, -1])
def test_pricing_with_a_limit_on_the_files_held(sign):
    scenario = scattered(1, 4, 9, 2)
    eta, duals, priced, _ = random_case(scenario, 1)
    priced[:, 1:] += sign * 0.03
    pool = ranked.ColumnPool.of_table(scenario, scenario.evaluator.outage.table())
    limited = ranked.PricingProblem(pool, eta).limited(ranked.HeldLimit(5, sign))
    expected = priced.min(axis=1).sum() - 2 * duals[:-1].sum() - sign * 0.03 * 5
    assert limited.solve(np.append(duals[:-1], 0.03)).bound == pytest.approx(expected, abs=1e-12)
