"""The marginal-gain placement for sizes, groups, rules or other request costs."""

import heapq

import numpy as np

from cachopt._support.progress import Progress
from cachopt.model import Placement
from cachopt.model.fitting import fitted
from cachopt.model.holders import site_bits
from cachopt.objectives.file_costs import FileCosts

_FILES_PER_BLOCK = 2048
_OFFERS_PER_TICK = 256


class GreedyByFile:
    """From the pins, adds the copy with the greatest gain per unit of capacity that still fits."""

    def __init__(self, costs: FileCosts) -> None:
        network = costs.network
        self._network, self._rules = network, network.feasibility
        self._costs, self._bits = costs, site_bits(len(network.sites))
        self._holders = self._rules.pinned.copy()
        self._room = self._rules.room_beside_pins.copy()
        self._reserved_fetches = self._rules.unavoidable_fetches.copy()
        spare = self._rules.spare_fetches
        self._spare_fetches = np.inf if spare is None else spare
        self._queue: list[tuple[float, int, int]] = []  # change per unit, rank, site

    def placement(self, progress: Progress) -> Placement:
        """Add copies until none fits or, where sites need not be full, none helps."""
        files = np.arange(len(self._holders))
        first_changes = []
        for block in np.array_split(files, -(-len(files) // _FILES_PER_BLOCK)):
            progress("ranking the files", block[0] / len(files))
            first_changes.append(self._changes(block).min(axis=1))
        waiting = np.argsort(first := np.concatenate(first_changes), kind="stable")

        # A file's offers only get worse as sites fill, so it joins the queue when its turn nears.
        for start in range(0, len(waiting), _FILES_PER_BLOCK):
            self._offer(waiting[start : start + _FILES_PER_BLOCK])
            later = waiting[start + _FILES_PER_BLOCK :]
            self._add_copies(first[later[0]] if len(later) else np.inf, progress)
        holders = fitted(self._network, self._holders[None])[0]
        return Placement.from_holders(holders, len(self._bits))

    def _add_copies(self, worst_change: float, progress: Progress) -> None:
        offers = 0
        while self._queue and self._queue[0][0] <= worst_change:
            _, rank, site = heapq.heappop(self._queue)
            ranks = np.array([rank])
            if self._may_add(ranks)[0, site]:
                self._add(rank, site)
            self._offer(ranks)
            if (offers := offers + 1) % _OFFERS_PER_TICK == 0:
                progress("adding copies", 1 - self._room.sum() / self._rules.capacity.sum())

    def _add(self, rank: int, site: int) -> None:
        weight, bit = self._rules.weights[rank], self._bits[site]
        self._holders[rank] |= bit
        self._room[site] -= weight
        if not self._rules.current[rank] & bit:
            if self._reserved_fetches[site]:
                self._reserved_fetches[site] -= 1
            else:
                self._spare_fetches -= weight

    def _offer(self, ranks: np.ndarray) -> None:
        changes = self._changes(ranks)
        for rank, change, site in zip(
            ranks.tolist(),
            changes.min(axis=1).tolist(),
            changes.argmin(axis=1).tolist(),
            strict=True,
        ):
            if change < (np.inf if self._rules.must_fill else 0):
                heapq.heappush(self._queue, (change, rank, site))

    def _changes(self, ranks: np.ndarray) -> np.ndarray:
        """The change in objective per unit of capacity (files, sites); infinite if it cannot be."""
        sets = self._holders[ranks, None]
        costs = self._costs(ranks[:, None], sets | np.append(self._bits, np.uint64(0)))
        changes = (costs[:, :-1] - costs[:, -1:]) / self._rules.weights[ranks, None]
        return np.where(self._may_add(ranks), changes, np.inf)

    def _may_add(self, ranks: np.ndarray) -> np.ndarray:
        rules = self._rules
        weights = rules.weights[ranks, None]
        is_open = (rules.allowed[ranks] & ~self._holders[ranks])[:, None] & self._bits != 0
        is_there = rules.current[ranks, None] & self._bits != 0
        may_fetch = (weights <= self._spare_fetches) | (self._reserved_fetches > 0)
        return is_open & (weights <= self._room) & (is_there | may_fetch)
