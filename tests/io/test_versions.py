import csv
import json

import numpy as np
import pytest

from cachopt import Backtest, InputError, Result, Scenario, evaluate
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.io.formats.versions import Format
from cachopt.study import Comparison
from support import ROOT

STORED = ROOT / "tests/format-1"


def test_migrations_run_in_order_from_the_stored_version():
    steps = Format((lambda old: {"b": old["a"] + 1}, lambda old: {"c": old["b"] * 10}))
    assert steps.upgrade({"a": 1}) == {"format": 3, "c": 20}
    assert steps.upgrade({"format": 2, "b": 1}) == {"format": 3, "c": 10}
    assert steps.upgrade({"format": 3, "c": 1}) == {"format": 3, "c": 1}
    with pytest.raises(InputError, match="reads formats 1 to 3"):
        steps.upgrade({"format": 4})


def test_keys_that_an_old_result_lacks_take_their_defaults():
    assert Result.load(STORED / "result.json").loose_bound is False


def test_a_scenario_file_with_every_feature_still_opens():
    scenario = Scenario.load(STORED / "wider.toml")
    assert fingerprint(scenario) == fingerprint(Result.load(STORED / "wider-result.json").scenario)
    assert len(scenario.features) == 6


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (Result, "wider-result"),
        (Result, "cities/shadowed-city-result"),
        (Result, "cities/shadowed-cell-result"),
        (Result, "cities/wider-city-front"),
        (Backtest, "backtest"),
        (Backtest, "policies-backtest"),
    ],
)
def test_a_stored_file_opens_whole(kind, name):
    stored = json.loads((STORED / f"{name}.json").read_text())
    assert_contains(kind.load(STORED / f"{name}.json").to_dict(), stored)


def assert_contains(opened, stored):
    """Later versions may add keys. What is worked out again may move within its accuracy."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            assert_contains(opened[key], stored[key])
    elif isinstance(stored, list):
        for own, old in zip(opened, stored, strict=True):
            assert_contains(own, old)
    else:
        assert opened == (pytest.approx(stored, rel=1e-9) if type(stored) is float else stored)


def test_a_study_with_other_objectives_and_a_limit_keeps_its_figures():
    (case,) = Comparison.load(STORED / "limited-study").cases
    medians = [np.median(case.values(f"nsga2 population={size}")) for size in (10, 20)]
    assert [row["status"] for row in case.rows["mpc"]] == ["infeasible"] * 2
    assert medians == pytest.approx([0.7184654047831063, 0.7168454932014118], rel=1e-12)


@pytest.mark.parametrize("name", ["shadowed-city", "shadowed-cell"])
def test_a_stored_result_scores_by_the_model_that_it_was_made_with(name):
    stored = Result.load(STORED / f"cities/{name}-result.json")
    again = evaluate(stored.scenario, stored.solutions[0].placement)
    assert again.outage == pytest.approx(stored.solutions[0].outage, rel=1e-7)


def test_a_study_of_a_pool_keeps_its_figures():
    (case,) = Comparison.load(ROOT / "tests/format-2/pool-study").cases
    assert case.values("greedy") == pytest.approx([0.1551747241954408] * 2, rel=1e-12)


@pytest.mark.parametrize(
    "name", ["log/result", "old-defaults/no-load-result", "old-defaults/loaded-result"]
)
def test_a_result_of_earlier_defaults_opens_whole_and_keeps_its_numbers(name):
    stored = Result.load(STORED / f"{name}.json")
    assert_contains(stored.to_dict(), json.loads((STORED / f"{name}.json").read_text()))
    then = stored.solutions[0]
    now = evaluate(stored.scenario, then.placement)
    assert (now.outage, now.fronthaul) == pytest.approx((then.outage, then.fronthaul), rel=1e-7)


def test_a_study_of_instances_keeps_the_figures_of_its_runs():
    folder = ROOT / "tests/format-2/instances-study"
    with (folder / "runs.csv").open(newline="", encoding="utf-8-sig") as stream:
        stored = list(csv.DictReader(stream))
    for column in ("objective", "gap", "excess", "instance", "evaluations_to_target"):
        assert [run[column] for run in Comparison.load(folder).runs] == [
            pytest.approx(float(run[column]), abs=1e-12) if run[column] else None for run in stored
        ]
