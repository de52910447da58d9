"""A large catalogue as a few thousand bundles of files, whose duals are nearly the true ones.

Files under the same rules, with about the same costs per unit of capacity, want the same sets.
Bundles only lead to duals and placements. The bound always comes from pricing the real files.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.objectives.file_costs import Floats
from cachopt.optimizers.exact.by_file.problem import FileProblem
from cachopt.optimizers.exact.tuning import Tuning


class Bundles(NamedTuple):
    """The bundle of each file, each bundle's first file, and the problem of the bundles."""

    of_file: NDArray[np.intp]
    firsts: NDArray[np.intp]
    problem: FileProblem


def bundles_of(problem: FileProblem, tuning: Tuning) -> Bundles | None:
    """Bundle the files that are alike, or return None where that would save little."""
    if (files := problem.files) < tuning.bundled_files:
        return None
    of_file = np.zeros(files, dtype=np.intp)
    # The keys come one at a time, as there may be a thousand.
    for key in _keys(problem, tuning.bundle_log_width):
        level = np.unique(key, return_inverse=True)[1]
        _, firsts, of_file = np.unique(
            level * files + of_file, return_index=True, return_inverse=True
        )
        if len(firsts) * tuning.files_per_bundle > files:
            return None
    weights = np.zeros(len(firsts), dtype=np.int64)
    np.add.at(weights, of_file, problem.rules.weights)

    def summed(shares: Floats) -> Floats:
        return np.column_stack([np.bincount(of_file, row) for row in shares.T])

    rules = replace(problem.rules.only(firsts), weights=weights)
    bundled = replace(problem, costs=problem.costs.regrouped(summed), rules=rules)
    return Bundles(of_file, firsts, bundled)


def _keys(problem: FileProblem, log_width: float) -> Iterator[np.ndarray]:
    """Yield what the files of a bundle agree in."""
    rules = problem.rules
    yield from (sets for sets in (rules.current, rules.pinned, rules.allowed) if np.ptp(sets))
    for term in problem.costs.terms:
        for shares in term.shares.T:
            per_unit = np.maximum(shares / rules.weights, np.finfo(float).tiny)
            yield np.floor(np.log(per_unit) / log_width).astype(np.int32)
