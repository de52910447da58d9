"""A plugin that names itself with `register` and is offered by an entry point too."""

import importlib
import sys

import pytest

from cachopt import PluginError, Scenario, load_plugin, register, solve
from cachopt.api import listing
from cachopt.operators import FlipMutation
from cachopt.plugins import registry
from cachopt.study.plan import make_plan
from support import records_of

PLUGIN = """
from cachopt import register
from cachopt.model import Nakagami, mpc
from cachopt.objectives import Objective
from cachopt.operators import ArrayMutation

@register("roll")
class Roll(ArrayMutation):
    def mutate(self, placements, problem, rng):
        return placements[:, ::-1]

class KeepAll(Roll):
    pass

class Copies(Objective):
    def measure(self, placements, problem):
        return placements.sum(axis=(1, 2))

class Steady(Nakagami):
    def __init__(self):
        super().__init__(m=3)

@register("popular")
def popular(search):
    return mpc(search.scenario)
"""


@pytest.fixture
def install(tmp_path, write, monkeypatch):
    def install_with(roll, popular="crate.mine:popular"):
        for folder in ("crate", "crate-1.dist-info"):
            (tmp_path / folder).mkdir()
        write("crate/__init__.py", "from crate.mine import KeepAll, Roll, popular")
        write("crate/mine.py", PLUGIN)
        write("lid.py", "from crate import Roll, popular")
        write("crate-1.dist-info/METADATA", "Name: crate\nVersion: 1\n")
        write(
            "crate-1.dist-info/entry_points.txt",
            f"[cachopt.mutations]\nroll = {roll}\nkeep-all = crate.mine\n"
            f"[cachopt.optimizers]\npopular = {popular}\n"
            "[cachopt.objectives]\ncopies = crate.mine:Copies\n"
            "[cachopt.fadings]\nsteady = crate.mine\n",
        )
        monkeypatch.syspath_prepend(tmp_path)
        registry._installed.cache_clear()

    yield install_with
    registry._installed.cache_clear()
    for name in ("crate", "crate.mine", "lid"):
        sys.modules.pop(name, None)


FIRST_STEPS = {
    "by name": lambda folder: None,
    "import": lambda folder: importlib.import_module("crate"),
    "reload": lambda folder: importlib.reload(importlib.import_module("crate.mine")),
    "list": lambda folder: listing.describe_all(),
    "as a file": lambda folder: load_plugin(folder / "crate/mine.py"),
    "in a study": lambda _: make_plan({"scenarios": ["paper-3"], "optimizers": ["popular"]}),
}


@pytest.mark.parametrize("first", FIRST_STEPS)
@pytest.mark.parametrize(
    "points",
    [
        ("crate.mine:Roll", "crate.mine:popular"),
        ("crate:Roll", "crate:popular"),
        ("lid:Roll", "lid:popular"),
        ("crate.mine", "crate"),
    ],
    ids=lambda points: points[0],
)
def test_a_plugin_does_not_clash_with_itself(install, tmp_path, points, first):
    install(*points)
    FIRST_STEPS[first](tmp_path)
    names = [("mutation", "roll"), ("mutation", "keep-all"), ("optimizer", "popular")]
    found = [registry.find(*name).load().__name__ for name in names]
    assert found == ["Roll", "KeepAll", "popular"]
    assert listing.clashes() == []
    listed = [one for one in listing.describe_all()["mutations"] if one["name"] == "roll"]
    assert [(one["origin"], "error" in one) for one in listed] == [("crate", False)]


def test_it_runs_in_a_worker(install):
    install("crate.mine", "crate:popular")
    optimizers = ["popular", {"name": "ga", "mutation": "roll"}]
    plan = make_plan(
        {"scenarios": ["paper-3"], "optimizers": optimizers, "seeds": 1, "evaluations": 60}
    )
    assert [record.get("error") for record in records_of(plan, plan.tasks)] == [None] * 3


def test_two_things_in_one_package_still_clash(install):
    install("crate.mine:KeepAll")
    importlib.import_module("crate")
    with pytest.raises(PluginError, match=r"'roll' is taken twice, by crate and crate\.mine\.Roll"):
        registry.find("mutation", "roll")


def test_the_first_use_by_name_notices_a_clash(install):
    install("crate.mine:KeepAll")
    with pytest.raises(PluginError, match="'roll' is taken twice"):
        registry.find("mutation", "roll")


def test_a_name_of_a_package_is_not_free_for_others(install, write):
    install("crate.mine:Roll")
    with pytest.raises(PluginError, match="'roll' is already taken by crate"):
        register("roll")(FlipMutation)
    with pytest.raises(PluginError, match=r"copy\.py.*already taken by crate"):
        load_plugin(write("copy.py", PLUGIN))


def test_a_module_without_the_name_says_so(install):
    install("json")
    with pytest.raises(PluginError, match="the module json has no mutation of that name"):
        registry.find("mutation", "roll").load()


def test_a_package_offers_objectives_and_laws(install):
    install("crate.mine:Roll")
    parts = {"sites": {"positions": [[0, 0.5]], "capacity": 2}, "catalog": {"weights": [3, 2, 1]}}
    parts["users"] = {"positions": [[0, 0]]}
    named, built_in = (
        solve(Scenario.from_dict(parts | {"radio": {"fading": law}}), 1, objectives="outage,copies")
        for law in ("steady", {"name": "nakagami", "m": 3})
    )
    assert named.scores.tolist() == built_in.scores.tolist()
    assert named.solutions[0].measures == {"copies": 2}
