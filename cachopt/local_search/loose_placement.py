"""A placement that may overfill its sites, and the moves of its files. Annealing steers it."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import ROUGH_BITS, are_least, to_bits
from cachopt.local_search.pricing import contenders
from cachopt.model.fitting import Wishes, granted
from cachopt.model.holders import HolderSets, unpack
from cachopt.objectives.file_costs import FileCosts

Floats = NDArray[np.float64]

_MOST_FILES, _KEPT_COSTS = 1000, 1 << 25
_MOST_JUMP_TARGETS, _MOST_FITTING_SWEEPS = 64, 30
_WORK_PER_SWEEP, _WORK_PER_OPTION = 250, 0.012  # about microseconds


class MoveCosts:
    """What it costs each of the files at `ranks` to drop a site, to add one, or to do both.

    Those are the files that may be worth holding or, of very many, the ones that can save most.
    A file is known by its place among them. `work` counts what has been done with these costs.
    """

    def __init__(self, costs: FileCosts, start: HolderSets, tick: Callable[[], None]) -> None:
        self.costs, self.rules, self._tick = costs, costs.network.feasibility, tick
        self.sites, ranks = len(self.rules.capacity), contenders(costs)[0]
        ranks = np.union1d(ranks, np.flatnonzero(start))
        self.ranks = ranks[are_least(-costs.most_saving(ranks), _MOST_FILES)]
        self.weights = self.rules.weights[self.ranks, None].astype(float)
        self.is_new = ~unpack(self.rules.current[self.ranks], self.sites)
        self.work = 0.0
        self._known: dict[tuple[int, int], Floats] = {}

    def __call__(self, file: int, word: int) -> Floats:
        """Give what each move from a set adds, as `FileCosts.nearby` lays them out; ∞ if barred."""
        if (file, word) not in self._known:
            if len(self._known) * self.sites**2 > _KEPT_COSTS:
                self._known.clear()
            self._known[file, word] = self._worked_out(int(self.ranks[file]), word)
        return self._known[file, word]

    def _worked_out(self, rank: int, word: int) -> Floats:
        self._tick()
        members = [site for site in range(self.sites) if word >> site & 1]
        changes, work = self.costs.nearby(rank, members)
        may_add, pinned = int(self.rules.allowed[rank]) & ~word, int(self.rules.pinned[rank])
        changes[:, [1 + site for site in range(self.sites) if not may_add >> site & 1]] = np.inf
        if pinned:
            changes[[row for row, site in enumerate(members, 1) if pinned >> site & 1]] = np.inf
        self.work += work
        return changes


class LoosePlacement:
    """A placement that keeps pins and bans, but no limit. Only the files of `moves` change.

    `members` (files, sites) has their copies, and `overload` how far each site is over its
    capacity. The `charges` of a move are what each of those files pays for a copy at each site.
    """

    def __init__(self, moves: MoveCosts, holders: HolderSets) -> None:
        self._moves, self._rules, self._holders = moves, moves.rules, holders.copy()
        sets = holders[moves.ranks]
        self.members = unpack(sets, moves.sites)
        self.overload = -self._rules.room(self._rules.loads_of(holders)).astype(float)
        self._changes = [moves(file, word) for file, word in enumerate(sets.tolist())]

    @property
    def overdrawn(self) -> float:
        """How far the new copies are over the limit on fetches; −∞ without one."""
        if self._rules.max_fetch is None:
            return -np.inf
        return float(self._rules.fetched(self._holders) - self._rules.max_fetch)

    def typical_price(self) -> float:
        """Guess the price of capacity, from what the cheaper copies are worth per unit."""
        worth = np.abs(self._worth_of_copies())
        if not len(worth := worth[(worth > 0) & (worth < np.inf)]):
            worth = self._moves.costs.most_saving(self._moves.ranks) / self._moves.weights[:, 0]
        return float(to_bits(np.quantile(worth, 0.2), ROUGH_BITS // 2))

    def sweep(self, charges: Floats) -> bool:
        """Let files drop a site, add one or do both. The result is False if none wants to."""
        charges = np.column_stack([np.zeros(len(charges)), charges])  # column 0 is no site
        file, dropped = np.nonzero(np.column_stack([np.ones(len(charges), bool), self.members]))
        options = np.concatenate(self._changes) + charges[file]
        added = options.argmin(axis=1)
        change = options[np.arange(len(file)), added] - charges[file, dropped]
        self._moves.work += _WORK_PER_SWEEP + _WORK_PER_OPTION * options.size
        wanted = self._by_gain(file, change)
        columns = np.array([file[wanted], dropped[wanted], added[wanted]]).T.tolist()
        self._make((at, (1 << out >> 1) ^ (1 << into >> 1)) for at, out, into in columns)
        return len(wanted) > 0

    def jump(self, charges: Floats) -> None:
        """Let files take the whole set of another file, or the empty one.

        Where outage weighs much, a few copies are worse than none, so no single move leads there.
        """
        ranks, rules, costs = self._moves.ranks, self._rules, self._moves.costs
        held_now = self._holders[ranks]
        targets = np.union1d(held_now, np.zeros(1, dtype=np.uint64))
        targets = targets[:: -(-len(targets) // _MOST_JUMP_TARGETS)]
        options = costs(ranks[:, None], targets)
        options += np.einsum("fs,ts->ft", charges, unpack(targets, self._moves.sites).astype(float))
        breaks = (rules.pinned[ranks, None] & ~targets) | (targets & ~rules.allowed[ranks, None])
        options[(breaks != 0) | (targets == held_now[:, None])] = np.inf
        change = options.min(axis=1) - costs(ranks, held_now) - (charges * self.members).sum(axis=1)
        self._moves.work += costs.work_for(
            len(targets) + int(np.count_nonzero(held_now)), options.size
        )
        wanted = self._by_gain(np.arange(len(held_now)), change)
        flips = held_now ^ targets[options.argmin(axis=1)]
        self._make(zip(wanted.tolist(), flips[wanted].tolist(), strict=True))

    def made_to_fit(self) -> HolderSets:
        """Drop the copies that are worth least, and then make every move that fits and helps."""
        moves, fitting = self._moves, LoosePlacement(self._moves, self._granted(fill=False))
        reward = 2 * moves.costs.objective(self._holders) + 1 if self._rules.must_fill else 0
        for _ in range(_MOST_FITTING_SWEEPS):
            too_large = fitting.overload + moves.weights > 0
            too_large |= moves.is_new & (fitting.overdrawn + moves.weights > 0)
            if not fitting.sweep(np.where(too_large & ~fitting.members, np.inf, -reward)):
                break
        return fitting._granted(fill=True)

    def _by_gain(self, file: NDArray[np.intp], change: Floats) -> NDArray[np.intp]:
        """Pick the moves that help, those that gain most per unit of capacity first."""
        wanted = np.flatnonzero(change < 0)
        per_unit = to_bits(change[wanted] / self._moves.weights[file[wanted], 0], ROUGH_BITS)
        return wanted[np.argsort(per_unit, kind="stable")]

    def _make(self, moves: Iterable[tuple[int, int]]) -> None:
        """Make moves, each a file with the set of sites that it drops or adds.

        One is skipped if an earlier one involved its file or its sites, as its gain is then stale.
        """
        moved, involved = set[int](), 0
        for file, flips in moves:
            if file in moved or flips & involved:
                continue
            moved.add(file)
            involved |= flips
            rank, weight = self._moves.ranks[file], self._moves.weights[file, 0]
            self._holders[rank] = word = int(self._holders[rank]) ^ flips
            self._changes[file] = self._moves(file, word)
            while flips:
                site = flips.bit_length() - 1
                flips ^= 1 << site
                self.members[file, site] = is_held = bool(word >> site & 1)
                self.overload[site] += weight if is_held else -weight

    def _worth_of_copies(self) -> Floats:
        """Give what dropping each copy would cost per unit, in the order of `members`."""
        losses = np.concatenate([changes[1:, 0] for changes in self._changes])
        return losses / self._moves.weights[np.nonzero(self.members)[0], 0]

    def _granted(self, fill: bool) -> HolderSets:
        """Keep as many copies as the rules allow: the other files', then those worth most."""
        copies = Wishes.of(self._holders[None], self._moves.sites)
        worth = np.full(len(copies.rank), np.inf)
        is_movable = np.isin(copies.rank, self._moves.ranks)
        worth[is_movable] = to_bits(self._worth_of_copies(), ROUGH_BITS)
        return granted(self._moves.costs.network, copies.by_falling(worth), fill=fill)[0]
