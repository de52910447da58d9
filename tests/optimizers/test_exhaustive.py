import pytest
from hypothesis import given, settings

from cachopt import InputError, front, solve
from cachopt.objectives.fronts import pareto
from reference import REFERENCE
from support import (
    ETAS,
    every_score,
    hexagonal,
    preset,
    tiny_scenarios,
)


def objective(*arguments, **keywords):
    return solve(*arguments, **keywords).solutions[0].objective


@pytest.mark.parametrize("rule", ["converged", "simpson"])
def test_exhaustive_search_finds_the_reference_optima(rule):
    found = [objective(preset("paper-3", rule), eta, "exhaustive") for eta in ETAS]
    assert found == pytest.approx(REFERENCE["paper-3", rule]["optima"], abs=1e-6)


@settings(max_examples=25)
@given(tiny_scenarios())
def test_exhaustive_search_matches_plain_enumeration(scenario):
    scores, result = every_score(scenario), front(scenario, "exhaustive")
    assert result.evaluations == len(scores)
    assert result.complete
    assert result.scores == pytest.approx(scores[pareto.non_dominated(scores.round(13))], abs=1e-9)


def test_exhaustive_search_refuses_with_the_count():
    with pytest.raises(InputError, match=r"1\.92e44 placements"):
        solve(preset("paper-7"), 0.4, "exhaustive")
    with pytest.raises(InputError, match=r"e\d{6} placements"):
        front(hexagonal(1, 10**6, 10**4), "exhaustive")


def test_a_search_cut_short_claims_nothing():
    result = front(preset("paper-3"), "exhaustive", evaluations=500)
    assert (result.evaluations, result.complete, result.bounds) == (500, False, {})
