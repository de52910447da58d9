"""Studies with instances, a control, a target or several budgets, checked from their files."""

import csv
import json
import tomllib
from collections import defaultdict

import moocore
import numpy as np
import pytest
from scipy import stats

from cachopt import CachingProblem, InputError, Optimizer, Scenario, compare, solve
from cachopt.model import mpc
from cachopt.report import plot_boxes, plot_convergence_bands, study_plots, study_sweeps, style
from cachopt.runs.workers.parcels import open_parcel
from cachopt.runs.workers.sending import Workers
from cachopt.study import Comparison
from cachopt.study.caveats import caveats
from cachopt.study.plan import make_plan
from cachopt.study.summary import case_summary
from cachopt.study.verdicts import case_verdict, headline

pytestmark = pytest.mark.usefixtures("in_process")

TINY = {"sites.random": 5, "sites.capacity": 3, "catalog.files": 30, "users.random": 12}
FAMILY = {"name": "festival", "set": TINY}
RIVALS = ["tabu", "ga", "greedy", "mpc"]
STUDY = {"scenarios": [FAMILY], "optimizers": RIVALS, "eta": 0.5, "evaluations": 150}
TARGET = 0.02


def table(path):
    with path.open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def holm(p_values):
    rising = sorted(p_values)
    steps = np.maximum.accumulate([p * (len(rising) - at) for at, p in enumerate(rising)])
    return [min(steps[rising.index(p)], 1) for p in p_values]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two cases of nine instances, with two seeds on each."""
    out = tmp_path_factory.mktemp("instances")
    more = {"instances": 9, "seeds": 2, "control": "tabu", "target": TARGET}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Workers,
            "run",
            lambda _, jobs, make: ((at, open_parcel(make(at))) for at in range(jobs)),
        )
        compare(STUDY | more | {"sweep": {"catalog.zipf": [0.6, 1.0]}}, out)
    return out


@pytest.mark.slow
def test_the_instances_form_one_case_and_each_is_its_own_network(folder):
    runs, cases = table(folder / "runs.csv"), Comparison.load(folder).cases
    assert [list(case.instances) for case in cases] == 2 * [list(range(1, 10))]
    assert len(runs) == 2 * 9 * 4 * 2
    for run in [run for run in runs if run["optimizer"] == "greedy"][::7]:
        changes = {"instance": int(run["instance"]), "catalog.zipf": float(run["catalog.zipf"])}
        scenario = Scenario.load("festival", TINY | changes)
        own, best = (
            solve(scenario, 0.5, name).solutions[0].objective for name in ("greedy", "exact")
        )
        assert float(run["objective"]) == pytest.approx(own)
        assert float(run["excess"]) == pytest.approx(own / best - 1, abs=1e-9)


@pytest.mark.slow
def test_the_paired_tests_are_scipys(folder):
    excess = defaultdict(lambda: defaultdict(list))
    for run in table(folder / "runs.csv"):
        excess[run["scenario"], run["optimizer"]][run["instance"]].append(float(run["excess"]))
    medians = {key: np.median(list(own.values()), axis=1) for key, own in excess.items()}
    scenarios = list(dict.fromkeys(scenario for scenario, _ in medians))
    by_network = [[medians[scenario, name].round(10) for name in RIVALS] for scenario in scenarios]
    for name, ranks in zip(RIVALS, stats.rankdata(by_network, axis=1).mean(axis=0), strict=True):
        medians["", name] = ranks  # the overall tests have no scenario

    tests, every_sign = table(folder / "tests.csv"), stats.PermutationMethod(np.inf)
    for scenario in [*scenarios, ""]:
        own = [test for test in tests if test["scenario"] == scenario]
        assert [(test["first"], test["second"]) for test in own] == [
            ("tabu", n) for n in RIVALS[1:]
        ]
        leads = [np.round(medians[scenario, n] - medians[scenario, "tabu"], 9) for n in RIVALS[1:]]
        p_values = [stats.wilcoxon(lead[lead != 0], method=every_sign).pvalue for lead in leads]
        assert [float(test["p"]) for test in own] == pytest.approx(p_values)
        assert [float(test["p_holm"]) for test in own] == pytest.approx(holm(p_values))
        for test, lead in zip(own, leads, strict=True):
            counts = [int(test[key]) for key in ("wins", "ties", "losses")]
            assert counts == [(lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()]
    assert tests[-1]["winner"] == "tabu"


@pytest.mark.slow
def test_the_verdict_and_the_tables_speak_of_the_control(folder):
    assert "The control, tabu (rerank repair, groups sampling), beats ga (" in headline(
        Comparison.load(folder)
    )
    summary = {row["optimizer"]: row for row in table(folder / "summary.csv")}
    assert (summary["tabu"]["outcome"], summary["tabu"]["wins"]) == ("control", "")
    assert [summary["mpc"][key] for key in ("measure", "outcome", "wins")] == [
        "excess",
        "worse",
        "9",
    ]
    page = (folder / "report.html").read_text("utf-8")
    assert all("9/0/0" in text for text in (page, (folder / "overview.tex").read_text("utf-8")))
    assert "Wall time" in page
    assert "Successes" not in page


@pytest.mark.slow
def test_the_target_is_timed_from_the_trace(folder):
    runs = table(folder / "runs.csv")
    for run in runs:
        record = json.loads((folder / run["file"]).read_text())
        most = float(run["objective"]) / (1 + float(run["excess"])) * (1 + TARGET)
        within = [row[0] for row in record["trace"] if (row[1] + row[2]) / 2 <= most]
        assert run["evaluations_to_target"] == (str(within[0]) if within else "")
        clock = [seconds for count, seconds in record["timeline"] if within and count >= within[0]]
        assert run["seconds_to_target"] == (str(clock[0]) if within else "")
    assert len({bool(run["evaluations_to_target"]) for run in runs}) == 2


@pytest.mark.slow
def test_the_figure_of_targets_ends_at_the_share_that_the_runs_reached(folder):
    cases = Comparison.load(folder).cases
    with style.drawing() as ax:
        lines = study_plots.plot_targets(ax, cases).lines
    for name, line in zip(RIVALS, lines, strict=True):
        excess = np.concatenate([case.values(name, "excess") for case in cases])
        assert line.get_ydata()[-1] == pytest.approx((excess[:, None] <= cases[0].targets).mean())
    assert (ax.get_xscale(), cases[0].targets[:2]) == ("log", [TARGET, 0.0251])
    assert len(list(folder.glob("figures/targets-*.pdf"))) == 3


@pytest.mark.slow
def test_the_excess_is_on_a_log_axis_that_shows_zero(folder):
    case = Comparison.load(folder).cases[0]
    assert case.values("tabu").min() == 0
    with style.drawing() as ax:
        assert plot_convergence_bands(ax, case).get_yscale() == "symlog"
        assert ax.lines[2].get_ydata()[-1] == pytest.approx(np.median(case.values("greedy")))
    with style.drawing() as ax:
        assert plot_boxes(ax, case).get_xlim()[0] < 0


class Crashing(Optimizer):
    supported_features = None

    def solve(self, search):
        assert search.scenario.catalog.zipf_exponent > 1 and search.scenario.instance != 2  # noqa: PT018
        search.evaluate(mpc(search.scenario))


def test_an_optimizer_keeps_its_colour_and_equal_lines_stay_apart(tmp_path, no_page):
    optimizers = [Crashing, "greedy", {"name": "greedy", "label": "twin"}]
    study = {"scenarios": [{"name": "suburb", "set": {"sites.random": 4, "catalog.files": 20}}]}
    study |= {"optimizers": optimizers, "sweep": {"catalog.zipf": [0.6, 1.2]}, "instances": 3}
    comparison = compare(study | {"eta": 0.5, "bound": False}, tmp_path)
    (lines,) = study_sweeps.panels_of(comparison, "catalog.zipf", "excess").values()
    with style.drawing() as ax:
        order = study_sweeps.line_order(comparison, "catalog.zipf")
        figures = [study_sweeps.plot_sweep(ax, "catalog.zipf", lines, order).lines]
    first, twin = (line.get_transform().transform(line.get_xydata()) for line in figures[0][:2])
    assert abs(first - twin).max(axis=1).min() > 2
    for case in comparison.cases:
        with style.drawing() as ax:
            figures.append(plot_convergence_bands(ax, case).lines)
    colours = {line.get_color() for own in figures for line in own if line.get_label() == "twin"}
    assert colours == {style.series(2)["color"]}
    # The run that crashed leaves its instance out of that pair's test alone.
    counts = [pair.wins + pair.ties + pair.losses for pair in comparison.cases[1].pairs]
    assert counts == [2, 2, 3]


def test_more_instances_reuse_the_stored_runs(tmp_path, no_page, caplog):
    study = STUDY | {"optimizers": ["greedy"], "bound": False}
    compare(study | {"instances": [3, 4]}, tmp_path)
    with caplog.at_level("INFO", "cachopt"):
        runs = compare(study | {"instances": {"from": 2, "to": 4}}, tmp_path).runs
    assert [(run["instance"], run["seed"]) for run in runs] == [(2, 0), (3, 0), (4, 0)]
    assert caplog.messages[-1:] == ["1 run to do, 2 already stored"]
    assert "has changed" not in caplog.text


@pytest.mark.parametrize(
    ("name", "more"), [("campus", {"instances": [7]}), ("paper-7", {"seeds": 1})]
)
def test_the_excess_is_over_the_suites_best_value(tmp_path, no_page, name, more):
    study = {"scenarios": [name], "optimizers": ["greedy"], "eta": 0.5, "bound": False}
    (run,) = compare(study | more, tmp_path).runs
    scenario = Scenario.load(name, {"instance": 7} if "instances" in more else None)
    best = CachingProblem(scenario, 0.5).pareto_front()[0, 0]
    assert run["excess"] == pytest.approx(run["objective"] / best - 1)
    assert run["excess"] > 0.005


@pytest.mark.slow
def test_a_fronts_target_is_a_share_of_the_best_hypervolume(tmp_path):
    study = {"scenarios": [FAMILY], "optimizers": ["memetic-nsga2", "mpc"], "evaluations": 200}
    comparison = compare(study | {"instances": 2, "target": 0.9, "bound": False}, tmp_path)
    for run in comparison.runs:
        others = [one for one in comparison.runs if one["instance"] == run["instance"]]
        records = {one["file"]: json.loads((tmp_path / one["file"]).read_text()) for one in others}
        pooled = moocore.filter_dominated(np.vstack([one["points"] for one in records.values()]))
        corner, trace = (
            pooled.max(axis=0) + np.ptp(pooled, axis=0) / 10,
            records[run["file"]]["trace"],
        )
        shares = [
            moocore.hypervolume(np.array(trace)[:count, 1:], ref=corner)
            / moocore.hypervolume(pooled, ref=corner)
            for count in range(1, len(trace) + 1)
        ]
        assert run["excess"] == pytest.approx(1 - shares[-1], abs=1e-9)
        reached = [row[0] for row, share in zip(trace, shares, strict=True) if share >= 0.9]
        assert run["evaluations_to_target"] == (reached[0] if reached else None)
    assert "This is instance 1." in (tmp_path / "report.html").read_text("utf-8")


def test_a_control_needs_no_instances(tmp_path, no_page):
    study = {"scenarios": ["paper-7"], "optimizers": ["mpc", "ga", "exact"], "eta": 0.4, "seeds": 8}
    (case,) = compare(study | {"control": "ga", "evaluations": 200}, tmp_path).cases
    outcomes = {row["optimizer"]: row["outcome"] for row in case_summary(case)}
    assert outcomes == {"exact": "better", "ga": "control", "mpc": "worse"}
    assert [pair.p_holm for pair in case.pairs] == pytest.approx([2 * 2 / 2**8] * 2)
    assert "loses to exact" in case_verdict(case)


def test_budgets_stand_in_an_optimizers_table_and_are_swept(tmp_path, no_page):
    def endless(search):
        while True:
            search.evaluate(mpc(search.scenario))

    optimizers = [
        "ga",
        {"name": "ga", "label": "short", "evaluations": 70},
        {"name": "tabu", "sweep": {"evaluations": [30, 40]}},
        {"name": endless, "evaluations": 3},
    ]
    study = {"scenarios": ["paper-7"], "optimizers": optimizers, "eta": 0.4, "seeds": 1}
    comparison = compare(study | {"sweep": {"evaluations": [100, 200]}, "bound": False}, tmp_path)
    assert [run["evaluations"] for run in comparison.runs] == [
        100,
        70,
        30,
        40,
        3,
        200,
        70,
        30,
        40,
        3,
    ]
    assert comparison.cases[1].checkpoints[-1] == 200
    assert any("budgets of their own" in note for note in caveats(comparison))
    (task,) = make_plan(
        study | {"optimizers": [{"name": "ga", "cpu_seconds": 2}], "bound": False}
    ).tasks
    assert (task.allowance.evaluations, task.allowance.cpu_seconds) == (None, 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('control = "tabo"', "control 'tabo' is no optimizer's label; did you mean 'tabu'"),
        ("instances = [2, 2]", "instances has 2 more than once"),
        ("instances = [0]", "instances must be at least 1"),
        ("instances = 2\nsweep.instance = [1, 2]", "instance cannot be set or swept"),
        ('instances = 2\nscenarios = ["paper-3"]', "instance would have no effect"),
        ("target = -0.1", "target must be at least 0"),
        ("sweep.evaluations = [0]", "evaluations must be at least 1"),
        ('optimizers = [{ name = "ga", cpu_seconds = "2" }]', "cpu_seconds must be a finite"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(STUDY | tomllib.loads(keys))


def test_what_a_target_or_instances_cannot_take_is_refused():
    city = {"name": "suburb", "set": {"pools.most_sites": 8, "radio.interference_load": 0}}
    for study, message in (
        ({"scenarios": ["paper-3"], "optimizers": ["mpc"], "target": 0.01}, "from 0.5 to 1"),
        (STUDY | {"scenarios": [city], "target": 0.01}, "cannot be timed on the city"),
        (STUDY | {"scenarios": [Scenario.load("campus")], "instances": 2}, "not an object"),
    ):
        with pytest.raises(InputError, match=message):
            make_plan(study)
