"""Gaps and arrivals, against their definitions."""

import numpy as np
import pytest

from cachopt.objectives.fronts import arrivals, gaps, pareto


def test_a_gap_is_a_share_of_the_bound():
    pairs = [(0.5, 0.4), (-0.4, -0.5), (0.4 + 1e-14, 0.4), (0.1, 0)]
    expected = [pytest.approx(0.25), pytest.approx(0.2), 0, None]
    assert [gaps.relative_gap(*pair) for pair in pairs] == expected
    assert [gaps.is_within(1 + over, 1) for over in (4e-10, 6e-10)] == [True, False]
    assert [gaps.is_within(1.1, 1, gap) for gap in (0.11, 0.09)] == [True, False]


def test_a_bound_holds_only_between_the_weights_that_have_one():
    bounds = {0.2: 1.0, 0.6: 3.0}
    found = [gaps.bound_at(bounds, eta) for eta in (0.1, 0.2, 0.3, 0.6, 0.7)]
    assert found == [None, 1, pytest.approx(1.5), 3, None]
    assert gaps.bound_at({}, 0.5) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_worst_gap_is_the_largest_on_a_fine_grid(seed):
    rng, etas = np.random.default_rng(seed), np.linspace(0, 1, 20_001)
    points = 0.1 + rng.random((30, 2))
    front = points[pareto.non_dominated(points)]
    best = (front @ [etas, 1 - etas]).min(axis=0)
    known, lower = etas[::5000], best[::5000] * rng.uniform(0.9, 1, 5)
    expected = (best / np.interp(etas, known, lower)).max() - 1
    bounds = dict(zip(known, lower, strict=True))
    assert gaps.worst_gap(front, bounds) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_point_arrives_if_nothing_before_it_is_as_good(objectives, monkeypatch):
    monkeypatch.setattr(arrivals, "_ROWS_COMPARED", 7)
    monkeypatch.setattr(arrivals, "_PAIRS_COMPARED", 200)
    rng = np.random.default_rng(objectives)
    levels = rng.integers(1, 20, (600, objectives))
    levels = levels[levels.sum(axis=1) > 9 * objectives]
    points = levels * (1 + 1e-15 * rng.standard_normal(levels.shape))
    expected = [at for at, one in enumerate(levels) if not (levels[:at] <= one).all(axis=1).any()]
    found = arrivals.front_arrivals(points[:20][pareto.non_dominated(points[:20])], points[20:])
    assert (found + 20).tolist() == [at for at in expected if at >= 20]


def test_an_improvement_is_a_new_least_objective():
    scores = np.array([5.0, 6, 4, 4.5, 2, 3])[:, None] * [1, 1]
    assert arrivals.improvements(scores[:1], scores[1:], 0.3).tolist() == [1, 3]
