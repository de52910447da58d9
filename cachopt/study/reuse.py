"""Whether a stored run still stands, by what it recorded beyond its key."""

import functools
import os
import platform
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cachopt.runs.workers.code.libraries import NUMERICAL, Libraries
from cachopt.runs.workers.code.reads import content_digest, file_digest
from cachopt.study.plan import Plan
from cachopt.study.records import Record

_STUDYS_FOLDER = "<study>/"


class ReuseCheck:
    """Compares stored runs with the files and libraries as they are now."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._libraries = plan, Libraries()
        self._file_digest = functools.cache(file_digest)
        self._installed = functools.cache(self._libraries.installed)

    def to_store(self, record: Record) -> Record:
        """Add the libraries to a run of the user's code, and name its files from the study's."""
        if "used" not in record:
            return record
        used = _with_paths(record["used"], self._relative)
        here = {"folder": _digest_of_name(self._plan.folder), "libraries": self._installed()}
        return record | {"used": used | here}

    def objection(self, record: Record) -> str | None:
        """Why a finished run must be done again, or None."""
        if (used := record.get("used")) is None:
            return self._other_version(record, {})
        other_version = self._other_version(record, used["libraries"])
        return used["unknown"] or other_version or self._other_code(used)

    def _other_version(self, record: Record, libraries: dict[str, str]) -> str | None:
        versions = record["versions"]
        then = {name: versions[name] for name in NUMERICAL} | libraries
        pairs = [(name, version, self._libraries.version(name)) for name, version in then.items()]
        pairs.append(("Python", _series(versions["python"]), _series(platform.python_version())))
        for name, version, now in pairs:
            if version != now:
                return f"it used {name} {version}, and here is {now or 'none'}"
        return None

    def _other_code(self, used: dict[str, Any]) -> str | None:
        sources = self._plan.sources
        for name, digest in used["sources"].items():
            if name not in sources or content_digest(sources[name].content) != digest:
                return f"its module {name} {'has changed' if name in sources else 'is not loaded'}"
        if used["files"] and used["folder"] != _digest_of_name(self._plan.folder):
            return "it read files while the study was in another folder"
        used = _with_paths(used, self._absolute)
        for path, digest in used["files"].items():
            if (now := self._file_digest(path)) != digest:
                return f"it read {path}, which {'has changed' if now else 'is not here to check'}"
        for name, path in used["modules"].items():
            if sources[name].path != path:
                return f"its module {name} was {path}, and is now {sources[name].path}"
        for path in used["plugins"]:
            if path not in self._plan.plugins:
                return f"it read files for the plugin {path}, which has moved"
        return None

    def _relative(self, path: str) -> str:
        with suppress(ValueError):  # on Windows, it may be on another drive
            if Path(path).is_absolute():
                return _STUDYS_FOLDER + os.path.relpath(path, self._plan.folder)
        return path

    def _absolute(self, path: str) -> str:
        if not path.startswith(_STUDYS_FOLDER):
            return path
        return os.path.normpath(self._plan.folder / path.removeprefix(_STUDYS_FOLDER))


def _with_paths(used: dict[str, Any], changed: Callable[[str], str]) -> dict[str, Any]:
    return used | {
        "files": {changed(path): digest for path, digest in used["files"].items()},
        "modules": {name: changed(path) for name, path in used["modules"].items()},
        "plugins": list(map(changed, used["plugins"])),
    }


def _digest_of_name(folder: Path) -> str:
    return content_digest(os.fsencode(folder))


def _series(version: str) -> str:
    """Shorten a version, as 3.11.7 to 3.11.

    The machines of a cluster often differ in the last number.
    """
    return ".".join(version.split(".")[:2])
