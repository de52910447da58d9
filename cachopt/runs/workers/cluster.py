"""Carrying parcels to the workers of a Dask scheduler."""

import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from cachopt.errors import InputError
from cachopt.runs.workers.parcels import DIED, Done, Failure, Parcel, open_parcel, outcome_of

_POLL_SECONDS = 0.5
_CONNECT_SECONDS, _FETCH_SECONDS = 10, 60


class Cluster:
    """The workers of a Dask scheduler, with the methods of `Processes`.

    A worker is known by its address. Each parcel is tied to its worker. Left to itself, Dask would
    queue several at one worker, and blame them all for its death.
    """

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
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
        self._client, self._address, self._warn = client, address, warn
        self._running: dict[str, Any] = {}
        self._demand: Any = None

    def workers(self) -> list[str]:
        """List the workers that can start a job now. The first time that there is none, say so."""
        at_work = self._at_work()
        workers = [worker for worker, is_at_work in at_work.items() if is_at_work]
        if not workers and self._demand is None:
            kind = "workers that Dask has not paused for lack of memory" if at_work else "workers"
            self._warn(f"the scheduler at {self._address} has no {kind}; waiting for one")
        if not workers and (self._demand is None or self._demand.done()):
            self._demand = self._client.submit(int, pure=False)  # wakes a cluster that adapts
        return workers

    def submit(self, worker: str, parcel: Parcel) -> None:
        """Give an idle worker a parcel."""
        self._running[worker] = self._client.submit(
            _open_on_dask, parcel, workers=[worker], pure=False
        )

    def ended(self) -> Iterator[tuple[str, Done | Failure | None]]:
        """Wait a moment, and then give each worker whose job has ended, with the outcome.

        That is None for a job that is taken back, as its worker was paused before starting it.
        """
        import distributed

        with self._client.as_current(), suppress(TimeoutError, distributed.CancelledError):
            if self._running:
                distributed.wait(list(self._running.values()), _POLL_SECONDS, "FIRST_COMPLETED")
            else:
                time.sleep(_POLL_SECONDS)
        at_work = self._at_work()
        for worker, future in list(self._running.items()):
            if future.cancelled():
                raise InputError(
                    f"{self._address}: the runs were cancelled; run the same command to resume"
                )
            outcome = self._outcome(future) if future.done() else None
            if outcome or worker not in at_work:
                self._running.pop(worker).release()
                yield worker, outcome or DIED
            elif not at_work[worker] and self._stays_queued(future):
                self._running.pop(worker).release()
                yield worker, None

    def close(self) -> None:
        """Give up the jobs that are left."""
        self._client.close()

    def _stays_queued(self, future: Any) -> bool:
        """Tell whether a job is neither running nor about to be reported as done."""
        with suppress(OSError):  # the worker has died, as the next look will show
            if not self._client.call_stack([future]):
                time.sleep(_POLL_SECONDS)
                return not future.done()
        return False

    def _at_work(self) -> dict[str, bool]:
        """Say of each worker whether it starts jobs. Dask pauses one that is short of memory."""
        if self._client.status == "running":
            with suppress(OSError):
                workers = self._client.sync(self._client.scheduler.identity)["workers"]
                return {worker: facts["status"] == "running" for worker, facts in workers.items()}
        raise InputError(f"{self._address}: the scheduler is gone; run the same command to resume")

    def _outcome(self, future: Any) -> Done | Failure | None:
        """Fetch it, or give None if the worker has died with it since."""
        import distributed

        try:
            if future.status == "error":
                is_killed = isinstance(future.exception(), distributed.KilledWorker)
                return DIED if is_killed else outcome_of(future)
            return future.result(_FETCH_SECONDS)
        except TimeoutError:
            return None


def _open_on_dask(parcel: Parcel) -> Done | Failure:
    # Dask draws from the global generator as it handles messages. That would disturb a plugin that
    # uses it, and be blamed on one that does not. So those modules get a generator of their own.
    for module in filter(None, map(sys.modules.get, ("dask.sizeof", "distributed.utils_comm"))):
        vars(module)["random"] = random.Random()
    return open_parcel(parcel)
