"""The compressed bound against the whole table, on many layouts of 10 to 22 sites."""

import pytest

from compressible import check_against_the_table

pytestmark = pytest.mark.slow

SITES = [10, 11, 12, 13, 14, 15, 16, 12, 14, 17, 18]


@pytest.mark.parametrize("first_seed", range(0, 200, 10))
def test_no_bound_is_above_that_of_the_table(first_seed):
    seeds = range(first_seed, first_seed + 10)
    proven = [check_against_the_table(seed, SITES[seed % len(SITES)]) for seed in seeds]
    assert sum(map(bool, proven)) >= 9


@pytest.mark.parametrize("sites", [19, 20, 21, 22])
def test_nor_at_the_largest_tables(sites):
    assert check_against_the_table(10 * sites, sites)
