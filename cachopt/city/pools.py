"""Running all pools of a city, and keeping those that are done if the rest is lost."""

import copy
import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cachopt._support.progress import Progress
from cachopt._support.text import counted
from cachopt.city.jobs import Outcome, Task, run_packed, run_pool
from cachopt.errors import CachoptError, InputError
from cachopt.model import Placement
from cachopt.model.laws import law_of
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.plugins import registry
from cachopt.runs.configuring import Configuration
from cachopt.runs.limits import Limits
from cachopt.scenario import Pools, Scenario
from cachopt.workers.code.dependencies import Dependencies, Survey
from cachopt.workers.code.objects import pack
from cachopt.workers.parcels import Failure, Parcel, parcel_of, user_code
from cachopt.workers.sending import Workers

_STAND_IN = "mode-selection"


@dataclass
class PoolRuns:
    """`configure` gives a fresh optimizer for each pool. `start` are placements of the city."""

    pools: Pools
    task: Task
    configure: Callable[[], Configuration]
    start: Sequence[Sequence[Placement]]
    workers: Workers
    progress: Progress

    def outcomes(self, notes: list[str]) -> list[Outcome]:
        """One for each pool. A pool that was not finished gets the better simple rule."""
        names, stopped = self.pools.names, "finished"
        pools, done, failed = len(names), dict[int, Outcome](), dict[str, str]()
        try:
            with closing(self._as_they_end(notes)) as outcomes:
                for ended in outcomes:
                    self.progress(f"{len(done):,} of {counted(pools, 'pool')}", len(done) / pools)
                    if ended is None:
                        continue
                    number, outcome = ended
                    if isinstance(outcome, CachoptError):
                        outcome.args = (f"pool {names[number]!r}: {outcome}",)
                        raise outcome
                    if isinstance(outcome, Failure):
                        failed[names[number]] = outcome.cause
                        continue
                    done[number] = outcome
                    if outcome.stopped == "interrupted":
                        raise KeyboardInterrupt
        except KeyboardInterrupt:
            if not done:
                raise
            stopped = "interrupted"
            _tell(
                notes,
                f"interrupted; {len(done):,} of {counted(pools, 'pool')} are done, and the "
                f"others have a simple rule's placement",
            )
        for name, cause in failed.items():
            if not done:
                raise CachoptError(f"no pool was finished; {name!r} was not, as {cause}")
            _tell(notes, f"pool {name!r} has a simple rule's placement, as {cause}")
        simple = self.task._replace(limits=Limits(), bound=False)
        for number in [number for number in range(pools) if number not in done]:
            self.progress("placing the unfinished pools by a simple rule", number / pools)
            found = run_pool(self.pools.at(number), simple, Configuration(_STAND_IN), [])
            done[number] = found._replace(stopped=stopped)
        return [done[number] for number in range(pools)]

    def _as_they_end(self, notes: list[str]) -> Generator[tuple[int, Any] | None, None, None]:
        pools = len(self.pools.names)
        workers = 1 if self.workers.scheduler else self.workers.local_count(pools)
        is_here = workers == 1 and not self.workers.scheduler
        if not is_here:
            try:
                parts = pack((self.task.goal, self.configure()))
                pack(self.pools.at(0))
            except CachoptError:
                raise
            except Exception as error:
                if self.workers.scheduler:
                    raise InputError(f"the run cannot be sent to a worker: {error}") from None
                _tell(
                    notes,
                    f"the pools run in one process, as they cannot be sent to others: {error}",
                )
                workers, is_here = 1, True
        task = self.task
        if seconds := task.limits.time_limit:  # it is for the whole city
            task = task._replace(limits=replace(task.limits, time_limit=seconds * workers / pools))
        if not is_here:
            code = user_code([self._dependencies()], registry.file_sources)

            def parcel(number: int) -> Parcel:
                pool, own, _, start = self._arguments(number, task._replace(goal=PAPER_GOAL))
                return parcel_of(run_packed, pool, own, parts, start, code=code)

            for ended in self.workers.run(pools, parcel, partial(_tell, notes)):
                if ended is None or isinstance(ended[1], Failure):
                    yield ended and (ended[0], getattr(ended[1], "error", None) or ended[1])
                else:
                    yield ended[0], ended[1].value
            return
        for number, name in enumerate(self.pools.names):

            def shown(activity: str, _: float | None, at: int = number, name: str = name) -> None:
                self.progress(f"{name}: {activity}", at / pools)

            try:
                yield number, run_pool(*self._arguments(number, task), shown)
            except CachoptError as error:
                yield number, error

    def _dependencies(self) -> Dependencies:
        """Find the user's code that a worker needs."""
        parts, radio = self.configure().parts, self.pools.whole.radio
        own = [(part.target, part.options) for part in parts if part.origin != registry.BUILT_IN]
        things = own, list(self.task.goal.measures.values()), law_of(radio, "fading")
        return Survey().dependencies(things, frozenset(registry.file_sources))

    def _arguments(
        self, number: int, task: Task
    ) -> tuple[Scenario, Task, Configuration, list[Placement]]:
        pool, start = self.pools.at(number), dict.fromkeys(whole[number] for whole in self.start)
        return pool, task._replace(goal=copy.deepcopy(task.goal)), self.configure(), list(start)


def _tell(notes: list[str], note: str) -> None:
    notes.append(note)
    logging.getLogger("cachopt").warning(note)
