"""Running the user's code in a worker exactly as the study read it.

A worker may have no such module, an older one from an earlier study, or stale bytecode. So the
sources travel with the run, and are imported apart from whatever the process already holds.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from cachopt.plugins import registry
from cachopt.runs.workers.code.libraries import Libraries
from cachopt.runs.workers.code.reads import Reads, content_digest, file_digest
from cachopt.runs.workers.code.sources import Source, users_modules

_extension_digests: dict[str, str | None] = {}  # a process imports one only once


@dataclass(frozen=True)
class UserCode:
    """The user's code for one run. Runs with the same `identity` share a `Workspace`."""

    identity: str
    sources: dict[str, Source]
    plugins: dict[str, bytes]
    other_plugins: dict[str, bytes]


class Workspace:
    """Imports one `UserCode` anew for each run, so that none finds what another left in it."""

    def __init__(self, code: UserCode) -> None:
        importlib.invalidate_caches()
        self.code = code
        self._libraries = Libraries()
        self._reads = Reads(self._libraries)
        self._finder = _Finder(code.sources)
        self._used_plugins: dict[str, bytes] = {}

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Within the block, imports give this workspace's modules, and reads are noted."""
        hidden = self._take_out_users_modules()
        sys.meta_path.insert(0, self._finder)
        try:
            with registry.restored(), self._reads.watching():
                self._load_plugins()
                try:
                    yield
                finally:
                    self._used_plugins |= registry.file_sources
        finally:
            sys.meta_path.remove(self._finder)
            self._take_out_users_modules()
            sys.modules.update(hidden)

    def used(self) -> dict[str, Any]:
        """What the runs so far used that their keys may not cover, as plain data."""
        files = self._reads.files | _extension_digests
        for origin, source in self.code.other_plugins.items():
            if origin in self._used_plugins:
                files[origin] = content_digest(source)
        loaded = self._finder.loaded
        return {
            "files": files,
            "sources": {name: content_digest(one.content) for name, one in loaded.items()},
            # In a copy of the project, the same code would read other files.
            "modules": {name: one.path for name, one in loaded.items() if files},
            "plugins": sorted(self.code.plugins) if files else [],
            "unknown": self._reads.unknown,
        }

    def _load_plugins(self) -> None:
        for origin, source in self.code.other_plugins.items():
            registry.forget(origin)
            registry.defer_source(origin, source)
        for origin, source in self.code.plugins.items():
            registry.load_source(origin, source)

    def _take_out_users_modules(self) -> dict[str, ModuleType]:
        taken = {}
        for name, path in users_modules(self._libraries).items():
            if not path.endswith(tuple(EXTENSION_SUFFIXES)):
                taken[name] = sys.modules.pop(name)
            elif path not in _extension_digests:
                _extension_digests[path] = file_digest(path)
        return taken


class _Finder:
    """Imports the modules that came with the run, and notes which were `loaded`."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources, self.loaded = sources, dict[str, Source]()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self._sources.get(name)) is None:
            return None
        self.loaded[name], file, folders = source, source.path, source.folders
        # On another machine, a module's data may lie elsewhere.
        if not Path(file).exists() and (here := PathFinder.find_spec(name, path)) and here.origin:
            file, folders = here.origin, folders and tuple(here.submodule_search_locations or ())
        spec = ModuleSpec(name, _Loader(name, file, source.content), origin=file)
        spec.has_location = file.endswith(".py")
        spec.submodule_search_locations = None if folders is None else list(folders)
        return spec


class _Loader(SourceFileLoader):
    """Python's own loader, but for the source, which is given."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
