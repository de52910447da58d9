"""The restricted master: the linear relaxation over the columns found so far.

A column gives a holder set to one file. Where the files are many, most are put in blocks, and a
column gives a set to each file of its block. So the program stays small for any catalogue.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.file_costs import Floats
from cachopt.optimizers.exact.by_file.blocks import Blocks, Pool
from cachopt.optimizers.exact.by_file.problem import FileProblem, FileRules
from cachopt.optimizers.exact.by_file.scan import Pricing
from cachopt.optimizers.exact.highs import Program, SolverError
from cachopt.optimizers.exact.weighted import Duals

LEAST_AMOUNT = 1e-6  # of a column; less is within the program's tolerances
_LEAST_GAIN = 1e-10  # of the objective
_SCALED_OBJECTIVE, _SCALED_ROW, _LARGEST_SHARE = 1e4, 100, 1e4
_SMOOTHING = 0.5  # how far each trial stays at the best duals, which damps their swings
_FIRST_BOX, _WIDE_BOX = 0.2, 30  # as shares of a typical dual
_BOX_GROWTH, _MOST_ROUNDS = 1.5, 300
_PRUNED_SHARE = 0.75  # columns are dropped once no more than this is worth keeping
_KEPT_COLUMNS = 3  # for each block


class _Centre(NamedTuple):
    """The best duals so far, with each block's `least` priced cost among the known columns."""

    duals: Duals
    least: Floats


