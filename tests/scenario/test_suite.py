import hashlib
import json
import tomllib

import pytest

from cachopt import CachingProblem, InputError, Scenario, evaluate, front, solve
from cachopt.objectives.fronts.indicators import Scale
from cachopt.objectives.fronts.pareto import non_dominated
from cachopt.scenario import presets
from cachopt.study.plan import make_plan
from support import ROOT

PROBLEMS = ROOT / "problems"

# Papers cite these scenarios. Never change a digest: add a scenario under a new name instead.
DIGESTS = {
    "dense": "a8882781276b9047",
    "districts": "08f9b2eb37fea1c7",
    "drift": "ecc9a2a1769c942f",
    "hotspots": "3854ad3dba44ac40",
    "library": "b5c7089614c65d7d",
    "licensed": "2f99502249e8c455",
    "long-tail": "47c1321ab6492cef",
    "mall": "e05e1bd9c4269e5d",
    "paper-3": "74a414cbbeee4509",
    "paper-7": "3b6d46808094d1f6",
    "refresh": "fdf765330ef18e89",
    "rician": "a6bcb7f23f9291f9",
    "road": "1a60fa8022449543",
    "rural": "a49c021f6845566b",
    "shadowed": "43b476ab05d96051",
    "stadium": "a1d21e9979f0c4e0",
    "three-rings": "32a1d255b32017ec",
    "town": "6ae61107a9de6b0f",
    "two-rings": "c79b6a2af9e38310",
    "uneven": "bd6c41ffc5033359",
    "updates": "0f48d772d501a652",
}
FAMILY_DIGESTS = {
    "campus": "f906a54ffe7429b6",
    "festival": "aff4b1b0f4346ff1",
    "metro": "e0285bcff406e1d9",
    "suburb": "1fb6c649fe13232d",
}


def digest(name):
    """Of the keys and the data files, so that a comment may still be mended."""
    content = tomllib.loads((PROBLEMS / f"{name}.toml").read_text(encoding="utf-8"))
    values = [
        one for table in content.values() if isinstance(table, dict) for one in table.values()
    ]
    files = [PROBLEMS / one for one in values if str(one).startswith("data/")]
    texts = [repr(content), *(file.read_text(encoding="utf-8") for file in files)]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]


def test_a_scenario_of_the_suite_never_changes():
    assert {name: digest(name) for name in presets()} == DIGESTS | FAMILY_DIGESTS


@pytest.mark.parametrize("name", DIGESTS)
def test_each_has_a_best_known_front_that_its_bounds_and_baselines_agree_with(name):
    problem = CachingProblem(name)
    known, points = problem.best_known(), problem.pareto_front()
    assert problem.scenario.name == name
    scaled = Scale.of(problem.scenario)(points)  # a point past the scale could add no hypervolume
    assert -1e-9 <= scaled.min() <= scaled.max() <= 1 + 1e-9
    assert non_dominated(points).tolist() == list(range(len(points)))
    assert {0, 1} <= known.bounds.keys()
    for eta, bound in known.bounds.items():
        assert (points @ [eta, 1 - eta]).min() >= bound - 1e-9
    for baseline in ("mpc", "lb-lcd"):
        scores = solve(problem.scenario, 0.5, baseline).scores[0]
        assert (points <= scores + 1e-6).all(axis=1).any()
    assert problem.ideal_point().tolist() == [points[0, 0], points[-1, 1]]
    assert problem.nadir_point().tolist() == [points[-1, 0], points[0, 1]]
    assert known.command.endswith(f"best_fronts.py {name}")
    assert f"| `{name}` | {len(problem.scenario.sites)} |" in (PROBLEMS / "README.md").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("family", FAMILY_DIGESTS)
