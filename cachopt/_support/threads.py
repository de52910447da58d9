"""How many threads a run uses.

Our matrix products are small, so BLAS threads gain little. Where two runs share a machine, they
wait for each other and take several times as long.
"""

import functools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from itertools import islice
from typing import Any, TypeVar

_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_READING_THREADS, _PIECES_AHEAD = 2, 4

PieceT = TypeVar("PieceT")
ResultT = TypeVar("ResultT")


def blas_environment() -> dict[str, str]:
    """Give the variables that keep a new process to one BLAS thread, unless the user set one."""
    return {} if _users_setting() else dict.fromkeys(_VARIABLES, "1")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread within the block, unless the user has set a number."""
    has_scipys = "scipy.linalg" in sys.modules
    with nullcontext() if _users_setting() else _libraries(has_scipys).limit(limits=1):
        yield


def _users_setting() -> str | None:
    return next(filter(None, map(os.environ.get, _VARIABLES)), None)


@functools.cache
def _libraries(has_scipys: bool) -> Any:
    """Find the loaded libraries, which takes milliseconds. scipy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def worked_ahead(work: Callable[[PieceT], ResultT], pieces: Iterator[PieceT]) -> Iterator[ResultT]:
    """Work like `map`, but on a few pieces ahead of time, on several cores."""
    with ThreadPoolExecutor(_READING_THREADS) as pool:
        ahead: deque[Future[ResultT]] = deque()
        while True:
            for piece in islice(pieces, _PIECES_AHEAD - len(ahead)):
                ahead.append(pool.submit(work, piece))
            if not ahead:
                return
            yield ahead.popleft().result()
