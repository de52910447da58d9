"""Counting and listing every feasible placement."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.model import Network

_LOOKUPS_PER_CHUNK = 1 << 20
_LISTED_ENTRIES = 50_000_000  # one site's choices times its files


def log10_placements(network: Network, enough: float = math.inf) -> float:
    """The logarithm of the number of placements to go through, which may have millions of digits.

    It counts those that break the limit on fetches too. Where the files that fit into one site's
    bytes are too many to list, it is only an upper limit. It stops counting above `enough`.
    """
    rules, total = network.feasibility, 0.0
    log_choices = functools.cache(_log_choices)  # most sites are alike
    for site in range(len(network.sites)):
        ranks, slots = _free_choice(network, site)
        log_count = log_choices(len(ranks), slots, rules.must_fill)
        if rules.in_bytes and log_count <= math.log(_LISTED_ENTRIES / max(len(ranks), 1)):
            log_count = math.log(_SiteChoices(network, site).count)
        total += log_count
        if total > enough * math.log(10):
            break
    return max(total / math.log(10), 0.0)


def _log_choices(files: int, slots: int, must_fill: bool) -> float:
    taken = np.arange(1, slots + 1)
    by_size = np.concatenate([[0], np.log((files + 1 - taken) / taken).cumsum()])
    return float(by_size[-1] if must_fill else np.logaddexp.reduce(by_size))


def _free_choice(network: Network, site: int) -> tuple[NDArray[np.intp], int]:
    """The files that a site may hold beside its pins, and how many of them at most."""
    rules = network.feasibility
    ranks = np.flatnonzero(rules.allowed & ~rules.pinned & np.uint64(1 << site))
    smallest_first = np.sort(rules.weights[ranks]).cumsum()
    return ranks, int(np.searchsorted(smallest_first, rules.room_beside_pins[site], side="right"))


class _SiteChoices:
    """What one site may hold under its own rules, numbered so that any can be made on demand."""

    def __init__(self, network: Network, site: int) -> None:
        rules = network.feasibility
        self._ranks, slots = _free_choice(network, site)
        self._pinned = rules.pinned & np.uint64(1 << site) != 0
        self._contents = _SiteContents(len(self._ranks), slots, rules.must_fill)
        self.count, self._fitting = self._contents.count, None
        if rules.in_bytes:
            chunks = -(-self.count * max(len(self._ranks), 1) // _LOOKUPS_PER_CHUNK)
            loads = [
                self._contents.held(numbers) @ rules.weights[self._ranks]
                for numbers in np.array_split(np.arange(self.count), chunks)
            ]
            self._fitting = np.flatnonzero(np.concatenate(loads) <= rules.room_beside_pins[site])
            self.count = len(self._fitting)

    def held(self, numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The choices with these numbers, (numbers, files)."""
        held = np.tile(self._pinned, (len(numbers), 1))
        chosen = numbers if self._fitting is None else self._fitting[numbers]
        held[:, self._ranks] = self._contents.held(chosen)
        return held


def count_in_words(log10_count: float) -> str:
    """Write a count exactly where it is small, and otherwise like 1.92e44."""
    if log10_count < 11:
        return f"{round(10**log10_count):,}"
    mantissa, carry = f"{10 ** (log10_count % 1):.2e}".split("e")
    return f"{mantissa}e{int(log10_count) + int(carry)}"


def every_placement(network: Network, progress: Progress) -> Iterator[NDArray[np.bool_]]:
    """Yield all feasible placements, in batches (count, files, sites)."""
    files, rules = len(network.catalog), network.feasibility
    choices = [_SiteChoices(network, site) for site in range(len(network.sites))]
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
        yield placements if rules.max_fetch is None else placements[rules.fits(placements)]


class _SiteContents:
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
