"""Bringing a study's folder up to date with its plan."""

import logging
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import Any

from cachopt._support.progress import Progress
from cachopt._support.text import counted
from cachopt._version import __version__
from cachopt.errors import InputError
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.optimizers.contract.settings import describe_goal
from cachopt.runs.workers.code.fingerprint import Fingerprint
from cachopt.runs.workers.code.packing import pack
from cachopt.runs.workers.code.sources import changed_constants
from cachopt.runs.workers.code.workspace import UserCode
from cachopt.runs.workers.parcels import Parcel, parcel_of, user_code
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import pools_of
from cachopt.scenario.known_front import known_front, known_objective
from cachopt.scenario.stored import inputs_of
from cachopt.scenario.wording import features_in_words
from cachopt.study.analysis import Comparison
from cachopt.study.plan import (
    Plan,
    PlannedGoal,
    PlannedOptimizer,
    PlannedScenario,
    Task,
)
from cachopt.study.records import MANIFEST_FILE, StudyFolder
from cachopt.study.reuse import ReuseCheck
from cachopt.study.worker import Job, execute, record_of, scale_of

_KEYS_OF_AN_INSTANCE = ("fingerprint", "scale", "best_known")


def execute_plan(
    plan: Plan, folder: StudyFolder, workers: Workers, overwrite: bool, progress: Progress
) -> None:
    """Do the runs that are missing, failed or outdated, storing each as it ends.

    Without `overwrite`, it refuses a folder that holds another study.
    """
    log, manifest = logging.getLogger("cachopt"), _manifest(plan)
    if (folder.path / MANIFEST_FILE).exists():
        stored = folder.manifest()
        if not overwrite and (difference := _why_unrelated(stored, manifest)):
            raise InputError(
                f"{folder.path}: holds another study, {stored['name']!r}, {difference}; choose "
                "another folder, or replace its tables and figures with --overwrite",
                path=folder.path,
            )
        for change in _changes(stored, manifest):
            log.warning(f"{change} has changed; runs made before that are kept but not used")
    for warning in _code_warnings(plan):
        log.warning(warning)
    tasks = {task.key: task for task in plan.tasks}
    check = ReuseCheck(plan)
    due = _due(check, tasks, folder)
    folder.write_manifest(manifest)

    log.info(f"{counted(len(due), 'run')} to do, {len(tasks) - len(due):,} already stored")
    if not due:
        return
    parcel, done = parcel_maker(plan), 0
    outcomes = workers.run(len(due), lambda number: parcel(due[number]))
    try:
        with closing(outcomes):
            for outcome in outcomes:
                if outcome is not None:
                    folder.write_record(due[outcome[0]].key, check.to_store(record_of(outcome[1])))
                    done += 1
                progress(f"{done:,} of {counted(len(due), 'run')}", done / len(due))
    except KeyboardInterrupt:
        log.warning(f"{done:,} of {counted(len(due), 'run')} stored; the same command resumes")
        raise


def store_scales(comparison: Comparison, folder: StudyFolder) -> None:
    """Add the scales to study.json.

    Other objectives get theirs from the runs, so they are known only now.
    """
    before = folder.manifest()
    for case in comparison.cases:
        facts = comparison.manifest["scenarios"][case.scenario]
        if case.eta is None:
            for number, part in case.instances.items():
                facts["instances"][str(number)] |= part.scale.to_record()
        facts |= case.scale.to_record() if case.eta is None else {}
    if comparison.manifest != before:
        folder.write_manifest(comparison.manifest)


def _due(check: ReuseCheck, tasks: dict[str, Task], folder: StudyFolder) -> list[Task]:
    """List the tasks that have no valid stored run. A run that is no longer valid is set aside."""
    due, objections = [], Counter[tuple[str, str]]()
    for key, task in tasks.items():
        record = folder.record(key) or {}
        if not record.keys() & {"points", "infeasible"}:
            due.append(task)
        elif objection := check.objection(record):
            folder.set_aside(key)
            due.append(task)
            owner = f"optimizer {task.optimizer.label!r}" if task.optimizer else "the bound"
            objections[owner, objection] += 1
    for (owner, objection), count in objections.items():
        logging.getLogger("cachopt").warning(
            f"{counted(count, 'stored run')} of {owner} cannot be reused: {objection}"
        )
    return due


