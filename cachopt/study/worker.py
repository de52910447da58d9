"""What runs in a worker process. Only plain data goes back."""

import functools
import pickle
import sys
import threading
import time
from contextlib import redirect_stdout
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from cachopt._support.progress import silent
from cachopt._version import __version__
from cachopt.errors import CachoptError, InputError, LimitsError, describe_failure
from cachopt.fronts.indicators import Scale
from cachopt.runs.building import versions
from cachopt.runs.columns import value_names
from cachopt.runs.configuring import Configuration
from cachopt.runs.limits import Limits
from cachopt.runs.result import Result
from cachopt.runs.run import Run
from cachopt.scenario import Scenario
from cachopt.study.code.libraries import NUMERICAL, Libraries
from cachopt.study.code.workspace import UserCode, Workspace
from cachopt.study.records import Record

_KEPT_SCENARIOS = 8  # jobs come scenario by scenario, so an older one is not needed again
_DETAILS = ("fetched", "bytes_held", "group_outage")

# The registry, the BLAS limit and the global generators belong to the whole process.
_one_at_a_time = threading.Lock()
_scenarios: dict[str, Scenario] = {}
_workspaces: dict[str, tuple[Workspace, dict[str, Scenario]]] = {}
"""The latest workspace, with the scenarios that are made of its classes."""


@dataclass(frozen=True)
class Job:
    """All that a run needs, so that a worker reads no file. The bytes are pickles.

    A scenario made of the user's classes has a `scale`, which the worker must find too.
    """

    key: str
    version: str
    scenario_fingerprint: str
    scenario: bytes
    optimizer: bytes
    goal: bytes
    code: UserCode | None
    scale: Scale | None
    eta: float | None
    seed: int
    limits: Limits


def execute(job: Job) -> Record:
    """Do one run. A failure is returned as a record with its cause."""
    with _one_at_a_time, threadpool_limits(1), redirect_stdout(sys.stderr):
        try:
            return _run_with_its_code(job)
        except CachoptError as error:
            return {"error": str(error)}
        except Exception as error:
            return {"error": describe_failure(error)}


def _run_with_its_code(job: Job) -> Record:
    if job.version != __version__:
        return {"error": f"the worker has cachopt {__version__}, not {job.version}"}
    if job.code is None:
        return _run(job, _scenario(job, _scenarios))
    if job.code.identity not in _workspaces:
        _workspaces.clear()
        _workspaces[job.code.identity] = Workspace(job.code), {}
    workspace, own_scenarios = _workspaces[job.code.identity]
    with workspace.entered():
        record = _run(job, _scenario(job, _scenarios if job.scale is None else own_scenarios))
    return record | {"used": workspace.used()}


def _scenario(job: Job, kept: dict[str, Scenario]) -> Scenario:
    if job.scenario_fingerprint not in kept:
        scenario = pickle.loads(job.scenario)
        if job.scale and not np.allclose(Scale.of(scenario).ends, job.scale.ends, 1e-6, 0):
            raise InputError(
                "the scenario scores differently in a worker, which imports your modules anew; "
                "if one was edited or changed since its import, reload it or restart Python"
            )
        scenario.evaluator.by_group.prepare(silent)  # so that no one run's seconds include it
        if len(kept) == _KEPT_SCENARIOS:
            del kept[next(iter(kept))]
        kept[job.scenario_fingerprint] = scenario
    return kept[job.scenario_fingerprint]


@functools.cache
def _library_versions() -> dict[str, str]:
    return Libraries().versions(NUMERICAL)


def _run(job: Job, scenario: Scenario) -> Record:
    configuration = Configuration(pickle.loads(job.optimizer))
    run = Run(scenario, job.eta, configuration, job.seed, goal=pickle.loads(job.goal))
    started = time.monotonic()
    try:
        outcome = _outcome(run.execute(job.limits, unaided=True))
    except LimitsError as error:
        outcome = {"infeasible": str(error), "nearest": error.nearest, "stopped": error.stopped}
        outcome["seconds"] = time.monotonic() - started
    if outcome["stopped"] == "interrupted":
        return {"error": "the worker was interrupted"}
    return outcome | run.effort() | {"versions": versions() | _library_versions()}


def _outcome(result: Result) -> Record:
    knee, names = result.knee(), value_names(result)
    return {
        "seconds": result.seconds,
        "stopped": result.stopped,
        "notes": result.notes,
        "points": result.scores.tolist(),
        "placement": knee.placement,
        **(
            {"values": {name: knee.value(name) for name in names}}
            if names != ["outage", "fronthaul"]
            else {}
        ),
        **{key: value for key in _DETAILS if (value := getattr(knee, key)) is not None},
        "bounds": sorted(result.bounds.items()),
        "trace": result.trace,
    }
