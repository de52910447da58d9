"""The integer program over a core of columns."""

from collections.abc import Callable, Iterator

import numpy as np

from cachopt.model.holders import HolderSets
from cachopt.optimizers.exact.by_file.core import Core
from cachopt.optimizers.exact.by_file.limit_rows import in_digits, loosened
from cachopt.optimizers.exact.by_file.pricing import Columns, PricingProblem
from cachopt.optimizers.exact.integer import SCALED_FRONTHAUL, CutoffProgram

FurtherRows = Callable[[Columns], tuple[np.ndarray, np.ndarray]]
"""For a core in which every file has a column: entries (columns, rows), and each row's limit."""


class CoreProgram(CutoffProgram):
    """Gives each file of the core one of its columns, for a value below `cutoff`.

    The value is the weighted sum or, with a `second_limit`, only its first term. There are rows
    for each limit, and one for each file. Unless it counts `to_the_byte`, its bound holds but its
    answer may overrun a limit.
    """

    def __init__(
        self,
        pricing: PricingProblem,
        core: Core,
        cutoff: float,
        *,
        tolerance: float = 0.0,
        nodes: int | None = None,
        second_limit: float | None = None,
        further_rows: FurtherRows | None = None,
        to_the_byte: bool = False,
    ) -> None:
        self._pricing, self._core, columns = pricing, core, core.columns
        free, file = np.unique(columns.ranks, return_inverse=True)
        is_fixed = np.ones(len(core.base), dtype=bool)
        is_fixed[free] = False
        fixed = Columns(np.flatnonzero(is_fixed), core.base[is_fixed])

        room = pricing.limits - pricing.total_usage(fixed)
        rows = (in_digits if to_the_byte else loosened)(pricing.usage(columns), room)
        entries, upper, lower = rows.entries, rows.upper, np.full(len(rows.upper), -np.inf)
        if pricing.rules.must_fill:  # these are slots, so each site has one row
            lower[: pricing.sites] = upper[: pricing.sites]
        cost_of = pricing.costs if second_limit is None else pricing.costs.of_first
        if second_limit is not None:  # the second objective leaves the costs, and becomes a row
            left = second_limit - pricing.costs.second(*fixed).sum()
            entries = np.column_stack([entries, pricing.costs.second(*columns) * SCALED_FRONTHAUL])
            lower, upper = np.append(lower, -np.inf), np.append(upper, left * SCALED_FRONTHAUL)
        if further_rows is not None:
            further, most = further_rows(columns)
            entries = np.column_stack([entries, further])
            lower, upper = np.append(lower, np.full(len(most), -np.inf)), np.append(upper, most)

        costs = cost_of(*columns)
        cheapest = np.minimum.reduceat(costs, np.flatnonzero(np.diff(file, prepend=-1)))
        super().__init__(
            (np.r_[lower, np.ones(len(free))], np.r_[upper, np.ones(len(free))]),
            offset=float(cost_of(*fixed).sum() + cheapest.sum()),
            cutoff=cutoff,
            magnitude=cutoff,
            tolerance=tolerance,
            nodes=nodes,
        )
        if second_limit is not None:
            self.tune_for_fronts()
        # A column that alone costs more than the cutoff is of no use, whatever its true cost.
        extra = np.minimum(costs - cheapest[file], 2 * abs(cutoff))
        self.program.add(extra * self.scale, entries, len(lower) + file, upper=1)
        if len(rows.carries):
            self.program.add(np.zeros(len(rows.carries)), rows.carries, upper=rows.most_carried)

    def holders(self) -> HolderSets | None:
        """The best placement found."""
        if (values := self.program.values) is None:
            return None
        columns, holders = self._core.columns, self._core.base.copy()
        chosen = columns.only(values[: len(columns.ranks)] > 0.5)
        holders[chosen.ranks] = chosen.sets
        return holders

    @property
    def overruns(self) -> bool:
        """Whether that placement, counted in whole numbers, is over a limit."""
        if (holders := self.holders()) is None:
            return False
        usage = self._pricing.total_usage(Columns(np.arange(len(holders)), holders))
        return bool((usage > self._pricing.limits).any())


def core_programs(
    pricing: PricingProblem,
    core: Core,
    cutoff: float,
    *,
    tolerance: float = 0.0,
    nodes: int | None = None,
    second_limit: float | None = None,
    further_rows: FurtherRows | None = None,
) -> Iterator[CoreProgram]:
    """Yield the quicker program and then, if its optimum overruns a limit, the exact one."""
    for to_the_byte in (False, True):
        program = CoreProgram(
            pricing,
            core,
            cutoff,
            tolerance=tolerance,
            nodes=nodes,
            second_limit=second_limit,
            further_rows=further_rows,
            to_the_byte=to_the_byte,
        )
        yield program
        if not program.overruns:
            return
