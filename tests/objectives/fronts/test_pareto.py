import numpy as np
import pytest

from cachopt.objectives.fronts import pareto


def test_fronts_are_filtered_and_thinned_as_by_definition():
    points = np.random.default_rng(0).integers(0, 40, (300, 2)) / 40
    points = points[points.sum(axis=1) > 0.9]
    front = points[pareto.non_dominated(points)]
    expected = {tuple(p) for p in points if not ((points <= p).all(1) & (points < p).any(1)).any()}
    assert list(map(tuple, front)) == sorted(expected)

    x = np.sort(np.random.default_rng(1).random(60))
    front, kept = np.column_stack([x, (1 - x) ** 2]), list(range(60))
    while len(kept) > 7:
        volumes = np.diff(front[kept, 0])[1:] * -np.diff(front[kept, 1])[:-1]
        del kept[1 + volumes.argmin()]
    assert pareto.thin(front, 7).tolist() == kept


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("swapped", [False, True])
def test_a_lead_within_rounding_saves_no_point(swapped, objectives):
    points = np.array([[0.3, 0.5, 0.1], [0.3 + 1e-15, 0.4, 0.1], [0.3 - 1e-9, 0.6, 0.1]])
    points = points[:, [1, 0, 2] if swapped else [0, 1, 2]][:, :objectives]
    assert sorted(pareto.non_dominated(points)) == [1, 2]


def test_the_knee_and_thinning_do_not_depend_on_units():
    front = np.array([[0, 1, 0.8], [0.1, 0.9, 0.85], [0.3, 0.3, 0.3], [0.8, 0, 1], [1, 0.8, 0]])
    front = np.vstack([front, [0.95, 0.25, 0.5]])
    for shown in (front, front * [1, 100, 0.01] + [50, 7, 3]):
        assert pareto.knee(shown) == 2
        assert pareto.thin(shown, 3).tolist() == [0, 3, 4]
        assert pareto.thin(shown, 5).tolist() == [0, 2, 3, 4, 5]
