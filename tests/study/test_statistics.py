from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import stats

from cachopt.study import p_values, statistics

LOW, HIGH = np.arange(6.0), np.arange(6.0) + 3.5


def compared(one, other):
    return statistics.compare_samples({"a": np.array(one, float), "b": np.array(other, float)})[0]


def test_mann_whitney_and_a12_match_counting():
    pooled, pair = np.r_[LOW, HIGH], compared(LOW, HIGH)
    wins = [
        (pooled[list(own), None] < np.delete(pooled, own)).sum()
        for own in combinations(range(12), 6)
    ]
    assert pair.a12 == pytest.approx(wins[0] / 36)
    assert pair.p == pytest.approx(2 * np.mean(np.array(wins) >= wins[0]))
    assert (pair.winner, compared(HIGH, LOW).winner) == ("a", "b")


def test_holm():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([]) == []


@pytest.mark.parametrize(
    ("one", "other", "winner", "statement"),
    [
        ([1] * 9, [1 + 1e-14] * 9, None, "tied in every run"),
        ([1] * 9, [2] * 9, "a", "no test applies"),
        ([1, 1], [2, 2], None, "too few seeds"),
        ([1], [2], None, "too few seeds"),
        ([1, 2, 3], [4, 5, 6], None, "too few seeds"),
        ([1, 1, 2], [4, 4, 5], None, "too few seeds"),
        ([0] * 9, range(1, 10), "a", "a is better"),
        ([0] * 9, [0] * 8 + [1], None, "no difference shown"),
        (range(9), np.arange(9) + 0.5, None, "no difference shown"),
    ],
)
def test_what_cannot_be_tested_is_said(one, other, winner, statement):
    pair = compared(one, other)
    assert (pair.winner, statement in pair.statement) == (winner, True)
    assert pair.p is None or 0 < pair.p <= 1


def test_equal_optimizers_are_seldom_told_apart():
    rng = np.random.default_rng(0)
    studies = [
        statistics.compare_samples(
            dict(zip("abcd", rng.integers(0, 6, (4, 10)) * 1.0, strict=True))
        )
        for _ in range(150)
    ]
    assert np.mean([any(pair.winner for pair in pairs) for pairs in studies]) <= 0.07


@pytest.mark.parametrize("seeds", [6, 10, 15, 31])
def test_the_interval_covers_the_median(seeds):
    low, high = statistics.median_interval(np.arange(seeds))
    below = np.random.default_rng(0).binomial(seeds, 0.5, 200_000)
    assert (
        np.mean((below > low) & (below <= high))
        >= 0.95
        > np.mean((below > low + 1) & (below < high))
    )
    assert statistics.median_interval(range(5)) is None


def test_across_scenarios():
    base = np.arange(8.0)
    medians = {"a": base, "b": base * 1.1 + 1, "c": base * 1.3 + 2}
    assert statistics.mean_ranks(medians) == {"a": 1, "b": 2, "c": 3}
    assert statistics.friedman(medians)[0] == pytest.approx(np.exp(-8))  # χ² = 16 on two degrees
    first = statistics.compare_trials(medians)[0]
    assert (first.p, first.p_holm, first.winner) == (
        pytest.approx(2 / 256),
        pytest.approx(6 / 256),
        "a",
    )
    for table, words in (
        ({"a": base, "b": base, "c": base}, "tie"),
        ({"a": base, "b": base + 1}, "three optimizers"),
        ({name: row[:2] for name, row in medians.items()}, "Too few scenarios"),
    ):
        p, statement = statistics.friedman(table)
        assert (p, words in statement) == (None, True)


def test_four_losses_against_twelve_wins_are_not_significant():
    one, other = np.r_[[np.inf] * 4, [0] * 12], np.r_[[0] * 4, [np.inf] * 12]
    (pair,) = statistics.compare_trials({"a": one, "b": other}, "instance")
    assert (pair.p, pair.winner) == (pytest.approx(stats.binomtest(4, 16).pvalue), None)


@pytest.mark.parametrize("seed", range(8))
def test_p_values_with_ties_match_going_through_every_arrangement(seed):
    rng, every = np.random.default_rng(seed), stats.PermutationMethod(np.inf)
    leads = rng.choice([-3.0, -1, 1, 2, 3], 7)
    assert p_values.signed_rank_p(leads) == pytest.approx(
        stats.wilcoxon(leads, method=every).pvalue
    )
    one, other = rng.integers(0, 4, 4) * 1.0, rng.integers(seed % 2, 5, 7) * 1.0
    for samples in ((one, other), (other, one)):
        expected = stats.mannwhitneyu(*samples, method=every).pvalue
        assert p_values.rank_sum_p(*samples) == pytest.approx(expected)


def test_friedmans_p_value_with_ties_matches_going_through_every_arrangement():
    table = np.array([[0, 0, 0, 0, 0], [0, 0, 1, 0, 1], [1, 1, 1, 1, 2]], dtype=float)
    ranks = stats.rankdata(table, axis=0)
    totals = np.sum(list(product(*(permutations(trial) for trial in ranks.T))), axis=1)
    expected = np.mean(np.square(totals).sum(axis=1) >= np.square(ranks.sum(axis=1)).sum())
    assert p_values.friedman_p(table) == pytest.approx(expected)


def test_sampled_p_values_of_large_studies_match_the_closed_forms():
    leads = np.r_[[1.0] * 325, [-1.0] * 275]
    assert p_values.signed_rank_p(leads) == pytest.approx(stats.binomtest(275, 600).pvalue, rel=0.2)
    one, other = np.arange(70) < 2, np.arange(70) < 9
    expected = stats.fisher_exact([[2, 68], [9, 61]]).pvalue
    assert p_values.rank_sum_p(one * 1.0, other * 1.0) == pytest.approx(expected, rel=0.2)
