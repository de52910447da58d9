"""What runs in a worker process. Only plain data goes back."""

import functools
import gc
import pickle
import time
from dataclasses import dataclass

import numpy as np

from cachopt._support import clock
from cachopt._support.progress import silent
from cachopt.errors import InputError, LimitsError
from cachopt.model.network import built_evaluator, lend_outage
from cachopt.objectives.fronts.indicators import Scale
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.runs.allowance import Allowance
from cachopt.runs.building import Assignment, versions
from cachopt.runs.city.running import PooledRun
from cachopt.runs.configuring import Configuration
from cachopt.runs.points import value_names
from cachopt.runs.result import Result
from cachopt.runs.setting_up import set_up
from cachopt.runs.workers.code.libraries import NUMERICAL, Libraries
from cachopt.runs.workers.code.packing import pack
from cachopt.runs.workers.parcels import Done, Failure, kept_with_the_code
from cachopt.scenario import City, Scenario, pools_of
from cachopt.study.records import Record

_KEPT_SCENARIOS = 8  # jobs come scenario by scenario, so an older one is not needed again
_SHORT_RUN_SECONDS = 0.2
_DETAILS = ("fetched", "bytes_held", "site_sizes", "group_outage")


class _Tables:
    """The outage tables of a scenario's pools, as they are before any run.

    Each run gets objects of its own around the same read-only arrays. So it finds the tables
    built, and none of the outages that an earlier run has stored.
    """

    def __init__(self, scenario: Scenario | City) -> None:
        pools, buffers = pools_of(scenario).kept(), list[pickle.PickleBuffer]()
        for pool in pools:
            pool.evaluator.by_group.prepare(silent)
        self._pickled = pack(list(map(built_evaluator, pools)), buffers.append)
        self._arrays = [memoryview(buffer).toreadonly() for buffer in buffers]

    def lend_to(self, scenario: Scenario | City) -> None:
        evaluators = pickle.loads(self._pickled, buffers=self._arrays)
        for evaluator, pool in zip(evaluators, pools_of(scenario).kept(), strict=True):
            lend_outage(evaluator, pool)


_tables: dict[str, _Tables] = {}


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
    started = time.monotonic()
    record = _run(job, _fresh_scenario(job, _tables if job.scale is None else kept_with_the_code()))
    # What this run left must not be freed on the next one's clock. A short run leaves only young
    # objects, and a full collection would take longer than the run.
    gc.collect(1 if time.monotonic() - started < _SHORT_RUN_SECONDS else 2)
    return record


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


def _fresh_scenario(job: Job, kept: dict[str, _Tables]) -> Scenario | City:
    """Give a run a scenario that no other has used, and set it up before the clock starts."""
    if job.scenario_fingerprint not in kept:
        scenario = pickle.loads(job.scenario)
        if job.scale and not np.allclose(scale_of(scenario).ends, job.scale.ends, 1e-6, 0):
            raise InputError(
                "the scenario scores differently in a worker, which imports your modules anew; "
                "if one was edited or changed since its import, reload it or restart Python"
            )
        if len(kept) == _KEPT_SCENARIOS:
            del kept[next(iter(kept))]
        kept[job.scenario_fingerprint] = _Tables(scenario)
    scenario = pickle.loads(job.scenario)
    kept[job.scenario_fingerprint].lend_to(scenario)
    for pool in pools_of(scenario).kept():
        pool.evaluator.by_group.prepare(silent)  # a subclass may build an evaluator of its own
        set_up(pool)
    return scenario


@functools.cache
def _library_versions() -> dict[str, str]:
    return Libraries().versions(NUMERICAL)


def _run(job: Job, scenario: Scenario | City) -> Record:
    asked = Assignment(
        job.eta, pickle.loads(job.goal), job.seed, job.allowance, job.bound, unaided=True
    )
    run = PooledRun(pools_of(scenario), asked, lambda: Configuration(pickle.loads(job.optimizer)))
    started = clock.wall()
    try:
        outcome = _outcome(run.execute())
    except LimitsError as error:
        outcome = {"infeasible": str(error), "nearest": error.nearest, "stopped": error.stopped}
        outcome["seconds"] = clock.wall() - started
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
