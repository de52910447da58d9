"""What a city's result keeps, so that the same run need not solve a finished pool again."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from cachopt._version import __version__
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Placement, subclasses
from cachopt.optimizers.contract.settings import describe_goal
from cachopt.plugins.built_ins import is_built_in
from cachopt.plugins.registry import BUILT_IN
from cachopt.runs.building import Assignment
from cachopt.runs.city.jobs import Outcome
from cachopt.runs.configuring import Configuration
from cachopt.runs.joining import PoolPoint
from cachopt.runs.workers.code.fingerprint import fingerprint_of
from cachopt.runs.workers.code.reads import content_digest
from cachopt.runs.workers.code.sources import loaded_sources
from cachopt.scenario import Pools

_BOUNDS = ("bounds", "claimed_bounds")


def run_digest(pools: Pools, asked: Assignment, configuration: Configuration) -> str:
    """Digest all that decides a finished pool. The time limit does not, as the pool ended first."""
    goal, radio = asked.goal, pools.whole.radio
    users_code: list[Any] = [
        measure for measure in goal.measures.values() if not is_built_in("objective", measure)
    ]
    users_code += [getattr(radio, law) for law in subclasses.custom_laws(radio)]
    users_code += [
        (one.target, one.options) for one in configuration.parts if one.origin != BUILT_IN
    ]
    identity = [
        __version__,
        fingerprint(pools.whole),
        [asked.eta, int(asked.seed), asked.bound, replace(asked.allowance, time_limit=None)],
        [goal.objectives, goal.limits, describe_goal(goal)],
        configuration.describe(),
    ]
    if users_code:
        sources = sorted(
            (name, content_digest(one.content)) for name, one in loaded_sources().items()
        )
        identity += [fingerprint_of(users_code).digest, sources]
    return hashlib.sha256(json.dumps(identity, default=repr).encode()).hexdigest()[:32]


def stored_runs(
    digest: str, pools: Pools, finished: Mapping[int, Outcome] | None
) -> dict[str, Any]:
    """Give a result's `pool_runs`. A run that is whole needs no `finished` pools beside it."""
    if finished is None:
        return {"run": digest}
    records = {pools.names[number]: _to_record(finished[number]) for number in sorted(finished)}
    return {"run": digest, "finished": records}


def finished_in(stored: Mapping[str, Any], pools: Pools) -> dict[int, Outcome]:
    """Read the finished pools back from a result's `pool_runs`."""
    records = stored["finished"]
    return {
        number: _from_record(records[name], len(pools.site_ids(number)))
        for number, name in enumerate(pools.names)
        if name in records
    }


def _to_record(outcome: Outcome) -> dict[str, Any]:
    record = {field.name: getattr(outcome, field.name) for field in fields(outcome)}
    record |= {name: list(map(list, record[name].items())) for name in _BOUNDS}
    record["points"] = [
        [point.ranked.lengths.tolist(), point.ranked.holders.tolist(), *point[1:]]
        for point in outcome.points
    ]
    return record


def _from_record(record: Mapping[str, Any], sites: int) -> Outcome:
    points = [
        PoolPoint(Placement(lengths, holders, sites), values, group_outage)
        for lengths, holders, values, group_outage in record["points"]
    ]
    restored: dict[str, Any] = {name: dict(record[name]) for name in _BOUNDS}
    return Outcome(**{**record, **restored, "points": points})
