"""The marginal-gain placement of the femtocaching literature."""

from typing import NamedTuple

import numpy as np

from cachopt._support.progress import Progress
from cachopt._support.repeatable import are_least
from cachopt.model import Network, Placement
from cachopt.model.fitting import fitted
from cachopt.model.placing.holders import HolderSets, site_bits
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.file_costs import FileCosts
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search

_FEWEST_FILES, _MOST_COSTS = 32, 1 << 18  # in one round
_NEAR_FILES = 1 << 15
_QUICK_FILES, _QUICK_COPIES = 10_000, 50_000
_QUICK_TERMS = 10_000  # of one outage without a table, as with about 400 user positions


class Greedy(Optimizer):
    """From empty caches, adds the copy that lowers the objective most, until all are full."""

    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs",
    )  # fmt: skip

    def solve(self, search: Search) -> None:
        assert search.eta is not None
        search.scenario.evaluator.by_group.prepare(search.progress)
        scale = CostScale(search.scenario, search.goal, rough=True)
        search.evaluate(greedy_placement(scale.costs(scale.inner_eta(search.eta)), search.progress))


def is_quick(network: Network) -> bool:
    """Whether `greedy_placement` takes a few seconds at most."""
    outage = network.evaluator.outage
    return (
        len(network.catalog) <= _QUICK_FILES
        and int(network.feasibility.most_files.sum()) <= _QUICK_COPIES
        and (outage.tabulated or outage.terms <= _QUICK_TERMS)
    )


def greedy_placement(costs: FileCosts, progress: Progress) -> Placement:
    """Add copies to the pins until none fits or, where sites need not be full, none helps."""
    return _Filling(costs, progress).placement()


class _Copies(NamedTuple):
    ranks: np.ndarray
    sites: np.ndarray


class _Filling:
    """Adds the copy with the greatest gain per unit of capacity that still fits.

    Files affect each other only through the room that they take. So a round works out the next
    copies of many files at once, and adds them in their order until one no longer fits.
    """

    def __init__(self, costs: FileCosts, progress: Progress) -> None:
        network, self._progress = costs.network, progress
        self._network, self._rules = network, network.feasibility
        self._costs, self._bits = costs, site_bits(len(network.sites))
        self._holders = self._rules.pinned.copy()
        self._room = self._rules.room_beside_pins.copy()
        self._reserved_fetches = self._rules.unavoidable_fetches.copy()
        spare = self._rules.spare_fetches
        self._spare_fetches = np.iinfo(np.int64).max if spare is None else spare

    def placement(self) -> Placement:
        # No copy is better than its file's offer, which is worked out only when its turn nears.
        rules, files = self._rules, np.arange(len(self._holders))
        offers = np.where(rules.pinned == 0, -self._costs.most_saving() / rules.weights, -np.inf)
        while len(files := self._in_play(files, offers, np.inf)):
            self._serve(files[are_least(offers[files], _NEAR_FILES)], offers, len(files))
        holders = fitted(self._network, self._holders[None])[0]
        return Placement.from_holders(holders, len(self._bits))

    def _serve(self, near: np.ndarray, offers: np.ndarray, files_in_play: int) -> None:
        """Give copies to the `near` files, for as long as no other file can have a better offer."""
        horizon = offers[near].max() if len(near) < files_in_play else np.inf
        count, most_files = _FEWEST_FILES, _MOST_COSTS // len(self._bits)
        while len(near := self._in_play(near, offers, horizon)):
            self._progress("adding copies", 1 - self._room.sum() / self._rules.capacity.sum())
            ranks = near[are_least(offers[near], count)]
            worst = offers[ranks].max() if len(ranks) < len(near) else horizon
            all_fitted = self._add(self._next_copies(ranks, worst))
            offers[ranks] = self._changes(ranks, self._holders[ranks]).min(axis=1)
            count = min(2 * count, most_files) if all_fitted else max(count // 2, _FEWEST_FILES)

    def _in_play(self, files: np.ndarray, offers: np.ndarray, horizon: float) -> np.ndarray:
        may_fit = self._rules.weights[files] <= self._room.max()
        return files[may_fit & (offers[files] <= horizon) & (offers[files] < np.inf)]

    def _next_copies(self, ranks: np.ndarray, worst_change: float) -> _Copies:
        """List, in order, the copies that these files would get, down to `worst_change`.

        This assumes that the room stays as it is.
        """
        sets, turns, steps = self._holders[ranks], np.full(len(ranks), -np.inf), []
        while len(ranks):
            changes = self._changes(ranks, sets)
            # A copy that gains more than the one before it still has to wait for that one.
            turns, sites = np.maximum(turns, changes.min(axis=1)), changes.argmin(axis=1)
            is_due = (turns <= worst_change) & (turns < np.inf)
            ranks, sets, turns, sites = (part[is_due] for part in (ranks, sets, turns, sites))
            steps.append((turns, ranks, sites))
            sets = sets | self._bits[sites]
        turns, ranks, sites = map(np.concatenate, zip(*steps, strict=True))
        order = np.lexsort((ranks, turns))
        return _Copies(ranks[order], sites[order])

    def _add(self, copies: _Copies) -> bool:
        """Add them up to the first that does not fit. True if there is none such."""
        (ranks, sites), each = copies, np.arange(len(copies.ranks))
        weights, at_site = self._rules.weights[ranks], sites[:, None] == np.arange(len(self._bits))
        is_new = self._rules.current[ranks] & self._bits[sites] == 0
        loads = (at_site * weights[:, None]).cumsum(axis=0)
        new_copies = (at_site & is_new[:, None]).cumsum(axis=0)
        is_charged = is_new & (new_copies[each, sites] > self._reserved_fetches[sites])
        fetched = (weights * is_charged).cumsum()
        fits = (loads[each, sites] <= self._room[sites]) & (fetched <= self._spare_fetches)
        if added := int(np.append(fits, False).argmin()):
            np.bitwise_or.at(self._holders, ranks[:added], self._bits[sites[:added]])
            self._room -= loads[added - 1]
            self._reserved_fetches = np.maximum(self._reserved_fetches - new_copies[added - 1], 0)
            self._spare_fetches -= int(fetched[added - 1])
        return added == len(ranks)

    def _changes(self, ranks: np.ndarray, sets: HolderSets) -> np.ndarray:
        """The change in objective per unit of capacity (files, sites); infinite if not wanted."""
        changes = self._costs.changes(ranks, sets, ~sets)
        changes /= self._rules.weights[ranks, None]
        is_wanted = self._may_add(ranks, sets) & (self._rules.must_fill | (changes < 0))
        return np.where(is_wanted, changes, np.inf)

    def _may_add(self, ranks: np.ndarray, sets: HolderSets) -> np.ndarray:
        rules = self._rules
        weights = rules.weights[ranks, None]
        is_open = (rules.allowed[ranks] & ~sets)[:, None] & self._bits != 0
        is_there = rules.current[ranks, None] & self._bits != 0
        may_fetch = (weights <= self._spare_fetches) | (self._reserved_fetches > 0)
        return is_open & (weights <= self._room) & (is_there | may_fetch)
