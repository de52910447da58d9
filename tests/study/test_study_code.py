"""A study reuses a run exactly as long as the code that it depends on is unchanged."""

import functools
import importlib
import json
import os
import py_compile
import subprocess
import sys
import threading

import pytest
from pymoo.algorithms.moo.sms import SMSEMOA

from cachopt import InputError, Scenario, compare, evaluate, front
from cachopt.model import NormalizedRadio, mpc
from cachopt.plugins import registry
from cachopt.runs.workers.code.fingerprint import fingerprint_of
from cachopt.study import Comparison
from cachopt.study.plan import make_plan
from support import preset

# Each optimizer here shifts MPC by SHIFT ranks, so its fronthaul tells which code ran.
SHIFTED = """
import numpy as np
from cachopt.model import mpc

def shifted(search):
    return np.roll(mpc(search.scenario).to_matrix(), shift(), axis=0)
"""
HELPER = "def shift():\n    return 1\n"


def fronthaul_at(shift):
    return pytest.approx(1 - preset("paper-3").catalog.popularity[shift : shift + 2].sum())


@pytest.fixture
def project(tmp_path, monkeypatch, in_process):
    """Writes importable files. Runs happen in this process, as in a worker that lives on."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr("cachopt.api.compare._draw", lambda store, _: Comparison.load(store.path))

    def write(name, text):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (1e9, 1e9))  # as if every edit came within one second
        importlib.invalidate_caches()
        return path

    yield write
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in repr(getattr(module, "__spec__", None)):
            del sys.modules[name]
    registry._installed.cache_clear()


@pytest.fixture
def study(tmp_path, caplog):
    """Runs a study, and gives the number of new runs and its last row's fronthaul."""
    caplog.set_level("INFO", "cachopt")

    def run(*optimizers, **keys):
        caplog.clear()
        plan = {"scenarios": ["paper-3"], "seeds": 1, "eta": 0.4, "bound": False, "evaluations": 40}
        run.rows = compare(plan | {"optimizers": [*optimizers]} | keys, tmp_path / "out").runs
        assert [row["error"] for row in run.rows if row["error"]] == []
        to_do = next(text for text in caplog.messages if "to do" in text)
        return int(to_do.split()[0]), run.rows[-1]["fronthaul"]

    return run


def follows_an_edit(run, file):
    py_compile.compile(file)
    assert [run(), run()] == [(1, fronthaul_at(1)), (0, fronthaul_at(1))]
    file.write_text(file.read_text().replace("return 1", "return 2"))
    os.utime(file, (1e9, 1e9))
    assert [run(), run()] == [(1, fronthaul_at(2)), (0, fronthaul_at(2))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "way",
    [
        "from pack.deep.helper import shift",
        "from .deep import helper\nshift = helper.shift",
        "from pack.between import *",
        "def shift():\n    from .deep import helper\n    return helper.shift()",
        "import importlib\nshift = importlib.import_module('pack.deep.' + 'helper').shift",
        "def shift():\n    return __import__('pack.deep.helper').deep.helper.shift()",
        "exec(open(__file__.replace('mine', 'deep/helper')).read())",
        "import importlib.util as u\n"
        "spec = u.spec_from_file_location('x', __file__.replace('mine', 'deep/helper'))\n"
        "x = u.module_from_spec(spec)\nspec.loader.exec_module(x)\nshift = x.shift",
    ],
)
def test_an_edit_is_noticed_however_the_code_is_reached(project, study, way):
    helper = project("pack/deep/helper.py", HELPER)
    project("pack/__init__.py", "")
    project("pack/between.py", "from .deep.helper import shift")
    project("pack/mine.py", way + SHIFTED)
    follows_an_edit(lambda: study(importlib.import_module("pack.mine").shifted), helper)


def test_an_edit_is_noticed_wherever_bytecode_is_kept(project, study, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "pycache_prefix", str(tmp_path / "bytecode"))
    helper = project("pack/helper.py", HELPER)
    way = "import importlib\nshift = importlib.import_module('pack.' + 'helper').shift"
    project("pack/mine.py", way + SHIFTED)
    follows_an_edit(lambda: study(importlib.import_module("pack.mine").shifted), helper)


