"""c_l(S): what the requests for one file add to a weighted sum, by its holder set.

    c_l(S) = η · Σ_g P_lg · out_g(S) + (1 − η) · F_l · [S is empty]

P_lg is the share of requests that are for file l from group g, and F_l is the file's share of the
fronthaul. Either term may be another cost per request. This holds for every scenario;
request_cost.py has the shorter form for the paper's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network
from cachopt.model.holders import HolderSets

_FEW_ROWS, _COSTS_PER_BLOCK = 32, 1 << 16


class Term(NamedTuple):
    """One objective, as the sum over files l and rows r of shares[l, r] · of_sets(S_l)[r].

    Holding a file lowers each row's cost by at most `savings`. If it `ignores_who_holds`, all
    sets but the empty one cost the same.
    """

    shares: NDArray[np.float64]
    of_sets: Callable[[HolderSets], NDArray[np.float64] | NDArray[np.bool_]]
    savings: NDArray[np.float64]
    ignores_who_holds: bool = False

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """What the file at each of `ranks` adds with the set beside it; the two broadcast."""
        if self.shares.shape[1] > _FEW_ROWS:
            return self._in_blocks(*np.broadcast_arrays(ranks, sets))
        first, *others = self.of_sets(sets)
        total = self.shares[ranks, 0] * first
        for row, costs in enumerate(others, 1):
            total += self.shares[ranks, row] * costs
        return total

    def _in_blocks(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """The same, without a table of every row for every file."""
        total, step = np.empty(ranks.size), _COSTS_PER_BLOCK // self.shares.shape[1]
        distinct, position = np.unique(sets.ravel(), return_inverse=True)
        by_set, flat_ranks = np.ascontiguousarray(self.of_sets(distinct).T, float), ranks.ravel()
        for start in range(0, ranks.size, step):
            some = slice(start, start + step)
            total[some] = np.einsum(
                "lr,lr->l", self.shares[flat_ranks[some]], by_set[position[some]]
            )
        return total.reshape(ranks.shape)

    def summed_by(self, bundle_of_file: NDArray[np.intp]) -> "Term":
        """The term for bundles of files that each take one set together."""
        rows = [np.bincount(bundle_of_file, shares) for shares in self.shares.T]
        return self._replace(shares=np.column_stack(rows))


def outage_term(network: Network) -> Term:
    """Holding a file saves no outage, as all sites send one that nobody holds."""
    shares = network.catalog.request_shares
    return Term(shares, network.evaluator.by_group, np.zeros(shares.shape[1]))


def fronthaul_term(network: Network) -> Term:
    """It is the same for every group."""
    shares = network.catalog.fronthaul_shares[:, None]
    return Term(shares, lambda sets: (sets == 0)[None], np.ones(1), ignores_who_holds=True)


class FileCosts:
    """The costs for one η, which weighs the `first` term against the `second`."""

    def __init__(self, network: Network, eta: float, first: Term, second: Term) -> None:
        self.network, self.eta, self.first, self.second = network, eta, first, second
        self._weighted = (eta, first), (1 - eta, second)

    def at(self, eta: float) -> "FileCosts":
        """The same terms under another weight."""
        return FileCosts(self.network, eta, self.first, self.second)

    def summed_by(self, bundle_of_file: NDArray[np.intp]) -> "FileCosts":
        """The costs of bundles of files that each take one set together."""
        terms = self.first.summed_by(bundle_of_file), self.second.summed_by(bundle_of_file)
        return FileCosts(self.network, self.eta, *terms)

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """The cost of the file at each of `ranks` with the set beside it; the two broadcast."""
        return self.of_first(ranks, sets) + (1 - self.eta) * self.second(ranks, sets)

    def of_first(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """Only the first term of that."""
        return self.eta * self.first(ranks, sets)

    def most_saving(self, ranks: NDArray[np.intp] | slice = slice(None)) -> NDArray[np.float64]:
        """For each file, the most that holding it can lower its cost."""
        first, second = (
            weight * np.einsum("lr,r->l", term.shares[ranks], term.savings)
            for weight, term in self._weighted
        )
        return first + second

    def factors_of_files(self, ranks: NDArray[np.intp]) -> NDArray[np.float64]:
        """(files, rows). Times `factors_of_sets`, it gives every file's cost with every set."""
        return np.hstack([weight * term.shares[ranks] for weight, term in self._weighted])

    def factors_of_sets(self, sets: HolderSets) -> NDArray[np.float64]:
        """(rows, sets)."""
        return np.vstack([self.first.of_sets(sets), self.second.of_sets(sets)], dtype=float)

    def holding_order(self, sets: HolderSets) -> NDArray[np.intp]:
        """Sorts non-empty `sets`, the cheapest first. With groups it holds only on average."""
        terms = [pair for pair in self._weighted if not pair[1].ignores_who_holds]
        weights = [weight for weight, _ in terms] if len(terms) > 1 else [1.0]
        means = np.array([term.of_sets(sets).mean(axis=0) for _, term in terms])
        return np.argsort(np.einsum("t,ts->s", weights, means), kind="stable")

    def objective(self, holders: HolderSets) -> float:
        """The weighted sum of a placement, given as the holder set of every file."""
        return float(self(np.arange(len(holders)), holders).sum())
