"""Telling the running search of work that is done far below it, where no search is passed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

lookup_counter: ContextVar[Callable[[int], None] | None] = ContextVar("lookups", default=None)
"""Is told how many holder sets had their outage looked up."""

payer: ContextVar[Callable[[int], int] | None] = ContextVar("payer", default=None)
"""Is asked for evaluations that an operator would like to spend, and says how many it may."""


@contextmanager
def set_to(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give one of these a value within the block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def count_lookups(sets: int) -> None:
    """Add to the look-ups of the running search, if there is one."""
    if (counter := lookup_counter.get()) is not None:
        counter(sets)
