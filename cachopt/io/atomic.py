"""Writing files so that a reader sees the old one or the whole new one."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cachopt.errors import InputError
from cachopt.io.inputs import is_input

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content becomes `path` once the block ends without an error."""
    _refuse_input(path)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as stream:
        stream.write(text.encode())


def check_writable(paths: Iterable[Path], overwrite: bool) -> None:
    """Fail now, not after a long run, if a file is in the way or cannot be made."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, so no file can be written there")
        _refuse_input(path)
        if path.exists() and not overwrite:
            raise InputError(f"{path}: already exists; choose another place or ask to --overwrite")
        folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
        if folder is None:  # on Windows, even the root may be missing
            raise InputError(f"{path}: cannot be written: its drive or share does not exist")
        if not folder.is_dir():
            raise InputError(f"{folder}: is a file, not a folder")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written: permission denied")


def _refuse_input(path: Path) -> None:
    if is_input(path):
        raise InputError(f"{path}: is an input, which is never replaced; write to another place")