def _code_warnings(plan: Plan) -> list[str]:
    owners = {f"scenario {scenario.label!r}": scenario.code for scenario in plan.scenarios}
    owners |= {f"optimizer {optimizer.label!r}": optimizer.code for optimizer in plan.optimizers}
    owners["these objectives"] = plan.scenarios[0].goal.code
    warnings = [
        f"the runs of {owner} are never reused, as its code cannot be known: {code.unknown}"
        for owner, code in owners.items()
        if code.unknown
    ]
    sources = plan.sources if any(code.digest for code in owners.values()) else {}
    return warnings + [
        f"the module {name} in this process differs from its file in {', '.join(names)}; "
        "the runs use the file"
        for name, source in sorted(sources.items())
        if (names := changed_constants(name, source))
    ]


def parcel_maker(plan: Plan) -> Callable[[Task], Parcel]:
    """Give a function that packs a run for a worker. What the runs share is pickled once."""
    scenarios = {scenario.fingerprint: pack(scenario.scenario) for scenario in plan.scenarios}
    optimizers = {optimizer.fingerprint: pack(optimizer.choice) for optimizer in plan.optimizers}
    scales = {
        scenario.fingerprint: scale_of(scenario.scenario)
        for scenario in plan.scenarios
        if scenario.code.digest
    }
    codes: dict[tuple[str, ...], UserCode | None] = {}
    goals = {scenario.goal.fingerprint: pack(scenario.goal.goal) for scenario in plan.scenarios}

    def parcel(task: Task) -> Parcel:
        scenario, optimizer = task.scenario, task.optimizer
        needs = scenario.code, optimizer.code if optimizer else Fingerprint(), scenario.goal.code
        if (digests := tuple(need.digest for need in needs)) not in codes:
            codes[digests] = user_code(needs, plan.sources, plan.plugins)
        job = Job(
            scenario.fingerprint,
            scenarios[scenario.fingerprint],
            optimizers[optimizer.fingerprint] if optimizer else pack(scenario.prover),
            goals[scenario.goal.fingerprint],
            scales.get(scenario.fingerprint),
            task.eta,
            task.seed,
            task.allowance,
            bound=optimizer is None,
        )
        return parcel_of(execute, job, code=codes[digests])

    return parcel


def _manifest(plan: Plan) -> dict[str, Any]:
    runs, bounds, etas = [], [], list(dict.fromkeys(task.eta for task in plan.tasks))
    for task in plan.tasks:
        entry = {"key": task.key, "scenario": task.scenario.label, "eta": task.eta}
        if task.scenario.instance is not None:
            entry["instance"] = task.scenario.instance
        if task.optimizer is None:
            bounds.append(entry)
        else:
            runs.append(entry | {"optimizer": task.optimizer.label, "seed": task.seed})
    scenarios: dict[str, dict[str, Any]] = {}
    for planned in plan.scenarios:  # the first instance also stands for the whole case
        record = _scenario_record(plan, planned, etas)
        facts = scenarios.setdefault(planned.label, dict(record))
        if planned.instance is not None:
            of_instance = {key: record[key] for key in _KEYS_OF_AN_INSTANCE if key in record}
            facts.setdefault("instances", {})[str(planned.instance)] = of_instance
    allowance = plan.allowance
    return {
        "name": plan.name,
        "cachopt": __version__,
        "evaluations": allowance.evaluations,
        "time_limit": allowance.time_limit,
        "cpu_seconds": allowance.cpu_seconds,
        "scale": plan.scale and asdict(plan.scale),
        "control": plan.control,
        "target": plan.target,
        "scenarios": scenarios,
        "optimizers": {
            optimizer.label: {"fingerprint": optimizer.fingerprint, "settings": optimizer.settings}
            | ({"budget": optimizer.budget} if optimizer.budget else {})
            | _sweep_record(optimizer)
            for optimizer in plan.optimizers
        },
        "runs": runs,
        "bounds": bounds,
    } | _goal_record(plan.scenarios[0].goal)


