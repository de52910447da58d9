"""The integer program over a core of columns."""

import numpy as np

from cachopt._support.repeatable import dot
from cachopt.model import Placement
from cachopt.optimizers.exact.integer import SCALED_LIMIT, CutoffProgram
from cachopt.optimizers.exact.ranked.core import CoreColumns
from cachopt.optimizers.exact.ranked.pricing import DualSolution


class CoreProgram(CutoffProgram):
    """The program that fills the sites from the `core`, for a value below `cutoff`.

    The value is the weighted sum or, with a `fronthaul_limit`, only its term η · outage. There is
    a row for each of the pricing's limits, one for the fronthaul, and one for each group of files.
    """

    def __init__(
        self,
        dual: DualSolution,
        core: CoreColumns,
        cutoff: float,
        *,
        tolerance: float = 0.0,
        nodes: int | None = None,
        fronthaul_limit: float | None = None,
    ) -> None:
        self._dual, self._core = dual, core
        pricing, ranks = dual.pricing, core.first_ranks[core.groups]
        costs, offset = dual.reduced_cost(ranks, core.options), dual.bound
        entries: np.ndarray = pricing.usage(core.options)
        room = pricing.limits
        lower = upper = room.astype(float)
        if fronthaul_limit is not None:  # the fronthaul leaves the costs, and becomes a row
            popularity = pricing.demand.popularity
            missed = popularity[ranks] * (core.options == pricing.empty)
            never_held = 1 - float(dot(popularity[core.first_ranks], core.sizes))
            costs = costs - (1 - pricing.eta) * missed
            offset -= (1 - pricing.eta) * never_held
            entries = np.column_stack([entries, missed * SCALED_LIMIT])
            lower = np.append(lower, -np.inf)
            upper = np.append(upper, (fronthaul_limit - never_held) * SCALED_LIMIT)

        super().__init__(
            (np.r_[lower, core.sizes], np.r_[upper, core.sizes]),
            offset=offset,
            cutoff=cutoff,
            magnitude=abs(dual.bound),
            tolerance=tolerance,
            nodes=nodes,
        )
        if fronthaul_limit is not None:
            self.tune_for_fronts()
        group_rows = len(lower) + core.groups
        self.program.add(costs * self.scale, entries, group_rows, upper=core.sizes[core.groups])
        if (slack := np.flatnonzero(pricing.may_be_slack)).size:  # a free slot wastes its dual
            most = np.where(slack < pricing.sites, room[slack], len(pricing.demand.popularity))
            self.program.add(dual.duals[slack] * self.scale, np.eye(len(room))[slack], upper=most)

    def placement(self) -> Placement | None:
        """Give the best placement found. Nobody holds the files that are in no group."""
        if (values := self.program.values) is None:
            return None
        core, pricing = self._core, self._dual.pricing
        used = np.flatnonzero(values[: len(core.options)] > 0.5)
        used = used[core.options[used] != pricing.empty]
        used = used[np.lexsort((core.options[used], core.groups[used]))]
        files = values[used].round().astype(np.int64)

        # Within a group the runs follow one another, and its files that nobody holds come last.
        groups, before = core.groups[used], files.cumsum() - files
        starts = core.first_ranks[groups] + before - before[np.searchsorted(groups, groups)]
        edges = np.r_[
            0, np.column_stack([starts, starts + files]).ravel(), len(pricing.demand.popularity)
        ]
        sets = np.zeros(len(edges) - 1, dtype=np.uint64)
        sets[1::2] = pricing.sets[core.options[used]]
        return Placement(np.diff(edges), sets, pricing.sites)
