"""Dask must give what local workers give."""

import threading

import pytest

from cachopt import Scenario, compare, load_plugin, solve
from cachopt.runs.workers.cluster import Cluster
from cachopt.runs.workers.parcels import Parcel, open_parcel, parcel_of
from support import ROOT

distributed = pytest.importorskip("distributed")

CRASHES = """
import os
from cachopt import register

@register("boom")
def boom(search):
    os._exit(9)
"""
DRAWS_GLOBALLY = """
import random, time
from cachopt import Placement, register

@register("lottery")
def lottery(search):
    files, held = len(search.scenario.catalog), []
    for slots in search.scenario.sites.capacity.tolist():
        time.sleep(0.02)
        held.append(sorted(random.sample(range(files), slots)))
    return Placement.from_sites(held, files)
"""


def cluster_of(workers, threads=1, **more):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        **more,
    )


@pytest.fixture(scope="module")
def city():
    changes = {"radio.interference_load": 0.1, "sites.capacity": 3}
    return Scenario.load(ROOT / "problems/cities/city.toml", changes)


def test_a_worker_of_another_version_refuses_the_job():
    call = parcel_of(abs, -1, code=None)
    assert open_parcel(call).value == 1
    assert open_parcel(Parcel("0.0.1", None, call.call)).cause.endswith(", not 0.0.1")


@pytest.mark.slow
def test_a_run_that_kills_its_worker_fails_no_other(write, tmp_path):
    study = {"scenarios": ["paper-3"], "plugins": [str(write("boom.py", CRASHES))], "seeds": 1}
    study |= {"optimizers": ["boom", "greedy", "mpc", "lb-lcd"], "eta": 0.4}
    with cluster_of(1) as cluster:
        runs = compare(study, tmp_path / "out", scheduler=cluster.scheduler_address).runs
    assert [row["status"] for row in runs] == ["failed", "ok", "ok", "ok"]
    assert "its worker process died" in runs[0]["error"]


@pytest.mark.slow
@pytest.mark.parametrize("processes", [True, False])
def test_two_threads_in_a_worker_change_nothing(city, write, processes):
    load_plugin(write("lottery.py", DRAWS_GLOBALLY))
    here = solve(city, 0.4, "lottery", jobs=1)
    with cluster_of(2, threads=2, processes=processes) as cluster:
        on_dask = solve(city, 0.4, "lottery", scheduler=cluster.scheduler_address)
    assert (on_dask.solutions, on_dask.notes) == (here.solutions, here.notes)


@pytest.mark.slow
def test_a_scheduler_without_workers_is_waited_for_with_a_note(city):
    with cluster_of(0) as cluster:
        threading.Timer(1, cluster.scale, [1]).start()
        result = solve(city, 0.4, "greedy", scheduler=cluster.scheduler_address)
    assert "has no workers; waiting for one" in result.notes[0]
    assert result.solutions == solve(city, 0.4, "greedy", jobs=1).solutions


def pause(dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = False  # or it would go on at once
    dask_worker.status = distributed.Status.paused


@pytest.mark.slow
@pytest.mark.parametrize("is_noticed_in_time", [True, False])
def test_a_paused_workers_runs_go_to_another(tmp_path, monkeypatch, is_noticed_in_time):
    study = {"scenarios": ["paper-3"], "optimizers": ["greedy", "mpc"], "seeds": 3, "eta": 0.4}
    with cluster_of(2) as cluster, distributed.Client(cluster) as client:
        paused, submit = next(iter(client.nthreads())), Cluster.submit

        def pause_and_submit(carrier, worker, parcel):
            client.run(pause, workers=[paused])
            submit(carrier, worker, parcel)

        if is_noticed_in_time:
            client.run(pause, workers=[paused])
        monkeypatch.setattr(Cluster, "submit", pause_and_submit)
        runs = compare(study, tmp_path, scheduler=cluster.scheduler_address).runs
    assert [row["status"] for row in runs] == ["ok"] * 6
