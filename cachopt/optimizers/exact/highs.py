"""A thin layer over HiGHS for programs that assign holder sets to groups of files."""

import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.errors import CachoptError

_TICK_SECONDS = 0.05
_STATUS, _WHOLE = highspy.HighsModelStatus, highspy.HighsVarType.kInteger
_FINISHED = (_STATUS.kOptimal, _STATUS.kInfeasible)
_CUT_SHORT = (_STATUS.kInterrupt, _STATUS.kTimeLimit, _STATUS.kSolutionLimit)


class SolverError(CachoptError):
    """HiGHS refused a call, or ended in a state that proves nothing."""


class Program:
    """Minimise over non-negative columns, with rows between `lower` and `upper`."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, **options: Any) -> None:
        self._highs = highspy.Highs()
        self.set(output_flag=False, threads=1, **options)
        low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        nothing = np.zeros(0, dtype=np.int32)
        starts = np.zeros(len(low), dtype=np.int32)
        _check(self._highs.addRows(len(low), low, high, 0, starts, nothing, np.zeros(0)), "rows")
        self.columns, self._upper, self._has_way_out = 0, high, False
        self._cancelled = threading.Event()

    def set(self, **options: Any) -> None:
        """Set HiGHS options."""
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"the option {name} = {value}")

    def add(
        self,
        costs: NDArray[np.float64],
        entries: NDArray[Any],
        own_rows: NDArray[np.intp] | None = None,
        *,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Add columns: `entries` (columns, first rows), and a 1 in each column's own later row."""
        count = len(costs)
        if own_rows is not None:
            entries = np.column_stack([entries, np.ones(count, dtype=entries.dtype)])
        column, row = np.nonzero(entries)
        values = entries[column, row].astype(float)
        if own_rows is not None:
            row[row == entries.shape[1] - 1] = own_rows
        starts = np.searchsorted(column, np.arange(count)).astype(np.int32)
        low, high = (np.broadcast_to(limit, count).astype(float) for limit in (lower, upper))
        matrix = len(row), starts, row.astype(np.int32), values
        _check(self._highs.addCols(count, costs, low, high, *matrix), "columns")
        self.columns += count

    def cut_off_at(self, value: float) -> None:
        """Make the integer search pass over every solution that is not below `value`.

        HiGHS 1.16 ignores its option for this. So one more column meets all rows by itself at
        that cost, and the search starts from it. No column may be added afterwards.
        """
        self.add(np.array([value]), self._upper[None], upper=1)
        self.columns, self._has_way_out = self.columns - 1, True
        _check(self._highs.changeColIntegrality(self.columns, _WHOLE), "a whole column")

    def change_costs(self, columns: NDArray[np.intp], costs: NDArray[np.float64]) -> None:
        """Change some costs, keeping the basis."""
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs), "costs")

    def change_upper(self, columns: NDArray[np.intp], upper: NDArray[np.float64]) -> None:
        """Change the upper ends of some columns, keeping the basis."""
        ends = np.zeros(len(columns)), upper
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *ends), "ends")

    def remove(self, columns: NDArray[np.intp]) -> None:
        """Delete some columns. The later ones move up."""
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)), "a deletion")
        self.columns -= len(columns)

    def solve_linear(self) -> None:
        """Solve from the last basis, or afresh if that fails. No optimum is a SolverError."""
        self._run()
        if self._highs.getModelStatus() != _STATUS.kOptimal:
            self._highs.clearSolver()
            self._run()
        self._expect((_STATUS.kOptimal,), "a linear program")

    def solve_integer(self, tick: Callable[[], None], seconds: float) -> None:
        """Solve with whole columns. If `tick` or Ctrl-C raises, what was found can be read."""
        chosen = np.arange(self.columns, dtype=np.int32)
        whole = np.full(len(chosen), _WHOLE, dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(len(chosen), chosen, whole), "whole columns")
        self.set(time_limit=max(seconds, 0.0))  # its heuristics do not listen for interrupts
        if self._has_way_out:
            start = highspy.HighsSolution()
            start.col_value = [0.0] * self.columns + [1.0]
            _check(self._highs.setSolution(start), "a start")
        cancelled = self._cancelled
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))
        self._run(tick)
        tick()
        self._expect((*_FINISHED, *_CUT_SHORT), "an integer program")

    def _run(self, tick: Callable[[], None] = lambda: None) -> None:
        """Run HiGHS in a thread of its own.

        HiGHS fixes its number of threads per calling thread, and refuses a later run that asks for
        another. Staying off the caller's thread lets the caller use HiGHS with any number.
        """
        finished = threading.Event()

        def run() -> None:
            try:
                self._highs.run()  # the model's status tells the outcome
                _release_scheduler()
            finally:
                finished.set()

        self._cancelled.clear()
        threading.Thread(target=run, daemon=True).start()
        try:
            while not finished.wait(_TICK_SECONDS):
                tick()
        finally:
            self._cancelled.set()
            finished.wait()

    def _expect(self, statuses: tuple[Any, ...], program: str) -> None:
        if (status := self._highs.getModelStatus()) not in statuses:
            words = self._highs.modelStatusToString(status)
            raise SolverError(f"HiGHS ended {program} with the status {words!r}")

    @property
    def values(self) -> NDArray[np.float64] | None:
        """The best feasible columns found, if any are below the cutoff."""
        if self._highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        values = np.array(self._highs.getSolution().col_value)
        return None if self._has_way_out and values[-1] > 0.5 else values[: self.columns]

    @property
    def duals(self) -> NDArray[np.float64]:
        """The row duals of a linear optimum."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def objective(self) -> float:
        """The objective of the solution in `values`."""
        return self._highs.getInfo().objective_function_value

    @property
    def integer_bound(self) -> float:
        """A value that no whole solution is below."""
        status = self._highs.getModelStatus()
        if status == _STATUS.kInfeasible:
            return np.inf
        is_valid = status in (_STATUS.kOptimal, *_CUT_SHORT)
        return self._highs.getInfo().mip_dual_bound if is_valid else -np.inf

    @property
    def nodes(self) -> int:
        """The number of branch-and-bound nodes."""
        return self._highs.getInfo().mip_node_count

    @property
    def finished(self) -> bool:
        """Whether the search ran to its end."""
        return self._highs.getModelStatus() in _FINISHED


def _check(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}")


def _release_scheduler() -> None:
    """Free this thread's scheduler, as highspy does: on Windows the thread's end could hang."""
    release = getattr(highspy.Highs, "resetThreadScheduler", None)  # its name in later versions
    (release or highspy.Highs.resetGlobalScheduler)(False)
