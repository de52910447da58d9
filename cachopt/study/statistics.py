"""Tests on samples where lower is better. What cannot be tested is said in words."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, count
from typing import Any

import numpy as np
from scipy import stats

from cachopt._support.text import counted
from cachopt.model.precision import without_noise
from cachopt.study.p_values import Sample, friedman_p, rank_sum_p, signed_rank_p

LEVEL = 0.05
_DECIMALS = 10  # values that agree this far differ only by rounding
_FRIEDMAN_SCENARIOS = 5  # with fewer, its chi-squared approximation misleads


@dataclass(frozen=True)
class Pair:
    """The test of `first` against `second`.

    `a12` is the chance that `first` is better, where ties count half. `wins`, `ties` and `losses`
    are those of `first`: over the paired trials or, where seeds are compared, in the one trial of
    their medians.
    """

    first: str
    second: str
    a12: float
    test: str | None = None
    p: float | None = None
    p_holm: float | None = None
    winner: str | None = None
    statement: str = ""
    least_p: float = 1.0
    lacks_samples: bool = False
    wins: int = 0
    ties: int = 0
    losses: int = 0

    def rival_of(self, name: str) -> str:
        """Name the other one of the two."""
        return self.second if name == self.first else self.first


def median_interval(values: Sequence[float] | Sample) -> tuple[float, float] | None:
    """Give a distribution-free 95% interval for the median, or None for fewer than six values."""
    below = int(stats.binom.ppf(LEVEL / 2, len(values), 0.5))
    ordered = np.sort(values)
    return (float(ordered[below - 1]), float(ordered[-below])) if below else None


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's method. The chance of any false finding then stays at the level."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(
        np.array(p_values)[order] * np.arange(len(order), 0, -1)
    )
    return np.minimum(adjusted, 1).tolist()


def compare_samples(samples: Mapping[str, Sample], control: str | None = None) -> list[Pair]:
    """Test the optimizers on one scenario, over their seeds. Infinite values rank last.

    Every pair is tested or, with a `control`, that one against each rival.
    """
    return _tested(with_finite_last(samples), _by_seeds, "seeds", control)


def compare_trials(
    results: Mapping[str, Sample], unit: str = "scenario", control: str | None = None
) -> list[Pair]:
    """Compare optimizers by Wilcoxon's signed-rank test, on results that are paired by place.

    A trial is one `unit`. One in which either result is NaN is left out of that pair's test.
    """
    return _tested(with_finite_last(results), partial(_by_trials, unit), f"{unit}s", control)


def upheld_by(pairs: list[Pair], results: Mapping[str, Sample | float], what: str) -> list[Pair]:
    """Take back each win whose winner is behind in most of the `results` that stand beside it.

    A rank test, a median and a count of wins can all point different ways, and then the data do
    not say who is better. `what` names the results, in the plural.
    """
    rounded = {name: without_noise(values, _DECIMALS) for name, values in results.items()}
    upheld = []
    for pair in pairs:
        if winner := pair.winner:
            own, rivals = rounded[winner], rounded[pair.rival_of(winner)]
            if np.count_nonzero(own < rivals) < np.count_nonzero(own > rivals):
                statement = f"the test favours {winner}, but {what} do not"
                pair = replace(pair, winner=None, statement=statement)
        upheld.append(pair)
    return upheld


def with_finite_last(samples: Mapping[str, Sample]) -> dict[str, Sample]:
    """Replace infinity by a value that is further from the others than they are from each other."""
    finite = [value for sample in samples.values() for value in sample if value < np.inf]
    last = 4 * max(map(abs, finite), default=0) + 1
    return {name: np.minimum(sample, last) for name, sample in samples.items()}


def samples_needed(pair: Pair, tests: int, is_paired: bool) -> int:
    """Count the fewest samples with which this pair's test can be significant among `tests`."""
    if is_paired or pair.test == "sign test":
        return next(size for size in count(2) if 2 * 0.5**size * max(tests, 1) < LEVEL)
    tests = tests if pair.test else 1
    return next(size for size in count(2) if 2 / math.comb(2 * size, size) * tests < LEVEL)


def ranks(results: Mapping[str, Sample]) -> dict[str, Sample]:
    """Rank the optimizers at each place of their results. Rank 1 is the best."""
    table = without_noise(list(with_finite_last(results).values()), _DECIMALS)
    return dict(zip(results, stats.rankdata(table, axis=0), strict=True))


def mean_ranks(results: Mapping[str, Sample]) -> dict[str, float]:
    """Give each optimizer's mean rank, the best first."""
    means = {name: float(own.mean()) for name, own in ranks(results).items()}
    return dict(sorted(means.items(), key=lambda item: item[1]))