def test_a_plugin_file_depends_on_its_sibling(project, study):
    plugin = project(
        "plug.py",
        f"from helper import shift{SHIFTED}import cachopt\ncachopt.register('mine')(shifted)",
    )
    follows_an_edit(lambda: study("mine", plugins=[str(plugin)]), project("helper.py", HELPER))


def test_a_plugin_file_depends_on_another_only_if_it_uses_it(project, study):
    register = "import cachopt\ncachopt.register('{}')(shifted)"
    inner = project("inner.py", HELPER + SHIFTED + register.format("inner"))
    alone = project("alone.py", HELPER + SHIFTED + register.format("alone"))
    outer = project(
        "outer.py",
        "import cachopt\ndef shifted(search):\n"
        "    return cachopt.solve(search.scenario, 0.4, 'inner').solutions[0].ranked\n"
        + register.format("outer"),
    )
    run = functools.partial(study, "alone", "outer", plugins=[*map(str, (alone, inner, outer))])
    assert run()[0] == 2
    project("inner.py", inner.read_text().replace("return 1", "return 2"))
    assert run() == (1, fronthaul_at(2))


def install(project, name, version, **files):
    project(f"{name}-1.dist-info/METADATA", f"Name: {name}\nVersion: {version}\n")
    for file, text in files.items():
        project(f"{name}-1.dist-info/{file}{'.txt' * file.islower()}", text)
    registry._installed.cache_clear()


def test_a_plugin_package_depends_on_what_it_imports(project, study):
    project("shelf/__init__.py", "from shelf.parts.mine import shifted")
    project("shelf/parts/mine.py", "from helper import shift" + SHIFTED)
    points = "[cachopt.optimizers]\nmine = shelf:shifted"
    install(project, "shelf", "1", entry_points=points, RECORD="shelf/__init__.py,,")
    follows_an_edit(lambda: study("mine"), project("helper.py", HELPER))


@pytest.mark.parametrize("way", ["import toolbox", "toolbox = __import__('tool' + 'box')"])
def test_a_library_counts_by_its_version(project, study, way):
    project("toolbox.py", HELPER)
    project("mine.py", f"def shift():\n    {way}\n    return toolbox.shift(){SHIFTED}")
    new_runs = []
    for version in ("1.0", "1.0", "1.1"):
        install(project, "toolbox", version, RECORD="toolbox.py,,")
        new_runs.append(study(importlib.import_module("mine").shifted)[0])
    assert new_runs == [1, 0, 1]


def test_another_numpy_makes_new_runs_and_the_old_ones_are_kept(project, study, tmp_path, caplog):
    study("mpc")
    (file,) = tmp_path.glob("out/runs/*.json")
    record = json.loads(file.read_text())
    record["versions"]["numpy"] = "2.0.0"
    file.write_text(json.dumps(record))
    assert study("mpc")[0] == 1
    assert "cannot be reused: it used numpy 2.0.0" in caplog.text
    assert [json.loads(one.read_text()) for one in tmp_path.glob("out/outdated/*")] == [record]
    assert study("mpc")[0] == 0


def test_a_data_file_counts_and_a_log_does_not(project, study):
    data = project("shift.txt", "1")
    project(
        "mine.py",
        f"def shift():\n    print(1, file=open({str(data)!r} + '.log', 'a'))\n"
        f"    return int(open({str(data)!r}).read()){SHIFTED}",
    )
    run = functools.partial(study, importlib.import_module("mine").shifted)
    assert [run()[0], run()[0]] == [1, 0]
    data.write_text("2")
    assert run() == (1, fronthaul_at(2))


def test_a_copy_of_the_project_is_checked_against_its_own_files(project, study, monkeypatch):
    for copy, shift in (("old", 1), ("new", 2)):
        project(f"{copy}/helper.py", HELPER.replace("1", str(shift)))
        mine = project(f"{copy}/mine.py", "shift = __import__('help' + 'er').shift" + SHIFTED)
        monkeypatch.syspath_prepend(mine.parent)
        assert study(importlib.import_module("mine").shifted) == (1, fronthaul_at(shift))
        del sys.modules["mine"], sys.modules["helper"]


