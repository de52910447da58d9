"""The requests of a log, as far as they are known at some moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt.io.readers.request_sequence import RequestSequence
from cachopt.scenario import Scenario

_REQUESTS_PER_STEP = 1 << 20


@dataclass(frozen=True)
class History:
    """Requests in order. An item is its rank in the scenario's catalogue; `sizes` go by item."""

    scenario: Scenario
    items: NDArray[np.int32]
    groups: NDArray[np.int16]
    sizes: NDArray[np.int64] | None

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """What one copy of each item adds to a load."""
        if self.sizes is not None and self.scenario.sites.in_bytes:
            return self.sizes
        return np.broadcast_to(np.int64(1), len(self.scenario.catalog))

    def until(self, end: int) -> "History":
        """The first requests."""
        return History(self.scenario, self.items[:end], self.groups[:end], self.sizes)

    def counts(self) -> NDArray[np.int64]:
        """The requests for each item."""
        counts = np.zeros(len(self.scenario.catalog), dtype=np.int64)
        np.add.at(counts, self.items, 1)  # bincount would first copy the items into 64 bits
        return counts

    def first_requests(self) -> NDArray[np.int64]:
        """When each item was first requested; past the end if never."""
        first = np.full(len(self.scenario.catalog), len(self))
        for start in range(0, len(self), _REQUESTS_PER_STEP):
            items = self.items[start : start + _REQUESTS_PER_STEP]
            np.minimum.at(first, items, start + np.arange(len(items)))
        return first


def split_log(scenario: Scenario, log: RequestSequence, cut: int) -> tuple[History, History, int]:
    """The first part as it would read by itself; the whole log; and the cut's place in that.

    They differ only in sizes. A first part knows just those that its own replies gave.
    """
    if log.evidence is None or scenario.catalog.sizes is None:
        whole = History(scenario, log.items, log.groups, None)
        return whole.until(cut), whole, cut
    is_listed = log.items >= 0
    early, early_sizes = np.flatnonzero(is_listed[:cut]), log.sizes_until(cut, scenario.catalog)
    known = early[early_sizes[log.items[early]] > 0]
    is_unsized = early_sizes == 0  # it can still be pinned, or held now
    early_sizes[is_unsized] = scenario.catalog.sizes[is_unsized]
    return (
        History(scenario, log.items[known], log.groups[known], early_sizes),
        History(scenario, log.items[is_listed], log.groups[is_listed], scenario.catalog.sizes),
        len(early),
    )