def friedman(medians: Mapping[str, Sample], unit: str = "scenario") -> tuple[float | None, str]:
    """Test whether all optimizers are alike. Give the p-value, if there is one, and the words."""
    table = without_noise(list(medians.values()), _DECIMALS)
    if (table == table[0]).all():
        return None, f"All optimizers tie on every {unit}, so there is nothing to test."
    if len(table) < 3:
        return None, "Friedman's test needs three optimizers; for two, see Wilcoxon's."
    if table.shape[1] < _FRIEDMAN_SCENARIOS:
        return None, f"Too few {unit}s for Friedman's test, which needs {_FRIEDMAN_SCENARIOS}."
    p = friedman_p(table)
    finding = "the optimizers differ" if p < LEVEL else "no difference is shown"
    return p, f"Friedman's test over {table.shape[1]} {unit}s: {finding} (p = {p:.2g})."


def _tested(
    samples: Mapping[str, Sample],
    test: Callable[[str, str, Sample, Sample], Pair],
    unit: str,
    control: str | None,
) -> list[Pair]:
    rounded = {name: without_noise(values, _DECIMALS) for name, values in samples.items()}
    names = list(combinations(rounded, 2))
    if control is not None:
        names = [(control, rival) for rival in rounded if rival != control and control in rounded]
    pairs = [test(first, other, rounded[first], rounded[other]) for first, other in names]
    tested = [index for index, pair in enumerate(pairs) if pair.p is not None]
    for index, p_holm in zip(tested, holm([pairs[at].p or 0.0 for at in tested]), strict=True):
        pair = pairs[index]
        if p_holm < LEVEL and pair.winner:
            statement = f"{pair.winner} is better"
        else:
            hopeless = pair.least_p * len(tested) >= LEVEL
            ties = pair.ties if pair.test == "Wilcoxon" else 0
            statement = _too_few(unit, ties) if hopeless else "no difference shown"
            pair = replace(pair, winner=None, lacks_samples=hopeless)
        pairs[index] = replace(pair, p_holm=p_holm, statement=statement)
    return pairs


def _too_few(units: str, ties: int) -> str:
    return f"too few {units} to tell" + (f", with {counted(ties, 'tie')} left out" if ties else "")


def _by_seeds(first: str, second: str, one: Sample, other: Sample) -> Pair:
    worse = stats.rankdata(np.r_[one, other])[: len(one)].sum() - len(one) * (len(one) + 1) / 2
    a12 = float(1 - worse / (len(one) * len(other)))
    pair = Pair(first, second, a12, **_record(np.median(other, keepdims=True) - np.median(one)))
    leader = first if a12 > 0.5 else second if a12 < 0.5 else None
    if np.ptp(np.r_[one, other]) == 0:
        return replace(pair, statement="tied in every run")
    if min(len(one), len(other)) < 2:
        return replace(pair, statement="too few seeds to tell", lacks_samples=True)
    if np.ptp(one) == 0 and np.ptp(other) == 0:
        # Repeats of one number are not evidence, and two agreeing runs do not make a method fixed.
        if 2 / math.comb(len(one) + len(other), len(one)) >= LEVEL:
            return replace(
                pair,
                statement=f"{leader} is ahead and neither varied, but too few seeds to tell",
                lacks_samples=True,
            )
        return replace(
            pair,
            winner=leader,
            statement=f"{leader} is better; neither varies with the seed, so no test applies",
        )
    if np.ptp(one) == 0 or np.ptp(other) == 0:
        signs = np.sign(one - other[0] if np.ptp(one) else other - one[0])
        p = stats.binomtest(int((signs > 0).sum()), int((signs != 0).sum())).pvalue
        return replace(
            pair, test="sign test", p=float(p), winner=leader, least_p=2 * 0.5 ** len(signs)
        )
    p, least_p = rank_sum_p(one, other), 2 / math.comb(len(one) + len(other), len(one))
    return replace(pair, test="Mann-Whitney", p=p, winner=leader, least_p=least_p)


def _record(leads: Sample) -> dict[str, Any]:
    counts = (np.count_nonzero(np.sign(leads) == sign) for sign in (1, 0, -1))
    return dict(zip(("wins", "ties", "losses"), map(int, counts), strict=True))


def _by_trials(unit: str, first: str, second: str, one: Sample, other: Sample) -> Pair:
    lead = without_noise(other - one, _DECIMALS)  # both are free of noise already
    if not len(lead := lead[~np.isnan(lead)]):
        return Pair(first, second, 0.5, statement=f"no {unit} has results of both")
    pair = Pair(first, second, float((np.sign(lead).mean() + 1) / 2), **_record(lead))
    if not lead.any():
        return replace(pair, statement=f"tied on every {unit}")
    if len(lead := lead[lead != 0]) < 2:
        statement = _too_few(f"{unit}s", pair.ties)
        return replace(pair, statement=statement, lacks_samples=True)
    balance = np.sign(lead) @ stats.rankdata(np.abs(lead))
    leader = first if balance > 0 else second if balance < 0 else None
    p = signed_rank_p(lead)
    return replace(pair, test="Wilcoxon", p=p, winner=leader, least_p=2 * 0.5 ** len(lead))
