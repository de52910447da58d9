"""What a study concludes, and that its stored files are enough to check it."""

import csv
import json
import shutil

import moocore
import numpy as np
import pytest

from cachopt import CachingProblem, InputError, Optimizer, compare
from cachopt.model import lb_lcd, mpc
from cachopt.optimizers.contract.ledger import Ledger
from cachopt.report.study_tables import as_plain_data
from cachopt.study import Comparison
from cachopt.study.caveats import caveats
from cachopt.study.verdicts import headline
from support import ROOT

pytestmark = pytest.mark.usefixtures("in_process")


def table(path):
    with path.open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
def test_one_lucky_seed_does_not_beat_fourteen(tmp_path, no_page):
    small = {"name": "nsga2", "label": "small", "population": 20}
    study = {"scenarios": ["paper-7"], "optimizers": ["nsga2", small], "evaluations": 700}
    study |= {"limits": {"outage": 0.135, "fronthaul": 0.125}, "bound": False}
    comparison = compare(study, tmp_path)
    summary = [
        (row["optimizer"], row["successes"], row["outcome"])
        for row in table(tmp_path / "summary.csv")
    ]
    assert summary == [("small", "14", "best"), ("nsga2", "1", "worse")]
    assert {row["status"] for row in comparison.runs} == {"ok", "infeasible"}
    assert not comparison.failures
    for name in ("summary.tex", "overview.tex"):
        assert all(part in (tmp_path / name).read_text() for part in ("14/15", "1/15"))
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*")}
    compare(study, tmp_path)
    assert stored == {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*")}


class Sometimes(Optimizer):
    """Hands in MPC with some chance. Otherwise it crashes, or hands in LB-LCD."""

    supported_features = ("limits",)

    def __init__(self, chance: float, crashes: bool = False):
        self.chance, self.crashes = chance, crashes

    def front(self, search):
        if search.rng.random() < self.chance:
            search.evaluate(mpc(search.scenario))
        assert not self.crashes or search.evaluations
        while True:
            search.evaluate(lb_lcd(search.scenario))


def rivals(**chances):
    return [{"name": Sometimes, "label": name, "chance": one} for name, one in chances.items()]


@pytest.mark.slow
@pytest.mark.parametrize("eta", [None, 0.4])
def test_without_a_median_the_most_successes_win(tmp_path, eta):
    study = {"scenarios": ["paper-3"], "optimizers": rivals(never=0, seldom=0.1, often=0.3)}
    comparison = compare(
        study | {"limits": {"outage": 0.2}, "eta": eta, "evaluations": 3}, tmp_path
    )
    assert list(comparison.mean_ranks) == ["often", "seldom", "never"]
    assert headline(comparison).startswith("often has the most runs within the limits")
    json.dumps(as_plain_data(comparison), allow_nan=False)


@pytest.mark.slow
def test_nobody_is_crowned_if_no_run_met_the_limits(tmp_path):
    study = {"scenarios": ["paper-3"], "optimizers": ["mpc", "lcd"], "seeds": 1}
    comparison = compare(study | {"limits": {"outage": 0.01}}, tmp_path)
    assert headline(comparison) == "No run met the limits."
    assert not comparison.bound_failures
    assert "textbf" not in (tmp_path / "summary.tex").read_text()


def test_a_winner_with_crashed_runs_is_not_crowned_in_silence(tmp_path, no_page):
    shaky, broken = (one | {"crashes": True} for one in rivals(shaky=0.5, broken=0))
    study = {"scenarios": ["paper-3"], "optimizers": [shaky, broken, "lb-lcd"], "eta": 0.9}
    comparison = compare(study | {"evaluations": 3, "seeds": 6}, tmp_path)
    crashed = comparison.cases[0].failed["shaky"]
    assert f"leaves out {crashed} runs of shaky that crashed" in headline(comparison)
    latex = (tmp_path / "summary.tex").read_text()
    assert f"shaky: best ({crashed} runs crashed)" in latex
    assert "broken: failed (6 runs crashed)" in latex


def test_the_reason_for_each_outcome_is_given(tmp_path, no_page):
    study = {"scenarios": ["paper-7"], "optimizers": ["exact", "greedy", "random", "probabilistic"]}
    compare(study | {"eta": 0.4, "seeds": 6, "bound": False}, tmp_path)
    rows = {row["optimizer"]: row for row in table(tmp_path / "summary.csv")}
    assert rows["greedy"]["reason"] == "neither varies with the seed"
    assert rows["random"]["reason"] == "too few seeds; a test needs 8"
    assert (
        "random: not shown worse (too few seeds; a test needs 8)"
        in (tmp_path / "summary.tex").read_text()
    )
    assert "too few seeds" in (tmp_path / "overview.tex").read_text()
    for seeds, outcome in ((7, "not shown worse"), (8, "worse")):
        compare(study | {"eta": 0.4, "seeds": seeds, "bound": False}, tmp_path)
        assert table(tmp_path / "summary.csv")[-1]["outcome"] == outcome


def igd_plus(points, reference):
    return np.linalg.norm(np.maximum(points[:, None] - reference, 0), axis=2).min(axis=0).mean()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"objectives": ["senders", "outage"]},
        {"objectives": ["outage", "fronthaul", "senders"]},
        {"scale": {"ideal": [0, 0], "nadir": [1, 0.5], "reference": 2}},
    ],
)
def test_every_indicator_follows_from_the_stored_files_alone(tmp_path, no_page, keys):
    study = {"scenarios": ["paper-3"], "optimizers": ["nsga2", "random"], "evaluations": 120}
    compare(study | {"seeds": 2} | keys, tmp_path)
    facts = json.loads((tmp_path / "study.json").read_text())["scenarios"]["paper-3"]
    records = {f"runs/{one.name}": json.loads(one.read_text()) for one in tmp_path.glob("runs/*")}
    ideal, nadir = np.array([facts["scale"]["ideal"], facts["scale"]["nadir"]])
    pooled = np.concatenate([record["points"] for record in records.values()]).round(13)
    pooled = (moocore.filter_dominated(pooled) - ideal) / (nadir - ideal)
    assert "scale" not in keys or (nadir.tolist(), facts["reference_point"]) == ([1, 0.5], [2, 2])

    for row in table(tmp_path / "runs.csv"):
        points = np.array(records[row["file"]]["points"])
        scaled = (points - ideal) / (nadir - ideal)
        expected = {
            "hypervolume": moocore.hypervolume(scaled, ref=facts["reference_point"]),
            "igd_plus": igd_plus(scaled, pooled),
            "epsilon": (scaled[:, None] - pooled).max(axis=2).min(axis=0).max(),
        }
        if "objectives" in keys:
            assert row["hypervolume_ratio"] == row["igd_plus_known"] == ""
        else:
            known = np.array(facts["best_known_front"])
            assert np.array_equal(known, CachingProblem("paper-3").pareto_front())
            own, known = ((one - known.min(0)) / np.ptp(known, axis=0) for one in (points, known))
            volume, best = (moocore.hypervolume(one, ref=[1.1, 1.1]) for one in (own, known))
            expected |= {"hypervolume_ratio": volume / best, "igd_plus_known": igd_plus(own, known)}
        assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scale": {"ideal": [0], "nadir": [1]}}, "for each of outage and fronthaul"),
        ({"scale": {"ideal": [0, 1], "nadir": [1, 1]}}, "above its ideal"),
        ({"scale": {"ideal": [0, 0], "nadir": [1, 1]}, "eta": 0.4}, "cannot go with eta"),
        ({"cpu_seconds": 0}, "above 0"),
    ],
)
def test_a_scale_or_a_budget_that_cannot_be_used_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        compare({"scenarios": ["paper-3"], "optimizers": ["mpc"]} | keys, tmp_path)


