import re

import pytest

from cachopt import Result, front, solve
from cachopt._support.text import share, weight
from cachopt.runs.verdict import verdict
from support import preset, scattered


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0.000000"), (0.001049, "0.001049"), (1.049e-5, "1.049e-05"), (3e-18, "3.000e-18")],
)
def test_a_share_keeps_its_digits(value, text):
    assert share(value) == text


@pytest.mark.parametrize(
    ("eta", "decimals", "text"),
    [
        (0.1 + 0.2, None, "0.3"),
        (1.0, None, "1"),
        (1 - 1e-15, None, "0.999999999999999"),
        (0.35911914, 3, "0.359"),
        (0.999999872, 3, "0.99999987"),
        (2.5e-9, 3, "2.50e-09"),
        (1.0, 3, "1.000"),
    ],
)
def test_a_weight_is_never_rounded_to_an_end(eta, decimals, text):
    assert weight(eta, decimals) == text


def test_the_verdict_names_the_weight_that_was_given():
    assert verdict(solve(preset("paper-3"), 0.9999999)).startswith("At η = 0.9999999 the")


def test_progress_never_shows_a_gap_to_a_bound_that_means_nothing():
    shown, scenario = [], scattered(2, 9, 4000, 60)
    front(scenario, progress=lambda activity, _: shown.append(activity))
    solve(scenario, 0.5, progress=lambda activity, _: shown.append(activity))
    gaps = [float(gap) for gap in re.findall(r"within ([\d.]+)%", " ".join(shown))]
    assert 0 < max(gaps) <= 50
    assert "computing a lower bound" in shown
    assert any("points of the front found" in activity for activity in shown)


def test_a_loose_bound_is_called_no_useful_one(tmp_path):
    scenario = scattered(0, 26, 90, 3)
    whole, one = (
        front(scenario, "mode-selection", bound=True),
        solve(scenario, 0.9, "lcd", bound=True),
    )
    whole.save(tmp_path / "result.json")
    for result in (whole, one, Result.load(tmp_path)):
        assert "No useful bound is known" in verdict(result)
        assert "%" not in verdict(result)
    assert "proven optimal" in verdict(solve(scenario, 0, "lcd", bound=True))


def test_a_wide_gap_to_a_tight_bound_is_still_given():
    assert "within 322% of the bound" in verdict(front(preset("paper-3"), "lcd", bound=True))
