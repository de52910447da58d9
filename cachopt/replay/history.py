"""The requests of a log, as far as they are known at some moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt.io.readers.request_sequence import Evidence, RequestSequence
from cachopt.scenario import Scenario

_REQUESTS_PER_STEP = 1 << 20
_TURNOVERS = 10


@dataclass(frozen=True)
class History:
    """Requests in order. An item is its rank in the scenario's catalogue; `sizes` go by item."""

    scenario: Scenario
    items: NDArray[np.int32]
    groups: NDArray[np.int16]
    sizes: NDArray[np.int64] | None
    evidence: Evidence | None = None

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """What one copy of each item adds to a load."""
        if self.sizes is not None and self.scenario.sites.in_bytes:
            return self.sizes
        return np.broadcast_to(np.int64(1), len(self.scenario.catalog))

    @property
    def estimates_popularity(self) -> bool:
        """Whether the scenario leaves the popularity of its log to be estimated."""
        return all(report.keys.get("popularity") != "counted" for report in self.scenario.files)

    def until(self, end: int) -> "History":
        """Give the requests before `end`."""
        return History(self.scenario, self.items[:end], self.groups[:end], self.sizes)

    def known_at(self, end: int) -> "History":
        """Give the requests before `end`, with only the sizes that they themselves show.

        An item that has no size yet is not among them. It can still be pinned, and then takes 1.
        """
        if self.evidence is None:
            return self.until(end)
        sizes = self.evidence.sizes_from(self.items[:end], self.scenario.catalog)
        known = np.flatnonzero(sizes[self.items[:end]])
        return History(self.scenario, self.items[known], self.groups[known], np.maximum(sizes, 1))

    @cached_property
    def numbers(self) -> NDArray[np.int32]:
        """Each item's place in the order of first requests."""
        numbers = np.empty(len(self.scenario.catalog), dtype=np.int32)
        numbers[np.argsort(self.first_requests(), kind="stable")] = np.arange(len(numbers))
        return numbers

    def enough_to_warm(self, least: int, copies: int | None) -> int:
        """Count the requests after which the caches' state hardly depends on earlier ones.

        Each file has so many `copies`, or one at every site.
        """
        capacity = self.scenario.sites.capacity
        space = capacity.max() if copies is None else max(capacity.sum() / copies, capacity.max())
        usual_weight = self.weights[self.items[:least]].mean() if len(self) else 1
        return max(least, int(_TURNOVERS * float(space) / usual_weight))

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


def split_log(scenario: Scenario, log: RequestSequence, cut: int) -> tuple[History, int]:
    """The log without the items that have no size anywhere in it, and the cut's place in that."""
    if log.evidence is None:
        return History(scenario, log.items, log.groups, None), cut
    kept = log.items >= 0
    evidence = log.evidence._replace(sizes=log.evidence.sizes[kept], kinds=log.evidence.kinds[kept])
    whole = History(scenario, log.items[kept], log.groups[kept], scenario.catalog.sizes, evidence)
    return whole, int(np.count_nonzero(kept[:cut]))
