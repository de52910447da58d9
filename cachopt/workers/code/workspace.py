"""Running the user's code in a worker exactly as the study read it.

A worker may have no such module, an older one from an earlier study, or stale bytecode. So the
sources travel with the run, and are imported apart from whatever the process already holds.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from cachopt.errors import PluginError
from cachopt.plugins import registry
from cachopt.workers.code.dependencies import Module, content_digest
from cachopt.workers.code.libraries import Libraries
from cachopt.workers.code.modules import SCRIPT_NAMES, locate, place_in, place_of
from cachopt.workers.code.reads import Reads, file_digest

# A process imports a library or an extension once, so these outlast every workspace.
_imported_on_demand: set[str] = set()
_extension_digests: dict[str, str | None] = {}


@dataclass(frozen=True)
class UserCode:
    """The user's code for one run. Runs with the same `identity` share a `Workspace`."""

    identity: str
    modules: dict[str, Module]
    plugins: dict[str, bytes]
    other_plugins: dict[str, bytes]


class Workspace:
    """Imports one `UserCode` anew for each run, so that none finds what another left in it."""

    def __init__(self, code: UserCode) -> None:
        importlib.invalidate_caches()
        self.code = code
        self._libraries = Libraries()
        self._library_packages: set[str] = set()
        self._reads = Reads(self._libraries)
        self._modules: dict[str, ModuleType] = {}
        self._used_plugins: dict[str, bytes] = {}

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Within the block, imports give this workspace's modules, and reads are noted."""
        self._check_extensions()
        finder, hidden = _Finder(self.code.modules), self._take_out_users_modules()
        sys.meta_path.insert(0, finder)
        try:
            with registry.restored(), self._reads.watching():
                self._load_plugins()
                try:
                    yield
                finally:
                    self._used_plugins |= registry.file_sources
        finally:
            sys.meta_path.remove(finder)
            self._modules |= self._take_out_users_modules()
            sys.modules.update(hidden)

    def used(self) -> dict[str, Any]:
        """What the runs so far used that their keys may not cover, as plain data."""
        files = self._reads.files | _extension_digests
        for origin, source in self.code.other_plugins.items():
            if origin in self._used_plugins:
                files[origin] = content_digest(source)
        places = {name: place_of(module) for name, module in self._modules.items()}
        imported = filter(None, map(locate, _imported_on_demand & sys.modules.keys()))
        libraries = {name for place in imported for name in self._libraries.behind(place.path)}
        return {
            "files": files,
            # In a copy of the project, the same code would read other files.
            "modules": {name: place.path for name, place in places.items() if place and files},
            "plugins": sorted(self.code.plugins) if files else [],
            "libraries": self._libraries.versions(libraries),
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
        for name, module in list(sys.modules.items()):
            place = place_of(module) if self._may_be_users(name.partition(".")[0]) else None
            if place and self._libraries.is_users(place.path):
                if not place.is_compiled:
                    taken[name] = sys.modules.pop(name)
                elif place.path not in _extension_digests:
                    _extension_digests[place.path] = file_digest(place.path)
        return taken

    def _may_be_users(self, package: str) -> bool:
        """One look at a library spares one at each of its hundreds of modules."""
        if package in SCRIPT_NAMES or package.startswith(registry.MODULE_PREFIX):
            return False
        if package not in self._library_packages:
            place = place_of(sys.modules.get(package))
            if not (place and place.file) or self._libraries.is_users(place.file):
                return True
            self._library_packages.add(package)
        return False

    def _check_extensions(self) -> None:
        """These cannot travel, nor be imported a second time."""
        for name, module in self.code.modules.items():
            if module.place.is_compiled and (place := locate(name)):
                held = _extension_digests.get(place.path) or content_digest(place.read())
                if held != content_digest(module.content):
                    raise PluginError(
                        f"the worker has another build of the module {name}; install the same "
                        "one there, and restart the worker"
                    )


class _Finder:
    """Imports the modules that came with the run, and notes the names of all others."""

    def __init__(self, modules: dict[str, Module]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        module = self._modules.get(name)
        if module is None or module.place.is_compiled:
            _imported_on_demand.add(name.partition(".")[0])
            return None
        place = module.place
        if not Path(place.path).exists():  # another machine, where its data may lie elsewhere
            others = (one for one in sys.meta_path if one is not self)
            place = place_in([one.find_spec(name, path) for one in others]) or place
        spec = ModuleSpec(name, _Loader(name, place.path, module.content), origin=place.file)
        spec.has_location = place.file is not None
        spec.submodule_search_locations = None if place.folders is None else list(place.folders)
        return spec


class _Loader(SourceFileLoader):
    """Python's own loader, but for the source, which is given."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
