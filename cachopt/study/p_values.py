"""Two-sided p-values of rank tests, which stay right where values tie.

Given ties, scipy falls back on a normal approximation, which can claim too much. So here all
arrangements of the tied ranks are counted or, where they are too many, sampled.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Sample = NDArray[np.float64]

_MOST_COUNTED_TRIALS, _MOST_COUNTED_RUNS = 500, 120
_PERMUTATIONS, _VALUES_PER_BATCH = 19_999, 4_000_000


def signed_rank_p(leads: Sample) -> float:
    """Give the p-value of Wilcoxon's test, on differences of which none is 0."""
    if not _has_ties(np.abs(leads)):
        return float(stats.wilcoxon(leads).pvalue)
    ranks = _doubled_ranks(np.abs(leads))
    if len(leads) > _MOST_COUNTED_TRIALS:
        return _sampled_p([np.sign(leads) * ranks], np.sum, "samples")
    chance_of_sum = np.zeros(1 + min(ranks[leads > 0].sum(), ranks[leads < 0].sum()))
    chance_of_sum[0] = 1
    for rank in ranks:
        chance_of_sum[rank:] += chance_of_sum[:-rank]
        chance_of_sum /= 2
    return min(2 * float(chance_of_sum.sum()), 1.0)


def rank_sum_p(one: Sample, other: Sample) -> float:
    """Give the p-value of the Mann-Whitney test."""
    if not _has_ties(pooled := np.r_[one, other]):
        return float(stats.mannwhitneyu(one, other).pvalue)
    ranks, size = _doubled_ranks(pooled), len(one)
    if len(pooled) > _MOST_COUNTED_RUNS:
        samples = np.split(ranks, [size])
        return _sampled_p(samples, lambda first, _, axis: first.sum(axis), "independent")
    if ranks[:size].mean() > ranks.mean():  # count the nearer tail
        ranks = ranks.max() + 1 - ranks
    ways = np.zeros((1 + size, 1 + ranks[:size].sum()))  # by the number of ranks, and their sum
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank]
    chance_of_sum = ways[size] / float(math.comb(len(pooled), size))
    return float(min(2 * chance_of_sum.sum(), 2 * (1 - chance_of_sum[:-1].sum()), 1))


def friedman_p(table: Sample) -> float:
    """Give the p-value of Friedman's test, on a table (optimizers, trials)."""
    if not any(map(_has_ties, table.T)):
        return float(stats.friedmanchisquare(*table).pvalue)

    def spread(*ranks: Sample, axis: int) -> Sample:
        return np.square(np.sum(ranks, axis=axis)).sum(axis=0)

    return _sampled_p(list(stats.rankdata(table, axis=0)), spread, "samples", "greater")


def _has_ties(values: Sample) -> bool:
    return len(np.unique(values)) < len(values)


def _doubled_ranks(values: Sample) -> NDArray[np.int64]:
    """Rank the values, and double that so that the mean rank of a tie is whole too."""
    return np.rint(2 * stats.rankdata(values)).astype(np.int64)


def _sampled_p(
    samples: Sequence[np.ndarray],
    statistic: Callable[..., Any],
    kind: str,
    alternative: str = "two-sided",
) -> float:
    found = stats.permutation_test(
        samples,
        statistic,
        permutation_type=kind,
        n_resamples=_PERMUTATIONS,
        batch=max(_VALUES_PER_BATCH // sum(map(len, samples)), 1),
        alternative=alternative,
        random_state=np.random.default_rng(0),
    )
    return float(found.pvalue)
