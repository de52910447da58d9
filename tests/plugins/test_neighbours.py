"""A plugin file that imports the file beside it."""

import sys

import pytest

from cachopt import PluginError, compare, load_plugin, solve
from cachopt.plugins import registry

PLUGIN = """
from cachopt import register
from rule_beside import rule

@register({name!r})
def placed(search):
    return rule(search.scenario)
"""


@pytest.fixture
def plugin_in(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(rule):
        (folder := tmp_path / rule).mkdir()
        (folder / "rule_beside.py").write_text(f"from cachopt.model import {rule} as rule\n")
        (folder / "plugin.py").write_text(PLUGIN.format(name=f"my-{rule}"))
        return folder / "plugin.py"

    yield write
    sys.modules.pop("rule_beside", None)


def test_each_plugin_gets_the_file_that_is_beside_it(plugin_in):
    for rule in ("mpc", "lcd"):
        with registry.restored():
            load_plugin(plugin_in(rule))
            assert (
                solve("paper-3", 0.4, f"my-{rule}").solutions
                == solve("paper-3", 0.4, rule).solutions
            )


def test_two_files_of_one_name_are_refused(plugin_in):
    load_plugin(plugin_in("mpc"))
    with pytest.raises(PluginError, match="each import a 'rule_beside' of their own"):
        load_plugin(plugin_in("lcd"))


@pytest.mark.slow
def test_a_worker_gets_the_file_as_the_study_read_it(plugin_in, tmp_path):
    plugin = plugin_in("mpc")

    def take_it_away(*_):  # as on another machine
        plugin.with_name("rule_beside.py").unlink(missing_ok=True)

    study = {"scenarios": ["paper-3"], "optimizers": ["my-mpc", "mpc"], "eta": 0.4, "seeds": 1}
    study |= {"plugins": [str(plugin)], "bound": False}
    mine, built_in = compare(study, tmp_path / "out", jobs=1, progress=take_it_away).runs
    assert (mine["error"], mine["objective"]) == (None, built_in["objective"])
