"""Carrying parcels to local processes."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

import psutil

from cachopt._support.threads import blas_environment
from cachopt.runs.workers.parcels import DIED, Done, Failure, Parcel, open_parcel, outcome_of

_POLL_SECONDS = 0.5
# loky would take a worker's outage tables for a leak, restart the worker and warn the user.
_NO_LEAK_CHECK = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize)}


class Processes:
    """Local workers. Each has an executor of its own, so that its death costs only its own job."""

    def __init__(self, count: int) -> None:
        self._executors = {str(number): _new_executor() for number in range(count)}
        self._running: dict[Future[Any], str] = {}

    def workers(self) -> list[str]:
        """List the workers' names."""
        return list(self._executors)

    def submit(self, worker: str, parcel: Parcel) -> None:
        """Give an idle worker a parcel. One that has died is started again."""
        try:
            future = self._executors[worker].submit(open_parcel, parcel)
        except BrokenExecutor:
            self._executors[worker] = _new_executor()
            future = self._executors[worker].submit(open_parcel, parcel)
        self._running[future] = worker

    def ended(self) -> Iterator[tuple[str, Done | Failure]]:
        """Wait a moment, and then give each worker whose job has ended, with the outcome."""
        for future in wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done:
            has_died = isinstance(future.exception(), BrokenExecutor)
            yield self._running.pop(future), DIED if has_died else outcome_of(future)

    def close(self) -> None:
        """End the workers, at once if some are still busy."""
        for executor in self._executors.values():
            executor.shutdown(kill_workers=bool(self._running))


def _new_executor() -> Any:
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        1,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        env=blas_environment() | _NO_LEAK_CHECK,
    )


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
