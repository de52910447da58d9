"""The clocks that time a run. They stand still while the run imports a module.

A process imports a library once, so its first run would pay for all the later ones.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


@dataclass
class _Stops:
    """The seconds for which the clocks have stood still in this process."""

    wall: float = 0.0
    cpu: float = 0.0
    is_under_way: bool = False


_stops = _Stops()


def wall() -> float:
    """Read the monotonic clock."""
    return time.monotonic() - _stops.wall


def cpu() -> float:
    """Read the processor time."""
    return time.process_time() - _stops.cpu


@contextmanager
def stopped() -> Iterator[None]:
    """Take the time of the block off both clocks."""
    if _stops.is_under_way:
        yield
        return
    wall_before, cpu_before, _stops.is_under_way = wall(), cpu(), True
    try:
        yield
    finally:
        _stops.wall += wall() - wall_before
        _stops.cpu += cpu() - cpu_before
        _stops.is_under_way = False


@contextmanager
def stopped_for_imports() -> Iterator[None]:
    """Within the block, stop the clocks for every import."""
    finder = _Finder()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _Finder:
    """Finds what Python's other finders would, and has it loaded off the clocks."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if _stops.is_under_way:
            return None
        with stopped():
            specs = (finder.find_spec(name, path, target) for finder in list(sys.meta_path))
            spec = next(filter(None, specs), None)
        if spec and hasattr(spec.loader, "exec_module"):
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Stands in for a module's `own` loader until the module runs."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        with stopped():
            return self._own.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._own
        with stopped():
            self._own.exec_module(module)
