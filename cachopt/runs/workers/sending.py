"""Sending jobs to local processes or to Dask, and taking their outcomes as they end."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.runs.workers.cluster import Cluster
from cachopt.runs.workers.parcels import ATTEMPTS, DIED, Done, Failure, Parcel
from cachopt.runs.workers.processes import Processes

MAX_JOBS = 1024
_log = logging.getLogger("cachopt")

Outcomes = Generator[tuple[int, Done | Failure] | None, None, None]
"""Each job's number with what came of it, and None now and then while waiting."""


@dataclass
class Workers:
    """Where jobs run: on Dask if there is a `scheduler`, or else in so many local `processes`.

    By default there is a process for each core. While jobs run, `count` is the number of workers.
    """

    processes: int | None = None
    scheduler: str | None = None
    count: int = 1

    def __post_init__(self) -> None:
        if self.processes is not None and self.scheduler is not None:
            raise InputError("give either jobs or a scheduler, not both")
        if self.processes is not None:
            self.processes = checks.whole("jobs", self.processes, 1, MAX_JOBS)

    def local_count(self, jobs: int) -> int:
        """Count the local processes that so many jobs would get."""
        from loky import cpu_count

        return min(self.processes or cpu_count(), jobs)

    def run(
        self,
        jobs: int,
        make_parcel: Callable[[int], Parcel],
        warn: Callable[[str], None] = _log.warning,
    ) -> Outcomes:
        """Run the jobs with the numbers from 0. Each parcel is made only when it is due.

        A worker has one job at a time, so its death is blamed on that job alone.
        """
        carrier = (
            Processes(self.local_count(jobs))
            if self.scheduler is None
            else Cluster(self.scheduler, warn)
        )
        waiting, running, deaths = deque(range(jobs)), dict[str, int](), Counter[int]()
        next_parcel: dict[int, Parcel] = {}
        with closing(carrier):
            while waiting or running:
                workers = carrier.workers()
                self.count = max(len(workers), 1)
                idle = [worker for worker in workers if worker not in running]
                for worker in idle[: len(waiting)]:
                    running[worker] = job = waiting.popleft()
                    carrier.submit(
                        worker, next_parcel.pop(job) if job in next_parcel else make_parcel(job)
                    )
                if waiting and waiting[0] not in next_parcel:  # so that no worker waits for it
                    next_parcel[waiting[0]] = make_parcel(waiting[0])
                yield None
                for worker, outcome in carrier.ended():
                    job = running.pop(worker)
                    deaths[job] += outcome is DIED
                    if outcome is None or (outcome is DIED and deaths[job] < ATTEMPTS):
                        waiting.appendleft(job)
                    else:
                        yield job, outcome
