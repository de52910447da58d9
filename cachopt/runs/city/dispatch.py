"""Having the pools of a city solved, and keeping those that are done if the rest is lost."""

import copy
import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property

from cachopt._support import clock
from cachopt._support.progress import Progress
from cachopt._support.text import counted
from cachopt.errors import CachoptError, InputError, LimitsError
from cachopt.model.links.laws import law_of
from cachopt.objectives.goal import PAPER_GOAL, Goal
from cachopt.plugins import registry
from cachopt.runs.city.jobs import Job, Outcome, run_packed, run_pool
from cachopt.runs.configuring import Configuration
from cachopt.runs.workers.code.fingerprint import fingerprint_of
from cachopt.runs.workers.code.packing import pack
from cachopt.runs.workers.code.sources import loaded_sources
from cachopt.runs.workers.parcels import Failure, Parcel, parcel_of, user_code
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import Pools

_LEAST_SECONDS = 1e-3  # of a pool's time limit
_LATE_SECONDS = 3.0  # past the time limit, after which no pool is waited for

Ended = Generator[tuple[int, Outcome | Failure] | None, None, None]


@dataclass
class Dispatcher:
    """Solves pools on the workers, or in this process if there would be only one.

    `configure` gives a fresh optimizer for each pool, and `goal` is what each is asked. The pools
    share `seconds`, of which each may take its part `turns` times. `stopped` says why some were
    left, and `failed` has the cause for each pool that was lost.
    """

    pools: Pools
    goal: Goal
    configure: Callable[[], Configuration]
    workers: Workers
    seconds: float | None
    turns: int
    progress: Progress
    warn: Callable[[str], None]
    stopped: str = "finished"
    failed: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._deadline = clock.wall() + self.turns * (self.seconds or math.inf)
        self._left = 0

    def solve(self, numbers: Sequence[int], job_of: Callable[[int], Job]) -> dict[int, Outcome]:
        """Solve these pools. Any that is missing from the answer has failed or was left."""
        done: dict[int, Outcome] = {}
        self._left = len(numbers)
        try:
            with closing(self._as_they_end(numbers, job_of)) as outcomes:
                for ended in outcomes:
                    if ended is not None:
                        self._take(*ended, done)
                    self.progress(
                        f"{len(done):,} of {counted(len(numbers), 'pool')}",
                        len(done) / len(numbers),
                    )
                    if self._left and clock.wall() > self._deadline + _LATE_SECONDS:
                        self.stopped = "time-limit"
                        break
        except KeyboardInterrupt:
            self.stopped = "interrupted"
        return done

    def _take(self, number: int, outcome: Outcome | Failure, done: dict[int, Outcome]) -> None:
        self._left -= 1
        if isinstance(outcome, Outcome):
            done[number] = outcome
            if outcome.stopped == "interrupted":
                raise KeyboardInterrupt
        elif outcome.error is None:
            self.failed[number] = outcome.cause
        else:
            raise blaming_pool(self.pools, number, outcome.error)

    def _as_they_end(self, numbers: Sequence[int], job_of: Callable[[int], Job]) -> Ended:
        is_alone = not self.workers.scheduler and self.workers.local_count(len(numbers)) <= 1
        if is_alone or not numbers or self._packed is None:
            return self._solved_here(numbers, job_of)
        return self._solved_by_workers(numbers, job_of, self._packed)

    def _solved_here(self, numbers: Sequence[int], job_of: Callable[[int], Job]) -> Ended:
        for at, number in enumerate(numbers):

            def shown(activity: str, _: float | None, at: int = at) -> None:
                self.progress(f"{self.pools.names[numbers[at]]}: {activity}", at / len(numbers))

            job = self._timed(job_of(number), copy.deepcopy(self.goal), workers=1)
            try:
                yield number, run_pool(job, self.configure(), shown)
            except CachoptError as error:
                yield number, Failure(str(error), error)

    def _solved_by_workers(
        self, numbers: Sequence[int], job_of: Callable[[int], Job], packed: bytes
    ) -> Ended:
        plugin_files = dict(registry.file_sources)
        parts = [(part.target, part.options) for part in self.configure().parts]
        fading = law_of(self.pools.whole.radio, "fading")
        needs = fingerprint_of((parts, self.goal, fading), frozenset(plugin_files))
        sources = loaded_sources()
        has_users_code = plugin_files or needs.modules & sources.keys()
        code = user_code([needs], sources, plugin_files) if has_users_code else None

        def parcel(at: int) -> Parcel:
            job = self._timed(job_of(numbers[at]), PAPER_GOAL, self.workers.count)
            return parcel_of(run_packed, job, packed, code=code)

        with closing(self.workers.run(len(numbers), parcel, self.warn)) as outcomes:
            for ended in outcomes:
                if ended is None:
                    yield None
                else:
                    at, outcome = ended
                    yield numbers[at], outcome if isinstance(outcome, Failure) else outcome.value

    @cached_property
    def _packed(self) -> bytes | None:
        """Pickle the goal and the configuration, or give None if the run cannot be sent."""
        shared = self.goal, self.configure()
        try:
            pack(law_of(self.pools.whole.radio, "fading"))
            return pack(shared)
        except Exception as error:
            if self.workers.scheduler:
                raise InputError(f"the run cannot be sent to a worker: {error}") from None
            self.warn(f"the pools run in one process, as they cannot be sent to others: {error}")
            return None

    def _timed(self, job: Job, goal: Goal, workers: int) -> Job:
        """Give a job this goal, and its part of the time that is left."""
        allowance = job.asked.allowance
        if self.seconds is not None:
            waves = math.ceil(self._left / workers)
            part = (self._deadline - clock.wall()) / self.turns / waves
            allowance = replace(allowance, time_limit=max(part, _LEAST_SECONDS))
        return job._replace(asked=job.asked._replace(goal=goal, allowance=allowance))


def blaming_pool(pools: Pools, number: int, error: CachoptError) -> CachoptError:
    """Put the pool's name before an error that its run raised."""
    rule = "; in a city, each pool must keep a limit on what is no objective"
    error.args = (
        f"pool {pools.names[number]!r}: {error}{rule if isinstance(error, LimitsError) else ''}",
    )
    return error
