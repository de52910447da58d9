import numpy as np
import pytest
from hypothesis import given

from cachopt import CachingProblem, Placement
from cachopt import operators as ops
from cachopt.local_search import descent
from cachopt.local_search.reranking import Reranker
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
    moves = descent._propose(reranker, ranked, rng(), 40, False)
    for objective, sets, counts in zip(
        *(descent._score(reranker, ranked, moves) if moves else ()), strict=True
    ):
        moved = reranker.placement(reranker.ranked(sets, counts))
        scenario.check(moved)
        assert objective == pytest.approx(scenario.evaluator.score(moved).objective(0.6), abs=1e-12)
