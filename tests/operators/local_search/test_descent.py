import numpy as np
import pytest
from hypothesis import given

from cachopt import CachingProblem, Placement
from cachopt import operators as ops
from cachopt.operators.local_search import descent
from cachopt.operators.local_search.reranking import Reranker
from cachopt.operators.local_search.trades import random_trades
from support import scattered, tiny_scenarios

PROBLEM = CachingProblem(scattered(0, 4, 12, [3, 0, 1, 4]))


def rng(seed=0):
    return np.random.default_rng(seed)


def feasible(count, problem=PROBLEM, seed=1):
    return ops.PlacementSampling(window="all", baselines=False).sample(count, problem, rng(seed))


@given(tiny_scenarios())
def test_incremental_scores_match_the_evaluator(scenario):
    reranker = Reranker.over_catalog(scenario, 0.6, scenario.evaluator.outage)
    ranked = reranker.rerank(Placement.from_matrix(feasible(1, CachingProblem(scenario))[0]))
    trades = random_trades(reranker, ranked, rng(), 40, False)
    if not len(trades.pairs):
        return
    trades = descent._promising(reranker, ranked, trades)
    objectives, sets, counts = descent._score(
        reranker, ranked, descent._moves(trades, rng()), trades
    )
    for objective, own in zip(objectives, counts, strict=True):
        moved = reranker.placement(reranker.ranked(sets, own))
        scenario.check(moved)
        assert objective == pytest.approx(scenario.evaluator.score(moved).objective(0.6), abs=1e-12)


def test_the_change_for_one_file_is_that_of_sorting_again():
    reranker = Reranker.over_catalog(PROBLEM.scenario, 0.6, PROBLEM.scenario.evaluator.outage)
    costs, counts = np.array([0.1, 0.3, 0.35, 0.8]), np.array([1, 4, 2, 5])
    sets, new_costs = rng().integers(4, size=50), rng(1).random(50)
    changes = descent._change_for_one_file(reranker, costs, counts, sets, new_costs)
    for at, cost, change in zip(sets, new_costs, changes, strict=True):
        before = np.repeat(costs, counts)
        after = np.sort(np.append(np.delete(before, counts[:at].sum()), cost))
        assert change == pytest.approx(PROBLEM.popularity @ (after - before))
