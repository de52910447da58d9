"""What an object's behaviour depends on, as far as can be read without running it."""

import hashlib
import importlib
import json
import uuid
from dataclasses import dataclass, field
from typing import Any

from cachopt.plugins import registry
from cachopt.workers.code.libraries import Libraries
from cachopt.workers.code.modules import Place, compiled, imported_names, locate
from cachopt.workers.code.objects import ObjectDigest


@dataclass(frozen=True)
class Module:
    """One of the user's modules, as its file was when the study began."""

    place: Place
    content: bytes


@dataclass(frozen=True)
class Dependencies:
    """`digest` changes with an object's state, its code, and all the code that this imports.

    Where that cannot be told, `unknown` says why, and the digest is one that never recurs.
    """

    digest: str = ""
    modules: dict[str, Module] = field(default_factory=dict)
    plugin_files: frozenset[str] = frozenset()
    unknown: str | None = None


class Survey:
    """Finds dependencies, reading each file once so that a whole study has one version of it."""

    def __init__(self) -> None:
        importlib.invalidate_caches()
        self.libraries = Libraries()
        self._modules: dict[str, Module] = {}
        self._imports: dict[str, set[str]] = {}

    def dependencies(self, thing: Any, plugin_files: frozenset[str] = frozenset()) -> Dependencies:
        """Those of any object, class or function, and of the plugin files that it came from."""
        state, unknown = ObjectDigest(), None
        try:
            state.add(thing)
        except Exception as error:
            unknown = f"its objects cannot be examined ({type(error).__name__}: {error})"
        plugin_modules = {
            registry.module_name(source): origin for origin, source in registry.file_sources.items()
        }
        plugin_files |= {plugin_modules[name] for name in state.modules & plugin_modules.keys()}
        sources = sorted(registry.file_sources[origin] for origin in plugin_files)
        names = state.modules.union(*(_imports_of(source, "") for source in sources))
        modules: dict[str, Module] = {}
        libraries: set[str] = set()
        try:
            self._follow(names, modules, libraries)
        except OSError as error:
            unknown = f"{error.filename} cannot be read ({error.strerror})"
        identity = [
            state.hexdigest(),
            list(map(content_digest, sources)),
            {name: content_digest(module.content) for name, module in modules.items()},
            self.libraries.versions(libraries),
        ]
        digest = content_digest(json.dumps(identity, sort_keys=True).encode())
        return Dependencies(uuid.uuid4().hex if unknown else digest, modules, plugin_files, unknown)

    def _follow(self, names: set[str], modules: dict[str, Module], libraries: set[str]) -> None:
        """Gather the user's modules and the libraries that importing `names` may load."""
        waiting, seen = set(names), set()
        while waiting:
            seen.add(name := waiting.pop())
            package = name.rpartition(".")[0]
            reached = {package} if package else set()
            place = None if name.startswith(registry.MODULE_PREFIX) else locate(name)
            if place and self.libraries.is_users(place.path):
                modules[name] = self._read(name, place)
                reached |= self._imports[name]
            elif place:
                libraries |= self.libraries.behind(place.path)
            waiting |= reached - seen

    def _read(self, name: str, place: Place) -> Module:
        if name not in self._modules:
            content = place.read()
            package = name.rpartition(".")[0] if place.folders is None else name
            self._modules[name] = Module(place, content)
            self._imports[name] = set() if place.is_compiled else _imports_of(content, package)
        return self._modules[name]


def content_digest(content: bytes) -> str:
    """The digest of a file's content."""
    return hashlib.sha256(content).hexdigest()


def _imports_of(source: bytes, package: str) -> set[str]:
    code = compiled(source, "")
    return set() if code is None else imported_names(code, package)
