"""A verdict follows from the tables beside it, and names what was compared."""

import csv
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.ga import GA

from cachopt import InputError, compare
from cachopt.objectives.fronts.indicators import Scale
from cachopt.operators import CapacityRepair
from cachopt.report import plot_convergence_bands, study_plots, style
from cachopt.report.study_latex import latex_overview
from cachopt.study import Case, Comparison, ranking
from cachopt.study.methods import method_names
from cachopt.study.plan import make_plan
from cachopt.study.reading import RUN_COLUMNS, _joined
from cachopt.study.summary import case_summary
from cachopt.study.verdicts import case_verdict, headline
from support import ROOT

pytestmark = pytest.mark.usefixtures("in_process")

STUDY = {"scenarios": ["paper-3"], "eta": 0.4, "seeds": 1, "evaluations": 60, "bound": False}


def made_up(excess, control=None, has_instances=True):
    """A study whose runs have this excess (cases, instances or seeds, optimizers)."""
    names = [f"m{number}" for number in range(excess.shape[2])]

    def case_of(title, runs):
        case = Case(title, 0.5, Scale((0, 0), (1, 1)), np.empty(0), control=control)
        case.optimizers, case.methods = tuple(names), dict(zip(names, names, strict=True))
        for name, values in zip(names, runs.T, strict=True):
            case.rows[name] = list(map(row_of, values))
        return case

    cases = [
        _joined({at: case_of(f"c{number}", runs[None]) for at, runs in enumerate(table, 1)})
        if has_instances
        else case_of(f"c{number}", table)
        for number, table in enumerate(excess)
    ]
    for case in cases:
        case.pairs = ranking.tests_within(case)
    manifest = {"control": control, "scenarios": {case.scenario: {} for case in cases}}
    manifest |= {"optimizers": {name: {"settings": {"optimizer": {}}} for name in names}}
    manifest |= {"time_limit": None}
    runs = [row for case in cases for rows in case.rows.values() for row in rows]
    return Comparison(manifest, runs, cases, *ranking.rank(cases, manifest), [])


def row_of(excess):
    row = dict.fromkeys(RUN_COLUMNS) | {"status": "infeasible"}
    figures = {"excess": excess, "objective": 1 + excess, "outage": 0.5, "fronthaul": 0.5}
    return row | figures | {"status": "ok"} if excess < np.inf else row


def test_one_familys_large_excess_does_not_decide():
    excess = np.tile([0.003, 0], (4, 10, 1))
    excess[3] = [0, 0.75]
    comparison = made_up(excess)
    assert comparison.mean_ranks == {"m1": 1.25, "m0": 1.75}
    assert headline(comparison).startswith("m1 ranks first")
    assert [(pair.winner, pair.p) for pair in comparison.pairs] == [("m1", 2 / 2**10)]


def test_a_mean_rank_does_not_overrule_most_networks():
    excess = np.tile([0.1, 0.2, 0.3, 0.4, 0.5], (3, 12, 1))
    excess[2, :, 0] = 0.9
    comparison = made_up(excess, control="m1")
    assert list(comparison.mean_ranks)[:2] == ["m1", "m0"]
    assert comparison.pairs[0].statement == "the test favours m1, but most networks do not"
    assert "is not shown to differ from m0" in headline(comparison)


