"""Telling installed libraries, which count by their versions, from the user's own files."""

import functools
import hashlib
import importlib.util
import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from cachopt.errors import SITE_FOLDERS

NUMERICAL = ("numpy", "scipy", "pymoo", "highspy", "moocore")
"""The libraries that decide the results of our own code."""

_OUR_FOLDER = Path(__file__).resolve().parents[3]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_STANDARD_FOLDERS = [
    _STANDARD_LIBRARY,
    _STANDARD_LIBRARY.with_name("DLLs"),
    _STANDARD_LIBRARY.with_name(f"python{sys.version_info.major}{sys.version_info.minor}.zip"),
    Path(sysconfig.get_path("platstdlib", vars={"platbase": sys.base_exec_prefix})).resolve(),
]


class Libraries:
    """What is installed. It remembers what it has read, so make a new one for each study."""

    def __init__(self) -> None:
        self._owned: dict[Path, set[str]] = {}
        self._verdicts: dict[str, bool] = {}
        self._versions: dict[str, str] = {}
        self._shared_folders = [_OUR_FOLDER, *filter(None, map(_package_folder, NUMERICAL))]

    def is_users(self, path: str) -> bool:
        """Whether a file or folder belongs neither to Python, nor to us, nor to a library."""
        if path not in self._verdicts:
            real = Path(path).resolve()
            is_shared = any(map(real.is_relative_to, self._shared_folders))
            self._verdicts[path] = not (is_shared or is_standard(path) or self._is_installed(path))
        return self._verdicts[path]

    def installed(self) -> dict[str, str]:
        """Give the `version` of every library. One that is being edited counts by its files."""
        fixed = (one for one in metadata.distributions() if not _is_editable(one))
        return self.versions({one.name for one in fixed} - {None, "cachopt"})

    def versions(self, names: Iterable[str]) -> dict[str, str]:
        """The `version` of each."""
        return {name: self.version(name) for name in sorted(names)}

    def version(self, name: str) -> str:
        """Empty if it is not installed. One that came from a folder also gets a digest."""
        if name not in self._versions:
            try:
                self._versions[name] = _version(metadata.distribution(name))
            except metadata.PackageNotFoundError:
                self._versions[name] = ""
        return self._versions[name]

    def _is_installed(self, path: str) -> bool:
        file = Path(path).absolute()
        for root in {Path(entry).absolute() for entry in sys.path}:
            if file.is_relative_to(root) and file != root:
                if root not in self._owned:
                    self._owned[root] = _owned(root)
                if file.relative_to(root).parts[0] in self._owned[root]:
                    return True
        return False


def is_standard(path: str) -> bool:
    """Whether a file is part of Python itself."""
    real = Path(path).resolve()
    return any(map(real.is_relative_to, _STANDARD_FOLDERS)) and not SITE_FOLDERS & {*real.parts}


def _owned(root: Path) -> set[str]:
    if root.name in SITE_FOLDERS and root.is_dir():
        return _owned_in_site(root, root.stat().st_mtime_ns)
    return _owned_in(root)


@functools.lru_cache(8)
def _owned_in_site(root: Path, modified_ns: int) -> set[str]:
    """These folders are slow to read, and every installation changes their time."""
    return _owned_in(root)


def _owned_in(root: Path) -> set[str]:
    """Find the names in a folder that belong to libraries. A plugin package is the user's code."""
    owned: set[str] = set()
    for one in metadata.distributions(path=[os.fspath(root)]):
        if any(point.group.startswith("cachopt.") for point in one.entry_points):
            continue
        record = (one.read_text("RECORD") or "").splitlines()
        names = {re.split("[/,]", line, maxsplit=1)[0] for line in record}
        if not record and root.name in SITE_FOLDERS:  # as a system's package manager installs
            modules = (one.read_text("top_level.txt") or one.name.replace("-", "_")).split()
            names = {*modules, *(f"{module}.py" for module in modules)}
        owned |= names - {"__pycache__"}
    return owned


def _is_editable(distribution: metadata.Distribution) -> bool:
    return '"editable"' in (distribution.read_text("direct_url.json") or "")


def _version(distribution: metadata.Distribution) -> str:
    """Code that is installed from a folder or a repository can change under one version."""
    version = distribution.version
    source = distribution.read_text("direct_url.json")
    if source is None:
        return version
    if _is_editable(distribution) and (folder := _package_folder(distribution.name)):
        content = b"".join(file.read_bytes() for file in sorted(folder.rglob("*.py")))
    else:
        record = (distribution.read_text("RECORD") or "").splitlines()
        own = [line for line in record if not re.search(r"^\.\./|\.pyc,|\.dist-info/", line)]
        content = "".join(sorted(own)).encode()
    return f"{version}+{hashlib.sha256(content).hexdigest()[:12]}"


def _package_folder(name: str) -> Path | None:
    spec = importlib.util.find_spec(name) if name.isidentifier() else None
    return Path(spec.origin).resolve().parent if spec and spec.origin else None
