"""Bounds and cores for any duals, against the formulas of docs/exact.md in plain loops."""

import itertools

import numpy as np
import pytest
from wider_model import mixed

from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.optimizers.exact.by_file import core, pricing
from cachopt.optimizers.exact.ranked import pricing as ranked
from cachopt.optimizers.exact.ranked.core import columns_within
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


def random_case(scenario, seed):
    rng, rules = np.random.default_rng(seed), scenario.feasibility
    duals = rng.uniform(-0.5 * rules.must_fill, 1, len(scenario.sites) + 1) * rng.random() / 5
    duals[-1] = abs(duals[-1]) * (rules.max_fetch is not None)
    eta, duals = rng.random(), duals / rules.weights.mean()
    priced = plain_priced(scenario, eta, duals)
    paid = duals @ np.append(rules.capacity, rules.max_fetch or 0)
    return eta, duals, priced, priced.min(axis=1).sum() - paid


@pytest.mark.parametrize("in_classes", [False, True])
@pytest.mark.parametrize("seed", range(0, 120, 10))
def test_pricing_by_file(seed, in_classes, monkeypatch):
    if in_classes:
        monkeypatch.setattr(pricing, "_LARGE_CLASS_ENTRIES", 1)
        monkeypatch.setattr(pricing, "_LARGE_CLASS_FILES", 1 + seed // 10 % 2)
        monkeypatch.setattr(pricing, "_SETS_PER_BLOCK", 3)
    for trial in range(seed, seed + 10):
        scenario = mixed(trial)
        eta, duals, priced, bound = random_case(scenario, trial)
        problem = pricing.PricingProblem(CostPair(scenario, PAPER_GOAL).costs(eta), lambda: None)
        dual = problem.solve(duals)
        assert dual.least == pytest.approx(priced.min(axis=1), abs=1e-12)
        assert dual.bound == pytest.approx(bound, abs=1e-12)

        reduced = priced - priced.min(axis=1, keepdims=True)
        for most_columns in (3, 1000):
            found = core.core_within(problem, dual, 0.1, most_columns)
            assert found.margin == 0.1 or np.count_nonzero(reduced <= 0.1) > most_columns
            offered = {*zip(*map(np.ndarray.tolist, found.columns), strict=True)}
            offered |= {*enumerate(found.base.tolist())}
            for rank, word in np.argwhere(reduced < found.margin).tolist():
                assert (rank, word) in offered or has_equal_part(problem, rank, word)


def has_equal_part(problem, rank, word):
    parts = [word & ~(1 << site) for site in range(problem.sites)]
    parts = [part for part in parts if part not in (0, word)]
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
