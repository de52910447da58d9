"""The files of a log, from names and patterns, with the oldest first."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from cachopt.errors import InputError
from cachopt.io.tables.reading import LogFile, beside

_PACKED = re.compile(r"\.(gz|xz|zst|zstd|bz2)$")
_ROTATED = re.compile(r"(.*\D)\.([0-9]{1,3})")  # access.log.2 is older than access.log.1
_STAMP = re.compile(r"[-_.][0-9][0-9T_.:-]{6,}[0-9]")  # as in access.log-20260105


def log_files(folder: Path, given: str | Sequence[str], key: str) -> list[LogFile]:
    """A list keeps its order. `key` is what errors call `given`."""
    paths: dict[str, Path] = {}
    for name in [given] if isinstance(given, str) else given:
        for path in _matching(folder, name, key):
            # Rotation leaves a file both plain and packed for a moment.
            same = _PACKED.sub("", os.path.realpath(path))
            if same in paths:
                cause = f"{key} names {paths[same].name} and {path.name}, which would count twice"
                raise InputError(f"{path}: {cause}", key=key, path=path)
            paths[same] = path
    if not paths:
        raise InputError(f"{key} lists no file", key=key)
    return [LogFile(one, one.stat().st_size if one.is_file() else None) for one in paths.values()]


def _matching(folder: Path, name: str, key: str) -> list[Path]:
    path = beside(folder, name)
    if os.path.lexists(path) or not re.search(r"[*?\[]", name):
        return [path]
    pattern = str(beside(Path(), name))  # the folder's own name is no pattern
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (takes any path)
    found = [folder / one for one in names]
    if not (files := [one for one in found if one.is_file()]):
        raise InputError(f"{path}: no file matches this pattern", key=key, path=path)
    return sorted(files, key=_age)


def _age(path: Path) -> tuple[object, ...]:
    """Sorts a log's dated or numbered files before the one that is in use."""
    name = _PACKED.sub("", str(path))
    if rotated := _ROTATED.fullmatch(name):
        return _natural(rotated[1]), 0, -int(rotated[2]), []
    undated = str(path.parent / _STAMP.sub("", Path(name).name))
    return _natural(undated), int(undated == name), 0, _natural(name)


def _natural(name: str) -> list[str]:
    """Puts part-2 before part-10."""
    return [part.zfill(30) if part.isdecimal() else part for part in re.split("([0-9]+)", name)]
