"""Running jobs in local processes or on Dask. Both yield outcomes as the jobs end."""

import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

from cachopt.errors import InputError


class Failure(NamedTuple):
    """The outcome of a job that raised an error, or whose worker died."""

    cause: str


Outcomes = Generator[tuple[int, Any] | None, None, None]
"""Each job's place in the list with what came of it, and None now and then while waiting."""

MAX_JOBS = 1024
_ATTEMPTS = 2
_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_DIED = Failure("its worker process died (out of memory, or a crash in a plugin?)")


def run_jobs(
    execute: Callable[[Any], Any],
    jobs: Sequence[Any],
    processes: int | None = None,
    scheduler: str | None = None,
) -> Outcomes:
    """Call `execute` on each job: on Dask if there is a `scheduler`, or else on all cores."""
    if scheduler is None:
        return _run_locally(execute, jobs, processes)
    return _run_on_dask(execute, jobs, scheduler)


def _run_locally(
    execute: Callable[[Any], Any], jobs: Sequence[Any], processes: int | None
) -> Outcomes:
    """One pool per process, so that a worker's death costs only the run that it had."""
    from loky import ProcessPoolExecutor, cpu_count

    def new_worker() -> Any:
        return ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    waiting, deaths = deque(range(len(jobs))), Counter[int]()
    workers = [new_worker() for _ in range(min(processes or cpu_count(), len(jobs)))]
    running: dict[Future[Any], tuple[int, int]] = {}
    try:
        while waiting or running:
            busy = {slot for slot, _ in running.values()}
            for slot in range(len(workers)):
                if waiting and slot not in busy:
                    try:
                        future = workers[slot].submit(execute, jobs[waiting[0]])
                    except BrokenExecutor:
                        workers[slot] = new_worker()
                        future = workers[slot].submit(execute, jobs[waiting[0]])
                    running[future] = slot, waiting.popleft()
            yield None
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                slot, job = running.pop(future)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield job, _outcome(future)
                    continue
                workers[slot] = new_worker()
                deaths[job] += 1
                if deaths[job] < _ATTEMPTS:
                    waiting.appendleft(job)
                else:
                    yield job, _DIED
    finally:
        for worker in workers:
            worker.shutdown(kill_workers=bool(running))


def _run_on_dask(execute: Callable[[Any], Any], jobs: Sequence[Any], address: str) -> Outcomes:
    """Dask itself moves the runs of a dead worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; in cachopt\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None

    waiting, running = deque(range(len(jobs))), dict[Any, int]()
    with client, client.as_current():
        while waiting or running:
            if client.status != "running":
                raise InputError(
                    f"{address}: the scheduler is gone; run the same command to resume"
                )
            # A short queue keeps the workers busy without a copy of a scenario for every run.
            while waiting and len(running) < 4 * max(len(client.nthreads()), 1):
                job = waiting.popleft()
                running[client.submit(execute, jobs[job], pure=False, priority=len(waiting))] = job
            yield None
            with suppress(TimeoutError, distributed.CancelledError):
                distributed.wait(list(running), _POLL_SECONDS, "FIRST_COMPLETED")
            for future in [one for one in running if one.done() and not one.cancelled()]:
                died = isinstance(future.exception(), distributed.KilledWorker)
                yield running.pop(future), _DIED if died else _outcome(future)
            if any(future.cancelled() for future in running):
                raise InputError(
                    f"{address}: the runs were cancelled; run the same command to resume"
                )


def _outcome(future: Any) -> Any:
    error = future.exception()
    return future.result() if error is None else Failure(f"{type(error).__name__}: {error}")


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even by kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(pid: int) -> None:
    """Watch the process itself, since getppid() on Windows keeps naming one that has ended."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        # is_running also notices when another process has been given the same id.
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    os._exit(1)