def test_each_best_known_value_of_a_family_is_that_of_its_placement(family):
    entries = json.loads((PROBLEMS / "best" / f"{family}.json").read_text("utf-8"))["best"]
    goals = [["outage", "fronthaul"], *([["peak-load", "outage"]] if family == "festival" else [])]
    asked = [(goal, instance) for goal in goals for instance in range(1, 16)]
    assert [(entry["objectives"], entry["instance"]) for entry in entries] == asked
    for entry in entries:
        scenario, goal = Scenario.load(family, {"instance": entry["instance"]}), entry["objectives"]
        scored = evaluate(scenario, entry["placement"], eta=entry["eta"], objectives=goal)
        assert scored.objective == pytest.approx(entry["objective"], rel=1e-9)
        assert (entry["bound"] is None) == (family == "metro" or goal[0] == "peak-load")
        if entry["bound"] is not None:
            gap = entry["objective"] / entry["bound"] - 1
            assert -1e-9 <= gap <= (1e-9 if family == "festival" else 0.01)
    problem = CachingProblem(scenario, entry["eta"], objectives=goal)
    assert problem.pareto_front().tolist() == [[entry["objective"]]]
    assert f"| `{family}` | {len(scenario.sites)} |" in (PROBLEMS / "README.md").read_text("utf-8")


def test_no_value_is_offered_for_another_instance_weight_or_goal():
    others = [
        CachingProblem("campus"),
        CachingProblem("campus", 0.4),
        CachingProblem(Scenario.load("campus", {"instance": 16}), 0.5),
        CachingProblem(Scenario.load("campus", {"catalog.zipf": 1}), 0.5),
        CachingProblem(Scenario.load("campus", {"name": "metro"}), 0.5),
        CachingProblem("campus", 0.5, limits={"outage": 0.3}),
        CachingProblem(
            "festival", 0.5, objectives=[{"name": "senders", "label": "peak-load"}, "outage"]
        ),
    ]
    assert [problem.pareto_front() for problem in others] == [None] * len(others)


def test_the_front_that_is_called_complete_is_that_of_a_brute_force():
    problem = CachingProblem("paper-3")
    scores = front("paper-3", "exhaustive").scores
    assert problem.best_known().complete
    assert problem.pareto_front() == pytest.approx(scores, abs=1e-9)


@pytest.mark.parametrize("name", ["paper-7", "rician", "rural", "licensed", "districts"])
def test_the_known_optimum_of_a_weight_is_what_exact_finds_today(name):
    problem = CachingProblem(name, eta=0.35)
    best = solve(problem, 0.35).solutions[0]
    assert problem.pareto_front().shape == (1, 1)
    most = best.objective * (1 + problem.best_known().gap)
    assert best.lower_bound - 1e-6 <= problem.ideal_point()[0] <= most + 1e-6


def test_no_front_is_offered_for_another_problem():
    class Doubled(CachingProblem):
        def score_placements(self, placements):
            return 2 * super().score_placements(placements)

    others = [
        CachingProblem(Scenario.load("paper-3", {"catalog.zipf": 1.4})),
        CachingProblem(Scenario.load("paper-3", {"radio.fading": {"name": "nakagami", "m": 2}})),
        CachingProblem(Scenario.load("paper-3", {"name": "paper-7"})),
        CachingProblem("paper-3", objectives=["fronthaul", "outage"]),
        CachingProblem("paper-3", limits={"outage": 0.3}),
        Doubled("paper-3"),
    ]
    assert [(one.pareto_front(), one.nadir_point()) for one in others] == [(None, None)] * 6


def test_a_users_file_comes_before_a_name_of_the_suite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("town", "paper-7"):
        (tmp_path / name).write_text((PROBLEMS / "road.toml").read_text())
    (tmp_path / "mall").mkdir()  # as after `--out mall`
    sites = [len(Scenario.load(name).sites) for name in ("town", "paper-7", "mall")]
    assert sites == [8, 7, 6]

    (study := tmp_path / "mall/study.toml").write_text(
        'scenarios = ["town", "rural"]\noptimizers = ["mpc"]\n'
    )
    (tmp_path / "mall/rural").write_text((PROBLEMS / "road.toml").read_text())
    assert [len(one.scenario.sites) for one in make_plan(study).scenarios] == [12, 8]
    with pytest.raises(InputError, match="did you mean 'stadium'"):
        front("stadion")
