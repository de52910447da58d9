"""The restricted master: the duals with the best bound, and a blend of placements that attains it.

Its columns are whole placements that ignore the limits (Dantzig and Wolfe's decomposition), so it
has only a row per limit, however many files there are. Pricing all sets is slow, so most rounds
price just a working list of columns, which a full pricing then checks and extends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model.holders import HolderSets, subset_table, unpack
from cachopt.optimizers.exact.by_file.pricing import Columns, DualSolution, PricingProblem
from cachopt.optimizers.exact.highs import Program, SolverError
from cachopt.optimizers.exact.weighted import Duals

_FULL_PRICINGS, _ROUNDS = 60, 400
_SCALED_OBJECTIVE, _COST_CEILING = 1e5, 1e4
_SMOOTHING = 0.6  # how far each trial stays at the best duals, which damps their swings
_SPREAD = 0.03  # of a typical dual; a column that so small a change could favour is listed
_LEAST_AMOUNT = 1e-9

Blend = list[tuple[HolderSets, float]]
"""Placements, as the holder set of every file, each with its share."""


class Pattern(NamedTuple):
    """A placement that need not keep the limits, by the files that it holds."""

    held: Columns
    cost: float
    usage: NDArray[np.int64]

    def value(self, duals: Duals, limits: NDArray[np.int64]) -> float:
        """Give the pattern's cost, with the duals paid on what it takes beyond the limits."""
        return self.cost + float(dot(duals, self.usage - limits))


def even_duals(pricing: PricingProblem) -> Duals:
    """Find equal duals at which the best set of each size roughly fills the sites."""
    rules, sets = pricing.rules, pricing.all_sets
    sets = sets[pricing.costs.holding_order(sets)]
    sets = sets[sets & ~np.bitwise_or.reduce(rules.allowed) == 0]
    best_by_size = sets[np.unique(np.bitwise_count(sets), return_index=True)[1]]
    high = float((pricing.costs.most_saving() / rules.weights).max())
    low, level = high * 1e-12, np.append(np.ones(pricing.sites), 0)
    for _ in range(12):
        middle = np.sqrt(low) * np.sqrt(high)
        usage = pricing.solve(middle * level, best_by_size).usage
        low, high = (middle, high) if usage[:-1].sum() > rules.capacity.sum() else (low, middle)
    return high * level


class _WorkingColumns:
    """Prices a list of columns. A file that is not listed is held by nobody."""

    def __init__(self, pricing: PricingProblem, columns: Columns, unheld_cost: float) -> None:
        self._pricing, self._columns = pricing, columns
        self._starts = np.flatnonzero(np.diff(columns.ranks, prepend=-1))
        self._counts = np.diff(self._starts, append=len(columns.ranks))
        self._costs = pricing.costs(*columns)
        self._weights = pricing.rules.weights[columns.ranks].astype(float)
        self._fetched = pricing.new_copies(columns) * self._weights
        self._index, self._unheld_cost = columns.sets.astype(np.intp), unheld_cost
        self._members = unpack(columns.sets, pricing.sites)

    def priced(self, duals: Duals) -> NDArray[np.float64]:
        """The priced cost of each column."""
        if len(self._index) < 1 << self._pricing.sites:
            set_duals = dot(self._members, duals[:-1])
        else:
            set_duals = subset_table(duals[:-1], np.add)[self._index]
        priced = self._costs + set_duals * self._weights
        return priced + duals[-1] * self._fetched if duals[-1] else priced

    def reduced_costs(self, duals: Duals) -> NDArray[np.float64]:
        """How far each column is above its file's best."""
        priced = self.priced(duals)
        return priced - np.repeat(np.minimum.reduceat(priced, self._starts), self._counts)

    def best(self, duals: Duals) -> Pattern:
        """Choose every file's best column."""
        tied = np.flatnonzero(self.reduced_costs(duals) == 0)
        chosen = tied[np.diff(self._columns.ranks[tied], prepend=-1) != 0]
        cost = self._unheld_cost + float(self._costs[chosen].sum())
        held = self._columns.only(chosen[self._index[chosen] != 0])
        return Pattern(held, cost, self._pricing.total_usage(held))


