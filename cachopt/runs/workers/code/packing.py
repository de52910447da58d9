"""Pickles for a worker."""

import functools
import io
import sys
from collections.abc import Callable
from pickle import PickleBuffer
from types import FunctionType
from typing import Any

import cloudpickle

from cachopt.runs.workers.code.sources import SCRIPT_NAMES

_CACHED_FUNCTION = type(functools.cache(len))


def pack(thing: Any, buffer_callback: Callable[[PickleBuffer], None] | None = None) -> bytes:
    """A pickle that holds the code of scripts and notebooks, and the names of all other code."""
    stream = io.BytesIO()
    _Pickler(stream, buffer_callback=buffer_callback).dump(thing)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        return reduce_cache(thing) or super().reducer_override(thing)


def reduce_cache(thing: Any) -> tuple[Any, ...] | None:
    """cloudpickle cannot send the caching decorators of a script."""
    if type(thing) is functools.cached_property:
        return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
    if type(thing) is _CACHED_FUNCTION and not is_importable(thing):
        return _cached_function, (thing.__wrapped__, thing.cache_parameters())
    return None


def _cached_function(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def is_importable(definition: Any) -> bool:
    """Whether a class or function is pickled by its name, as cloudpickle decides it."""
    module = definition.__module__
    if module not in sys.modules or module in SCRIPT_NAMES or is_sent_whole(module):
        return False
    found: Any = sys.modules[module]
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition


def is_sent_whole(module: str) -> bool:
    packages = cloudpickle.list_registry_pickle_by_value()
    return any(f"{module}.".startswith(f"{package}.") for package in packages)
