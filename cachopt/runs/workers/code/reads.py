"""The files that a run read.

An import within a function, `exec` of a file and a table of settings all open a file, which
Python reports to an audit hook. The run is stored with those files' digests.
"""

import functools
import hashlib
import importlib.util
import inspect
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cachopt.runs.workers.code.libraries import Libraries, is_standard

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"}
_EVENTS = {"open", "ctypes.dlopen", *_STARTS_A_PROGRAM}

_watching: list["Reads"] = []


class Reads:
    """The user's `files` that were read, by path, and why they may not be all (`unknown`)."""

    def __init__(self, libraries: Libraries) -> None:
        self.files: dict[str, str | None] = {}
        self.unknown: str | None = None
        self._libraries = libraries
        self._written: set[str] = set()
        self._ignored_threads: set[threading.Thread] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Note what this thread does within the block, and any thread that it starts."""
        _install_hook()
        self._ignored_threads = set(threading.enumerate()) - {threading.current_thread()}
        _watching.append(self)
        try:
            yield
        finally:
            _watching.remove(self)

    def notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Take in one audit event."""
        if (thread := threading.current_thread()) in self._ignored_threads:
            return
        self._ignored_threads.add(thread)  # taking a digest opens a file too
        try:
            if event in _STARTS_A_PROGRAM:
                if self._is_called_by_user():
                    self.unknown = "it starts another program, whose code cannot be followed"
            elif isinstance(arguments[0], str | bytes | os.PathLike):
                flags = arguments[2] if event == "open" else os.O_RDONLY
                self._opened(os.fsdecode(arguments[0]), flags)
        finally:
            self._ignored_threads.remove(thread)

    def _opened(self, path: str, flags: int) -> None:
        if path in self.files or path in self._written or path.startswith(_SYSTEM_FOLDERS):
            return
        if flags & (os.O_TRUNC | os.O_EXCL):  # whatever it holds later, the run put there
            self._written.add(path)
        elif not flags & os.O_WRONLY and self._is_users_file(path):
            if _source_of(path):
                # Python would trust it after an edit that kept the file's size and second.
                raise FileNotFoundError(f"{path} is passed over for its source")
            self.files[path] = file_digest(path)

    def _is_users_file(self, path: str) -> bool:
        is_metadata = Path(path).parent.suffix in (".dist-info", ".egg-info")
        is_numbas = path.endswith((".nbi", ".nbc"))  # its cache may lie in the user's home
        return not (is_metadata or is_numbas) and self._libraries.is_users(_source_of(path) or path)

    def _is_called_by_user(self) -> bool:
        """Libraries start programs to ask about the machine, which decides no result."""
        frame = inspect.currentframe()
        while frame:
            file = frame.f_code.co_filename
            if file != __file__ and not file.startswith("<frozen") and not is_standard(file):
                return self._libraries.is_users(file)
            frame = frame.f_back
        return False


def _source_of(path: str) -> str | None:
    """Name the source of a file of cached bytecode, wherever Python keeps those."""
    with suppress(ValueError):
        return importlib.util.source_from_cache(path) if path.endswith(".pyc") else None
    return None


def content_digest(content: bytes) -> str:
    """The digest of a file's content."""
    return hashlib.sha256(content).hexdigest()


def file_digest(path: str) -> str | None:
    """None if there is no such file to read."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


@functools.cache
def _install_hook() -> None:
    """Once in a process, as an audit hook cannot be taken away."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and _watching:
            _watching[-1].notice(event, arguments)

    sys.addaudithook(hook)