class RestrictedMaster:
    """Searches for the duals with the best bound.

    `best` is the best true dual solution so far, and `blend` the fractional placement.
    `known_objective` is that of some placement, so no bound above it is of use.
    """

    def __init__(self, pricing: PricingProblem, duals: Duals, known_objective: float) -> None:
        self._pricing, self._limits = pricing, pricing.limits
        self._objective = max(known_objective, 1e-290)
        self._row_scale = np.maximum(self._limits, 1).astype(float)
        self.best = pricing.solve(duals)
        self._patterns = [self._pattern_of(self.best)]
        self._amounts = np.ones(1)
        self._columns = self._patterns[0].held
        self._box = 0.3 * self._dual_scale()
        self._build()

    @property
    def blend(self) -> Blend:
        """The fractional placement."""
        blend = []
        for at in np.flatnonzero(self._amounts > _LEAST_AMOUNT):
            holders, held = np.zeros_like(self.best.best), self._patterns[at].held
            holders[held.ranks] = held.sets
            blend.append((holders, float(self._amounts[at])))
        return blend

    def solve(self, tolerance: float, tick: Callable[[], None]) -> None:
        """Go on until the bound is within `tolerance` of the relaxation's optimum."""
        latest, doubt = self.best, 0.02 * self._objective
        for _ in range(_FULL_PRICINGS):
            working = self._working_columns(latest)
            duals, value, is_boxed_in = self._cut(working, max(tolerance / 2, doubt / 10), tick)
            latest = self._pricing.solve(duals)
            if latest.bound > self.best.bound:
                self.best = latest
            doubt, doubt_before = value - self.best.bound, doubt
            is_solved = doubt <= tolerance and not is_boxed_in
            if is_solved or self.best.bound >= self._objective - tolerance:
                return
            if (
                not self._add(self._pattern_of(latest))
                and doubt == doubt_before
                and not is_boxed_in
            ):
                return  # what is left lies within the linear program's tolerances

    def _dual_scale(self) -> float:
        """Give a typical dual, or a small one if they are all about zero."""
        capacity = self._row_scale[:-1]
        typical = dot(np.abs(self.best.duals[:-1]), capacity) / capacity.sum()
        return max(typical, self.best.duals[-1] / 4, 1e-3 * self._objective / capacity.sum())

    def _working_columns(self, latest: DualSolution) -> _WorkingColumns:
        """The columns so far, and those near the best at the `latest` duals."""
        pricing, held = self._pricing, self._pattern_of(latest).held
        near = pricing.near_best(
            latest, _SPREAD * self._dual_scale(), pricing.tuning.working_columns_per_file
        )
        if len(self._columns.ranks) > pricing.tuning.working_columns:
            self._columns = self._pattern_of(self.best).held
        self._columns = Columns.joined(self._columns, near.only(near.sets != 0), held)
        ranks = np.append(0, self._columns.ranks)  # so that the list is never empty
        ranks = ranks[np.diff(ranks, prepend=-1) != 0]
        columns = Columns.joined(self._columns, Columns(ranks, pricing.rules.pinned[ranks]))
        return _WorkingColumns(pricing, columns, pricing.unheld_cost_without(ranks))

    def _cut(
        self, working: _WorkingColumns, tolerance: float, tick: Callable[[], None]
    ) -> tuple[Duals, float, bool]:
        """Find the best duals for the working columns.

        It also gives the master's value, and whether the box around the duals held them back.
        """
        centre = self.best.duals
        at_centre = working.best(centre).value(centre, self._limits)
        for _ in range(_ROUNDS):
            tick()
            duals, value, is_boxed_in = self._solve_in_box(centre)
            if value - at_centre <= tolerance:
                if not is_boxed_in:
                    break
                self._box *= 3
            before, has_new_pattern = at_centre, False
            for weight in (_SMOOTHING, 0.0):
                trial = weight * centre + (1 - weight) * duals
                pattern = working.best(trial)
                if (at_trial := pattern.value(trial, self._limits)) > at_centre:
                    centre, at_centre = trial, at_trial
                if pattern.value(duals, self._limits) < value - tolerance / 4:
                    has_new_pattern = self._add(pattern)
                    break
            if not has_new_pattern and value - before > tolerance:
                if is_boxed_in:
                    self._box *= 3  # only the box holds the duals back
                elif at_centre == before:
                    break  # the next round would be the same
            if at_centre > self._objective + tolerance:
                break  # no true bound is that high, so the list lacks columns
        return centre, value, is_boxed_in

    def _solve_in_box(self, centre: Duals) -> tuple[Duals, float, bool]:
        ceiling, floor = centre + self._box, centre - self._box
        may_leave_room = np.append(
            np.full(len(centre) - 1, not self._pricing.rules.must_fill), True
        )
        floor[may_leave_room] = np.maximum(floor[may_leave_room], 0)
        scale = _SCALED_OBJECTIVE / self._objective
        slack_costs = np.r_[ceiling, -floor] * np.tile(self._row_scale, 2) * scale
        self._program.change_costs(np.arange(len(slack_costs)), slack_costs)
        self._program.solve_linear()
        if (values := self._program.values) is None:
            raise SolverError("HiGHS gave no feasible solution of a linear program")
        overfilled, unfilled, self._amounts = np.split(values, [len(centre), 2 * len(centre)])
        unfilled = np.where(may_leave_room & (floor == 0), 0, unfilled)  # that is allowed anyway
        duals = np.clip(-self._program.duals[:-1] / self._row_scale / scale, floor, ceiling)
        duals[-1] *= self._pricing.rules.max_fetch is not None
        is_boxed_in = max(overfilled.max(), unfilled.max()) > 100 * _LEAST_AMOUNT
        return duals, self._program.objective / scale, is_boxed_in

    def _build(self) -> None:
        rows = np.append(np.zeros(len(self._limits)), 1)  # each limit, and shares that sum to one
        self._program = Program(rows, rows, presolve="off", simplex_strategy=4)
        # The first columns let a limit be overrun or left unused, at the box's two prices.
        slack = np.eye(len(self._limits))
        self._program.add(np.zeros(2 * len(slack)), np.concatenate([-slack, slack]))
        self._add_columns(self._patterns)

    def _add(self, pattern: Pattern) -> bool:
        """Give the linear program this pattern. False if it has one that is as good."""
        for known in self._patterns:
            if known.cost == pattern.cost and (known.usage == pattern.usage).all():
                return False
        self._patterns.append(pattern)
        self._amounts = np.append(self._amounts, 0)
        kept = self._pricing.tuning.kept_patterns
        if len(self._patterns) < 2 * kept:
            self._add_columns([pattern])
            return True
        is_kept = (self._amounts > 0) | (np.arange(len(self._patterns)) >= kept)
        self._patterns = [self._patterns[at] for at in np.flatnonzero(is_kept)]
        self._amounts = self._amounts[is_kept]
        self._build()
        return True

    def _add_columns(self, patterns: list[Pattern]) -> None:
        # Costs are capped, or the largest would hide those that matter from the solver.
        costs = np.minimum([pattern.cost / self._objective for pattern in patterns], _COST_CEILING)
        usage = np.array([pattern.usage for pattern in patterns])
        excess = (usage - self._limits) / self._row_scale
        self._program.add(costs * _SCALED_OBJECTIVE, np.column_stack([excess, np.ones(len(costs))]))

    @staticmethod
    def _pattern_of(dual: DualSolution) -> Pattern:
        held = np.flatnonzero(dual.best)
        return Pattern(Columns(held, dual.best[held]), dual.cost, dual.usage)
