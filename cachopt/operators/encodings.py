"""Ways to read a vector of real numbers as a placement."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cachopt._support.options import checked
from cachopt._support.repeatable import are_least
from cachopt.model.fitting import priority
from cachopt.operators.base import Placements
from cachopt.operators.packed import Window, window_files
from cachopt.problem import CachingProblem

_LOWEST_LEVEL = 0.1


class Encoding(ABC):
    """The base of encodings, which let an optimizer on real numbers search placements.

    Define `genes` and `decode`. The keyword arguments of a subclass's `__init__` are its options.

    Examples
    --------
    >>> from cachopt import solve
    >>> from cachopt.operators import Encoding
    >>> class Halves(Encoding):
    ...     def genes(self, problem):
    ...         return problem.n_var
    ...
    ...     def decode(self, vectors, problem):
    ...         return (vectors > 0.5).reshape(-1, *problem.shape)
    >>> solve("paper-3", 0.4, "de", encoding=Halves, evaluations=200).evaluations
    200
    """

    @abstractmethod
    def genes(self, problem: CachingProblem) -> int:
        """Say how long a vector is.

        Parameters
        ----------
        problem : CachingProblem
            Has the shape of a placement, the capacities, the popularity and the scenario.

        Returns
        -------
        int
            The number of genes, at least 1.
        """

    @abstractmethod
    def decode(self, vectors: NDArray[np.float64], problem: CachingProblem) -> Placements:
        """Turn vectors into placements. These need not fit, as the repair comes next.

        Parameters
        ----------
        vectors : ndarray, (population, genes)
            From 0 to 1, though some optimizers step beyond that. They may not be changed.
        problem : CachingProblem
            Has the shape of a placement, the capacities, the popularity and the scenario.

        Returns
        -------
        ndarray of bool, (population, files, sites)
            The most popular file comes first. A placement depends on its own vector alone.
        """


class _ByCopy(Encoding):
    """An encoding with a gene for each site and each file of the window."""

    @checked
    def __init__(self, *, window: Window = "head") -> None:
        self.window = window

    def genes(self, problem: CachingProblem) -> int:
        """Count the copies in the window; see `Encoding.genes`."""
        return len(_window_rows(self.window, problem)) * problem.shape[1]

    def decode(self, vectors: NDArray[np.float64], problem: CachingProblem) -> Placements:
        """Choose the copies by their genes; see `Encoding.decode`."""
        rows, sites = _window_rows(self.window, problem), problem.shape[1]
        by_copy = vectors[:, : len(rows) * sites].reshape(-1, len(rows), sites)
        placements = np.zeros((len(vectors), *problem.shape), dtype=bool)
        placements[:, rows] = self._held(by_copy, vectors, problem, rows)
        return placements

    @abstractmethod
    def _held(
        self,
        by_copy: NDArray[np.float64],
        vectors: NDArray[np.float64],
        problem: CachingProblem,
        rows: NDArray[np.intp],
    ) -> Placements: ...


class ThresholdEncoding(_ByCopy):
    """A copy is held if its gene is above a level, which one more gene sets."""

    def genes(self, problem: CachingProblem) -> int:
        """Count the copies in the window, and the level; see `Encoding.genes`."""
        return super().genes(problem) + 1

    def _held(
        self,
        by_copy: NDArray[np.float64],
        vectors: NDArray[np.float64],
        problem: CachingProblem,
        rows: NDArray[np.intp],
    ) -> Placements:
        highest = 1 - 1 / (2 * problem.shape[1])
        level = _LOWEST_LEVEL + np.clip(vectors[:, -1], 0, 1) * (highest - _LOWEST_LEVEL)
        return by_copy > level[:, None, None]


class KeysEncoding(_ByCopy):
    """Each site holds its files with the largest genes, as most papers have it."""

    def _held(
        self,
        by_copy: NDArray[np.float64],
        vectors: NDArray[np.float64],
        problem: CachingProblem,
        rows: NDArray[np.intp],
    ) -> Placements:
        rules, held = problem.scenario.feasibility, np.zeros(by_copy.shape, dtype=bool)
        sizes = rules.weights[problem.ranks[rows]]
        for site, room in enumerate(rules.capacity.tolist()):
            keys = -by_copy[:, :, site]
            if not rules.in_bytes:
                held[:, :, site] = are_least(keys, room)
                continue
            order = np.argsort(keys, axis=1, kind="stable")
            loads = np.where(sizes <= room, sizes, 0)[order].cumsum(axis=1)
            np.put_along_axis(held[:, :, site], order, loads <= room, axis=1)
            held[:, sizes > room, site] = False
        return held


@lru_cache(maxsize=1)
def _window_rows(window: str, problem: CachingProblem) -> NDArray[np.intp]:
    """List the rows that have genes: the window, and the files that the caches hold now.

    With capacities in bytes, the window has the files with the most requests per byte, as many as
    would fill all caches together.
    """
    rules, ranks = problem.scenario.feasibility, problem.ranks
    rows = np.arange(window_files(window, problem))
    if rules.in_bytes and window == "head":
        best_first = np.argsort(-priority(problem.scenario, ranks), kind="stable")
        loads = (rules.weights[ranks] * (rules.allowed[ranks] != 0))[best_first].cumsum()
        rows = best_first[: np.searchsorted(loads, rules.total_capacity) + 1]
    is_at_stake = rules.max_fetch is not None or bool(problem.goal.measures)
    return np.union1d(rows, np.flatnonzero(rules.current[ranks] * is_at_stake))
