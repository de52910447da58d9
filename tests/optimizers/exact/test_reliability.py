"""Networks so reliable, or files so rare, that absolute tolerances would hide real differences."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cachopt import Scenario, front, snr_cdf, solve
from cachopt.model import Catalog, NormalizedRadio, crossover_eta
from cachopt.model.outage.contour import Contour
from cachopt.model.placing.holders import unpack
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.tuning import Tuning
from cachopt.study import statistics
from support import scattered, tiny_scenarios


def paper_3_at(snr_db):
    return Scenario.load("paper-3", {"radio.total_snr_db": snr_db})


def rational_front(scenario):
    """Every placement of paper-3 in whole numbers, with outages from the matrix exponential."""
    margin, shares = scenario.evaluator.outage.coverage
    sending = unpack([7, *range(1, 8)], 3)
    outage, popularity = (
        np.array([int(Fraction(value) * 2**200) for value in values], dtype=object)
        for values in (
            [snr_cdf(1, margin[:, sites]) @ shares for sites in sending],
            scenario.catalog.popularity,
        )
    )
    pairs = np.array([np.isin(range(9), pair) for pair in itertools.combinations(range(9), 2)])
    holders = (pairs[:, None, None] + 2 * pairs[:, None] + 4 * pairs).reshape(-1, 9)
    points = []
    for point in sorted(
        zip(outage[holders] @ popularity, (holders == 0) @ popularity, strict=True)
    ):
        if not points or point[1] < points[-1][1]:
            points.append(point)
    return np.array([(one / 2**400, other / 2**200) for one, other in points])


@pytest.mark.parametrize("snr_db", [73, 109])
def test_a_front_called_complete_has_every_point(snr_db):
    scenario = paper_3_at(snr_db)
    expected = rational_front(scenario)
    for optimizer in ("auto", "exhaustive"):
        result = front(scenario, optimizer)
        assert (result.status, len(result.solutions)) == ("complete", 33)
        assert result.scores == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_limit_on_a_tiny_outage():
    chosen = front(paper_3_at(109)).within(outage=5e-10)
    assert chosen.outage <= 5e-10
    assert chosen.fronthaul == pytest.approx(0.1781, abs=5e-5)


def test_points_below_the_resolution_withhold_the_claim():
    result = front(paper_3_at(109), Exact(tuning=Tuning(enumerated_lookups=1)))
    assert result.status == "feasible"
    assert "not claimed to be complete" in result.notes[-1]


@pytest.mark.slow
@settings(max_examples=50)
@given(tiny_scenarios(), st.sampled_from([23, 73, 109]), st.booleans())
def test_optima_hold_to_their_own_digits(scenario, snr_db, has_rare_files):
    weights = scenario.catalog.weights.copy()
    weights[len(weights) // 2 + 1 :] *= 1e-8 if has_rare_files else 1
    scenario = replace(scenario, radio=NormalizedRadio(snr_db), catalog=Catalog(weights))
    whole = front(scenario, "exhaustive")
    for eta in (0, 0.4, 0.9999999, 1):
        result, best = solve(scenario, eta), whole.best(eta)
        assert result.status == "optimal"
        assert result.solutions[0].objective == pytest.approx(best.objective, rel=1e-9, abs=0)
        assert result.bounds[eta] <= best.objective * (1 + 1e-10)
        assert eta > 0 or result.solutions[0].outage <= best.outage * (1 + 1e-8)


def test_at_eta_0_rare_files_do_not_lead_to_a_dominated_point():
    scenario = replace(scattered(0, 3, 4, 2), catalog=Catalog([5, 3, 2e-7, 1e-7]))
    expected = front(scenario, "exhaustive").scores[-1]
    assert solve(scenario, 0).scores[0] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("optimizer", ["memetic-ga", "greedy", "ga", "exact"])
def test_searches_see_the_same_problem_at_any_scale(optimizer):
    # At such power, 30 dB more divides a lone copy's outage by 1,000 and changes little else.
    found = [
        solve(replace(scattered(1, 3, 6, 2), radio=NormalizedRadio(snr_db)), 0, optimizer)
        for snr_db in (120, 150)
    ]
    assert found[0].scores[0, 0] == pytest.approx(1000 * found[1].scores[0, 0], rel=1e-6, abs=0)


def test_eta0_and_the_statistics_keep_small_differences():
    assert 0 < 1 - crossover_eta(paper_3_at(150)) < 1e-11
    samples = {"a": np.arange(1, 9) * 1e-14, "b": np.arange(11, 19) * 1e-14}
    assert statistics.compare_samples(samples)[0].winner == "a"


def test_nothing_is_claimed_below_the_accuracy_of_the_contour():
    scenario = replace(scattered(0, 12, 6, 1), radio=NormalizedRadio(60))
    result = solve(scenario, 1)
    assert (result.status, result.bounds) == ("feasible", {})
    assert "no correct digit" in result.notes[-1]
    assert solve(scenario, 0.4).status == "optimal"
    tiny = replace(scenario, catalog=Catalog([2, 1]))
    assert not front(tiny, "exhaustive").complete


def test_the_contour_keeps_three_digits_wherever_that_is_relied_on():
    margins = np.geomspace(1e-2, 1e9, 200)
    for sites in range(1, 23):
        contour, expected = Contour(sites), stats.gamma.cdf(1 / margins, sites)
        found = (contour.factors(margins[:, None])[0] ** sites @ contour.weights).real
        trusted = expected >= scattered(0, sites, 1, 1).evaluator.outage.least_accurate
        assert found[trusted] == pytest.approx(expected[trusted], rel=1e-3, abs=0)
