import re

import pytest

from cachopt import Result, front, solve
from cachopt.runs.verdict import verdict
from support import preset, scattered


def test_the_verdict_names_the_weight_that_was_given():
    assert verdict(solve(preset("paper-3"), 0.9999999)).startswith("At η = 0.9999999 the")


@pytest.mark.slow
def test_progress_never_shows_a_gap_to_a_bound_that_means_nothing():
    shown, scenario = [], scattered(2, 9, 4000, 60)
    front(scenario, progress=lambda activity, _: shown.append(activity))
    solve(scenario, 0.5, progress=lambda activity, _: shown.append(activity))
    gaps = [float(gap) for gap in re.findall(r"within ([\d.]+)%", " ".join(shown))]
    assert 0 < max(gaps) <= 50
    assert "computing a lower bound" in shown
    assert any("points of the front found" in activity for activity in shown)


def test_a_loose_bound_is_called_no_useful_one(tmp_path):
    scenario = scattered(0, 41, 90, 2)  # too many sites for a tight bound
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
