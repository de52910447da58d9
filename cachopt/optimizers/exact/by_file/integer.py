"""The integer program over a core of columns."""

from collections.abc import Iterator

import numpy as np

from cachopt.model.placing.holders import HolderSets
from cachopt.optimizers.exact.by_file.core import Core
from cachopt.optimizers.exact.by_file.limit_rows import in_digits, loosened
from cachopt.optimizers.exact.by_file.problem import Columns, FileProblem
from cachopt.optimizers.exact.integer import SCALED_LIMIT, CutoffProgram


class CoreProgram(CutoffProgram):
    """Gives each file of the core one of its columns, for an objective below `cutoff`.

    It has the problem's rows, and one for each file. Unless it counts `to_the_byte`, its bound
    holds but its answer may overrun a site.
    """

    def __init__(
        self,
        problem: FileProblem,
        core: Core,
        cutoff: float,
        tolerance: float,
        nodes: int | None,
        to_the_byte: bool,
    ) -> None:
        self._problem, self._core, columns = problem, core, core.columns
        free, firsts, file = np.unique(columns.ranks, return_index=True, return_inverse=True)
        part = problem.part(free, core.base)
        rows = (in_digits if to_the_byte else loosened)(problem.usage(columns), part.room)
        lower = np.full(len(rows.upper) + len(problem.ceilings), -np.inf)
        if problem.rules.must_fill:  # these are slots, so each site has one row
            lower[: problem.sites] = rows.upper[: problem.sites]

        # Only what a column adds beyond its file's least counts, so that it can be capped.
        values = np.column_stack([problem.costs(*columns), problem.sums(columns)])
        least = np.minimum.reduceat(values, firsts)
        left = part.ends[problem.of_ceilings] - least[:, 1:].sum(axis=0)
        units = problem.units[problem.of_ceilings]
        # A column that alone is far over the cutoff or a ceiling is of no use, whatever its cost.
        extra = np.minimum(values - least[file], 2 * np.append(abs(cutoff), np.abs(left) + units))
        entries = np.column_stack([rows.entries, extra[:, 1:] / units * SCALED_LIMIT])
        upper = np.append(rows.upper, np.maximum(left, -units) / units * SCALED_LIMIT)
        super().__init__(
            (np.r_[lower, np.ones(len(free))], np.r_[upper, np.ones(len(free))]),
            offset=part.settled_cost + float(least[:, 0].sum()),
            cutoff=cutoff,
            magnitude=cutoff,
            tolerance=tolerance,
            nodes=nodes,
        )
        self.program.add(extra[:, 0] * self.scale, entries, len(lower) + file, upper=1)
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
        return bool((self._problem.total_usage(Columns.of(holders)) > self._problem.room).any())


def core_programs(
    problem: FileProblem, core: Core, cutoff: float, tolerance: float, nodes: int | None
) -> Iterator[CoreProgram]:
    """Yield the quicker program and then, if its optimum overruns a site, the exact one."""
    for to_the_byte in (False, True):
        program = CoreProgram(problem, core, cutoff, tolerance, nodes, to_the_byte)
        yield program
        if not program.overruns:
            return
