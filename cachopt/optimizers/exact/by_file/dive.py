"""From the master's fractional placement to a whole one, by pinning one file after another.

The largest files go first, as the smaller ones can still flow around them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least, dot
from cachopt.model.placing.holders import HolderSets, pack, site_bits, unpack
from cachopt.objectives.file_costs import Floats
from cachopt.optimizers.exact.by_file.master import LEAST_AMOUNT, Master
from cachopt.optimizers.exact.by_file.problem import Columns, FileProblem, FileRules

# Rises of the value, as shares of the objective. New columns may undo the first, and another
# choice the second.
_RISE, _STEEP_RISE = 1e-4, 1e-3
_PRICINGS_PER_STEP = 6
_LEAST_NOISE = 0.6  # a factor on a column's merit


class _Choice(NamedTuple):
    """Columns to pin. The files of the first so many are `closed`, and may get no further copy."""

    columns: Columns
    closed: int


class Dive:
    """One dive from a solved master. With an `rng`, its choices are partly random.

    `work` is as in `Master`.
    """

    def __init__(self, root: Master, cutoff: float, rng: Generator | None) -> None:
        self._master, self._cutoff, self._rng = root.fork(), cutoff, rng
        self.work = 0.0

    def placement(self) -> HolderSets | None:
        """Give a placement that may leave room unused, or None if it cannot beat the cutoff."""
        master, work_before = self._master, self._master.work
        master.restrict(master.problem.rules)
        while (choices := self._choices()) and not self._is_hopeless():
            self._choose(choices)
        self.work += master.work - work_before
        return None if self._is_hopeless() else self._with_blocks_split()

    def _is_hopeless(self) -> bool:
        return self._master.value > self._cutoff

    def _choices(self) -> list[_Choice]:
        """Give two ways to settle a fractional file, or none if there is no such file."""
        master, rules = self._master, self._master.problem.rules
        files = master.blocks.only_file[master.pool.block]
        is_used = (files >= 0) & (master.amounts > LEAST_AMOUNT)
        is_used &= (rules.allowed != rules.pinned)[files]
        used, amounts = Columns(files, master.pool.first_set).only(is_used), master.amounts[is_used]
        weights, is_whole = rules.weights[used.ranks], amounts > 1 - LEAST_AMOUNT
        sizes = self._sizes(used.ranks, master.pool.entries[is_used])
        merit = np.where(is_whole | (used.sets == rules.pinned[used.ranks]), 0, sizes * amounts)
        if not merit.any():
            return []
        if self._rng is not None:
            merit *= self._rng.uniform(_LEAST_NOISE, 1, len(merit))
        chosen = merit.argmax()

        # Whether a file is held matters more than where, so that is decided first.
        undecided = np.flatnonzero((used.sets == 0) & ~is_whole & (sizes >= sizes[chosen]))
        if len(undecided):
            unheld = undecided[np.abs(amounts[undecided] - 0.5).argmax()]
            is_own, sites = used.ranks == used.ranks[unheld], master.problem.sites
            site = dot(unpack(used.sets[is_own], sites).T, amounts[is_own]).argmax()
            one_copy = Columns(used.ranks[[unheld]], site_bits(sites)[[site]])
            choices = [_Choice(one_copy, 0), _Choice(used.only(np.array([unheld])), 1)]
            border = 0.5 if self._rng is None else self._rng.uniform(0.2, 0.8)
            return choices if amounts[unheld] <= border else choices[::-1]

        larger = np.flatnonzero(is_whole & (weights > weights[chosen]))
        larger = larger[np.argsort(-weights[larger], kind="stable")]
        is_other = (used.ranks == used.ranks[chosen]) & (used.sets != used.sets[chosen])
        other = (amounts * is_other).argmax() if is_other.any() else chosen
        # An open file can still take up room that is left over. Under a ceiling, it would only be
        # split again to meet that.
        closed = len(larger) + 1 if master.problem.ceilings else len(larger)
        return [
            _Choice(used.only(np.append(larger, chosen)), closed),
            _Choice(used.only(np.append(larger, other)), len(larger) + 1),
        ]

    def _sizes(self, ranks: NDArray[np.intp], entries: Floats) -> Floats:
        """Give the largest share that each column's file takes of a site or of a ceiling."""
        problem = self._master.problem
        sizes = problem.rules.weights / problem.units[: problem.sites].mean()
        shares = (entries / problem.units)[:, problem.of_ceilings]
        np.maximum.at(sizes, ranks, shares.max(axis=1, initial=0))
        return sizes[ranks]

    def _choose(self, choices: list[_Choice]) -> None:
        """Take the first choice, unless that raises the value steeply and the other is better."""
        master, problem, before = self._master, self._master.problem, self._master.value
        self._settle(rules := _with_pins(problem, choices[0]), before)
        if (first := master.value) - before > _STEEP_RISE * master.size or master.is_boxed_in:
            self._settle(_with_pins(problem, choices[1]), before)
            if master.value >= first:
                master.restrict(rules)
        master.prune()

    def _settle(self, rules: FileRules, before: float) -> None:
        """Solve under these rules, and price for as long as that undoes the value's rise."""
        master = self._master
        master.restrict(rules)
        for turn in range(_PRICINGS_PER_STEP):
            value = master.value
            if value - before < _RISE * master.size or not master.improve():
                return
            if turn and value - master.value < _RISE * master.size / 2 and not master.is_boxed_in:
                return

    def _with_blocks_split(self) -> HolderSets | None:
        """If some blocks are still fractional, settle most files and dive among the others."""
        master, problem = self._master, self._master.problem
        placements = [holders for holders, _ in master.blend()]
        holders = placements[0]
        if len(placements) == 1 or (master.blocks.only_file >= 0).all():
            return holders
        doubts = master.doubts(holders)
        count = max(int((doubts == -np.inf).sum()), master.pricing.tuning.master_rows)
        free = np.flatnonzero(are_least(doubts, min(count, 3 * problem.files // 4)))
        starts = [one[free] for one in placements]
        pricing = master.pricing.of(problem.part(free, holders), starts[0])
        part = Master(pricing, starts, master.duals, master.size)
        part.solve(_RISE * master.size)
        found = (dive := Dive(part, self._cutoff, self._rng)).placement()
        self.work += part.work + dive.work
        if found is None:
            return None
        holders[free] = found
        return holders


def _with_pins(problem: FileProblem, choice: _Choice) -> FileRules:
    """Pin those columns that fit in their turn, and bar every copy that then does not.

    If the last one does not fit although each of its copies would, one of those is barred.
    """
    rules, (ranks, sets) = problem.rules, choice.columns
    pinned, allowed = rules.pinned.copy(), rules.allowed.copy()
    room = problem.room - problem.total_usage(Columns.of(pinned))
    usage = problem.usage(choice.columns) - problem.usage(Columns(ranks, pinned[ranks]))
    fits = (usage.cumsum(axis=0) <= np.maximum(room, 0)).all(axis=1)
    room -= usage[fits].sum(axis=0)
    pinned[ranks[fits]] = sets[fits]
    closed = ranks[fits & (np.arange(len(ranks)) < choice.closed)]
    allowed[closed] = pinned[closed]

    large = np.flatnonzero(rules.weights > room[:-1].min())
    allowed[large] &= pack(rules.weights[large, None] <= room[:-1]) | pinned[large]
    if rules.max_fetch is not None:
        allowed = np.where(rules.weights > room[-1], allowed & (rules.current | pinned), allowed)
    if not fits[-1] and not sets[-1] & ~allowed[ranks[-1]]:
        new = int(sets[-1] & ~pinned[ranks[-1]])
        allowed[ranks[-1]] ^= np.uint64(new & -new)
    return replace(rules, pinned=pinned, allowed=allowed)
