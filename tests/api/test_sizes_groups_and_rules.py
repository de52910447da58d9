"""Simulating, storing and showing sizes, groups and rules."""

import csv
import json

import numpy as np
import pytest
from wider_model import solved_by_brute_force

from cachopt import InputError, Result, Scenario, compare, inspect_scenario, simulate, solve
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Catalog, Sites, Users
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.goal import PAPER_GOAL
from support import ROOT

LOG = "url,status,size,group\n" + "/a,200,700,e\n" * 3 + "/b,200,20,w\n/b,304,0,w\n/c,200,90,w\n"
SCENARIO = """
[sites]
positions = [[-0.5, 0], [0.5, 0]]
capacity_bytes = 720
[users]
positions = [[0.6, 0.3], [-0.6, 0.5], [-0.1, -0.9]]
groups = ["e", "w", "w"]
[catalog]
requests = "log.csv"
by_group = true
fronthaul = "bytes"
[rules]
current = { 1 = ["/c"], 2 = ["/a"] }
max_fetch = 40
"""
PLAN = {"1": ["/b"], "2": ["/a", "/b"]}


@pytest.fixture
def path(write):
    write("log.csv", LOG)
    return write("scenario.toml", SCENARIO)


@pytest.mark.parametrize("seed", range(12))
def test_simulation_agrees_with_the_plain_model(seed):
    scenario, plain, _ = solved_by_brute_force(seed)
    placement = solve(scenario, 0.4, "random").solutions[0].placement
    found = simulate(scenario, placement, trials=200_000)
    assert (found.outage, found.fronthaul) == pytest.approx(plain.score(placement), abs=0.005)


def test_replaying_the_planning_log_gives_the_planned_figures(path):
    found = simulate(path, PLAN, requests=path.with_name("log.csv"), trials=200_000)
    assert found.fronthaul == pytest.approx(90 / (2100 + 40 + 90)) == found.analytic.fronthaul
    assert found.outage == pytest.approx(found.analytic.outage, abs=0.005)


def test_a_replay_sizes_known_items_as_planned_and_new_ones_by_the_log(path, write):
    later = write("later.csv", "url,status,size,group\n/a,304,0,w\n/new,200,300,e\n")
    assert simulate(path, PLAN, requests=later, trials=10).fronthaul == pytest.approx(0.3)
    with pytest.raises(InputError, match="no column of the size"):
        simulate(path, PLAN, requests=write("later.csv", "url,group\n/a,w\n/new,e\n"))
    with pytest.raises(InputError, match="group 'x' has requests but no user"):
        simulate(path, PLAN, requests=write("later.csv", "url,group\n/a,x\n"))


@pytest.mark.parametrize("seed", range(12))
def test_a_result_opens_with_all_of_its_data(seed, tmp_path):
    scenario, plain, _ = solved_by_brute_force(seed)
    result = solve(scenario, 0.4, "greedy")
    result.save(tmp_path / "result.json")
    opened = Result.load(tmp_path)
    assert fingerprint(opened.scenario) == fingerprint(scenario)
    assert opened.scenario.features == scenario.features
    assert opened.to_dict() == result.to_dict()
    if scenario.rules.current is not None:
        assert opened.solutions[0].fetched == plain.fetched(opened.solutions[0].placement)


def test_inspect_gives_bytes_groups_and_rules(path):
    facts = inspect_scenario(path)
    assert (facts["sites"][0]["capacity_bytes"], facts["catalog"]["bytes"]) == (720, 810)
    assert facts["groups"] == [
        {"name": "e", "users": 1, "share": pytest.approx(0.5)},
        {"name": "w", "users": 2, "share": pytest.approx(0.5)},
    ]
    assert facts["rules"] == {"current_copies": 2, "max_fetch": 40, "pinned": 0, "forbidden": 0}


def test_the_commands_show_bytes_groups_and_fetches(path, write, tmp_path, cli):
    shown = cli("solve", path, "--eta", 0.9, "--out", tmp_path / "new").out
    assert "It fetches 40 B, of at most 40 B." in shown
    stored = json.loads((tmp_path / "new/result.json").read_text())["solutions"][0]
    assert (stored["fetched"], stored["bytes_held"]) == (40, {"1": 20, "2": 720})
    assert sum(stored["group_outage"].values()) / 2 == pytest.approx(stored["outage"])
    old = write("old.csv", "site,item\n1,/c\n2,/a\n2,/gone\n")
    shown = cli("diff", old, tmp_path / "new").out
    assert "2: fetch 1 (20 B), evict 1 (0 B, and 1 of unknown size), keep 1" in shown


@pytest.mark.slow
def test_a_study_lists_fetches_bytes_and_the_worst_group(path, tmp_path):
    study = {"scenarios": [str(path)], "optimizers": ["greedy", "exact"], "seeds": 1, "eta": 0.9}
    compare(study | {"evaluations": 100}, out=tmp_path / "study", jobs=1)
    rows = list(csv.DictReader((tmp_path / "study/runs.csv").read_text("utf-8-sig").splitlines()))
    best = solve(path, 0.9).solutions[0]
    assert (rows[1]["fetched"], rows[1]["bytes_held"]) == ("40", "740")
    assert float(rows[1]["worst_group_outage"]) == pytest.approx(max(best.group_outage.values()))
    assert "Outage of the worst group" in (tmp_path / "study/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "feature"),
    [("library", "capacity-bytes"), ("districts", "groups"), ("refresh", "max-fetch")],
)
def test_the_suite_has_a_scenario_of_each_kind(name, feature):
    assert feature in Scenario.load(ROOT / f"problems/{name}.toml").features


@pytest.fixture
def many_groups():
    rng, names = np.random.default_rng(0), [f"g{at}" for at in range(50)]
    weights = rng.integers(1, 99, (50, 2000)) * (rng.random((50, 2000)) < 0.02)
    return Scenario(
        Sites([[0, 0], [0.5, 0]], 3),
        Catalog(dict(zip(names, weights, strict=True))),
        users=Users(rng.uniform(-0.7, 0.7, (50, 2)), groups=names),
    )


def test_mostly_empty_groups_are_stored_sparsely_and_open_whole(many_groups, tmp_path):
    result = solve(many_groups, 0.4)
    result.save(path := tmp_path / "result.json")
    opened = Result.load(path)
    assert path.stat().st_size < many_groups.catalog.group_weights.size
    assert np.array_equal(opened.scenario.catalog.group_weights, many_groups.catalog.group_weights)
    assert opened == result


def test_the_costs_of_many_groups_are_those_of_the_evaluator(many_groups):
    best = solve(many_groups, 0.4).solutions[0]
    costs = CostScale(many_groups, PAPER_GOAL).costs(0.4)
    assert costs.objective(best.ranked.by_file()) == pytest.approx(best.objective, rel=1e-12)
    assert best.gap == pytest.approx(0, abs=1e-9)


def test_the_answer_is_printed_even_if_it_cannot_be_written(cli, monkeypatch, tmp_path):
    def run_out(*_, **__):
        raise MemoryError

    monkeypatch.setattr(Result, "save", run_out)
    printed = cli("solve", "paper-3", "--eta", 0.4, "--out", tmp_path, code=2)
    assert ("0.207371" in printed.out, "Saved" in printed.out) == (True, False)
    assert "out of memory" in printed.err
