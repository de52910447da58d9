"""Going on from a city's result, and ending in time."""

import dataclasses

import pytest

from cachopt import Result, Scenario, front, solve
from cachopt.runs.city import dispatch
from support import ROOT


@pytest.fixture(scope="module")
def city():
    sites = {"positions": [[x, y] for x in (-300, 0, 300) for y in (-60, 60)], "capacity": 2}
    users = {"positions": [[x, x / 7] for x in range(-380, 400, 70)]}
    radio = {"transmit_power_dbm": 30, "noise_power_dbm": -94, "reference_loss_db": 38}
    parts = {"cell": {"radius": 400}, "sites": sites, "users": users, "pools": {"most_sites": 2}}
    parts["radio"] = radio | {"path_loss_exponent": 3.5, "interference_load": 0.1}
    return Scenario.from_dict(parts | {"catalog": {"files": 6, "zipf": 1.8}})


@pytest.fixture
def solved(monkeypatch):
    """Lists the pools that are solved. The user presses Ctrl-C at those in `solved.stop_at`."""

    class Solved(list):
        stop_at = ()

    names, run_pool = Solved(), dispatch.run_pool

    def noted(job, *more):
        if (name := job.pool.name[-1]) in names.stop_at:
            raise KeyboardInterrupt
        names.append(name)
        return run_pool(job, *more)

    monkeypatch.setattr(dispatch, "run_pool", noted)
    return names


RUNS = {
    "one weight": lambda city, **more: solve(city, 0.3, jobs=1, **more),
    "a limit": lambda city, **more: solve(city, 0, limits={"outage": 0.3}, jobs=1, **more),
    "a front": lambda city, **more: front(city, jobs=1, **more),
}


@pytest.mark.parametrize("kind", RUNS)
def test_finished_pools_are_not_solved_again(city, solved, tmp_path, kind):
    run = RUNS[kind]
    whole, once = run(city), list(solved)
    solved.clear()
    start = None
    for stop_at in "2", "2", "3", "":
        solved.stop_at = stop_at
        run(city, start=start).save(start := tmp_path / "result.json", overwrite=True)
        assert Result.load(start).stopped == ("interrupted" if stop_at else "finished")
    resumed = Result.load(start)
    assert solved == once
    assert resumed.solutions[0].objective == pytest.approx(whole.solutions[0].objective)
    assert resumed.worst_gap() == pytest.approx(whole.worst_gap(), abs=1e-9)
    again = run(city, start=[start])
    assert (solved, again.solutions, again.bounds) == (once, resumed.solutions, resumed.bounds)
    assert "no pool is solved again" in again.notes[-1]


def test_another_run_solves_every_pool_and_ctrl_c_keeps_the_start(city, solved):
    optimum = solve(city, 0.6, jobs=1)
    rule = solve(city, 0.6, "mode-selection", jobs=1)
    assert optimum.solutions[0].objective < 0.99 * rule.solutions[0].objective
    for changed, more in (
        (city, {"seed": 1}),
        (city, {"options": {"gap": 0}, "optimizer": "exact"}),
        (dataclasses.replace(city, load=0.1 + 1e-9), {}),
    ):
        solved.clear()
        solved.stop_at = "2"
        result = solve(changed, 0.6, start=optimum, jobs=1, **more)
        assert (solved, result.stopped) == (["1"], "interrupted")
        assert result.solutions[0].placement == optimum.solutions[0].placement


def test_a_stored_city_of_an_earlier_version_serves_as_a_start():
    stored = Result.load(ROOT / "tests/format-1/cities/shadowed-city-result.json")
    result = solve(stored.scenario, 0.4, "ga", evaluations=1, start=stored, jobs=1)
    assert result.solutions[0].objective == pytest.approx(stored.solutions[0].objective)


@pytest.mark.slow
def test_the_time_limit_holds_on_a_scheduler_without_workers(city):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        result = solve(city, 0.3, time_limit=0.5, scheduler=cluster.scheduler_address)
    assert result.stopped == "time-limit"
    assert "has no workers" in result.notes[0]
    assert "0 of 3 pools are done" in result.notes[1]
