import mpmath
import numpy as np
import pytest
from scipy import stats

from cachopt import InputError, snr_cdf, snr_pdf
from cachopt.model.outage.contour import Contour


def by_mpmath(level, means):
    """Equations 12 and 13, with ties parted by far less than a double can tell."""
    with mpmath.workdps(40 * len(means) + 50):
        gains = [mpmath.mpf(mean) * (1 + mpmath.mpf(10) ** -30 * n) for n, mean in enumerate(means)]
        weights = [mpmath.fprod(g / (g - other) for other in gains if other != g) for g in gains]
        terms = [(w * mpmath.exp(-level / g), g) for w, g in zip(weights, gains, strict=True)]
        return float(1 - sum(term for term, _ in terms)), float(sum(term / g for term, g in terms))


def mean_snrs(kind, sites):
    rng = np.random.default_rng(sites)
    return {
        "equal": np.ones(sites),
        "nearly equal": 1 + 1e-9 * rng.random(sites),
        "in groups": rng.choice([0.5, 1.0, 3.0], sites),
        "distinct": rng.uniform(0.05, 2, sites) ** -3,
        "far apart": 10 ** rng.uniform(-9, 1, sites),
    }[kind] * (2 / sites)


@pytest.mark.parametrize("sites", [1, 2, 7, 19, 37])
@pytest.mark.parametrize("kind", ["equal", "nearly equal", "in groups", "distinct", "far apart"])
def test_matches_mpmath(kind, sites):
    means, contour = mean_snrs(kind, sites), Contour(sites)
    for level in (0.05, 2.0, 3.5):
        cdf, pdf = by_mpmath(level, means)
        assert snr_cdf(level, means) == pytest.approx(cdf, rel=1e-10, abs=1e-300)
        assert snr_pdf(level, means) == pytest.approx(pdf, rel=1e-10, abs=1e-300)
        by_contour = contour.factors(means[None] / level).prod(axis=0) @ contour.weights
        assert by_contour.real == pytest.approx(cdf, abs=1e-9)


@pytest.mark.parametrize("sites", range(1, 65))
def test_the_contour_holds_in_its_worst_case_of_equal_distances(sites):
    margins, contour = np.geomspace(1e-4, 1e3, 400), Contour(sites)
    outage = (contour.factors(margins[:, None])[0] ** sites @ contour.weights).real
    assert outage == pytest.approx(stats.gamma.cdf(1 / margins, sites), abs=1e-9)


def test_a_user_on_a_site_has_no_outage():
    assert snr_cdf(2.0, [np.inf, 1.0]) == snr_pdf(2.0, [np.inf, 1.0]) == 0


def test_a_site_without_signal_adds_nothing():
    assert snr_cdf(2.0, [0.0, 3.0]) == pytest.approx(1 - np.exp(-2 / 3))
    assert snr_pdf(2.0, [0.0, 3.0]) == pytest.approx(np.exp(-2 / 3) / 3)
    assert snr_cdf(2.0, [0.0]) == pytest.approx(1)


def test_the_ends_of_the_axis():
    assert snr_cdf([-1, 0, np.inf], [1, 2]).tolist() == [0, 0, 1]
    assert snr_pdf([-1, 0, np.inf], [2]).tolist() == [0, 0.5, 0]
    assert snr_pdf(0, [1, 2]) == 0


def test_levels_broadcast_against_positions():
    levels, means = np.array([[1.0], [2.0], [3.0]]), np.array([[1.0, 1.0], [2.0, 2.0]])
    assert snr_cdf(levels, means) == pytest.approx(stats.gamma.cdf(levels, 2, scale=[1, 2]))


@pytest.mark.parametrize(("level", "means"), [(1, [-3]), (1, [np.nan]), (1, []), (np.nan, [1])])
def test_impossible_arguments_are_refused(level, means):
    with pytest.raises(InputError):
        snr_cdf(level, means)
