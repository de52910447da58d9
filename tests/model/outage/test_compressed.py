"""The compressed outage table against the whole one."""

import numpy as np
import pytest

from cachopt.model.outage.compressed import RankError
from cachopt.model.outage.tensor_train import products_of_subsets, rounded_sum, train_of_products
from compressible import compressed_outage, layout
from support import scattered


@pytest.mark.parametrize("tolerance", [1e-9, 0.1, 3])
def test_a_rounded_sum_states_its_error(tolerance):
    rng = np.random.default_rng(0)
    factors = rng.random((3, 9, 4)) * np.exp(1j * rng.normal(size=(3, 9, 4)))
    weights = rng.normal(size=(3, 4)) + 1j * rng.normal(size=(3, 4))
    table = [
        (factors[:, [word >> site & 1 == 1 for site in range(9)]].prod(axis=1) * weights).sum().real
        for word in range(512)
    ]
    train = rounded_sum(list(map(train_of_products, factors, weights)), tolerance, lambda: None)
    error = np.linalg.norm(products_of_subsets(train.cores).ravel() - table)
    assert error == pytest.approx(train.error, abs=1e-12)
    assert train.error <= tolerance
    assert (train.rank < 16) == (tolerance > 1e-9)


@pytest.mark.parametrize("coordinates", [2, 64])
@pytest.mark.parametrize("seed", range(7))
def test_no_product_is_above_the_outage_and_with_all_coordinates_none_is_far_below(
    seed, coordinates
):
    scenario = layout(seed, 13)
    outage, sites = scenario.evaluator.outage, np.flatnonzero(scenario.sites.capacity)
    one, other = compressed_outage(outage, sites, 1e-4, 99, coordinates)
    sets = [half.sets(np.arange(len(half.coordinates))) for half in (one, other)]
    sets = sets[0][:, None] | sets[1]
    assert len(np.unique(sets)) == 2 ** len(sites)
    below = (outage(sets) - one.coordinates.astype(float) @ other.coordinates.T)[sets != 0]
    assert below.min() >= 0
    assert below.max() < 2e-4 or coordinates == 2


def test_halves_of_more_than_twelve_sites_keep_their_rows_in_order():
    outage, rng = scattered(0, 29, 5, 1, users=3).evaluator.outage, np.random.default_rng(0)
    halves = compressed_outage(outage, np.arange(29), 1e-4, 200)
    rows = [rng.integers(1, len(half.coordinates), 300) for half in halves]
    one, other = (half.coordinates[at].astype(float) for half, at in zip(halves, rows, strict=True))
    below = outage(halves[0].sets(rows[0]) | halves[1].sets(rows[1])) - (one * other).sum(axis=1)
    assert 0 <= below.min() <= below.max() < 2e-4


def test_too_high_a_rank_is_refused():
    outage = scattered(0, 12, 5, 1).evaluator.outage
    with pytest.raises(RankError):
        compressed_outage(outage, np.arange(12), 1e-6, 5)
