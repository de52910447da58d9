"""Running the stages of the exact method, with a record of what each one gained and cost."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cachopt._support.text import counted, listed, percent
from cachopt.optimizers.exact.tuning import STAGES, Tuning

Standing = Callable[[], Mapping[str, float]]
"""Gives the measures of progress, by name. A stage can only improve them."""

_LEAST_GAIN = 1e-12  # less is rounding


@dataclass
class StageRecord:
    """What one stage cost and gained.

    `gains` has, for each measure, the sum of its changes as shares of its size.
    """

    runs: int = 0
    helpful_runs: int = 0
    seconds: float = 0.0
    gains: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def __str__(self) -> str:
        gains = [f"{percent(gain)} in the {name}" for name, gain in self.gains.items()]
        gained = f", by {listed(gains)} in all" if gains else ""
        runs = counted(self.runs, "run")
        return f"took {self.seconds:.2f} s and helped in {self.helpful_runs:,} of {runs}{gained}"


class Stages:
    """The `tuning` of one run, and the `records` of the stages that it has run."""

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.records: dict[str, StageRecord] = {}

    def run(self, name: str, standing: Standing, work: Callable[[], object]) -> None:
        """Do a stage's work, unless it is switched off. Its time excludes the stages within it."""
        if name in self.tuning.skip:
            return
        record, before = self.records.setdefault(name, StageRecord()), standing()
        started = self._unrecorded_seconds()
        try:
            work()
        finally:
            record.seconds += self._unrecorded_seconds() - started
            gains = {
                measure: abs(now - before[measure]) / size
                for measure, now in standing().items()
                if abs(now - before[measure]) > _LEAST_GAIN * (size := _size(now, before[measure]))
            }
            record.runs += 1
            record.helpful_runs += bool(gains)
            for measure, gain in gains.items():
                record.gains[measure] += gain

    def in_words(self) -> list[str]:
        """Write a sentence for each stage that has run."""
        return [f"the stage {name} {self.records[name]}" for name in STAGES if name in self.records]

    def _unrecorded_seconds(self) -> float:
        return time.perf_counter() - sum(record.seconds for record in self.records.values())


def _size(one: float, other: float) -> float:
    return max(abs(one), abs(other))
