"""The walk along a front, whose scores and feasibility are worked out link by link."""

import numpy as np
import pytest

from cachopt import Scenario, front
from cachopt.model import Placement, lcd, mpc
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.operators.local_search.front_walk import FrontWalk
from cachopt.operators.local_search.move_chains import MoveChains


def walk_from_baselines(scenario):
    ends = [mpc(scenario), lcd(scenario)]
    scores = np.array([scenario.evaluator.score(one) for one in ends])
    costs = CostScale(scenario, PAPER_GOAL).costs(0.5)
    return costs, FrontWalk(costs, ends, scores, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["uneven", "road", "updates", "stadium", "refresh", "licensed"])
def test_every_link_has_the_evaluator_s_scores_and_the_rules_verdict(name):
    scenario = Scenario.load(name)
    costs, walk = walk_from_baselines(scenario)
    walk.step()
    chains = MoveChains(costs, walk.ranks, walk.front, 400, np.random.default_rng(1))
    files, bits = len(scenario.catalog), np.arange(len(scenario.sites), dtype=np.uint64)
    for add_link in (chains.start, chains.extend, chains.extend):
        add_link()
        holders = np.zeros((400, files), dtype=np.uint64)
        holders[:, walk.ranks] = chains.holders(np.arange(400))
        fits = scenario.feasibility.fits(holders[..., None] >> bits & 1 == 1)
        assert fits.any()
        assert (chains.fit == fits).all()
        scores = [
            scenario.evaluator.score(Placement.from_holders(one, len(bits))) for one in holders
        ]
        np.testing.assert_allclose(chains.scores, scores, atol=1e-12)


def test_the_walk_alone_finds_the_front_of_a_small_case():
    whole = front("paper-3", "exhaustive")
    _, walk = walk_from_baselines(whole.scenario)
    while walk.step():
        pass
    scale = Scale.around(whole.scores)
    assert hypervolume(walk.front.scores, scale) > 0.999 * hypervolume(whole.scores, scale)
