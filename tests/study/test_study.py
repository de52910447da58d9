import csv
import json
import shutil
import signal
import subprocess
import time

import moocore
import numpy as np
import psutil
import pytest

from cachopt import InputError, compare, front, solve
from cachopt.api.compare import redraw_study
from cachopt.operators import FlipMutation
from cachopt.plugins import registry
from cachopt.report.study_tables import as_plain_data
from cachopt.study import Comparison, records
from cachopt.study.caveats import caveats
from cachopt.study.plan import make_plan
from cachopt.study.verdicts import headline
from support import COMMAND, ROOT, paper_7_score, preset

PLUGIN = """
import os, pathlib, time
import threadpoolctl
from cachopt import register
from cachopt.model import mpc
HERE = pathlib.Path(__file__).parent

@register("shuffle")
def shuffle(search):
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
    draw = search.rng.random()
    while draw < 0.6 and (HERE / "hold").exists():
        time.sleep(0.05)
    if draw < 0.6 and (HERE / "fail").exists():
        raise RuntimeError("asked to fail")
    if draw < 0.1 and (HERE / "die").exists():
        os._exit(1)
    return search.rng.permutation(mpc(search.scenario).to_matrix())
"""
STUDY = """
scenarios = ["mine.toml"]
optimizers = ["shuffle", "ga"]
plugins = ["plugin.py"]
seeds = 4
evaluations = 100
eta = 0.4
"""


@pytest.fixture
def study(write):
    write("plugin.py", PLUGIN)
    write("counts.csv", "item,count\na,9\nb,5\nc,2\nd,1\n")
    write(
        "mine.toml",
        '[sites]\nhexagonal_rings = 1\ncapacity = 1\n[catalog]\ncounts = "counts.csv"\n',
    )
    return write("study.toml", STUDY)


def outcomes(folder):
    with (folder / "runs.csv").open(newline="") as stream:
        return [row | {"seconds": None, "cpu_seconds": None} for row in csv.DictReader(stream)]


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_indicators_match_direct_runs(tmp_path, cli):
    plan = {
        "scenarios": ["paper-7"],
        "optimizers": ["nsga2", "mpc", {"name": "nsga2", "label": "a_b & 50%", "mutation": "move"}],
        "seeds": 2,
        "evaluations": 300,
    }
    comparison = compare(plan, tmp_path, jobs=1)
    direct, row, case = (
        front(preset("paper-7"), "nsga2", seed=1, evaluations=300, bound=True),
        comparison.runs[1],
        comparison.cases[0],
    )
    assert (
        row["hypervolume"]
        == pytest.approx(paper_7_score(direct), abs=1e-5)
        == case.histories["nsga2"][1][-1]
    )
    assert row["gap"] == pytest.approx(direct.worst_gap())
    behind = case.scale(direct.scores)[:, None] - case.scale(case.reference_front)
    assert row["igd_plus"] == pytest.approx(
        np.linalg.norm(np.maximum(behind, 0), axis=2).min(axis=0).mean()
    )
    assert row["epsilon"] == pytest.approx(behind.max(axis=2).min(axis=0).max())
    halfway = front(preset("paper-7"), "nsga2", seed=1, evaluations=int(case.checkpoints[30]))
    assert case.histories["nsga2"][1][30] == pytest.approx(
        moocore.hypervolume(case.scale(halfway.scores), ref=[1.1, 1.1])
    )
    assert "too few seeds" in headline(comparison)
    assert r"a\_b \& 50\%" in (tmp_path / "summary.tex").read_text()
    json.dumps(as_plain_data(comparison), allow_nan=False)

    page, before = (tmp_path / "report.html").read_bytes(), stored(tmp_path)
    (tmp_path / "report.html").unlink()
    cli("report", tmp_path)
    assert ((tmp_path / "report.html").read_bytes(), stored(tmp_path)) == (page, before)


