"""A call packed for a worker, with the user's code that it needs."""

import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import uuid4

from cachopt._support.threads import one_blas_thread
from cachopt._version import __version__
from cachopt.errors import CachoptError, describe_failure
from cachopt.runs.workers.code.fingerprint import Fingerprint
from cachopt.runs.workers.code.packing import pack
from cachopt.runs.workers.code.sources import Source
from cachopt.runs.workers.code.workspace import UserCode, Workspace

# The registry, the BLAS limit and the global generators belong to the whole process.
_one_at_a_time = threading.Lock()
_latest: dict[str, tuple[Workspace, dict[str, Any]]] = {}


@dataclass(frozen=True)
class Parcel:
    """All that a call needs, so that a worker reads no file. `call` is a pickle."""

    version: str
    code: UserCode | None
    call: bytes


class Done(NamedTuple):
    """What a call returned. If it ran the user's code, `used` says what that read and imported."""

    value: Any
    used: dict[str, Any] | None = None


class Failure(NamedTuple):
    """A call that raised, or whose worker died. `error` is set if it is one of cachopt's own."""

    cause: str
    error: CachoptError | None = None


DIED = Failure("its worker process died (out of memory, or a crash in a plugin?)")
ATTEMPTS = 2  # a job has failed once its worker has died so often


def parcel_of(function: Callable[..., Any], *arguments: Any, code: UserCode | None) -> Parcel:
    """Pack a call. The function must return data that holds none of the user's classes."""
    return Parcel(__version__, code, pack((function, arguments)))


def user_code(
    needs: Iterable[Fingerprint], sources: Mapping[str, Source], plugin_files: Mapping[str, bytes]
) -> UserCode | None:
    """Gather the modules and the plugin files behind `needs`, or None if all is built in."""
    if not (users_code := [need for need in needs if need.digest]):
        return None
    needed = {origin for need in users_code for origin in need.plugin_files}
    return UserCode(
        uuid4().hex,  # a worker that outlives this work must start afresh for the next
        dict(sources),
        {origin: source for origin, source in plugin_files.items() if origin in needed},
        {origin: source for origin, source in plugin_files.items() if origin not in needed},
    )


def open_parcel(parcel: Parcel) -> Done | Failure:
    """Make the call, in a worker. A worker with several threads still makes one at a time."""
    if parcel.version != __version__:
        return Failure(f"the worker has cachopt {__version__}, not {parcel.version}")
    with (
        _one_at_a_time,
        one_blas_thread(),
        redirect_stdout(sys.stderr),
    ):
        try:
            return _call_with_its_code(parcel)
        except CachoptError as error:
            return Failure(str(error), error)
        except Exception as error:
            return Failure(describe_failure(error))


def kept_with_the_code() -> dict[str, Any]:
    """Give the running call a place for what it builds with this version of the user's code."""
    ((_, kept),) = _latest.values()
    return kept


def outcome_of(future: Any) -> Done | Failure:
    """Take what a finished future holds. It has an error if a parcel could not be opened at all."""
    error = future.exception()
    return future.result() if error is None else Failure(f"{type(error).__name__}: {error}")


def _call_with_its_code(parcel: Parcel) -> Done:
    if (code := parcel.code) is None:
        return Done(_call(parcel))
    if code.identity not in _latest:
        _latest.clear()
        _latest[code.identity] = Workspace(code), {}
    workspace, _ = _latest[code.identity]
    with workspace.entered():
        value = _call(parcel)
    return Done(value, workspace.used())


def _call(parcel: Parcel) -> Any:
    function, arguments = pickle.loads(parcel.call)
    return function(*arguments)
