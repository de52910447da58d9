"""An integer program that looks for a value below a cutoff, and proves how low one can be."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.highs import Program, SolverError

SCALED_LIMIT = 1e3
_SCALED_OBJECTIVE = 1e5  # solver tolerances are absolute
_TOLERANCE = 1e-10  # of that objective
_LEAST_OBJECTIVE = 1e-290  # keeps the scale finite
_WORK_PER_NODE = 4
_FEW_NODES = 20  # a restart repeats the work at the root, which is nearly all of so short a search


class CutoffProgram:
    """An integer program that looks only for values below a `cutoff`.

    Its value is `offset` plus the costs of its columns, which are multiplied by `scale`. It may
    stop within `tolerance` of its optimum, or after so many `nodes`.
    """

    def __init__(
        self,
        row_limits: tuple[NDArray[np.float64], NDArray[np.float64]],
        *,
        offset: float,
        cutoff: float,
        magnitude: float,
        tolerance: float,
        nodes: int | None,
    ) -> None:
        self._offset, self._cutoff = offset, cutoff
        self._magnitude = max(magnitude, cutoff, _LEAST_OBJECTIVE)
        self.scale = _SCALED_OBJECTIVE / self._magnitude
        self.program = Program(
            *row_limits,
            mip_rel_gap=0.0,
            mip_abs_gap=max(tolerance * self.scale, _SCALED_OBJECTIVE * _TOLERANCE),
            mip_heuristic_run_feasibility_jump=False,  # costs more than most of these programs
        )
        if nodes is not None:
            self.program.set(mip_max_nodes=nodes, mip_allow_restart=nodes > _FEW_NODES)

    def tune_for_fronts(self) -> None:
        """Switch off the solver's machinery that slows a front's many small programs."""
        self.program.set(mip_feasibility_tolerance=1e-8, presolve="off", mip_pscost_minreliable=0)

    def solve(self, search: Search, tick: Callable[[], None]) -> None:
        """Run the solver. The outcome so far can be read even if `tick` raises, or HiGHS fails."""
        with reporting_failure(search):
            self.program.cut_off_at((self._cutoff - self._offset) * self.scale)
            self.program.solve_integer(tick, search.seconds_left)

    @property
    def finished(self) -> bool:
        """Whether the search ran to its end."""
        return self.program.finished

    @property
    def work(self) -> int:
        """A repeatable measure of the time that it took, from its columns and nodes."""
        return self.program.columns + _WORK_PER_NODE * self.program.nodes

    @property
    def least_value(self) -> float:
        """A value that no solution of this program is below."""
        least = self._offset + self.program.integer_bound / self.scale
        if least < self._magnitude / 4:
            # The solver's error is then more than the share of this value that a proof allows.
            least -= _TOLERANCE * self._magnitude
        return min(least, self._cutoff)


@contextmanager
def reporting_failure(search: Search) -> Iterator[None]:
    """Tell the user of a failed program, and go on: no bound rests on it."""
    try:
        yield
    except SolverError as error:
        search.warn(f"{error}, so the gap may be larger than usual")
