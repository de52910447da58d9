"""Plugins of every kind by name: built-in, installed, or from a file."""

import functools
import hashlib
import inspect
import logging
import os
import re
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from cachopt.errors import InputError, PluginError, describe_failure, suggestion
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.plugins.kinds import KINDS, hyphenated, kind_of, plural, public_classes
from cachopt.plugins.neighbours import offer_neighbours

BUILT_IN = "cachopt"
MODULE_PREFIX = "cachopt_plugin_"

T = TypeVar("T")


@dataclass(frozen=True)
class Entry:
    """A name, where it comes from, and how to get the object."""

    kind: str
    name: str
    origin: str
    _load: Callable[[], Any]
    version: str = ""
    module: str = ""
    """The module that a package's entry point names."""

    def load(self) -> Any:
        """The class, function or object."""
        try:
            return self._load()
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"{self.kind} {self.name!r} from {self.origin} cannot be imported: "
                + describe_failure(error)
            ) from error


_registered: list[Entry] = []
_failed_files: dict[str, str] = {}
_deferred_files: dict[str, bytes] = {}
# All that `register` has named. It is never undone, as an imported module does not run again.
_ever_registered: dict[tuple[str, str, str], Any] = {}
file_sources: dict[str, bytes] = {}
"""The source of each plugin file that is loaded, by its origin."""
_loading: ContextVar[tuple[str, str] | None] = ContextVar("loading", default=None)


def register(name: str) -> Callable[[T], T]:
    """Name an optimizer, operator, objective, law or policy, so that commands can choose it.

    Its kind follows from its class. A plain function of a `Search` is an optimizer.

    Parameters
    ----------
    name : str
        Letters, digits and any of ``_ . + -``, with no spaces.

    Returns
    -------
    callable
        A decorator, which returns the class, function or object unchanged.

    Raises
    ------
    PluginError
        If the name is not allowed or is taken, or the target is of no known kind.

    Examples
    --------
    >>> from cachopt import register, solve
    >>> from cachopt.model import mpc
    >>> @register("most-popular")
    ... def most_popular(search):
    ...     search.evaluate(mpc(search.scenario))
    >>> solve("paper-3", 0.4, "most-popular").evaluations
    1
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise PluginError(
            f'register needs a name without spaces, as in @register("mine"): {name!r}'
        )

    def add(target: T) -> T:
        kind = kind_of(target)
        if kind is None:
            raise PluginError(f"{name!r} is not a pymoo operator or algorithm, nor an optimizer")
        place = f"{getattr(target, '__module__', '')}.{getattr(target, '__qualname__', name)}"
        origin, version = _loading.get() or (place, "")
        _add(Entry(kind, name, origin, lambda: target, version))
        _ever_registered[kind, name, place] = target
        return target

    return add


def _add(new: Entry) -> None:
    """Register an entry, unless something else has its name."""
    namesakes = [
        entry for entry in _installed() if (entry.kind, entry.name) == (new.kind, new.name)
    ]
    rivals = [entry for entry in namesakes if not _may_offer(entry, new.load())]
    same_name = [entry for entry in _registered if (entry.kind, entry.name) == (new.kind, new.name)]
    for earlier in same_name:
        if earlier.origin == new.origin and not _loading.get():
            # Running a notebook cell again, or reloading a module, defines the same thing anew.
            _registered.remove(earlier)
            rivals.clear()
        elif not (namesakes and _is_same(earlier.load(), new.load())):
            rivals.append(earlier)
    if rivals:
        raise PluginError(
            f"the {new.kind} name {new.name!r} is already taken by {rivals[0].origin}; rename it"
        )
    _registered.append(new)


def _may_offer(installed: Entry, target: Any) -> bool:
    """Whether a package's entry point may be `target` itself.

    While the package is half imported that cannot be told. `entries` settles it later.
    """
    if installed.origin == BUILT_IN:
        return False
    package = installed.module.partition(".")[0]
    if package == getattr(target, "__module__", "").partition(".")[0]:
        return True
    try:
        return _is_same(installed.load(), target)
    except PluginError:
        return True


def _is_same(one: Any, other: Any) -> bool:
    """Tell whether two plugins are one object, or come from one definition.

    A package's file may be loaded as a plugin file too.
    """

    def definition(target: Any) -> tuple[Path, str] | None:
        file = getattr(sys.modules.get(getattr(target, "__module__", "")), "__file__", None)
        name = getattr(target, "__qualname__", "<an object>")
        return (Path(file).resolve(), name) if file and "<" not in name else None

    return one is other or (definition(one) is not None and definition(one) == definition(other))


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file, and register its optimizers, operators, objectives, laws and policies.

    A public class is named after itself, so `CopySite` becomes "copy-site". A function needs
    `register`. Loading a file again replaces what it registered before. It may import the files
    beside it, unless an installed module has the same name.

    Parameters
    ----------
    path : str or path
        The file. It is code, and runs with your rights.

    Raises
    ------
    InputError
        If the file cannot be read.
    PluginError
        If it fails to import, defines nothing, or uses a name that is taken.
    """
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: the plugin cannot be read: {error.strerror}") from None
    load_source(str(Path(path).resolve()), source)


def load_plugins(paths: Iterable[str | os.PathLike[str]]) -> None:
    """Load plugin files. One that fails to import is reported, and the others are still loaded."""
    for path in paths:
        try:
            load_plugin(path)
        except BrokenPluginError as error:
            logging.getLogger("cachopt").warning(str(error))


