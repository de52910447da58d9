"""No run is quicker or slower for what its process did before."""

import importlib
import json
import os
import subprocess
import sys
from importlib.machinery import SourceFileLoader

import pytest

from cachopt import Scenario, compare, solve
from cachopt.model import mpc
from cachopt.model.outage import table
from cachopt.model.outage.kernel import Kernel
from cachopt.optimizers.contract.ledger import Ledger
from cachopt.study import worker
from cachopt.study.plan import make_plan
from support import ROOT, records_of

NO_TABLE = {"sites.random": 22, "catalog.files": 30, "users.random": 8}
REMEMBERS = """
import functools
from cachopt import register
from cachopt.model import mpc

@functools.cache
def costly():
    return [abs(number) for number in range(20_000)]

@register("remembers")
def remembers(search):
    import scipy.signal
    costly()
    search.evaluate(mpc(search.scenario))
"""


def work_on_the_clock(study):
    command = [sys.executable, ROOT / "tests/study/counted_runs.py", json.dumps(study)]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "eta", "names"),
    [
        ({"name": "campus", "set": NO_TABLE}, 0.5, ["memetic-ga", "de", "cma-es"]),
        ("paper-7", None, ["nsga3", "spea2", "sms-emoa", "mopso", "remembers"]),
        ("districts", 0.5, ["auto", "annealing"]),
    ],
)
def test_a_run_does_the_same_work_in_either_order(write, scenario, eta, names):
    twins = [{"name": name, "label": f"{name} {twin}"} for name in names for twin in (1, 2)]
    study = {"scenarios": [scenario], "eta": eta, "evaluations": 400, "seeds": 1, "bound": False}
    study["plugins"] = [str(write("remembers.py", REMEMBERS))]
    forwards, backwards = (
        work_on_the_clock(study | {"optimizers": order}) for order in (twins, twins[::-1])
    )
    for label, work in forwards.items():
        # Python's locks around an import, and its cache of isinstance, are worth a millisecond.
        assert work == pytest.approx(backwards[label], abs=5000), label


def counting(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    monkeypatch.setattr(worker, "_tables", {})
    return calls


def test_a_run_inherits_no_stored_outage(monkeypatch):
    study = {"scenarios": [{"name": "campus", "set": NO_TABLE}], "optimizers": ["ga"], "eta": 0.5}
    plan = make_plan(study | {"evaluations": 100, "seeds": 1, "bound": False})
    records_of(plan, plan.tasks)
    calls, tables = counting(monkeypatch, Kernel, "_summed"), worker._tables
    sets = []
    for _ in range(3):
        records_of(plan, plan.tasks)
        sets.append(sum(len(words) for *_, words in calls))
        calls.clear()
    assert len(tables) == 1
    assert sets[0] == sets[1] == sets[2] > 100


def test_a_worker_builds_each_table_once(monkeypatch):
    study = {"scenarios": ["districts"], "optimizers": ["ga", "greedy"], "eta": 0.5, "seeds": 2}
    plan = make_plan(study | {"evaluations": 60})
    calls = counting(monkeypatch, table, "to_bits_with_ties")
    assert all("points" in record for record in records_of(plan, plan.tasks))
    assert len(calls) == len(Scenario.load("districts").groups)


def test_an_import_is_not_on_a_runs_clock(write, tmp_path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "now", now, raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    write("slow_to_load.py", "import sys\nsys.now[0] += 100\n")

    def importing(search):
        importlib.import_module("slow_to_load")
        now[0] += 1
        search.evaluate(mpc(search.scenario))

    result = solve("paper-3", 0.4, importing, time_limit=50)
    assert (result.seconds, result.stopped) == (pytest.approx(1), "finished")
    assert type(sys.modules.pop("slow_to_load").__loader__) is SourceFileLoader


GROWS = """
import sys, time
from cachopt import register
from cachopt.model import mpc

@register("grows")
def grows(search):
    sys.__dict__.setdefault("kept", []).append(b"x" * 200_000_000)
    time.sleep(0.6)
    search.evaluate(mpc(search.scenario))
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_worker_that_grows_is_not_taken_for_a_leak(write, tmp_path, no_page):
    study = {"scenarios": ["paper-3"], "optimizers": ["grows"], "seeds": 5, "eta": 0.4}
    study["plugins"] = [str(write("grows.py", GROWS))]
    assert not compare(study, tmp_path / "out", jobs=1).failures


def test_annealing_cools_over_a_budget_of_time_as_over_one_of_evaluations(monkeypatch):
    scored, record = [0], Ledger.record

    def count(ledger, values, *rest):
        scored[0] += len(values)
        record(ledger, values, *rest)

    monkeypatch.setattr(Ledger, "record", count)
    monkeypatch.setattr("time.process_time", lambda: scored[0])  # a second for each evaluation
    hot = {"name": "annealing", "first_heat": 50.0}
    optimizers = [hot | {"label": key, key: 500} for key in ("evaluations", "cpu_seconds")]
    study = {"scenarios": ["paper-7"], "optimizers": optimizers, "eta": 0.4, "seeds": 1}
    plan = make_plan(study | {"bound": False})
    by_evaluations, by_time = records_of(plan, plan.tasks)
    assert by_time["trace"] == by_evaluations["trace"]
    assert by_time["trace"][-1][0] > 250
