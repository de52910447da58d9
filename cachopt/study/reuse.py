"""Whether a stored run still stands, by what it recorded beyond its key."""

import functools
import os
import platform
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cachopt.study.records import Record
from cachopt.workers.code.dependencies import content_digest
from cachopt.workers.code.libraries import NUMERICAL, Libraries
from cachopt.workers.code.modules import locate
from cachopt.workers.code.reads import file_digest

_STUDYS_FOLDER = "<study>/"


class ReuseCheck:
    """Compares stored runs with the files and libraries as they are now."""

    def __init__(self, plugin_files: set[str], folder: Path) -> None:
        self._plugin_files, self._folder = plugin_files, folder
        self._libraries = Libraries()
        self._file_digest = functools.cache(file_digest)
        self._locate = functools.cache(locate)
        self._versions = self._libraries.versions(NUMERICAL)

    def objection(self, record: Record) -> str | None:
        """Why a finished run must be done again, or None."""
        used = record.get("used", {})
        return used.get("unknown") or self._other_version(record) or self._other_file(used)

    def _other_version(self, record: Record) -> str | None:
        versions = record.get("versions", {})
        # An older record lacks some of these, and the digest that follows some versions.
        pairs = [
            (name, versions[name], now if "+" in versions[name] else now.partition("+")[0])
            for name, now in self._versions.items()
            if name in versions
        ]
        python = platform.python_version()
        pairs.append(("Python", _series(versions.get("python", python)), _series(python)))
        pairs += [
            (name, then, self._libraries.version(name))
            for name, then in record.get("used", {}).get("libraries", {}).items()
        ]
        for name, then, now in pairs:
            if then != now:
                return f"it used {name} {then}, and here is {now or 'none'}"
        return None

    def _other_file(self, used: dict[str, Any]) -> str | None:
        if used.get("files") and used.get("folder") != _digest_of_name(self._folder):
            return "it read files while the study was in another folder"
        used = _with_paths(used, self._absolute)
        for path, digest in used["files"].items():
            if (now := self._file_digest(path)) != digest:
                return f"it read {path}, which {'has changed' if now else 'is not here to check'}"
        for name, path in used["modules"].items():
            if (place := self._locate(name)) and place.path != path:
                return f"its module {name} was {path}, and is now {place.path}"
        for path in used["plugins"]:
            if path not in self._plugin_files:
                return f"it read files for the plugin {path}, which has moved"
        return None

    def _absolute(self, path: str) -> str:
        if not path.startswith(_STUDYS_FOLDER):
            return path
        return os.path.normpath(self._folder / path.removeprefix(_STUDYS_FOLDER))


def without_absolute_paths(record: Record, folder: Path) -> Record:
    """Name the files that a run used from the study's folder, which only a digest stands for."""

    def relative(path: str) -> str:
        with suppress(ValueError):  # on Windows, it may be on another drive
            if Path(path).is_absolute():
                return _STUDYS_FOLDER + os.path.relpath(path, folder)
        return path

    if "used" not in record:
        return record
    used = _with_paths(record["used"], relative) | {"folder": _digest_of_name(folder)}
    return record | {"used": used}


def _with_paths(used: dict[str, Any], changed: Callable[[str], str]) -> dict[str, Any]:
    return used | {
        "files": {changed(path): digest for path, digest in used.get("files", {}).items()},
        "modules": {name: changed(path) for name, path in used.get("modules", {}).items()},
        "plugins": list(map(changed, used.get("plugins", ()))),
    }


def _digest_of_name(folder: Path) -> str:
    return content_digest(os.fsencode(folder))


def _series(version: str) -> str:
    """Shorten a version, as 3.11.7 to 3.11.

    The machines of a cluster often differ in the last number.
    """
    return ".".join(version.split(".")[:2])
