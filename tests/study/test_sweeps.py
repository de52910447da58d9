"""Sweeps: their values, their columns and their figures."""

import csv

import numpy as np
import pytest

from cachopt import InputError, Scenario, compare, solve
from cachopt.model import Nakagami
from cachopt.objectives import RequestCost
from cachopt.report import study_sweeps, style
from cachopt.study.plan import make_plan
from support import ROOT, preset

BASE = {"scenarios": ["paper-3"], "optimizers": ["mpc"], "seeds": 1, "eta": 0.4, "bound": False}


class Delay(RequestCost):
    def __init__(self, miss_ms: float = 30):
        self.miss_ms = miss_ms

    def cost(self, holders, scenario):
        return np.where(holders.any(axis=1), 2, self.miss_ms)


@pytest.mark.parametrize(
    ("key", "values", "shown"),
    [
        ("catalog.zipf", np.linspace(0.2, 0.8, 4), [0.2, 0.4, 0.6, 0.8]),
        ("catalog.zipf", {"from": 0.1, "to": 0.3, "step": 0.1}, [0.1, 0.2, 0.3]),
        ("sites.capacity", range(1, 3), [1, 2]),
        ("sites.capacity", {"from": 1, "to": 2}, [1, 2]),
        ("sites.count", (np.int64(2), 4), [2, 4]),
        ("radio.fading", ["rayleigh", Nakagami(2)], ["rayleigh", "Nakagami(m=2)"]),
    ],
)
@pytest.mark.parametrize("scenario", ["paper-3", preset("paper-3")], ids=["name", "object"])
def test_the_forms_of_a_sweep(scenario, key, values, shown):
    study = BASE | {"scenarios": [scenario], "sweep": {key: values}, "seeds": np.arange(2)}
    planned = make_plan(study | {"eta": np.array([0.4]), "evaluations": np.int64(9)}).scenarios
    assert [one.label for one in planned] == [f"paper-3 {key}={value}" for value in shown]
    assert len({one.fingerprint for one in planned}) == len(shown)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"catalog.zipf": 1.5}, "needs a list"),
        ({"catalog.zipf": {"from": 2, "to": 1}}, "must count up"),
        ({"catalog.zipf": {"from": 0, "to": 1, "step": 1e-12}}, "above the limit"),
        ({"catalog.zipf": {"from": 0}}, "to must be a finite number"),
        ({"objectives.dealy.miss_ms": [1]}, "did you mean 'delay'"),
        ({"objectives.delay.mis_ms": [1]}, "did you mean 'miss_ms'"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(InputError, match=message):
        make_plan(BASE | {"objectives": [Delay, "outage"], "sweep": sweep})


@pytest.mark.parametrize("key", ["miss_ms", "objectives.delay.miss_ms"])
def test_an_objectives_option_can_be_swept(tmp_path, in_process, no_page, key):
    study = {"objectives": [Delay, "outage"], "sweep": {key: [10, 50]}}
    if key == "miss_ms":
        study = {"objectives": [{"name": Delay, "sweep": {key: [10, 50]}}, "outage"]}
    for row in compare(BASE | study, tmp_path).runs:
        direct = solve(preset("paper-3"), 0.4, "mpc", objectives=[Delay(row[key]), "outage"])
        assert row["objective"] == direct.solutions[0].objective


@pytest.mark.slow
def test_each_swept_key_has_columns_and_a_figure(tmp_path, in_process, monkeypatch):
    monkeypatch.setattr("cachopt.report.study_page.draw_figures", lambda *_: [])
    optimizers = ["mpc", {"name": "random", "sweep": {"draws": [1, 5]}}]
    study = {"optimizers": optimizers, "sweep": {"catalog": {"zipf": [1.2, 0.6]}}, "seeds": 3}
    comparison = compare(BASE | study | {"bound": True}, tmp_path)
    assert sorted(file.stem for file in tmp_path.glob("figures/sweep-*")) == [
        f"sweep-{name}{gap}" for name in ("catalog-zipf", "draws") for gap in ("", "-gap")
    ]
    for name in ("runs.csv", "summary.csv"):
        with (tmp_path / name).open(encoding="utf-8-sig") as stream:
            cells = {(row["catalog.zipf"], row["draws"]) for row in csv.DictReader(stream)}
        assert cells == {(zipf, draws) for zipf in ("1.2", "0.6") for draws in ("", "1", "5")}

    def median(zipf, optimizer, **options):
        scenario = Scenario.load("paper-3", {"catalog.zipf": zipf})
        runs = [solve(scenario, 0.4, optimizer, options=options, seed=seed) for seed in range(3)]
        return np.median([run.solutions[0].objective for run in runs])

    def drawn(key, title):
        lines = study_sweeps.panels_of(comparison, key)[title]
        with style.drawing() as ax:
            study_sweeps.plot_sweep(ax, key, lines, list(lines))
        return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}

    by_zipf = drawn("catalog.zipf", "paper-3, η = 0.4")
    assert by_zipf["random draws=5"] == [
        [one, median(one, "random", draws=5)] for one in (0.6, 1.2)
    ]
    assert drawn("draws", "paper-3 catalog.zipf=0.6, η = 0.4") == {
        "mpc": [[draws, median(0.6, "mpc")] for draws in (1, 5)],
        "random": [[draws, median(0.6, "random", draws=draws)] for draws in (1, 5)],
    }


def test_the_follow_up_papers_study_can_be_planned():
    plan = make_plan(ROOT / "examples/follow_up.toml")
    assert (len(plan.scenarios), len(plan.optimizers)) == (5 * 10, 9)
