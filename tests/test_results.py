"""Results, picking from them, and checking them by simulation."""

import json

import numpy as np
import pytest
from scipy.stats import binomtest

from cachopt import InputError, Result, Scenario, diff, evaluate, front, simulate, solve
from cachopt.api.simulate import wilson_interval
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import lb_lcd
from support import ROOT, preset

FRONT = front(preset("paper-3"), "exhaustive")
SCENARIOS = [
    "paper-7",
    *(ROOT / f"problems/{name}.toml" for name in ("town", "mall", "hotspots", "uneven", "dense")),
]


@pytest.mark.parametrize("source", SCENARIOS, ids=lambda source: str(source)[-12:])
def test_a_saved_result_is_whole_without_its_files(source, tmp_path):
    result = solve(source, 0.4, "ga", evaluations=120)
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path)
    assert loaded == result
    assert fingerprint(loaded.scenario) == fingerprint(result.scenario)
    assert evaluate(loaded.scenario, tmp_path, 0.4) == result.solutions[0]
    with pytest.raises(InputError, match="already exists"):
        result.save(tmp_path / "result.json")


def test_a_result_of_format_1_still_opens():
    stored = ROOT / "tests/format-1/result.json"
    result = Result.load(stored)
    assert result.to_dict() == json.loads(stored.read_text())
    assert evaluate(result.scenario, result.knee()).outage == pytest.approx(
        result.knee().outage, abs=1e-6
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[]", "not a result"),
        ('{"format": 2}', "reads format 1"),
        ("{", "not valid JSON"),
        ("{}", "lacks"),
    ],
)
def test_a_damaged_result_is_refused(write, content, message):
    with pytest.raises(InputError, match=f"result.json.*{message}"):
        Result.load(write("result.json", content))


def test_picking():
    outage, fronthaul = FRONT.scores.T
    across = (outage - outage[0]) * (fronthaul[-1] - fronthaul[0]) - (fronthaul - fronthaul[0]) * (
        outage[-1] - outage[0]
    )
    assert FRONT.knee() == FRONT.solutions[across.argmax()]
    assert (FRONT.best(0.4).objective, FRONT.best(0.4).gap) == (
        pytest.approx(0.20737077, abs=1e-6),
        0,
    )
    assert FRONT.within(outage=0.3).fronthaul == fronthaul[outage <= 0.3].min()
    assert FRONT.within(fronthaul=0.2).outage == outage[fronthaul <= 0.2].min()


def test_an_unreachable_limit_names_one_that_works():
    with pytest.raises(InputError, match=r"nearest reachable outage is 0\.134214$"):
        FRONT.within(outage=0.05)
    assert FRONT.within(outage=0.134214) == FRONT.solutions[0]
    with pytest.raises(InputError, match=r"with outage at most 0\.3; .* fronthaul is 0\.14"):
        FRONT.within(outage=0.3, fronthaul=0.1)


def test_thinning_keeps_the_ends():
    thinned = front(preset("paper-3"), "exhaustive", max_points=5)
    assert (len(thinned.solutions), thinned.points_found) == (5, 34)
    assert (thinned.scores[[0, -1]] == FRONT.scores[[0, -1]]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"1": ["1", "2", "3"]}, "site '1' holds 3 files, over its capacity of 2"),
        ({"1": ["1"]}, "under its capacity"),
        ({"1": ["1", "10"]}, "holds '10', which is not in the catalogue"),
        ({"1": ["1", "1"]}, "lists '1' twice"),
        ({"1": "12"}, "needs a list"),
        ({"4": []}, "unknown site '4'"),
    ],
)
def test_a_bad_placement_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        evaluate(preset("paper-3"), FRONT.knee().placement | change)


def test_diff():
    changes = diff({"a": ["1", "2"], "gone": ["7"]}, {"a": ["2", "3"], "new": ["8"]})
    assert changes == {"a": (["3"], ["1"], 1), "gone": ([], ["7"], 0), "new": (["8"], [], 0)}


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
    for events in (0, 3, 50):
        assert wilson_interval(events, 50) == pytest.approx(
            tuple(binomtest(events, 50).proportion_ci(method="wilson"))
        )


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
