"""What the docs and examples show must run."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from cachopt import Scenario
from cachopt.io.formats.scenario_schema import ScenarioFile
from cachopt.plugins import registry
from cachopt.study.plan import make_plan
from support import ROOT, cachopt

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("*/README.md")]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(example, tmp_path):
    assert run([sys.executable, example], tmp_path)


def test_the_plugin_guide_from_an_empty_folder(tmp_path):
    guide = ROOT / "docs/plugins.md"
    for code in blocks(guide, "python"):
        name = re.match(r"# (\S+\.py)\n", code)[1]
        (tmp_path / name).write_text(code)
    output = "".join(run(["sh", "-ec", commands], tmp_path) for commands in blocks(guide, "sh"))
    assert "passed" in output
    assert "hill-climb" in output


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_snippets(page, tmp_path):
    assert run([sys.executable, "-c", "\n".join(blocks(ROOT / page, "python"))], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere_and_toml_is_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert all(map(tomllib.loads, blocks(page, "toml")))


def test_every_name_key_and_flag_is_documented():
    optimizers = (ROOT / "docs/optimizers.md").read_text()
    assert [
        name
        for kind in registry._BUILT_INS.values()
        for name in kind
        if f"`{name}`" not in optimizers
    ] == []
    scenarios = "".join((ROOT / "docs" / name).read_text() for name in ("scenario.md", "files.md"))
    keys = {
        key
        for table in ScenarioFile.model_json_schema()["$defs"].values()
        for key in table["properties"]
    }
    assert [key for key in keys if not re.search(rf"\b{key}\b", scenarios)] == []
    commands = (ROOT / "docs/commands.md").read_text()
    for command in re.findall(r"^  (\w+)  ", cachopt("--help").stdout, re.M):
        flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", cachopt(command, "--help").stdout, re.M)
        assert [word for word in [command, *flags] if word not in commands] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("problems/*.toml")), ids=lambda path: path.name)
def test_the_suite_loads(path):
    assert make_plan(path).tasks if "study" in path.name else Scenario.load(path).name == path.stem