def _scenario_record(
    plan: Plan, planned: PlannedScenario, etas: list[float | None]
) -> dict[str, Any]:
    scenario, goal = planned.scenario, planned.goal.goal
    record: dict[str, Any] = {
        "fingerprint": planned.fingerprint,
        "sites": len(scenario.sites),
        **({"pools": len(names)} if (names := pools_of(scenario).names) else {}),
        **({} if scenario.instance is None else {"instance": scenario.instance}),
        "files": len(scenario.catalog),
        "features": features_in_words(scenario),
        "inputs": inputs_of(scenario),
        **_sweep_record(planned),
        **_goal_record(planned.goal),
    }
    if plan.scale or goal.objectives == PAPER_OBJECTIVES:  # else it follows from the runs
        record |= (plan.scale or scale_of(scenario)).to_record()
    # These are stored, as a later version may know better ones.
    if etas != [None]:
        record["best_known"] = [
            [eta, known_objective(scenario, eta, goal)] for eta in etas if eta is not None
        ]
    elif not goal.features and (known := known_front(scenario)):
        record["best_known_front"] = known.points.tolist()
    return record


def _sweep_record(planned: PlannedScenario | PlannedOptimizer) -> dict[str, Any]:
    return {"base": planned.base, "swept": planned.swept.shown} if planned.swept.values else {}


def _goal_record(planned: PlannedGoal) -> dict[str, Any]:
    goal, fingerprint = planned.goal, planned.fingerprint
    record = {"fingerprint": fingerprint, "objectives": goal.objectives, "limits": goal.limits}
    return {"goal": record | describe_goal(goal)} if fingerprint else {}


def _why_unrelated(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """Say what shows a plan to be no edited version of the stored one."""
    if {run["key"] for run in old["runs"]} <= {run["key"] for run in new["runs"]}:
        return None
    for key in ("scenarios", "optimizers"):
        if _identities(old[key]).isdisjoint(_identities(new[key])):
            return f"with other {key}"
    if (old["runs"][0]["eta"] is None) != (new["runs"][0]["eta"] is None):
        return "of fronts" if old["runs"][0]["eta"] is None else "of weighted sums"
    return None if old["name"] == new["name"] else "with other runs"


def _identities(parts: dict[str, Any]) -> set[str]:
    """Give the labels and fingerprints by which scenarios or optimizers are known again."""
    return {
        identity
        for label, facts in parts.items()
        for identity in (facts.get("base", label), facts["fingerprint"])
    }


def _changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes = [
        f"{what} {label!r}"
        for key, what in (
            ("scenarios", "the content, data or code of scenario"),
            ("optimizers", "the code or settings of optimizer"),
        )
        for label, entry in new[key].items()
        if _differ(old[key].get(label, entry), entry)
    ]
    if old.get("goal", {}).get("fingerprint") != new.get("goal", {}).get("fingerprint"):
        changes.append("an objective, its code or a limit")
    limits = {
        "cachopt": "cachopt's version",
        "evaluations": "the budget",
        "time_limit": "the time limit",
        "cpu_seconds": "the processor time",
    }
    return changes + [what for key, what in limits.items() if old.get(key) != new[key]]


def _differ(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether a scenario or an optimizer has changed. Other instances of it are no change."""
    if "instances" in old and "instances" in new:
        common = old["instances"].keys() & new["instances"].keys()
        return any(
            _differ(old["instances"][instance], new["instances"][instance]) for instance in common
        )
    return any(old.get(key) != new.get(key) for key in ("fingerprint", "budget"))
