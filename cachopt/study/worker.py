"""What runs in a worker process. Only plain data goes back."""

import functools
import pickle
import time
from dataclasses import dataclass

import numpy as np

from cachopt._support.progress import silent
from cachopt.city.running import PooledRun
from cachopt.errors import InputError, LimitsError
from cachopt.fronts.indicators import Scale
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.allowance import Allowance
from cachopt.runs.building import Assignment, versions
from cachopt.runs.configuring import Configuration
from cachopt.runs.points import value_names
from cachopt.runs.result import Result
from cachopt.scenario import City, Scenario, pools_of
from cachopt.study.records import Record
from cachopt.workers.code.libraries import NUMERICAL, Libraries
from cachopt.workers.parcels import Done, Failure, kept_with_the_code

_KEPT_SCENARIOS = 8  # jobs come scenario by scenario, so an older one is not needed again
_DETAILS = ("fetched", "bytes_held", "site_sizes", "group_outage")

_scenarios: dict[str, Scenario | City] = {}


@dataclass(frozen=True)
class Job:
    """One run, as a worker gets it. The bytes are pickles.

    A scenario made of the user's classes has a `scale`, which the worker must find too.
    """

    scenario_fingerprint: str
    scenario: bytes
    optimizer: bytes
    goal: bytes
    scale: Scale | None
    eta: float | None
    seed: int
    allowance: Allowance
    bound: bool = False


def execute(job: Job) -> Record:
    """Do one run."""
    return _run(job, _scenario(job, _scenarios if job.scale is None else kept_with_the_code()))


def record_of(outcome: Done | Failure) -> Record:
    """Turn what came back from a worker into the record that is stored."""
    if isinstance(outcome, Failure):
        return {"error": outcome.cause}
    return outcome.value | ({} if outcome.used is None else {"used": outcome.used})


def scale_of(scenario: Scenario | City) -> Scale:
    """Give the scale of a scenario's indicators, whose ends are the sums of its pools'."""
    pools = pools_of(scenario)
    scales = list(map(Scale.of, pools))
    ideal, nadir = (
        tuple(
            pools.summed([dict(zip(PAPER_OBJECTIVES, end, strict=True)) for end in ends]).values()
        )
        for ends in ([scale.ideal for scale in scales], [scale.nadir for scale in scales])
    )
    return Scale(ideal, nadir)


def _scenario(job: Job, kept: dict[str, Scenario | City]) -> Scenario | City:
    if job.scenario_fingerprint not in kept:
        scenario = pickle.loads(job.scenario)
        if job.scale and not np.allclose(scale_of(scenario).ends, job.scale.ends, 1e-6, 0):
            raise InputError(
                "the scenario scores differently in a worker, which imports your modules anew; "
                "if one was edited or changed since its import, reload it or restart Python"
            )
        for pool in pools_of(scenario).kept():  # so that no one run's seconds include the tables
            pool.evaluator.by_group.prepare(silent)
        if len(kept) == _KEPT_SCENARIOS:
            del kept[next(iter(kept))]
        kept[job.scenario_fingerprint] = scenario
    return kept[job.scenario_fingerprint]


@functools.cache
def _library_versions() -> dict[str, str]:
    return Libraries().versions(NUMERICAL)


def _run(job: Job, scenario: Scenario | City) -> Record:
    asked = Assignment(
        job.eta, pickle.loads(job.goal), job.seed, job.allowance, job.bound, unaided=True
    )
    run = PooledRun(pools_of(scenario), asked, lambda: Configuration(pickle.loads(job.optimizer)))
    started = time.monotonic()
    try:
        outcome = _outcome(run.execute())
    except LimitsError as error:
        outcome = {"infeasible": str(error), "nearest": error.nearest, "stopped": error.stopped}
        outcome["seconds"] = time.monotonic() - started
    if outcome["stopped"] == "interrupted":
        return {"error": "the worker was interrupted"}
    return outcome | run.effort() | {"versions": versions() | _library_versions()}


def _outcome(result: Result) -> Record:
    knee, names = result.knee(), value_names(result.objectives, result.limits)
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
        **({"pools": knee.pools} if knee.pools else {}),
        **{key: value for key in _DETAILS if (value := getattr(knee, key)) is not None},
        "bounds": sorted(result.bounds.items()),
        "trace": result.trace,
    }