class Master:
    """Finds good duals and a fractional placement, from some `starts` and a guess at the `duals`.

    The duals stay in a box around the best so far. The price of that is that a row may be overrun
    or left unused, and then the master `is_boxed_in`. `size` is about that of the objective.

    Attributes
    ----------
    best : DualSolution
        The pricing with the best bound.
    value, amounts, duals
        The program's objective, how much it takes of each column of the `pool`, and its duals.
    """

    value: float
    duals: Duals
    amounts: Floats
    pool: Pool
    _is_open: NDArray[np.bool_]
    _is_slack: NDArray[np.bool_]
    _box: Floats
    _trial: Duals
    _solves: int

    def __init__(
        self, pricing: Pricing, starts: list[HolderSets], duals: Duals, size: float
    ) -> None:
        self.pricing, self.size = pricing, max(abs(size), 1e-290)
        self.best = pricing.solve(duals)
        starts = [pricing.problem.rules.pinned, self.best.best, *starts]
        self.blocks = Blocks(pricing.problem, starts, pricing.tuning.master_rows)
        pool = Pool.joined([self.blocks.columns(holders) for holders in starts]).distinct()
        self._centre = _Centre(duals, self.blocks.least(pool, duals))
        self._build(pool, _FIRST_BOX)
        self._solve_program()

    def solve(self, tolerance: float, enough: float = np.inf, checks: int = 0) -> None:
        """Add columns until the value is within `tolerance` of the bound, or that is `enough`.

        A descent may end too early, so up to so many thorough `checks` follow it.
        """
        smoothing, is_thorough, proves = _SMOOTHING, False, self.pricing.proves
        for _ in range(_MOST_ROUNDS):
            trial = smoothing * self._centre.duals + (1 - smoothing) * self.duals
            dual = self.pricing.solve(trial, is_thorough)
            columns = self.blocks.columns(dual.best)
            bound, has_moved = self._move_centre(trial, columns)
            if dual.bound > self.best.bound or (has_moved and not proves):
                self.best = dual
            self.prune()
            has_new = self._add(columns)
            is_close = self.value - bound <= tolerance or not (has_new or smoothing)
            may_end = (is_close and not self.is_boxed_in) or bound >= enough
            checks -= is_thorough
            if may_end and (proves or is_thorough or checks <= 0):
                break
            if is_close or has_moved:
                growth = np.where(self._is_slack, _BOX_GROWTH, 1 / _BOX_GROWTH)
                self._box = np.maximum(growth * self._box, _FIRST_BOX)
            smoothing, is_thorough = _SMOOTHING if has_new else 0.0, may_end
            self._solve_program()

    def improve(self) -> bool:
        """Price once, as a dive does, and say whether that has found a column."""
        self._trial = _SMOOTHING * self._trial + (1 - _SMOOTHING) * self.duals
        if has_new := self._add(self.blocks.columns(self.pricing.solve(self._trial).best)):
            self._solve_program()
        return has_new

    def fork(self) -> "Master":
        """Make a copy to dive in, which has the better columns and hardly any box."""
        other = copy.copy(self)
        other.pricing = copy.copy(self.pricing)
        other._build(self.pool.only(self._worth_keeping()), _WIDE_BOX)
        return other

    def prune(self) -> None:
        """Drop the barred columns and the worst others, once those are many."""
        is_kept = self._worth_keeping()
        if np.count_nonzero(is_kept) < _PRUNED_SHARE * len(is_kept):
            self._program.remove(2 * len(self.duals) + np.flatnonzero(~is_kept))
            self.pool = self.pool.only(is_kept)
            self._is_open, self.amounts = self._is_open[is_kept], self.amounts[is_kept]

    def restrict(self, rules: FileRules) -> None:
        """Solve under other pins and bans. The columns of single files that break them rest."""
        self.pricing.problem = replace(self.problem, rules=rules)
        files = self.blocks.only_file[self.pool.block]
        is_open = (files < 0) | rules.permit(files, self.pool.first_set)
        changed = np.flatnonzero(is_open != self._is_open)
        most = np.where(is_open[changed], np.inf, 0)
        self._program.change_upper(2 * len(self.duals) + changed, most)
        self._is_open = is_open
        if not np.bincount(self.pool.block, is_open).all():
            self._add(self.blocks.columns(rules.pinned))
        self._solve_program()

    def blend(self) -> list[tuple[HolderSets, float]]:
        """Give the fractional placement as some placements, each with its share.

        As the shares add up, each block goes through its columns, from the most used one on.
        """
        used = np.flatnonzero(self.amounts > LEAST_AMOUNT)
        used = used[np.lexsort((-self.amounts[used], self.pool.block[used]))]
        block, ends = self.pool.block[used], self.amounts[used].cumsum()
        before = (ends - self.amounts[used])[np.searchsorted(block, block)]
        ends = (ends - before) / np.bincount(block, self.amounts[used])[block]
        cuts = np.unique(np.append(ends.round(6), 0))
        middles = (cuts[1:] + cuts[:-1]) / 2
        chosen = np.searchsorted(block + ends, np.arange(self.blocks.count) + middles[:, None])
        return [
            (self.blocks.placement(self.pool.only(used[own])), float(share))
            for own, share in zip(chosen, np.diff(cuts), strict=True)
        ]

    def doubts(self, holders: HolderSets) -> Floats:
        """Give, for each file, the least reduced cost of a column in which it has another set."""
        reduced, doubts = self._reduced_costs(), np.full(len(holders), np.inf)
        reduced[self.amounts > LEAST_AMOUNT] = -np.inf
        for source, own in self.pool.by_source():
            by_block = np.full(self.blocks.count, np.inf)
            by_block[self.pool.block[own]] = reduced[own]
            files = np.flatnonzero(source != holders)
            doubts[files] = np.minimum(doubts[files], by_block[self.blocks.of_file[files]])
        return doubts

    @property
    def problem(self) -> FileProblem:
        """The problem, with the pins and bans of a dive so far."""
        return self.pricing.problem

    @property
    def work(self) -> float:
        """A repeatable measure of the time so far. A unit is some tens of microseconds."""
        return self._solves * self.problem.sites + self.pricing.work / 4

    @property
    def is_boxed_in(self) -> bool:
        """Whether the program breaks a row rather than pay more than the box allows."""
        return bool(self._is_slack.any())

    def _move_centre(self, trial: Duals, columns: Pool) -> tuple[float, bool]:
        """Take the trial as the centre if its bound is better. Give that, and whether it was.

        A descent misses columns, so both bounds count every column that is known by now.
        """
        problem, (duals, least) = self.problem, self._centre
        old = _Centre(duals, np.minimum(least, columns.priced(duals)))
        new = _Centre(trial, np.minimum(self.blocks.least(self.pool, trial), columns.priced(trial)))
        before, after = (problem.lagrangian(*centre) for centre in (old, new))
        self._centre = new if after > before else old
        return max(before, after), after > before

    def _add(self, columns: Pool) -> bool:
        """Give the program those columns that can lower its value, and say whether any can."""
        least = self.blocks.least(self.pool.only(self._is_open), self.duals)
        columns = columns.only(columns.priced(self.duals) < least - _LEAST_GAIN * self.size)
        self.pool = Pool.joined([self.pool, columns])
        self._is_open = np.append(self._is_open, np.ones(len(columns.cost), dtype=bool))
        self.amounts = np.append(self.amounts, np.zeros(len(columns.cost)))
        self._add_to_program(columns)
        return len(columns.cost) > 0

    def _reduced_costs(self) -> Floats:
        least = self.blocks.least(self.pool.only(self._is_open), self.duals)
        reduced = self.pool.priced(self.duals) - least[self.pool.block]
        return np.where(self._is_open, reduced, np.inf)

    def _worth_keeping(self) -> NDArray[np.bool_]:
        most = _KEPT_COLUMNS * self.blocks.count + 5 * len(self.duals)
        return are_least(self._reduced_costs(), most) & self._is_open | (self.amounts > 0)

    def _solve_program(self) -> None:
        problem, rows = self.problem, len(self._box)
        floor, ceiling = self._ends_of_box()
        scale = _SCALED_OBJECTIVE / self.size
        of_rows = scale * problem.units / _SCALED_ROW
        self._program.change_costs(np.arange(2 * rows), np.r_[ceiling * of_rows, -floor * of_rows])
        self._program.solve_linear()
        if (values := self._program.values) is None:
            raise SolverError("HiGHS gave no feasible solution of a linear program")
        over, under, self.amounts = np.split(values, [rows, 2 * rows])
        under[problem.may_leave_room & (floor == 0)] = 0  # that is allowed anyway
        self._is_slack = np.maximum(over, under) > LEAST_AMOUNT
        self.duals = np.clip(-self._program.duals[:rows] / of_rows, floor, ceiling)
        self.duals[problem.sites] *= problem.rules.max_fetch is not None
        self.value = problem.settled_cost + self._program.objective / scale
        self._solves += 1

    def _ends_of_box(self) -> tuple[Duals, Duals]:
        problem, centre = self.problem, self._centre.duals
        of_room = slice(len(problem.room))
        paid = max((np.abs(centre) * problem.units)[of_room].sum(), self.size / 100)
        typical = self.size / problem.units / 3
        typical[of_room] = paid / problem.units[: problem.sites].sum()
        reach = self._box * np.maximum(np.abs(centre), typical)
        reach = np.minimum(reach, _LARGEST_SHARE * self.size / problem.units)
        floor = np.where(problem.may_leave_room, np.maximum(centre - reach, 0), centre - reach)
        return floor, centre + reach

    def _build(self, pool: Pool, box: float) -> None:
        problem = self.problem
        rows = np.append(problem.ends / problem.units * _SCALED_ROW, np.ones(self.blocks.count))
        self._program = Program(rows, rows, presolve="off", simplex_strategy=0)
        # The first columns let a row be overrun or left unused, at the box's two prices.
        slack = np.eye(len(problem.ends))
        self._program.add(np.zeros(2 * len(slack)), np.concatenate([-slack, slack]))
        self.pool, self._is_open = pool, np.ones(len(pool.cost), dtype=bool)
        self.amounts, self._box = np.zeros(len(pool.cost)), np.full(len(slack), float(box))
        self._solves = 0
        self._trial = self._centre.duals
        self._add_to_program(pool)

    def _add_to_program(self, columns: Pool) -> None:
        # Huge numbers are capped, or they would hide those that matter from the solver.
        costs = np.minimum(columns.cost, _LARGEST_SHARE * self.size) / self.size
        units = self.problem.units
        entries = np.minimum(columns.entries, _LARGEST_SHARE * units) / units
        self._program.add(
            costs * _SCALED_OBJECTIVE, entries * _SCALED_ROW, len(units) + columns.block
        )
