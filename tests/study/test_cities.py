"""A study of a whole city."""

import numpy as np
import pytest

from cachopt import InputError, Scenario, compare, front, solve
from cachopt.study import Comparison
from support import ROOT

FILE = ROOT / "tests/format-1/cities/wider-city.toml"
SHADOWED = FILE.with_name("shadowed-city.toml")


@pytest.mark.slow
@pytest.mark.parametrize("as_object", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_sweep_gives_what_each_capacity_buys(tmp_path, in_process, as_object):
    changes, totals = {"sites.capacity": 4, "radio.shadowing_db": 0}, [2, 5, 9]
    entry = Scenario.load(SHADOWED, changes) if as_object else {"name": SHADOWED, "set": changes}
    study = {"scenarios": [entry], "optimizers": ["auto"], "eta": 0.3, "seeds": 1}
    found = compare(study | {"sweep": {"sites.total_capacity": totals}}, tmp_path)
    direct = [
        solve(Scenario.load(SHADOWED, changes | {"sites.total_capacity": total}), 0.3, jobs=1)
        for total in totals
    ]
    objectives = [row["objective"] for row in found.runs]
    assert objectives == pytest.approx([result.solutions[0].objective for result in direct])
    assert objectives[0] > objectives[1] > objectives[2]
    assert [row["gap"] for row in found.runs] == pytest.approx([0] * 3, abs=1e-8)
    assert (tmp_path / "figures/sweep-sites-total-capacity.pdf").exists()
    assert not list(tmp_path.glob("figures/*convergence*"))
    assert "6 sites in 2 pools" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_fronts_of_a_city_are_compared_and_reused(tmp_path, in_process, no_page):
    study = {"scenarios": [FILE], "optimizers": ["auto", "mpc"], "seeds": 1}
    (case,) = compare(study, tmp_path).cases
    assert case.fronts["auto"][0] == pytest.approx(front(FILE, jobs=1).scores)
    assert case.values("auto") > case.values("mpc") > 0
    assert (np.abs(case.scale(case.reference_front) - 0.5) <= 0.5 + 1e-9).all()
    assert compare(study, tmp_path).runs == Comparison.load(tmp_path).runs
    assert len(list(tmp_path.glob("runs/*"))) == 3


def test_a_city_object_keeps_what_its_pools_were_made_from(tmp_path):
    study = {"scenarios": [Scenario.load(FILE)], "optimizers": ["mpc"]}
    with pytest.raises(InputError, match=r"radio\.threshold_db cannot be set in a City object"):
        compare(study | {"sweep": {"radio.threshold_db": [0]}}, tmp_path)
