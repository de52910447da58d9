"""A large catalogue as a few thousand bundles of files, whose duals are nearly the true ones.

Files under the same rules, with about the same costs per unit of capacity, want the same sets.
Bundles only lead to duals and placements. The bound always comes from pricing the real files.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Catalog, Network
from cachopt.objectives.file_costs import FileCosts
from cachopt.optimizers.exact.by_file.pricing import FileRules, PricingProblem
from cachopt.optimizers.exact.tuning import Tuning


class Bundles(NamedTuple):
    """The bundle of each file, and the rules with one entry for each bundle."""

    of_file: NDArray[np.intp]
    rules: FileRules

    def pricing(self, costs: FileCosts, tick: Callable[[], None], tuning: Tuning) -> PricingProblem:
        """The problem in which each bundle is one file."""
        return PricingProblem(costs.summed_by(self.of_file), tick, self.rules, tuning=tuning)


def bundles_of(network: Network, tuning: Tuning) -> Bundles | None:
    """Bundle the files that are alike, or return None where that would save little."""
    catalog, rules = network.catalog, FileRules.of(network.feasibility)
    if len(catalog) < tuning.bundled_files:
        return None
    of_file = np.zeros(len(catalog), dtype=np.intp)
    # The keys come one at a time, as there may be a thousand.
    for key in _keys(catalog, rules, tuning.bundle_log_width):
        level = np.unique(key, return_inverse=True)[1]
        _, first, of_file = np.unique(
            level * len(catalog) + of_file, return_index=True, return_inverse=True
        )
        if len(first) * tuning.files_per_bundle > len(catalog):
            return None
    weights = np.zeros(len(first), dtype=np.int64)
    np.add.at(weights, of_file, rules.weights)
    bundled = replace(
        rules,
        weights=weights,
        current=rules.current[first],
        pinned=rules.pinned[first],
        allowed=rules.allowed[first],
    )
    return Bundles(of_file, bundled)


def _keys(catalog: Catalog, rules: FileRules, log_width: float) -> Iterator[np.ndarray]:
    """What the files of a bundle agree in."""
    yield from (sets for sets in (rules.current, rules.pinned, rules.allowed) if np.ptp(sets))
    for shares in (*catalog.request_shares.T, catalog.fronthaul_shares):
        per_unit = np.maximum(shares / rules.weights, np.finfo(float).tiny)
        yield np.floor(np.log(per_unit) / log_width).astype(np.int32)