def test_a_run_that_starts_a_program_is_never_reused(project, study, caplog):
    project("mine.py", "import os\ndef shift():\n    return 1 + os.system('exit 0')" + SHIFTED)
    assert [study(importlib.import_module("mine").shifted)[0] for _ in range(2)] == [1, 1]
    assert "cannot be reused: it starts another program" in caplog.text


def test_a_module_that_differs_from_its_file_is_pointed_out(project, study, caplog):
    project("mine.py", "BY = 1\ndef shift():\n    return BY" + SHIFTED)
    mine = importlib.import_module("mine")
    study(mine.shifted)
    assert "differs" not in caplog.text
    mine.BY = 2
    project("mine.py", "BY = 1\ndef shift():\n    return +BY" + SHIFTED)
    assert study(mine.shifted) == (1, fronthaul_at(1))
    assert "mine in this process differs from its file in BY" in caplog.text
    assert sys.modules["mine"] is mine


def test_only_the_edited_optimizer_runs_again(project, study):
    files = [project(f"{name}.py", HELPER + SHIFTED) for name in ("one", "two")]
    both = [{"name": importlib.import_module(f.stem).shifted, "label": f.stem} for f in files]
    assert study("mpc", *both)[0] == 3
    project("one.py", HELPER.replace("1", "2") + SHIFTED)
    assert study("mpc", *both)[0] == 1


NESTED = """
from pymoo.algorithms.moo.sms import LeastHypervolumeContributionSurvival
from pymoo.core.callback import Callback
import helper

class Survival(LeastHypervolumeContributionSurvival): pass
class Watcher(Callback): pass
def watch(level, algorithm): pass
"""


@pytest.mark.parametrize(
    "inside",
    [
        lambda mine: {"survival": mine.Survival()},
        lambda mine: {"survival": type("Local", (mine.Survival,), {})()},
        lambda mine: {"callback": mine.Watcher()},
        lambda mine: {"callback": mine.Watcher().notify},
        lambda mine: {"callback": functools.partial(mine.watch, 1)},
        lambda mine: {"callback": lambda algorithm: mine.watch(1, algorithm)},
    ],
)
def test_code_inside_a_pymoo_object_counts(project, study, inside):
    def new_runs():
        return study(SMSEMOA(10, **inside(importlib.import_module("mine"))), eta=None)[0]

    project("mine.py", NESTED)
    project("helper.py", HELPER)
    assert [new_runs(), new_runs()] == [1, 0]
    project("helper.py", HELPER.replace("1", "2"))
    assert new_runs() == 1


SCRIPT = """
import dataclasses, enum, functools, typing
import numpy as np
from cachopt import Scenario
from cachopt.model import NormalizedRadio
from cachopt.operators import ArrayMutation
from pymoo.algorithms.moo.nsga2 import NSGA2

UNUSED = 5
NAMES = {"north", "south", "east", "west"}
TABLE = np.array([1.0, 2.0])

class Mode(enum.Enum):
    FAST = 10

@functools.lru_cache
def cached(by=20):
    return by + TABLE.sum()

def helper():
    return [cached() + 30 for name in NAMES if name in {"a", "b", "c"}]

@dataclasses.dataclass(frozen=True)
class Lossy(NormalizedRadio):
    extra_db: float = 40.0
    tags: typing.Optional[tuple] = dataclasses.field(default_factory=tuple)

    def mean_snr(self, distance, cell_radius):
        return super().mean_snr(distance, cell_radius) / self.extra_db

class Own(Scenario):
    @functools.cached_property
    def evaluator(self):
        return super().evaluator if 50 else None

class Mine(ArrayMutation):
    LIMIT = 60

    @property
    def mode(self):
        return Mode.FAST

    def mutate(self, placements, problem, rng):
        return placements[:, ::-1] if helper() else placements

scenario = dataclasses.replace(Own.load("paper-3"), radio=Lossy())
things = [scenario, NSGA2(10, mutation=Mine())]
"""


