"""The files that a command has read, which it must neither replace nor remove."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

_MOST_DIGESTED_BYTES = 16 << 20


@dataclass
class Inputs:
    """Files by their absolute `paths`, or by the `digests` that a stored result has of them."""

    paths: set[Path] = field(default_factory=set)
    digests: set[str] = field(default_factory=set)

    def __contains__(self, path: Path) -> bool:
        if not path.is_file():
            return False
        for known in self.paths:
            with suppress(OSError):
                if path.samefile(known):
                    return True
        return bool(self.digests) and digest_of(path) in self.digests


_guards: ContextVar[tuple[Inputs, ...]] = ContextVar("guards", default=())


@contextmanager
def guarding() -> Iterator[Inputs]:
    """Within the block, collect the inputs that are noted, and keep them from being written."""
    inputs = Inputs()
    token = _guards.set((*_guards.get(), inputs))
    try:
        yield inputs
    finally:
        _guards.reset(token)


def note_inputs(paths: Iterable[Path] = (), digests: Iterable[str] = ()) -> None:
    """Add files to every open guard."""
    paths, digests = [path.absolute() for path in paths], list(digests)
    for inputs in _guards.get():
        inputs.paths.update(paths)
        inputs.digests.update(digests)


def is_input(path: Path) -> bool:
    """Whether an open guard has this file."""
    return any(path in inputs for inputs in _guards.get())


def digest_of(path: Path) -> str | None:
    """Give the digest of a file, unless it is large or cannot be read."""
    with suppress(OSError):
        if path.stat().st_size <= _MOST_DIGESTED_BYTES:
            return hashlib.sha256(path.read_bytes()).hexdigest()
    return None