def test_sweeps_and_python_objects(tmp_path, no_page):
    plan = {
        "scenarios": [{"name": "paper-3", "label": "p", "set": {"catalog": {"zipf": 1}}}],
        "sweep": {"sites": {"capacity": [1, 2]}},
        "optimizers": [
            {"name": "ga", "mutation": FlipMutation(prob=0.5), "sweep": {"population": [20, 30]}}
        ],
        "seeds": [7],
        "evaluations": 90,
        "eta": [0.2, 0.4],
    }
    last = (runs := compare(plan, tmp_path, jobs=1).runs)[-1]
    assert (len(runs), last["scenario"], last["optimizer"]) == (
        8,
        "p sites.capacity=2",
        "ga population=30",
    )
    scenario = type(preset("paper-3")).load("paper-3", {"catalog.zipf": 1})
    direct = solve(
        scenario,
        0.4,
        "ga",
        seed=7,
        evaluations=90,
        options={"population": 30, "mutation.prob": 0.5},
        bound=True,
    )
    assert (last["objective"], last["gap"]) == pytest.approx(
        (direct.solutions[0].objective, direct.solutions[0].gap)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "seedz", "did you mean 'seeds'"),
        ("seeds = 4", "seeds = [1, 1]", "more than once"),
        ("seeds = 4", "seeds = 150000", "above the limit"),
        ("eta = 0.4", "eta = [0.4, 2]", "eta must be between"),
        ('"ga"', '"ga", "ga"', "give one a label"),
        ('"ga"', '{ name = "ga", sweep = { population = [20, 5] } }', "elites"),
        ('"ga"', '{ name = "ga", mutaton = "move" }', "unknown option 'mutaton'"),
        ('"mine.toml"]\noptimizers = [', '"paper-7"]\noptimizers = ["exhaustive", ', "1.92e44"),
        (
            "eta = 0.4",
            "[sweep]\nsites.capacity = [1, 9]",
            r"sites.capacity=9\).*more than the 4 files",
        ),
        ("eta = 0.4", "[sweep]\nsites.capacty = [1]", "did you mean 'capacity'"),
    ],
)
def test_the_whole_study_is_checked_first(study, tmp_path, old, new, message):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        compare(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_only_what_is_new_or_changed_runs(study, tmp_path, write, no_page, caplog):
    out = tmp_path / "out"

    def newly_run():
        before = stored(out)
        compare(study, out, jobs=1)
        return len(stored(out).items() - before.items())

    assert [newly_run(), newly_run()] == [9, 0]
    study.write_text(STUDY.replace("seeds = 4", "seeds = 5"))
    assert newly_run() == 2
    next(out.glob("runs/*.json")).write_text('{"format": 1, "ke')
    assert newly_run() == 1
    write("plugin.py", PLUGIN + "# edited\n")
    assert newly_run() == 5
    write("counts.csv", "item,count\na,9\nb,5\nc,2\nd,2\n")
    assert (newly_run(), len(outcomes(out))) == (11, 10)
    assert "optimizer 'shuffle' has changed" in caplog.text
    assert "scenario 'mine' has changed" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mishap", "cause"), [("fail", "asked to fail"), ("die", "worker process died")]
)
def test_a_failed_run_is_recorded_and_tried_again(
    study, tmp_path, write, mishap, cause, no_page, cli
):
    flag = write(mishap, "")
    assert cause in cli("compare", study, "--out", tmp_path / "out", code=1).err
    assert {row["status"] for row in outcomes(tmp_path / "out")} == {"ok", "failed"}
    flag.unlink()
    compare(study, tmp_path / "out", jobs=2)
    compare(study, tmp_path / "clean", jobs=1)
    assert outcomes(tmp_path / "out") == outcomes(tmp_path / "clean")


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_study_resumes_and_keeps_others_out(study, tmp_path, write, blow, no_page):
    out, hold = tmp_path / "out", write("hold", "")
    command = [*COMMAND, "compare", study, "--out", out, "--jobs", "1"]
    with subprocess.Popen(
        command,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(lambda: len(stored(out)) == 2)
            with pytest.raises(InputError, match="in use by another"):
                compare(study, out)
            children = psutil.Process(process.pid).children()
        finally:
            process.send_signal(blow)
    assert process.returncode == (130 if blow == signal.SIGINT else -9)
    wait_for(
        lambda: not any(child.is_running() and child.status() != "zombie" for child in children)
    )
    hold.unlink()
    done = stored(out)
    assert "7 runs of 8 not yet done" in " ".join(caveats(redraw_study(out)))
    compare(study, out)
    compare(study, tmp_path / "clean")
    assert outcomes(out) == outcomes(tmp_path / "clean")
    assert stored(out).items() >= done.items()


def test_a_plugin_loaded_beforehand_reaches_the_workers(study, tmp_path, no_page):
    make_plan(study)
    assert registry.file_sources == {}
    registry.load_plugin(tmp_path / "plugin.py")
    plan = {"scenarios": ["paper-3"], "optimizers": ["shuffle"], "seeds": 1, "eta": 0.5}
    assert [row["status"] for row in compare(plan, tmp_path / "out").runs] == ["ok"]


@pytest.mark.slow
def test_a_full_disk_loses_nothing(study, tmp_path, monkeypatch, no_page):
    syncs = iter(range(99))

    def sync(_):
        if next(syncs) == 4:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(InputError, match="No space left"):
        compare(study, tmp_path / "out")
    assert len(list((tmp_path / "out/runs").iterdir())) == 3
    assert {row["status"] for row in compare(study, tmp_path / "out").runs} == {"ok"}


def test_a_folder_with_someone_elses_files_is_left_alone(study, tmp_path, write):
    write("runs.csv", "mine")
    with pytest.raises(InputError, match="already exists"):
        compare(study, tmp_path)


@pytest.mark.slow
def test_dask_gives_the_same_results_and_survives_a_dead_worker(study, tmp_path, write, no_page):
    distributed = pytest.importorskip("distributed")
    compare(study, tmp_path / "local")
    hold = write("hold", "")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        victim, killed = psutil.Process(cluster.workers[0].pid), []

        def kill_once(activity, share_done):
            if share_done and not killed:
                killed.append(victim.kill())
                hold.unlink()

        compare(study, tmp_path / "dask", scheduler=cluster.scheduler_address, progress=kill_once)
    assert killed
    assert outcomes(tmp_path / "dask") == outcomes(tmp_path / "local")


def test_a_study_of_format_1_still_opens(tmp_path):
    shutil.copytree(ROOT / "tests/format-1/study", tmp_path, dirs_exist_ok=True)
    comparison = Comparison.load(tmp_path)
    assert [row["hypervolume"] for row in comparison.runs] == pytest.approx([0.11, 0.11], abs=1e-9)
    (tmp_path / records.MANIFEST_FILE).write_text(
        (tmp_path / records.MANIFEST_FILE).read_text().replace('"format": 1', '"format": 2')
    )
    with pytest.raises(InputError, match="reads format 1"):
        Comparison.load(tmp_path)
