"""The checks of tests/optimizers/exact/test_extremes.py, on many more cases."""

import pytest
from wider_model import solved_by_brute_force

from cachopt import front, solve
from extremes import check_case, check_claims
from support import every_score, scattered

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(80))
def test_tight_packings_are_proven(seed):
    assert check_case(seed, with_penalty=False) == ["optimal", "complete"]


@pytest.mark.parametrize("seed", range(80))
def test_huge_costs_give_no_false_claim(seed):
    assert check_case(seed, with_penalty=True)[1] == "complete"


@pytest.mark.parametrize("seed", range(30))
def test_the_paths_for_large_cases_claim_nothing_false(seed, as_if_large):
    check_case(seed, with_penalty=seed % 2, optimizer=as_if_large)
    plain = scattered(seed, 5, 4, 1, fill=["exact", "at-most"][seed % 2])
    for scenario, points in (solved_by_brute_force(seed)[::2], (plain, every_score(plain))):
        check_claims(solve(scenario, 0.5, as_if_large), points)
        check_claims(front(scenario, as_if_large), points)
