"""The run of a whole city, from its pools' outcomes to its result."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cachopt._support import clock
from cachopt._support.progress import Progress, watching
from cachopt._support.text import counted, listed
from cachopt._support.threads import one_blas_thread
from cachopt.errors import CachoptError, LimitsError
from cachopt.model import Placement
from cachopt.objectives.fronts.gaps import tightened
from cachopt.runs.allowance import pass_watcher
from cachopt.runs.building import Assignment, Found, result_of
from cachopt.runs.city import resuming
from cachopt.runs.city.bounds import city_bounds, in_pool
from cachopt.runs.city.choosing import Chooser, limits_on_objectives
from cachopt.runs.city.dispatch import Dispatcher, blaming_pool
from cachopt.runs.city.jobs import Job, Outcome, idle, stand_in
from cachopt.runs.city.merging import keeps
from cachopt.runs.configuring import Configuration
from cachopt.runs.joining import joined
from cachopt.runs.proofs import Assertions
from cachopt.runs.result import Result
from cachopt.runs.verdict import limits_not_kept
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import Pools

_OTHER_POINTS_IN_ALL, _LEAST_OTHER_POINTS = 4000, 100  # that pools keep under a limit
_ENDS = ("interrupted", "time-limit", "evaluations", "finished")  # the gravest first
_CUT_SHORT = {"interrupted": "interrupted", "time-limit": "the time limit was reached"}


@dataclass(frozen=True)
class StartingPoints:
    """Placements to go on from, each with a part for every pool.

    If they are all of one city's result, that is `earlier`. `notes` are what the user was told
    of them.
    """

    placements: Sequence[Sequence[Placement]] = ()
    earlier: Result | None = None
    notes: Sequence[str] = ()

    def of_pool(self, number: int) -> list[Placement]:
        """List the distinct parts that one pool has in them."""
        return list(dict.fromkeys(parts[number] for parts in self.placements))


def asked_of_each_pool(asked: Assignment) -> Assignment:
    """Say what a pool must do. A limit on an objective is met later, by choosing from its front."""
    goal = asked.goal
    others = {name: most for name, most in goal.limits.items() if name not in goal.objectives}
    eta = asked.eta if others == goal.limits else None
    return asked._replace(eta=eta, goal=replace(goal, limits=others))


class CityRun:
    """A run that solves every pool, and merges the outcomes into what is `asked` of the city."""

    def __init__(
        self,
        pools: Pools,
        asked: Assignment,
        configure: Callable[[], Configuration],
        start: StartingPoints,
        workers: Workers,
        progress: Progress,
    ) -> None:
        self._pools, self._asked, self._start = pools, asked, start
        self._own, self._configuration = asked_of_each_pool(asked), configure()
        self._started, self._cpu_at_start = clock.wall(), clock.cpu()
        self._weights = np.column_stack(list(map(pools.weights_of, asked.goal.objectives)))
        self._notes = list(start.notes)
        self._done: dict[int, Outcome] = {}
        turns = 2 if asked.bound else 1  # the work on a bound may take the time limit again
        warn = partial(self._tell, level=logging.WARNING)
        self._dispatcher = Dispatcher(
            pools,
            self._own.goal,
            configure,
            workers,
            asked.allowance.time_limit,
            turns,
            progress,
            warn,
        )

    def effort(self) -> dict[str, Any]:
        """Say what the pools' searches have spent, if they ran in this process."""
        return {
            "evaluations": sum(outcome.evaluations for outcome in self._done.values()),
            "lookups": sum(outcome.lookups for outcome in self._done.values()),
            "cpu_seconds": clock.cpu() - self._cpu_at_start,
        }

    @one_blas_thread()
    @clock.stopped_for_imports()
    def execute(self) -> Result:
        """Solve the pools that the start has not finished, and merge them all."""
        pools, earlier = self._pools, self._start.earlier
        digest = resuming.run_digest(pools, self._asked, self._configuration)
        if earlier is not None and earlier.pool_runs.get("run") == digest:
            if "finished" not in earlier.pool_runs:
                return self._unchanged(earlier)
            self._done = resuming.finished_in(earlier.pool_runs, pools)
            if self._done:
                kept = counted(len(self._done), "finished pool")
                self._tell(f"the start is of the same run, so its {kept} stay as they are")
        chooser = self._solve_pools()
        finished = {
            number: outcome for number, outcome in self._done.items() if outcome.is_finished
        }
        result = self._result(chooser)
        is_whole = result.stopped not in _CUT_SHORT and not self._dispatcher.failed
        stored = resuming.stored_runs(digest, pools, None if is_whole else finished)
        return replace(result, pool_runs=stored)

    def _unchanged(self, earlier: Result) -> Result:
        whole, note = self._pools.whole, "the start is the finished result of the same run"
        self._tell(f"{note}, so no pool is solved again")
        return replace(
            earlier,
            scenario=whole,
            solutions=[replace(solution, scenario=whole) for solution in earlier.solutions],
            notes=list(dict.fromkeys(earlier.notes + self._notes)),
        )

    def _solve_pools(self) -> Chooser:
        """Give every pool an outcome. Under a limit, corners come first, and more if needed."""
        pools, done, dispatcher = self._pools, self._done, self._dispatcher
        if self._own.goal.limits:
            for number in np.flatnonzero(pools.shares == 0).tolist():
                done[number] = idle(self._job(number))
        # A second run would go past a pool's budget.
        has_budget = self._own.allowance.evaluations or self._own.allowance.cpu_seconds
        corners_suffice = not (has_budget and self._is_limited)
        due = [number for number in range(len(pools)) if number not in done]
        done |= dispatcher.solve(due, partial(self._job, corners_suffice=corners_suffice))
        self._stand_in_for_the_rest()
        chooser = self._chooser()
        sketched = [number for number, outcome in done.items() if outcome.has_only_corners]
        if sketched and dispatcher.stopped == "finished" and chooser.wants_more_points():
            fuller = dispatcher.solve(sorted(sketched), partial(self._job, corners_suffice=False))
            done |= {number: _combined(done[number], outcome) for number, outcome in fuller.items()}
            if left := len(sketched) - len(fuller):
                self._tell(f"{counted(left, 'pool')} had only corners to offer", logging.WARNING)
            chooser = self._chooser()
        return chooser

    @property
    def _is_limited(self) -> bool:
        return self._own.goal.limits != self._asked.goal.limits

    def _job(self, number: int, corners_suffice: bool = True) -> Job:
        own, pools = self._own, self._pools
        eta = None if own.eta is None else in_pool(own.eta, self._weights[number].tolist())[0]
        cpu_seconds = own.allowance.cpu_seconds and own.allowance.cpu_seconds / len(pools)
        allowance = replace(own.allowance, max_points=None, cpu_seconds=cpu_seconds)
        others = max(_OTHER_POINTS_IN_ALL // len(pools), _LEAST_OTHER_POINTS)
        return Job(
            pools.at(number),
            own._replace(eta=eta, allowance=allowance),
            self._start.of_pool(number),
            others if self._is_limited else 0,
            corners_suffice,
        )

    def _stand_in_for_the_rest(self) -> None:
        pools, done, stopped = self._pools, self._done, self._dispatcher.stopped
        substitute = "a simple rule's placement"
        if self._start.placements:
            substitute = "the start's placement, or a simple rule's if that is better"
        if stopped == "interrupted" and not done:
            raise KeyboardInterrupt
        if stopped != "finished" and len(done) < len(pools):
            self._tell(
                f"{_CUT_SHORT[stopped]}; {len(done):,} of {counted(len(pools), 'pool')} are done, "
                f"and the others have {substitute}",
                logging.WARNING,
            )
        for number, cause in sorted(self._dispatcher.failed.items()):
            name = pools.names[number]
            if not done:
                raise CachoptError(f"no pool was finished; {name!r} was not, as {cause}")
            self._tell(f"pool {name!r} has {substitute}, as {cause}", logging.WARNING)
        for number in [number for number in range(len(pools)) if number not in done]:
            self._dispatcher.progress(
                "placing the unfinished pools by a simple rule", number / len(pools)
            )
            try:
                done[number] = stand_in(self._job(number), stopped)
            except LimitsError as error:
                raise blaming_pool(pools, number, error) from None

    def _chooser(self) -> Chooser:
        outcomes = [self._done[number] for number in range(len(self._pools))]
        return Chooser(self._asked, outcomes, self._weights, self._start.placements)

    def _result(self, chooser: Chooser) -> Result:
        pools, asked, most = self._pools, self._asked, limits_on_objectives(self._asked)
        outcomes = [self._done[number] for number in range(len(pools))]
        ends = {self._dispatcher.stopped, *(outcome.stopped for outcome in outcomes)}
        stopped = min(ends, key=_ENDS.index)
        chosen, points_found = chooser.chosen()
        with watching(pass_watcher(self._dispatcher.progress)):
            solutions = joined(pools, asked.goal.objectives, chosen)
        if not keeps(np.array([solutions[0].value(name) for name in asked.goal.objectives]), most):
            raise limits_not_kept(asked.goal, solutions[0], stopped, is_proven=False)
        for note in _merged_notes(outcomes):
            self._tell(note)
        if over := chooser.starts_over_limits:
            self._tell(f"the start has {counted(over, 'placement')} over the limits")
        if len(solutions) < points_found:
            self._tell(f"the front was thinned from {points_found:,} to {len(solutions):,} points")
        proven, claimed = Assertions(), Assertions()
        if by_pool := list(self._own.goal.limits):
            self._tell(
                f"each pool keeps the limit on {listed(by_pool)} by itself, which is stricter, "
                "so no bound is given"
            )
        else:
            summed = partial(city_bounds, weights=self._weights, eta=asked.eta, most=most)
            proven.bounds = summed([outcome.bounds for outcome in outcomes])
            proven.loose = bool(proven) and any(outcome.loose_bound for outcome in outcomes)
            claimed.bounds = summed([outcome.claimed_bounds for outcome in outcomes])
        found = Found(
            solutions=solutions,
            points_found=points_found,
            baselines={
                rule: pools.summed([outcome.baselines[rule] for outcome in outcomes])
                for rule in outcomes[0].baselines
            },
            proven=proven,
            claimed=claimed,
            method=" and ".join(dict.fromkeys(outcome.method for outcome in outcomes)),
            stopped=stopped,
            evaluations=self.effort()["evaluations"],
            lookups=self.effort()["lookups"],
            seconds=clock.wall() - self._started,
            notes=self._notes,
        )
        starts = len(self._start.placements)
        return result_of(asked, self._configuration, found, {"start": starts} if starts else {})

    def _tell(self, note: str, level: int = logging.INFO) -> None:
        self._notes.append(note)
        logging.getLogger("cachopt").log(level, note)


def _combined(corners: Outcome, fuller: Outcome) -> Outcome:
    """Add a pool's first run to its second, which may have been cut short."""
    bounds = {
        eta: max(outcome.bounds[eta] for outcome in (corners, fuller) if eta in outcome.bounds)
        for eta in corners.bounds | fuller.bounds
    }
    return replace(
        fuller,
        points=fuller.points + corners.points,
        bounds=tightened(bounds),
        loose_bound=corners.loose_bound and fuller.loose_bound,
        evaluations=corners.evaluations + fuller.evaluations,
        lookups=corners.lookups + fuller.lookups,
        has_only_corners=not fuller.is_finished,
        is_finished=corners.is_finished,
    )


def _merged_notes(outcomes: list[Outcome]) -> list[str]:
    """Tell once, with the number of pools, the notes that differ only in their numbers."""
    alike: dict[str, list[str]] = {}
    for note in (note for outcome in outcomes for note in outcome.notes):
        alike.setdefault(re.sub("[0-9][0-9.,]*", "0", note), []).append(note)
    return [
        f"{counted(len(texts), 'pool')}{', for example' if len(set(texts)) > 1 else ''}: {texts[0]}"
        for texts in alike.values()
    ]
