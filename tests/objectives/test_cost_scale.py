"""The way to the solvers' scale and back."""

import numpy as np
import pytest

from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.naming import goal_of
from own_objectives import Lottery, all_values


@pytest.mark.parametrize("seed", range(12))
def test_inner_costs_and_bounds_agree_with_the_outer_ones(seed):
    (scenario, values), names = all_values(seed), ["lottery", "senders"][:: (-1) ** seed]
    goal = goal_of([Lottery(seed) if name == "lottery" else name for name in names])
    pair, outer = CostScale(scenario, goal), np.column_stack([values[name] for name in names])
    inner, slack = pair.inner_values(outer), 1e-9 * np.abs(outer).max()
    assert -1e-12 <= inner.min() <= inner[:, 1].max() <= 1
    assert inner[:, 0].max() <= pair.largest_first

    inner_eta = pair.inner_eta(0.3)
    least = (inner @ (solved := [inner_eta, 1 - inner_eta])).min()
    assert pair.outer_eta(inner_eta) == pytest.approx(0.3)
    assert pair.least(solved) <= least + 1e-12
    best = (outer @ [0.3, 0.7]).min()
    assert pair.outer_bound(solved, least, [0.3, 0.7]) == pytest.approx(best, abs=slack)
    for eta in (0.1, 0.9):  # a bound holds for any other weight too, if less tightly
        wanted = [eta, 1 - eta]
        assert pair.outer_bound(solved, least, wanted) <= (outer @ wanted).min() + slack
