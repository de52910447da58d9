"""c_l(S): what the requests for one file add to the objective, by its holder set.

    c_l(S) = η · Σ_g P_lg · out_g(S) + (1 − η) · F_l · [S is empty]

P_lg is the share of requests that are for file l from group g, and F_l is the file's share of the
fronthaul. This holds for every scenario; request_cost.py has the shorter form for the paper's.
"""

import copy

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network
from cachopt.model.holders import HolderSets


class FileCosts:
    """The costs for one η."""

    def __init__(self, network: Network, eta: float) -> None:
        self.network, self.eta = network, eta
        self._outage, self._shares = network.evaluator.by_group, network.catalog.request_shares
        self._fronthaul_shares = network.catalog.fronthaul_shares

    def summed_by(self, bundle_of_file: NDArray[np.intp]) -> "FileCosts":
        """The costs of bundles of files that each take one set together."""
        summed = copy.copy(self)
        by_group = [np.bincount(bundle_of_file, shares) for shares in self._shares.T]
        summed._shares = np.column_stack(by_group)
        summed._fronthaul_shares = np.bincount(bundle_of_file, self._fronthaul_shares).astype(float)
        return summed

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """The cost of the file at each of `ranks` with the set beside it; the two broadcast."""
        return self.of_outage(ranks, sets) + self.fronthaul_cost(ranks) * (sets == 0)

    def of_outage(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """Only the first term of that."""
        first, *others = self._outage.parts
        outage = self._shares[ranks, 0] * first(sets)
        for group, part in enumerate(others, 1):
            outage += self._shares[ranks, group] * part(sets)
        return self.eta * outage

    def fronthaul_cost(self, ranks: NDArray[np.intp] | slice) -> NDArray[np.float64]:
        """What it costs that nobody holds a file. Holding it can save no more than this."""
        return (1 - self.eta) * self._fronthaul_shares[ranks]

    def factors_of_files(self, ranks: NDArray[np.intp]) -> NDArray[np.float64]:
        """(files, terms). Times `factors_of_sets`, it gives every file's cost with every set."""
        return np.column_stack([self.eta * self._shares[ranks], self.fronthaul_cost(ranks)])

    def factors_of_sets(self, sets: HolderSets) -> NDArray[np.float64]:
        """(terms, sets)."""
        return np.vstack([self._outage(sets), sets == 0])

    def objective(self, holders: HolderSets) -> float:
        """The weighted sum of a placement, given as the holder set of every file."""
        return float(self(np.arange(len(holders)), holders).sum())