def test_a_rank_test_does_not_overrule_the_medians():
    one, other = [0] * 14 + [0.5] * 16, [0.4] * 16 + [0.9] * 14
    (case,) = made_up(np.array([one, other]).T[None], "m0", has_instances=False).cases
    assert case.pairs[0].p_holm < 0.05
    assert case_summary(case)[0]["reason"] == "the test favours m0, but the medians do not"
    assert "beats" not in case_verdict(case)


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, "m0"]))
def test_a_verdict_never_contradicts_the_table_beside_it(seed, has_instances, control):
    rng = np.random.default_rng(seed)
    cases, samples, optimizers = rng.integers(1, 4), rng.integers(8, 30), rng.integers(2, 5)
    # Each optimizer has a good and a bad mode in each case, which sets tests against medians.
    good, bad = np.sort(rng.exponential(1, (2, cases, 1, optimizers)) ** 3, axis=0)
    is_bad = rng.random((cases, samples, optimizers)) < rng.uniform(0.3, 0.6, optimizers)
    excess = np.where(is_bad, bad, good).round(1)
    excess[rng.random(excess.shape) < rng.choice([0, 0.2])] = np.inf
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cachopt.study.p_values._PERMUTATIONS", 99)
        comparison = made_up(excess, control, has_instances)

    def won(pairs):
        winners = [(pair.winner, pair.rival_of(pair.winner)) for pair in pairs if pair.winner]
        return [[int(name[1:]) for name in names] for names in winners]

    for case, table in zip(comparison.cases, excess, strict=True):
        for winner, loser in won(case.pairs):
            own, rivals = table[:, winner], table[:, loser]
            assert np.median(own) <= np.median(rivals) + 1e-9
            assert not has_instances or (own < rivals).sum() >= (own > rivals).sum()
    ranks = comparison.mean_ranks
    for winner, loser in won(comparison.pairs):
        own, rivals = excess[..., winner], excess[..., loser]
        assert (own < rivals).sum() >= (own > rivals).sum()
        assert ranks[f"m{winner}"] <= ranks[f"m{loser}"]
    if first := re.match(r"(m\d) ranks first", headline(comparison)):
        assert ranks[first[1]] == min(ranks.values())
    if cases == 1 and has_instances:
        assert comparison.pairs == comparison.cases[0].pairs


def test_ties_that_a_test_leaves_out_are_named():
    excess = np.tile([0, 0.1, 0.2], (1, 7, 1))
    excess[0, 0] = 0
    comparison = made_up(excess, control="m0")
    reason = case_summary(comparison.cases[0])[1]["reason"]
    assert reason == "too few instances, with 1 tie left out; a test needs 7"
    assert comparison.pairs[0].statement == "too few instances to tell, with 1 tie left out"


@pytest.mark.parametrize(
    ("cases", "optimizers", "first_row", "tables"),
    [(8, 3, "c0", 1), (4, 10, "m0", 1), (60, 3, "c0", 2), (20, 20, "c0", 2)],
)
def test_the_overview_is_turned_or_cut_to_fit_a_page(cases, optimizers, first_row, tables):
    text = latex_overview(made_up(np.random.default_rng(0).random((cases, 1, optimizers)) / 10))
    assert re.search(r"\\midrule\n(\w+)", text)[1] == first_row
    assert text.count(r"\begin{tabular}") == tables
    assert text.count(r"\%") == cases * optimizers
    assert "ranked on each instance of each case" in text


def operators_of(study, kind):
    settings = [optimizer.settings for optimizer in make_plan(STUDY | study).optimizers]
    return [own[kind]["name"] if kind in own else None for own in settings]


def test_a_study_sets_an_operator_for_every_optimizer_that_has_not_named_one():
    own = {"name": "ga", "label": "own", "repair": "capacity"}
    ready = [
        {"name": GA(), "label": "plain"},
        {"name": GA(repair=CapacityRepair()), "label": "kept"},
    ]
    study = {"optimizers": ["ga", "de", "auto", "greedy", own, *ready], "repair": "rerank"}
    assert operators_of(study, "repair") == [
        *("rerank", "rerank", None, None),
        *("capacity", "rerank", "CapacityRepair"),
    ]
    study = {"optimizers": ["ga", "tabu"], "selection": "tournament"}
    assert operators_of(study, "selection") == ["tournament", None]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"repair": "rerenk"}, "repair: unknown repair 'rerenk'; did you mean 'rerank'"),
        ({"encoding": "keys"}, "encoding would have no effect"),
    ],
)
def test_a_bad_operator_of_a_study_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(STUDY | {"optimizers": ["ga"]} | keys)


def test_a_repair_that_differs_is_part_of_the_methods_name(tmp_path):
    study = STUDY | {"optimizers": ["ga", "random-search", "mpc"], "control": "ga", "seeds": 2}
    verdict = headline(compare(study, tmp_path))
    assert "ga (capacity repair)" in verdict
    assert "random-search (rerank repair, random start)" in verdict
    for name in ("report.html", "summary.csv", "summary.tex", "overview.tex"):
        assert re.search(
            r"\(capacity\s+repair\)|\(capacity &", (tmp_path / name).read_text("utf-8")
        )