def run_as_script(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["things"]


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        *((number, "77", True) for number in ("20", "30", "40", "60", "2.0")),
        ("FAST = 10", "FAST = 11", True),
        ("if 50", "if self", True),
        ('"west"', '"up"', True),
        ("UNUSED = 5", "UNUSED = 6", False),
        ("\ndef helper", "\n# a comment\n\ndef helper", False),
    ],
)
def test_a_script_counts_by_what_its_objects_use(old, new, counts):
    before, after = (
        fingerprint_of(run_as_script(text)) for text in (SCRIPT, SCRIPT.replace(old, new))
    )
    assert (before.unknown, after.unknown) == (None, None)
    assert (before.digest != after.digest) == counts


def test_using_an_object_does_not_change_its_digest():
    scenario, algorithm = run_as_script(SCRIPT)
    things = scenario, algorithm.mating.mutation
    before = fingerprint_of(things).digest
    front(scenario, "nsga2", mutation=things[1], evaluations=150)
    assert fingerprint_of(things).digest == before


@pytest.mark.slow
def test_a_script_resumes_in_a_fresh_process_under_another_hash_seed(tmp_path):
    (tmp_path / "script.py").write_text(
        SCRIPT
        + """
import logging, cachopt.api.compare
logging.basicConfig(level="INFO")
cachopt.api.compare._draw = lambda *_: None
plan = {"scenarios": things[:1], "optimizers": things[1:], "seeds": 1, "evaluations": 30}
cachopt.compare(plan, "out", jobs=1)
"""
    )
    logs = [
        subprocess.run(
            [sys.executable, "script.py"],
            cwd=tmp_path,
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
            text=True,
        ).stderr
        for seed in "12"
    ]
    assert "2 runs to do" in logs[0]
    assert "0 runs to do" in logs[1], logs[1]


RADIO = """
from cachopt.model import NormalizedRadio

class Lossy(NormalizedRadio):
    def mean_snr(self, distance, cell_radius):
        return super().mean_snr(distance, cell_radius) / 10
"""


def test_a_scenario_follows_the_code_of_its_radio(project, study, tmp_path):
    plain = preset("paper-3")

    def lossy():
        radio = importlib.import_module("radios").Lossy()
        return Scenario(plain.sites, plain.catalog, radio=radio)

    for factor, total_snr_db in (("10", 13), ("100", 3)):
        project("radios.py", RADIO.replace("10", factor))
        sys.modules.pop("radios", None)
        assert [study("mpc", scenarios=[lossy()])[0] for _ in range(2)] == [1, 0]
        same = Scenario.load("paper-3", {"radio.total_snr_db": total_snr_db})
        assert study.rows[0]["outage"] == pytest.approx(evaluate(same, mpc(same)).outage, abs=2e-6)

    project("radios.py", RADIO.replace("10", "2"))
    plan = {"scenarios": [lossy()], "optimizers": ["mpc"], "seeds": 1}
    assert "reload it" in compare(plan, tmp_path / "fronts").failures[0]["error"]


def test_a_cached_value_counts_but_its_first_use_does_not():
    class Tabled(NormalizedRadio):
        @functools.cached_property
        def gain(self):
            return 0.5

        def mean_snr(self, distance, cell_radius):
            return self.gain * super().mean_snr(distance, cell_radius)

    def fingerprint():
        return make_plan({"scenarios": [scenario], "optimizers": ["mpc"]}).scenarios[0].fingerprint

    scenario = Scenario(preset("paper-3").sites, preset("paper-3").catalog, radio=Tabled())
    assert (before := fingerprint()) == fingerprint()
    vars(scenario.radio)["gain"] = 0.1
    assert fingerprint() != before


def test_what_cannot_travel_is_refused_before_any_run():
    lock = threading.Lock()
    with pytest.raises(InputError, match="'<lambda>' cannot be sent to a worker"):
        make_plan({"scenarios": ["paper-3"], "optimizers": [lambda search: lock]})
