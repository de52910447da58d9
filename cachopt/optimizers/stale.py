"""pymoo skips any individual that is marked as evaluated, whatever its scores are worth."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual

_MOST_RECEIPTS = 500_000  # past this they are dropped, which at worst costs a second scoring


class Receipts:
    """Remembers which scores one problem gave to which individuals."""

    def __init__(self) -> None:
        self._issued: set[bytes] = set()

    def issue(self, X: np.ndarray, F: np.ndarray) -> None:
        """Remember a batch."""
        if len(self._issued) > _MOST_RECEIPTS:
            self._issued.clear()
        self._issued.update(map(_receipt, X, F))

    def require_at(self, evaluator: Evaluator) -> None:
        """Make `evaluator` score every individual whose scores are not remembered here."""
        evaluator.eval = functools.partial(self._evaluate, evaluator.eval)

    def _evaluate(
        self, evaluate: Callable[..., Any], problem: Any, pop: Any, *args: Any, **kwargs: Any
    ) -> Any:
        for one in [pop] if isinstance(pop, Individual) else pop:
            if one.evaluated and _receipt(one.X, one.F) not in self._issued:
                one.evaluated = set()
        return evaluate(problem, pop, *args, **kwargs)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Receipts":
        return self  # pymoo's history copies the evaluator in every generation


def _receipt(variables: ArrayLike, scores: ArrayLike) -> bytes:
    bits = np.packbits(np.asarray(variables, dtype=bool)).tobytes()
    return hashlib.blake2b(bits + np.asarray(scores, float).tobytes(), digest_size=16).digest()
