"""How long work tells its caller where it stands."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, float | None], None]
"""Called with what is going on and the share done, from 0 to 1, or None where that is unknown."""


def silent(activity: str, share_done: float | None) -> None:
    """Report nothing."""


_watcher: ContextVar[Progress] = ContextVar("watcher", default=silent)


@contextmanager
def watching(watcher: Progress) -> Iterator[None]:
    """Call `watcher` at every `checkpoint` within the block. It may raise to end the work."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def checkpoint(activity: str, share_done: float | None) -> None:
    """Report from inside the numerics, which any caller may reach and none passes a callback."""
    _watcher.get()(activity, share_done)
