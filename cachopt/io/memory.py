"""Asking for memory ahead, since polars and the workbook reader abort when they run out."""

import mmap
import os
import sys

_M_ARENA_MAX = -8  # glibc's malloc.h


def has_room(size_bytes: int) -> bool:
    """Whether this process may take so much more memory, as under `ulimit -v`."""
    try:
        mmap.mmap(-1, size_bytes).close()
    except (OSError, OverflowError):
        return False
    return True


def spare_address_space() -> None:
    """Under `ulimit -v`, keep the allocators from reserving memory for each thread.

    Left alone, they reserve about 1.5 GB on two cores that they never use, all of which counts
    against that limit. polars reads its setting once, so this must come before its import.
    """
    if sys.platform != "linux":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        return
    import ctypes

    os.environ.setdefault("_RJEM_MALLOC_CONF", "narenas:1,retain:false")
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt and "MALLOC_ARENA_MAX" not in os.environ:
        mallopt(_M_ARENA_MAX, 1)
