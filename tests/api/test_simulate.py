import numpy as np
import pytest

from cachopt import Scenario, front, simulate, solve
from cachopt.api.simulate import wilson_interval
from cachopt.model import lb_lcd
from support import ROOT, preset

FRONT = front(preset("paper-3"), "exhaustive")
SCENARIOS = [
    "paper-7",
    *(ROOT / f"problems/{name}.toml" for name in ("town", "mall", "hotspots", "uneven", "dense")),
]


@pytest.mark.parametrize("source", SCENARIOS, ids=lambda source: str(source)[-12:])
def test_simulation_agrees_with_the_evaluator(source):
    scenario = Scenario.load(source)
    found = simulate(scenario, solve(scenario, 0.5, "probabilistic"), trials=400_000)
    assert (found.outage, found.fronthaul) == pytest.approx(
        found.analytic, abs=4 * 0.5 / 400_000**0.5
    )


def test_the_intervals_cover_as_often_as_they_claim():
    runs = [simulate(preset("paper-3"), FRONT.knee(), trials=300, seed=seed) for seed in range(400)]
    covered = [
        run.outage_interval[0] <= run.analytic.outage <= run.outage_interval[1] for run in runs
    ]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.035)
    assert simulate(preset("paper-3"), FRONT.knee(), trials=300, seed=399) == runs[-1]
    # With no event, the interval ends at z² / (n + z²).
    assert wilson_interval(0, 50) == pytest.approx((0, 1.959964**2 / (50 + 1.959964**2)))
    assert wilson_interval(3 * 10**10, 10**11) == pytest.approx((0.29999716, 0.30000284), abs=1e-8)


def test_a_replay_sends_unseen_items_over_the_fronthaul(write):
    scenario = preset("paper-3")
    log = write("later.tsv", "u\t1\nu\t1\nu\t5\nu\t9\nu\tnew\nu\tnew\n")
    found = simulate(scenario, lb_lcd(scenario), requests=log, reading={"columns": {"item": 2}})
    assert (found.fronthaul, found.requests, found.unseen_requests, found.unseen_items) == (
        0.5,
        6,
        2,
        1,
    )
    assert found.outage == pytest.approx(
        scenario.evaluator.outage([1, 1, 4, 0, 0, 0]).mean(), abs=0.002
    )


def test_ctrl_c_keeps_the_trials_done():
    def press(activity, share_done):
        raise KeyboardInterrupt

    found = simulate(preset("paper-3"), FRONT.knee(), trials=10**10, progress=press)
    assert found.interrupted
    assert found.outage == pytest.approx(found.analytic.outage, abs=0.01)
