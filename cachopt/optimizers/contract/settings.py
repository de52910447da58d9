"""The settings of any object, as plain data that is safe for JSON and alike in every process."""

import functools
import hashlib
import inspect
import json
import logging
import math
import random
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from enum import Enum
from pathlib import PurePath
from types import FunctionType
from typing import Any

import numpy as np

from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Network
from cachopt.objectives import Goal

_MOST_ITEMS = 64  # longer collections are summarised
_MOST_LEVELS = 16
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def plain(value: Any) -> Any:
    """Turn `value` into plain data. An object becomes its `class` and its attributes."""
    return _Describer().describe(value)


def settings_of(target: Any, without: Collection[str] = ()) -> dict[str, Any]:
    """The attributes of `target` as plain data."""
    return _Describer(target).attributes(target, without)


def comes_from(target: Any, module: str) -> bool:
    """Whether a class, or an object's class, or a parent is defined there. It imports nothing."""
    family = target if inspect.isclass(target) else type(target)
    return any(parent.__module__ == module for parent in family.__mro__)


class _Describer:
    def __init__(self, *enclosing: Any) -> None:
        self._enclosing = [id(outer) for outer in enclosing]

    def describe(self, value: Any) -> Any:
        if isinstance(value, Enum):
            return f"{type(value).__name__}.{value.name}"
        if isinstance(value, float | np.floating):
            return float(value) if math.isfinite(value) else str(float(value))
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if id(value) in self._enclosing or len(self._enclosing) > _MOST_LEVELS:
            return {"class": type(value).__name__}
        self._enclosing.append(id(value))
        try:
            return self._composite(value)
        finally:
            self._enclosing.pop()

    def attributes(self, target: Any, without: Collection[str] = ()) -> dict[str, Any]:
        found = _attributes(target)
        if comes_from(target, "pymoo.core.operator"):
            found.pop("name", None)  # pymoo's copy of the class's name
        if comes_from(target, "pymoo.algorithms.moo.spea2"):
            found.pop("norm", None)  # left by earlier runs, and reset before ours
        return {name: self.describe(found[name]) for name in sorted(found) if name not in without}

    def _composite(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, list | tuple):
            return _shortened([self.describe(entry) for entry in value])
        if isinstance(value, set | frozenset):
            return _shortened(sorted((self.describe(entry) for entry in value), key=json.dumps))
        if isinstance(value, Mapping):
            return _shortened(
                {self._key(key): self.describe(entry) for key, entry in value.items()}
            )
        if isinstance(value, bytes | bytearray):
            return {"length": len(value), "sha256": _digest(bytes(value))}
        if isinstance(value, FunctionType):
            return self._function(value)
        if inspect.isclass(value) or inspect.ismodule(value) or inspect.isbuiltin(value):
            return value.__name__
        if comes_from(value, "pymoo.core.variable"):
            return self.describe(value.value)
        return {"class": type(value).__name__} | self._object(value)

    def _object(self, value: Any) -> dict[str, Any]:
        if isinstance(value, Network):  # its attributes include caches, which fill as it is used
            return {"fingerprint": fingerprint(value)}
        if isinstance(value, functools.partial):
            return {"call": self.describe([value.func, value.args, value.keywords])}
        if inspect.ismethod(value):
            return {"call": self.describe([value.__func__, value.__self__])}
        if isinstance(value, np.random.Generator):
            return {"state": _digest_of(self.describe(value.bit_generator.state))}
        if isinstance(value, np.random.RandomState):
            return {"state": _digest_of(self.describe(value.get_state()))}
        if type(value) is random.Random:
            return {"state": _digest_of(value.getstate())}
        if hasattr(type(value), "__array__"):  # a data frame, say
            return {"values": self.describe(np.asarray(value))}
        if isinstance(value, PurePath | logging.Logger) or not _attributes(value):
            has_text = type(value).__repr__ is not object.__repr__
            return {"text": _ADDRESS.sub("", repr(value))} if has_text else {}
        return self.attributes(value)

    def _array(self, values: np.ndarray) -> Any:
        if values.size <= _MOST_ITEMS or values.dtype == object:
            return self.describe(values.tolist())
        digest = _digest(values.tobytes())
        return {"shape": list(values.shape), "dtype": values.dtype.name, "sha256": digest}

    def _key(self, key: Any) -> str:
        return key if isinstance(key, str) else json.dumps(self.describe(key))

    def _function(self, function: FunctionType) -> Any:
        """Name a function, with the values that tell the closures of one definition apart."""
        with suppress(ValueError):  # a variable of the closure has not been assigned
            if cells := [cell.cell_contents for cell in function.__closure__ or ()]:
                return {"function": function.__qualname__, "values": self.describe(cells)}
        return function.__qualname__


def _attributes(target: Any) -> dict[str, Any]:
    slots = {
        name: getattr(target, name)
        for parent in type(target).__mro__
        for name, member in vars(parent).items()
        if "__slots__" in vars(parent)
        and inspect.ismemberdescriptor(member)
        and hasattr(target, name)
    }
    return slots | dict(getattr(target, "__dict__", {}))


def _shortened(items: list[Any] | dict[str, Any]) -> Any:
    if len(items) <= _MOST_ITEMS:
        return items
    return {"length": len(items), "sha256": _digest_of(items)}


def _digest_of(data: Any) -> str:
    return _digest(json.dumps(data, sort_keys=True).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def describe_goal(goal: Goal) -> dict[str, Any]:
    """The class and settings of each measure beyond outage and fronthaul, as plain data."""
    described = {
        name: {
            "class": type(objective).__name__,
            "options": settings_of(objective, [key for key in dir(objective) if key[0] == "_"]),
        }
        for name, objective in goal.measures.items()
    }
    return {"measures": described} if described else {}
