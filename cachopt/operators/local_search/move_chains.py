"""Many random neighbours of some placements at once, with sizes, groups and rules.

A move seldom fits a full cache. So each is the start of a chain, whose further links shed a copy
where there is too much and add one where there is room. A link changes one file, so scoring it
takes only two costs for each objective.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model.placing.holders import HolderSets, site_bits, unpack
from cachopt.objectives.file_costs import FileCosts
from cachopt.operators.local_search.trades import random_sites

Indices = NDArray[np.intp]

_MODEL_REACH = 12  # how many places along the front a chain may look for copies to imitate
_ANY_FILE_CHANCE, _CURRENT_FILE_CHANCE = 0.3, 0.4


class Points(NamedTuple):
    """Placements as holder sets (points, files), each with a score for every term."""

    holders: HolderSets
    scores: NDArray[np.float64]


class _Copies:
    """The copies in some rows of holder sets, listed by row, then site, then file."""

    def __init__(self, holders: HolderSets, sites: int) -> None:
        self._sites, self._files = sites, holders.shape[1]
        is_copy = unpack(holders, sites).transpose(0, 2, 1).ravel()
        self._copies_before = np.zeros(len(is_copy) + 1, dtype=np.int32)
        np.cumsum(is_copy, dtype=np.int32, out=self._copies_before[1:])
        self._starts = self._copies_before[:: self._files].astype(np.intp)
        # What a list without copies gives is never used.
        self._keys = np.append(np.flatnonzero(is_copy), 0)

    def any_of(self, rows: Indices, lots: NDArray[np.float64]) -> tuple[Indices, Indices]:
        """Draw a copy in each row, and give its site and its file."""
        start, end = self._starts[rows * self._sites], self._starts[(rows + 1) * self._sites]
        keys = self._keys[start + (lots * (end - start)).astype(np.intp)]
        return keys // self._files % self._sites, keys % self._files

    def near(
        self, rows: Indices, sites: Indices, files: Indices, is_up: np.ndarray, lots: np.ndarray
    ) -> Indices:
        """Draw a file that the site holds in that row, near the rank in `files`.

        A small random number in `lots` gives a near one.
        """
        lists = rows * self._sites + sites
        start, end = self._starts[lists], self._starts[lists + 1]
        border = self._copies_before[lists * self._files + files]
        goes_up = np.where(is_up, border < end, border == start)
        steps = (lots * np.where(goes_up, end - border, border - start)).astype(np.intp)
        return self._keys[np.where(goes_up, border + steps, border - 1 - steps)] % self._files


class MoveChains:
    """Chains of moves, `count` in all, from `parents` whose columns are the files at `ranks`.

    The parents are in the order of their front, and the files in rising order of weight.
    """

    def __init__(
        self, costs: FileCosts, ranks: Indices, parents: Points, count: int, rng: Generator
    ) -> None:
        self._costs, self._ranks, self._parents, self._rng = costs, ranks, parents.holders, rng
        self._rules = rules = costs.network.feasibility
        self._weights, self._current = rules.weights[ranks], rules.current[ranks]
        self._free = rules.allowed[ranks] & ~rules.pinned[ranks]
        self._bits = site_bits(sites := len(rules.capacity))
        # Two more rows list what a site may hold, and what it may keep without fetching.
        self._copies = _Copies(np.vstack([self._parents, self._free, self._current]), sites)

        self._parent = rng.integers(len(self._parents), size=count)
        reach = rng.integers(-_MODEL_REACH, _MODEL_REACH + 1, count)
        self._model = np.clip(self._parent + reach, 0, len(self._parents) - 1)
        loads = np.einsum("pfs,f->ps", unpack(self._parents, sites), self._weights)
        self._room = rules.room(loads)[self._parent]
        self._spare_fetches = np.zeros(count, dtype=np.int64)
        if rules.max_fetch is not None:
            fetched = np.bitwise_count(self._parents & ~self._current) * self._weights
            self._spare_fetches += rules.max_fetch - fetched.sum(axis=1)[self._parent]
        self._links: list[tuple[Indices, HolderSets]] = []
        self.scores = parents.scores[self._parent]

    @property
    def fit(self) -> NDArray[np.bool_]:
        """Which chains have reached a feasible placement."""
        misfit = self._room != 0 if self._rules.must_fill else self._room < 0
        return ~misfit.any(axis=1) & (self._spare_fetches >= 0)

    def holders(self, chains: Indices) -> HolderSets:
        """The placements that these chains have reached."""
        holders = self._parents[self._parent[chains]]
        for files, flips in self._links:
            holders[np.arange(len(chains)), files[chains]] ^= flips[chains]
        return holders

    def start(self) -> None:
        """Make each chain's first move.

        A file trades sites with another, takes the set that it has in a nearby point, or changes
        alone.
        """
        rng, count = self._rng, len(self._parent)
        kind, lots = rng.integers(6, size=count), rng.random((3, count))
        site, first = self._copies.any_of(np.where(kind == 0, self._model, self._parent), lots[0])
        second = np.where(
            lots[1] < _ANY_FILE_CHANCE,
            rng.integers(len(self._ranks), size=count),
            self._copies.any_of(np.where(lots[1] < 0.6, self._model, self._parent), lots[2])[1],
        )
        one, other = self._parents[self._parent, first], self._parents[self._parent, second]
        any_site = self._bits[rng.integers(len(self._bits), size=count)]
        flips = np.choose(
            np.minimum(kind, 4),
            [
                one ^ self._parents[self._model, first],
                np.where(lots[1] < 0.5, any_site, any_site | self._bits[site]),
                one ^ other,
                np.where(lots[1] < 0.2, one, self._bits[site]),
                random_sites(one, other, rng),
            ],
        )
        self._flip(first, flips)
        is_trade = (kind == 2) | (kind >= 4)
        self._flip(second, flips * is_trade)

    def extend(self) -> None:
        """Shed a copy that is too much or, if none is, add one where there is room."""
        rng, count = self._rng, len(self._parent)
        chains, lots = np.arange(count), rng.random((3, count))
        fullest = self._room.argmin(axis=1)
        sheds = self._room[chains, fullest] < 0
        site = np.where(sheds, fullest, self._room.argmax(axis=1))
        room = self._room[chains, site]
        source = np.where(lots[0] < _ANY_FILE_CHANCE, len(self._parents), self._model)
        if self._rules.max_fetch is not None:
            source[lots[0] > 1 - _CURRENT_FILE_CHANCE] = len(self._parents) + 1
        # The best file to shed or add is mostly one that only just makes the room, or fits it.
        border = np.searchsorted(self._weights, np.where(sheds, -room, room + 1))
        closeness = lots[1] * lots[2] if self._rules.in_bytes else lots[1]
        rows = np.where(sheds, self._parent, source)
        files = self._copies.near(rows, site, border, sheds, closeness)
        if (overdrawn := np.flatnonzero(~sheds & (self._spare_fetches < 0))).size:
            fetched = _Copies(self._parents & ~self._current, len(self._bits))
            undone = fetched.any_of(self._parent[overdrawn], lots[1, overdrawn])
            (site[overdrawn], files[overdrawn]), sheds[overdrawn] = undone, True
        sets = self._sets_of(files)
        self._flip(files, self._bits[site] & np.where(sheds, sets, ~sets))

    def _sets_of(self, files: Indices) -> HolderSets:
        sets = self._parents[self._parent, files]
        for earlier, flips in self._links:
            sets ^= flips * (earlier == files)
        return sets

    def _flip(self, files: Indices, flips: HolderSets) -> None:
        flips = flips & self._free[files]
        old, weights = self._sets_of(files), self._weights[files]
        new, sites, changed = old ^ flips, len(self._bits), np.flatnonzero(flips != 0)
        ranks, both = self._ranks[files[changed]], np.stack([new[changed], old[changed]])
        for at, term in enumerate(self._costs.terms):
            after, before = term(ranks, both)
            self.scores[changed, at] += after - before
        gained = unpack(new, sites).view(np.int8) - unpack(old, sites).view(np.int8)
        self._room -= gained * weights[:, None]
        if self._rules.max_fetch is not None:
            fetched, was_fetched = (
                np.bitwise_count(sets & ~self._current[files]) * weights for sets in (new, old)
            )
            self._spare_fetches -= fetched - was_fetched
        self._links.append((files, flips))
