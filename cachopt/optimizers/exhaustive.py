"""Scoring every placement of the whole catalogue."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.errors import InputError
from cachopt.model import Network
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.search import Search

MAX_PLACEMENTS = 200_000_000
MAX_LOOKUPS = 5_000_000_000  # placements times files
_LOOKUPS_PER_CHUNK = 1 << 20


def log10_placements(network: Network) -> float:
    """The logarithm of the number of feasible placements, which may have millions of digits."""
    files, total = len(network.catalog), 0.0
    for slots, sites in zip(*np.unique(network.sites.capacity, return_counts=True), strict=True):
        taken = np.arange(1, slots + 1)
        by_size = np.concatenate([[0], np.log((files + 1 - taken) / taken).cumsum()])
        total += sites * (
            by_size[-1] if network.feasibility.must_fill else np.logaddexp.reduce(by_size)
        )
    return max(total / math.log(10), 0.0)


def count_in_words(log10_count: float) -> str:
    """A count exactly where it is small, and otherwise like 1.92e44."""
    if log10_count < 11:
        return f"{round(10**log10_count):,}"
    mantissa, carry = f"{10 ** (log10_count % 1):.2e}".split("e")
    return f"{mantissa}e{int(log10_count) + int(carry)}"


class Exhaustive(Optimizer):
    """Scores every placement. Only for tiny cases."""

    def front(self, search: Search) -> None:
        search.scenario.evaluator.outage.prepare(search.progress)
        for placements in every_placement(search.scenario, search.progress):
            search.evaluate_many(placements)
        search.report_complete()

    def refuse_unsuitable(self, search: Search) -> None:
        count, files = log10_placements(search.scenario), len(search.scenario.catalog)
        limit = min(MAX_PLACEMENTS, MAX_LOOKUPS // files)
        if count > math.log10(limit):
            raise InputError(
                f"exhaustive search would score {count_in_words(count)} placements, above its "
                f"limit of {limit:,} for {files:,} files; the optimizer 'exact' needs no such "
                "search"
            )


def every_placement(network: Network, progress: Progress) -> Iterator[NDArray[np.bool_]]:
    """All feasible placements, in batches (count, files, sites)."""
    files, rules = len(network.catalog), network.feasibility
    choices = [_Choices(files, slots, rules.must_fill) for slots in rules.capacity]
    total = math.prod(choice.count for choice in choices)
    chunk = max(_LOOKUPS_PER_CHUNK // files, min(256, total))
    for start in range(0, total, chunk):
        progress("scoring every placement", start / total)
        numbers = np.arange(start, min(start + chunk, total))
        placements = np.empty((len(numbers), files, len(choices)), dtype=bool)
        for site, choice in enumerate(choices):
            numbers, digits = np.divmod(numbers, choice.count)
            distinct, position = np.unique(digits, return_inverse=True)
            placements[..., site] = choice.held(distinct)[position]
        yield placements


class _Choices:
    """The sets of files that one site may hold, numbered so that any can be made on demand."""

    def __init__(self, files: int, slots: int, must_fill: bool) -> None:
        self._files = files
        self._inverted = must_fill and 2 * slots > files  # choose the files left out
        self._slots = files - slots if self._inverted else slots
        # ways[f, s + 1]: the choices among f files with s slots; column 0 stands for no slot left.
        self._ways = np.zeros((files + 1, self._slots + 2), dtype=np.int64)
        self._ways[:, 1] = 1
        self._ways[0, 2:] = not must_fill
        for column in range(2, self._slots + 2):
            self._ways[1:, column] = self._ways[0, column] + self._ways[:-1, column - 1].cumsum()
        self.count = int(self._ways[-1, -1])

    def held(self, numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The choices with these numbers, (numbers, files)."""
        held = np.zeros((len(numbers), self._files), dtype=bool)
        rows = np.arange(len(numbers))
        for column in range(self._slots + 1, 1, -1):
            # The choices within the first f files come before any that takes file f.
            taken = np.searchsorted(self._ways[:, column], numbers, side="right") - 1
            rows, numbers, taken = rows[taken >= 0], numbers[taken >= 0], taken[taken >= 0]
            held[rows, taken] = True
            numbers = numbers - self._ways[taken, column]
        return held ^ self._inverted
