"""Makes all of pymoo's randomness follow from a run's seed.

Where pymoo forgets to pass its generator on, as when it truncates an archive or breaks a tie over
the limits, one decorator in `pymoo.util` makes an unseeded one. Within a run, it gets the run's.
"""

from contextvars import ContextVar
from types import SimpleNamespace

import numpy as np
import pymoo.util
from numpy.random import Generator

fallback_generator: ContextVar[Generator | None] = ContextVar("fallback", default=None)


def _default_rng(seed: int | None) -> Generator:
    return np.random.default_rng(fallback_generator.get() if seed is None else seed)


pymoo.util.np = SimpleNamespace(random=SimpleNamespace(default_rng=_default_rng))