def load_source(origin: str, source: bytes) -> None:
    """Load a plugin file from its source, since the file may be on another machine."""
    module = types.ModuleType(module_name(source))
    digest = module.__name__.removeprefix(MODULE_PREFIX)
    forget(origin)
    module.__file__ = origin
    sys.modules[module.__name__] = module
    token = _loading.set((origin, digest))
    try:
        offer_neighbours(origin, source, file_sources)
        exec(compile(source, origin, "exec"), vars(module))
        _register_classes(module, origin)
        file_sources[origin] = source
    except (Exception, SystemExit) as error:
        forget(origin)
        if isinstance(error, PluginError):
            raise PluginError(f"{origin}: {error}") from None
        _failed_files[origin] = describe_failure(error)
        raise BrokenPluginError(f"{origin} cannot be imported: {_failed_files[origin]}") from error
    finally:
        _loading.reset(token)


def module_name(source: bytes) -> str:
    """The name of the module that a plugin file with this source becomes."""
    return MODULE_PREFIX + hashlib.sha256(source).hexdigest()[:16]


def defer_source(origin: str, source: bytes) -> None:
    """Load a plugin file only if a name is asked for that is not known without it."""
    _deferred_files[origin] = source


class BrokenPluginError(PluginError):
    """A plugin file that raised while it was being imported."""


def forget(origin: str) -> None:
    """Drop what a plugin file registered."""
    _registered[:] = [entry for entry in _registered if entry.origin != origin]
    _failed_files.pop(origin, None)
    file_sources.pop(origin, None)


@contextmanager
def restored() -> Iterator[None]:
    """Undo, at the end of the block, whatever was loaded within it."""
    registered = list(_registered)
    tables: list[dict[str, Any]] = [_failed_files, _deferred_files, file_sources]
    contents = [dict(table) for table in tables]
    try:
        yield
    finally:
        _registered[:] = registered
        for table, content in zip(tables, contents, strict=True):
            table.clear()
            table.update(content)


def entries(kind: str) -> list[Entry]:
    """List every plugin of one kind. A name that two different things claim appears twice."""
    installed = [entry for entry in _installed() if entry.kind == kind]

    def is_installed_too(entry: Entry) -> bool:
        try:
            namesakes = [namesake.load() for namesake in installed if namesake.name == entry.name]
        except PluginError:
            return False
        return any(_is_same(namesake, entry.load()) for namesake in namesakes)

    registered = [entry for entry in _registered if entry.kind == kind]
    return installed + [entry for entry in registered if not is_installed_too(entry)]


def find(kind: str, name: str) -> Entry:
    """The one entry with this name, or with the name that a class called so is given."""
    _import_namesakes(kind, name)
    known = entries(kind)
    found = [entry for entry in known if entry.name == name]
    found = found or [entry for entry in known if entry.name in (hyphenated(name), name.lower())]
    if not found and _deferred_files:
        load_source(*_deferred_files.popitem())
        return find(kind, name)
    if len(found) > 1:
        claimants = " and ".join(entry.origin for entry in found)
        raise PluginError(f"the {kind} name {name!r} is taken twice, by {claimants}; rename one")
    if not found:
        hint = suggestion(name, [entry.name for entry in known])
        broken = [f" ({file} cannot be imported: {cause})" for file, cause in _failed_files.items()]
        raise InputError(f"unknown {kind} {name!r}; {hint}{''.join(broken)}")
    return found[0]


def _import_namesakes(kind: str, name: str) -> None:
    """Import the installed packages that claim this name.

    Once it is imported, a package may register something else under its entry point's name.
    """
    for entry in _installed():
        if (entry.kind, entry.name) == (kind, name) and entry.origin != BUILT_IN:
            with suppress(PluginError):  # it is raised again when the entry is used
                entry.load()


def name_of(kind: str, target: Any) -> str:
    """The name that a class or an object has, or would get in a plugin file."""
    family = target if inspect.isclass(target) else type(target)
    for entry in reversed(_registered):
        if entry.kind == kind and any(entry.load() is candidate for candidate in (target, family)):
            return entry.name
    return vars(family).get("name") or hyphenated(family.__name__)


def _register_classes(module: types.ModuleType, origin: str) -> None:
    """Register the classes that `register` did not, under names such as `swap-mutation`."""
    named = [entry.load() for entry in _registered if entry.origin == origin]
    for name, target in public_classes(module):
        if target not in named:
            named.append(register(name)(target))
    if not named:
        raise PluginError("defines no operator or optimizer class and registers no function")


def _load_entry_point(kind: str, point: metadata.EntryPoint) -> Any:
    """What an entry point names or, if that is a module, what has its name there."""
    token = _loading.set(None)  # what the package registers belongs to no plugin file
    try:
        loaded = point.load()
    finally:
        _loading.reset(token)
    if not inspect.ismodule(loaded):
        return loaded
    for (its_kind, name, place), target in reversed(_ever_registered.items()):
        is_there = any(target is member for member in vars(loaded).values())
        is_below = place.startswith(f"{loaded.__name__}.")
        if (its_kind, name) == (kind, point.name) and (is_there or is_below):
            return target
    for name, target in public_classes(loaded):
        if (kind_of(target), name) == (kind, point.name):
            return target
    raise PluginError(f"the module {loaded.__name__} has no {kind} of that name")


@functools.cache
def _installed() -> list[Entry]:
    found, installed = [], metadata.entry_points()
    for kind in KINDS:
        group = f"cachopt.{plural(kind)}"
        for name, reference in BUILT_INS[kind].items():
            found.append(
                Entry(kind, name, BUILT_IN, metadata.EntryPoint(name, reference, group).load)
            )
        for point in installed.select(group=group):
            package, version = (point.dist.name, point.dist.version) if point.dist else ("?", "")
            load = functools.partial(_load_entry_point, kind, point)
            found.append(Entry(kind, point.name, package, load, version, point.module))
    return found
