"""What the docs and examples show must run."""

import json
import re
import shlex
import shutil
import tomllib

import pytest

import cachopt
from cachopt import Optimizer, Search
from cachopt.io.formats.scenario_schema import ScenarioFile
from cachopt.model.links.laws import BUILT_IN_LAWS
from cachopt.objectives.goal import GOAL_FEATURES
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.plugins.kinds import OPERATOR_KINDS
from cachopt.study.plan import make_plan
from support import ROOT
from walkthrough import blocks, follow, run, shows

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("*/README.md")]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]


def code(page, language):
    return [text for its_language, text in blocks(page) if its_language == language]


# hash_code.py takes a file, and is run with the tests of objectives.
EXAMPLES = sorted(set(ROOT.glob("examples/*.py")) - {ROOT / "examples/hash_code.py"})


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_examples(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(shlex.join(["python", str(example)]))


@pytest.mark.slow
def test_the_tutorial_shows_what_its_commands_print(tmp_path):
    tutorial = ROOT / "docs/tutorial.md"
    printed = follow(tutorial, tmp_path)
    assert len(printed) == tutorial.read_text(encoding="utf-8").count("\n$ ") > 0
    assert re.search(",ga,ga-copy,.*,ga-copy is better", (tmp_path / "study/tests.csv").read_text())


def test_shown_output_may_differ_only_in_times_and_skipped_lines():
    output = "1 evaluation in 0.06 s\nga  0.126208  4.02%  0.18  worse\nSaved.\n"
    assert shows("1 evaluation in 12.5 s\nga 0.126208 4.02% 1.50 worse\n...\n", output)
    assert not shows("...\nga 0.126209 4.02% 0.18 worse\n...\n", output)
    assert not shows("...\nga 0.126208 4.03% 0.18 worse\n...\n", output)
    assert not shows("...\nga 0.126208 4.02% 0.18 worse\n", output)


def test_the_planning_guide_shows_the_town_as_it_ships():
    shown = code(ROOT / "docs/planning.md", "toml")[0]
    assert tomllib.loads(shown) == tomllib.loads((ROOT / "problems/town.toml").read_text())


@pytest.mark.slow
def test_the_plugin_guide_from_an_empty_folder(tmp_path):
    guide = ROOT / "docs/plugins.md"
    output = "".join(follow(guide, tmp_path, commands_in="sh"))
    assert len(list(tmp_path.glob("*.py"))) == len(code(guide, "python"))
    assert "hill-climb" in output
    assert "random-batches claims" in output
    assert "BestOfTwo fading" in output
    assert "Minimising delay and outage" in output
    assert output.count("It is proven optimal") == 2
    assert "is complete" in output
    assert "1 passed" in output
    assert re.search("^fifo ", output, re.M)
    assert re.search("priced .*\n +Not for capacity-bytes, fronthaul-bytes, groups", output)
    listed = json.loads(run(f"cachopt list --json --plugin '{tmp_path / 'fifo.py'}'"))["policies"]
    assert [one["name"] for one in listed] == [*BUILT_INS["policy"], "fifo"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "language"),
    [("planning", "console"), ("backtest", "console"), ("fronts", "sh"), ("optimizers", "sh")],
)
def test_the_commands_of_the_other_guides(page, language, tmp_path):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    assert follow(ROOT / f"docs/{page}.md", tmp_path, commands_in=language)


def test_every_page_and_picture_can_be_reached():
    readme, navigation = ((ROOT / name).read_text() for name in ("README.md", "mkdocs.yml"))
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert [page for page in pages if f" {page}\n" not in navigation] == []
    assert [page for page in pages if "/" not in page and page not in readme] == ["index.md"]
    shown = "".join(page.read_text() for page in PAGES)
    assert [one.name for one in ROOT.glob("docs/pictures/*") if f"/{one.name}" not in shown] == []


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "problems/README.md"])
def test_python_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "snippets.py").write_text("\n".join(code(ROOT / page, "python")), encoding="utf-8")
    assert run("python snippets.py")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere_and_toml_is_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert all(map(tomllib.loads, code(page, "toml")))


def test_every_name_key_and_flag_is_documented():
    optimizers = (ROOT / "docs/optimizers.md").read_text()
    assert [
        name
        for kind in ("optimizer", *OPERATOR_KINDS)
        for name in BUILT_INS[kind]
        if f"`{name}`" not in optimizers
    ] == []
    scenarios = "".join((ROOT / "docs" / name).read_text() for name in ("scenario.md", "files.md"))
    objectives = (ROOT / "docs/fronts.md").read_text()
    names = [*BUILT_INS["objective"], *GOAL_FEATURES]
    assert [name for name in names if f"`{name}`" not in objectives] == []
    laws = [name for kind in BUILT_IN_LAWS.values() for name in kind]
    assert [name for name in laws if f'"{name}"' not in scenarios] == []
    keys = {
        key
        for table in ScenarioFile.model_json_schema()["$defs"].values()
        for key in table["properties"]
    }
    assert [key for key in keys if not re.search(rf"\b{key}\b", scenarios)] == []
    commands = (ROOT / "docs/commands.md").read_text()
    listed = re.findall(r"^  (\w+)  ", run("cachopt --help"), re.M)
    assert "solve" in listed
    for command in listed:
        flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", run(f"cachopt {command} --help"), re.M)
        assert "--help" in flags
        assert [word for word in [command, *flags] if word not in commands] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quick", "weighted", "fronts"])
def test_the_studies_of_the_suite_can_be_planned(name):
    assert make_plan(ROOT / f"problems/{name}-study.toml").tasks


def test_every_member_of_the_plugin_contract_is_in_the_guide():
    guide = (ROOT / "docs/plugins.md").read_text()
    members = {*vars(Optimizer), *vars(Search), *Search.__annotations__} - {"parent"}
    assert [
        name for name in members if name[0] != "_" and not re.search(rf"\b{name}\b", guide)
    ] == []


def test_the_reference_has_every_name_of_the_package():
    reference = (ROOT / "docs/reference/cachopt.md").read_text()
    assert [name for name in cachopt.__all__ if not re.search(rf"\b{name}\b", reference)] == []


def test_the_citation_is_for_this_version():
    assert f"\nversion: {cachopt.__version__}\n" in (ROOT / "CITATION.cff").read_text()