def test_the_summary_says_what_ended_the_runs(tmp_path, no_page):
    study = {"scenarios": ["paper-3"], "optimizers": ["nsga2", "mpc"], "seeds": 1}
    comparison = compare(study | {"evaluations": 50, "time_limit": 900}, tmp_path)
    assert [row["stopped"] for row in comparison.runs] == ["evaluations", "finished"]
    ending = caveats(comparison)[-1]
    assert "1 run ended at the budget of 50 evaluations" in ending
    assert ending.endswith("No run reached the time limit of 900 s.")


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["nsga2", "ga"])
def test_a_budget_in_processor_time_replaces_the_default_one(
    tmp_path, no_page, monkeypatch, optimizer
):
    scored, record = [0], Ledger.record

    def count(ledger, values, *rest):
        scored[0] += len(values)
        record(ledger, values, *rest)

    monkeypatch.setattr(Ledger, "record", count)
    monkeypatch.setattr(
        "time.process_time", lambda: scored[0] / 1000
    )  # a clock that is no machine's
    study = {"scenarios": ["paper-7"], "optimizers": [optimizer], "seeds": 1, "bound": False}
    comparison = compare(study | {"cpu_seconds": 21}, tmp_path)
    (run,), (case,) = comparison.runs, comparison.cases
    assert (run["stopped"], run["cpu_seconds"]) == ("cpu-time", pytest.approx(21, abs=0.1))
    assert run["evaluations"] == pytest.approx(21_000, abs=100)
    (by_time,) = case.cpu_histories[optimizer]
    assert by_time[0] < by_time[20] < by_time[-1] == pytest.approx(run["hypervolume"])
    assert "21 s of processor time" in caveats(comparison)[-1]


def test_a_study_of_format_2_still_opens(tmp_path):
    shutil.copytree(ROOT / "tests/format-2/study", tmp_path, dirs_exist_ok=True)
    runs = Comparison.load(tmp_path).runs
    assert [(row["status"], row["limits.outage"]) for row in runs] == [
        ("infeasible", 0.1),
        ("ok", 0.2),
    ]
