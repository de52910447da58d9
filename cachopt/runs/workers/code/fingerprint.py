"""The fingerprint of an object, which is a digest of all that its pickle would hold.

A pickle is no use as a digest. It differs between processes in the order of sets and in the random
ids of classes, and holds the file names and line numbers of a script or a notebook.
"""

import functools
import hashlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, TypeVar
from uuid import uuid4

import cloudpickle
import numpy as np
from cloudpickle.cloudpickle import _extract_code_globals

from cachopt.model.outage.table import SetOutage
from cachopt.plugins import registry
from cachopt.runs.workers.code.packing import is_importable, is_sent_whole, reduce_cache
from cachopt.scenario import Scenario

_PROTOCOL = 4
_ATOMS = (type(None), bool, int, float, complex, str, type(Ellipsis), type(NotImplemented))
# What Python adds to a class by itself, partly on first use and partly with addresses in it.
_BOOKKEEPING = {
    "__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__firstlineno__",
    "__annotations__", "__annotate_func__", "__annotations_cache__", "_abc_impl",
}  # fmt: skip


@dataclass(frozen=True)
class Fingerprint:
    """`digest` changes with an object's state, and with its classes that no module holds.

    It only names those of its `modules`. Where the digest cannot be told, `unknown` says why, and
    it is one that never recurs.
    """

    digest: str = ""
    modules: frozenset[str] = frozenset()
    plugin_files: frozenset[str] = frozenset()
    unknown: str | None = None


def fingerprint_of(thing: Any, plugin_files: frozenset[str] = frozenset()) -> Fingerprint:
    """Fingerprint an object, class or function, with the plugin files that it came from."""
    state, unknown = _Digest(), None
    try:
        state.add(thing)
    except Exception as error:
        unknown = f"its objects cannot be examined ({type(error).__name__}: {error})"
        state.add(uuid4().hex)
    sources = registry.file_sources
    plugin_files |= {one for one in sources if registry.module_name(sources[one]) in state.modules}
    state.add(tuple(sorted(sources[origin] for origin in plugin_files)))
    return Fingerprint(state.hexdigest(), frozenset(state.modules), plugin_files, unknown)


class _Digest:
    """A digest of all that `pack` would send, with the `modules` that it would only name."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._hash = hashlib.sha256()
        # The objects are kept, so that no other can take an id.
        self._seen: dict[int, tuple[int, Any]] = {}

    def hexdigest(self) -> str:
        """The digest of all that was added."""
        return self._hash.hexdigest()

    def add(self, thing: Any) -> None:
        """Take in an object with everything that it refers to."""
        kind = type(thing)
        if kind in _ATOMS:
            self._write(kind.__name__, ascii(thing).encode())
        elif kind is bytes:
            self._write("bytes", thing)
        elif kind is tuple:
            self._write(f"tuple of {len(thing)}")
            for item in thing:
                self.add(item)
        elif kind in (set, frozenset):
            self.add((kind.__name__, *sorted(thing, key=self._digest_apart)))
        elif isinstance(thing, np.dtype):
            self.add(repr(thing))
        elif id(thing) in self._seen:
            self._write(f"object {self._seen[id(thing)][0]} again")
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self.add(self._content(thing))

    def _write(self, label: str, data: bytes = b"") -> None:
        self._hash.update(f"{label} {len(data)}:".encode())
        self._hash.update(data)

    def _digest_apart(self, thing: Any) -> str:
        apart = _Digest()
        apart._seen = {} if type(thing) in _ATOMS else dict(self._seen)
        apart.add(thing)
        return apart.hexdigest()

    def _content(self, thing: Any) -> tuple[Any, ...]:
        kind = type(thing)
        if kind is list:
            return "list", *thing
        if kind is dict:
            return "dict", *thing.items()
        if kind is np.ndarray and not thing.dtype.hasobject:
            return "array", thing.dtype, thing.shape, thing.tobytes()
        if kind is CodeType:
            return _code_content(thing)
        if kind is CellType:
            return _cell_content(thing)
        if kind is TypeVar:
            return "type variable", thing.__name__
        if kind is SetOutage:  # the rest of it is what it remembers of earlier calls
            return kind, thing.coverage
        if isinstance(thing, ModuleType):
            return self._module_content(thing)
        if isinstance(thing, type | FunctionType):
            if is_importable(thing) or (thing.__module__ == "builtins" and kind is type):
                return self._reference(thing.__module__, thing.__qualname__)
            if isinstance(thing, type):
                members = _sorted(vars(thing), _BOOKKEEPING)
                return "class", thing.__name__, kind, thing.__bases__, members
            return self._function_content(thing)
        return self._reduced_content(thing)

    def _reference(self, module: str, name: str) -> tuple[Any, ...]:
        self.modules.add(module)
        return "reference", module, name

    def _module_content(self, module: ModuleType) -> tuple[Any, ...]:
        if module.__name__ in sys.modules and not is_sent_whole(module.__name__):
            return self._reference(module.__name__, "")
        members = {name: value for name, value in vars(module).items() if name[:2] != "__"}
        return "module", _sorted(members)

    def _function_content(self, function: Any) -> tuple[Any, ...]:
        code, known = function.__code__, function.__globals__
        used = {name: known[name] for name in _extract_code_globals(code) if name in known}
        defaults = function.__defaults__, function.__kwdefaults__
        attributes = _sorted(vars(function))
        return "function", code, defaults, function.__closure__, attributes, _sorted(used)

    def _reduced_content(self, thing: Any) -> tuple[Any, ...]:
        """Any other object, by the recipe that it gives to pickle."""
        reducer = cloudpickle.Pickler.dispatch_table.get(type(thing))
        recipe = reduce_cache(thing) or (
            reducer(thing) if reducer else thing.__reduce_ex__(_PROTOCOL)
        )
        if isinstance(recipe, str):
            return self._reference(getattr(thing, "__module__", type(thing).__module__), recipe)
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if type(state) is dict and all(type(name) is str for name in state):
            state = _sorted(state, _irrelevant_attributes(thing)) or None
        return "object", maker, arguments, state, tuple(items or ()), tuple(pairs or ())


def _irrelevant_attributes(thing: Any) -> set[str]:
    """What our own classes cache as they are used, and the reports on a scenario's files."""
    ours = [one for one in type(thing).__mro__ if one.__module__.startswith("cachopt.")]
    cached = {
        name
        for parent in ours
        for name, member in vars(parent).items()
        if isinstance(member, functools.cached_property)
    }
    # A scenario's state holds its evaluator only where that cannot be built again.
    return (cached - {"evaluator"}) | {"files", "origin"} if isinstance(thing, Scenario) else cached


def _code_content(code: CodeType) -> tuple[Any, ...]:
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    signature = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    return "code", code.co_code, code.co_consts, code.co_exceptiontable, names, signature


def _cell_content(cell: CellType) -> tuple[Any, ...]:
    try:
        return "cell", cell.cell_contents
    except ValueError:
        return ("empty cell",)


def _sorted(members: Mapping[str, Any], left_out: Any = ()) -> tuple[tuple[str, Any], ...]:
    return tuple((name, members[name]) for name in sorted(members) if name not in left_out)
