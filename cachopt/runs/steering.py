"""How a user steers a run: where it starts, and what is called after each generation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from cachopt._support.text import counted
from cachopt.errors import InputError, plugin_failure
from cachopt.model import Placement
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search

Callback = Callable[[Any], object]


@dataclass(frozen=True)
class Steering:
    """The arguments `start` and `callback` of a run."""

    start: Sequence[Placement] = ()
    callback: Callback | None = None

    def refuse_unused(self, optimizer: Optimizer, name: str) -> None:
        """Raise InputError if the optimizer would ignore either."""
        if self.start and not optimizer.takes_start:
            raise InputError(
                f"optimizer {name!r} cannot go on from a start; the evolutionary optimizers, "
                "'exact', 'column-search' and 'auto' can"
            )
        if self.callback is None:
            return
        if not callable(self.callback):
            raise InputError(f"callback must be a function, not {type(self.callback).__name__}")
        if not optimizer.takes_callback:
            raise InputError(
                f"optimizer {name!r} has no generations for a callback; use an evolutionary "
                "optimizer, or follow this one with progress"
            )

    def blamed_callback(self) -> Callback | None:
        """The callback, wrapped so that its failure is not taken for the optimizer's."""
        if (callback := self.callback) is None:
            return None

        def call(algorithm: Any) -> None:
            try:
                callback(algorithm)
            except Exception as error:
                raise plugin_failure("the callback", error) from error

        return call

    def score_start(self, search: Search) -> None:
        """Score it before the optimizer runs, so that the result cannot be worse."""
        try:
            for placement in self.start:
                search.measure(placement)
        finally:
            if (unscored := len(self.start) - search.evaluations) > 0:
                search.warn(
                    f"the run's limits left {unscored:,} of the {len(self.start):,} starting "
                    "points unscored, so the result may be worse than those"
                )

    def tell_outcome(self, search: Search, trace: Sequence[Sequence[Any]]) -> None:
        """Say that the run had a start, and whether anything came of it."""
        if self.start:
            helped = not trace or trace[-1][0] > len(self.start)
            outcome = "" if helped else ", and found nothing better"
            search.note(f"the run started from {counted(len(self.start), 'placement')}{outcome}")

    def describe(self) -> dict[str, Any]:
        """What a result's settings say of them, which is nothing if neither was given."""
        described: dict[str, Any] = {"start": len(self.start)} if self.start else {}
        if (callback := self.callback) is not None:
            described["callback"] = getattr(callback, "__name__", type(callback).__name__)
        return described


UNSTEERED = Steering()