@pytest.mark.parametrize(
    "file",
    [*sorted(ROOT.glob("problems/*-study.toml")), ROOT / "examples/follow_up.toml"],
    ids=lambda file: file.stem,
)
@pytest.mark.slow
def test_our_own_studies_compare_like_with_like(file):
    optimizers = {one.label: {"settings": one.settings} for one in make_plan(file).optimizers}
    names = [name.removesuffix(" (random start)") for name in method_names(optimizers).values()]
    assert names == list(optimizers)


def test_a_sweeps_page_leads_with_every_objective(tmp_path):
    study = STUDY | {"optimizers": ["exact", "mpc"], "sweep": {"sites.capacity": [1, 3]}}
    comparison = compare(study, tmp_path)
    with (tmp_path / "summary.csv").open(newline="", encoding="utf-8-sig") as stream:
        rows = [row for row in csv.DictReader(stream) if row["optimizer"] == "exact"]
    runs = [run for run in comparison.runs if run["optimizer"] == "exact"]
    page = (tmp_path / "report.html").read_text("utf-8")
    first_table = page[page.index("<table") : page.index("</table>")]
    for objective in ("outage", "fronthaul"):
        values = [run[objective] for run in runs]
        assert [float(row[objective]) for row in rows] == pytest.approx(values)
        assert all(f"{value:.6f}" in first_table for value in values)
        shares = " and ".join(f"{100 * value:#.3g}%" for value in values)
        assert f"{objective} is {shares}" in headline(comparison)
    assert not re.search("not established|not shown|Pairwise|Friedman|Box plot", page)


def test_the_variants_of_one_scenario_are_one_trial(tmp_path, no_page):
    zipfs = {"from": 0.5, "to": 1.2, "step": 0.1}
    study = STUDY | {"optimizers": ["exact", "mpc"], "sweep": {"catalog.zipf": zipfs}}
    comparison = compare(study, tmp_path)
    assert (comparison.mean_ranks, comparison.pairs) == ({"exact": 1, "mpc": 2}, [])


def test_a_timed_studys_figures_are_against_time_and_mark_the_ends(tmp_path, monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr("time.process_time", lambda: next(ticks) / 100)
    study = STUDY | {"scenarios": ["paper-3", "paper-7"], "optimizers": ["ga", "greedy"]}
    labels, plot = [], study_plots.plot_targets
    monkeypatch.setattr(
        study_plots, "plot_targets", lambda *given: labels.append(given[2]) or plot(*given)
    )
    keys = {"evaluations": None, "cpu_seconds": 0.5, "target": 0.05}
    cases = compare(study | keys, tmp_path).cases
    assert labels == ["cpu_seconds"] * 3
    assert (tmp_path / "figures/convergence-each-case.pdf").exists()
    with style.drawing() as ax:
        line = plot(ax, cases, "cpu_seconds").lines[0]
    reached = [case.values("ga", "excess") <= case.targets for case in cases]
    assert line.get_ydata()[-1] == pytest.approx(np.mean(reached))
    with style.drawing() as ax:
        drawn = plot_convergence_bands(ax, cases[1], "cpu_seconds")
    crosses = [one.get_offsets()[0, 0] for one in drawn.collections if one.get_zorder() == 3]
    ends = [cases[1].values(name, "cpu_seconds")[0] for name in ("ga", "greedy")]
    assert crosses == pytest.approx(ends)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"scenarios": ["paper-7"]}, "with other scenarios"),
        ({"optimizers": ["lcd"]}, "with other optimizers"),
        ({"eta": None}, "of weighted sums"),
        ({"name": "another", "eta": 0.5}, "with other runs"),
    ],
)
def test_another_study_does_not_take_the_folder_unasked(tmp_path, no_page, keys, cause):
    study = STUDY | {"optimizers": ["mpc", "greedy"]}
    compare(study | {"name": "first title"}, tmp_path)
    compare(study | {"seeds": 2}, tmp_path)
    compare(study | {"optimizers": ["mpc"], "evaluations": 70}, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError, match=f"holds another study, 'study', {cause}.*--overwrite"):
        compare(study | keys, tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    compare(study | keys, tmp_path, overwrite=True)
