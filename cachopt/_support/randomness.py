"""The global random generators, which cachopt never draws from but a plugin might."""

# ruff: noqa: NPY002

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

GLOBAL_RANDOMNESS = (
    "a plugin drew from a global random generator; it should use the one it is given"
)


@contextmanager
def seeded_globals(note: Callable[[str], None], seed: int) -> Iterator[None]:
    """Keep a run reproducible even if a plugin uses `np.random` or `random`, and say so."""
    outer = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    seeded = global_random_state()
    try:
        yield
    finally:
        if global_random_state() != seeded:
            note(GLOBAL_RANDOMNESS)
        np.random.set_state(outer[0])
        random.setstate(outer[1])


def global_random_state() -> tuple[Any, ...]:
    """A value that changes whenever a global generator is used."""
    _, key, *position = np.random.get_state()
    return np.asarray(key).tobytes(), position, random.getstate()
