"""c_l(S): what the requests for one file add to a weighted sum, by its holder set.

    c_l(S) = η · Σ_g P_lg · out_g(S) + (1 − η) · F_l · [S is empty]

P_lg is the share of requests that are for file l from group g, and F_l is the file's share of the
fronthaul. Either term may be another cost per request, and more may follow. This holds for every
scenario; request_cost.py has the shorter form for the paper's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.metering import count_lookups
from cachopt._support.repeatable import dot
from cachopt.model import Network
from cachopt.model.outage.groups import GroupOutage
from cachopt.model.placing.holders import HolderSets, all_sites, site_bits, unpack

_FEW_ROWS, _COSTS_PER_BLOCK = 32, 1 << 16

Floats = NDArray[np.float64]
Files = NDArray[np.intp] | slice
Flips = tuple[NDArray[np.intp], HolderSets, HolderSets]
"""Files by rank, their sets, and the sites that may join or leave each."""


@dataclass(frozen=True, eq=False)
class Term:
    """One objective, as the sum over files l and rows r of shares[l, r] · of_sets(S_l)[r].

    Each row costs `unheld` for the empty set, and no less than `least` for any. If the term
    `ignores_who_holds`, all sets but the empty one cost the same. If `of_sets` is an outage without
    tables, it is also the `slow_outage`, whose neighbouring sets are quicker to work out together.
    """

    shares: Floats
    of_sets: Callable[[HolderSets], Floats | NDArray[np.bool_]]
    unheld: Floats
    least: Floats
    ignores_who_holds: bool = False
    slow_outage: GroupOutage | None = None

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> Floats:
        """What the file at each of `ranks` adds with the set beside it; the two broadcast."""
        if self.shares.shape[1] > _FEW_ROWS:
            return self._in_blocks(*np.broadcast_arrays(ranks, sets))
        first, *others = self.of_sets(sets)
        total = self.shares[ranks, 0] * first
        for row, costs in enumerate(others, 1):
            total += self.shares[ranks, row] * costs
        return total

    def table(self, ranks: NDArray[np.intp], sets: HolderSets, weight: float) -> Floats:
        """Give the `weight` times what each file adds with each non-empty set, (files, sets)."""
        if self.ignores_who_holds:
            return weight * self.floor(ranks)[:, None]
        # BLAS would break ties in its own way on each processor.
        return np.einsum("lr,rs->ls", weight * self.shares[ranks], self.of_sets(sets))

    def floor(self, ranks: Files) -> Floats:
        """Give, for each file, a cost that no set is below."""
        return np.einsum("lr,r->l", self.shares[ranks], self.least)

    def most_saving(self, ranks: Files) -> Floats:
        """Give, for each file, the most that holding it can lower its cost."""
        return np.einsum("lr,r->l", self.shares[ranks], self.unheld - self.least)

    def around(self, moves: Flips, sites: int, rough: bool) -> Floats:
        """Give each file's cost with its set, and with each of its flips, as (files, 1 + sites)."""
        (ranks, sets, flips), bits = moves, site_bits(sites)
        if self.slow_outage is None:
            costs = np.repeat(self(ranks, sets)[:, None], 1 + sites, axis=1)
            file, site = np.nonzero(unpack(flips, sites))
            costs[file, 1 + site] = self(ranks[file], sets[file] ^ bits[site])
            return costs
        kernel = self.slow_outage.kernel.rough if rough else self.slow_outage.kernel
        shares, (file, column) = self.shares[ranks], _empty_entries(sets, sites)
        count_lookups((len(sets) + int(np.bitwise_count(flips).sum())) * shares.shape[1])
        outage = kernel.flips(sets, flips, shares)
        outage[file, column] = dot(shares[file], kernel.least_outage)  # all sites send such a file
        return outage

    def add_changes(self, changes: Floats, weight: float, moves: Flips, rough: bool) -> None:
        """Add to `changes` (files, sites) what one site's joining or leaving does, by `weight`."""
        if self.ignores_who_holds:
            file, column = _empty_entries(moves[1], changes.shape[1])
            saved, is_held = weight * self.most_saving(moves[0][file]), column > 0
            changes[file[is_held], column[is_held] - 1] += saved[is_held]
            changes[file[~is_held]] -= saved[~is_held, None]
        else:
            costs = self.around(moves, changes.shape[1], rough)
            changes += weight * (costs[:, 1:] - costs[:, :1])

    def _in_blocks(self, ranks: NDArray[np.intp], sets: HolderSets) -> Floats:
        """Compute the files' costs in blocks, so as not to hold every row for every file."""
        total, step = np.empty(ranks.size), _COSTS_PER_BLOCK // self.shares.shape[1]
        distinct, position = np.unique(sets.ravel(), return_inverse=True)
        by_set, flat_ranks = np.ascontiguousarray(self.of_sets(distinct).T, float), ranks.ravel()
        for start in range(0, ranks.size, step):
            some = slice(start, start + step)
            total[some] = np.einsum(
                "lr,lr->l", self.shares[flat_ranks[some]], by_set[position[some]]
            )
        return total.reshape(ranks.shape)


class TabledTerm(Term):
    """Any sum over the files. Its `shares` list what each file adds with each holder set."""

    @classmethod
    def of(cls, table: Floats) -> "TabledTerm":
        """Make the term for a table (files, sets). It needs none of the other fields."""
        return cls(np.ascontiguousarray(table), np.zeros_like, np.zeros(0), np.zeros(0))

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> Floats:
        return self.shares[ranks, sets.view(np.int64)]

    def table(self, ranks: NDArray[np.intp], sets: HolderSets, weight: float) -> Floats:
        return weight * self(ranks[:, None], sets)

    def floor(self, ranks: Files) -> Floats:
        return self.shares[ranks].min(axis=1)

    def most_saving(self, ranks: Files) -> Floats:
        return self.shares[ranks, 0] - self.floor(ranks)


def _empty_entries(sets: HolderSets, sites: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Find where `around` has the empty set: in column 0, or where a last holder leaves."""
    few = np.flatnonzero(np.bitwise_count(sets) <= 1)
    file, column = np.nonzero(sets[few, None] == np.append(np.uint64(0), site_bits(sites)))
    return few[file], column


def outage_term(network: Network) -> Term:
    """Make the term for outage.

    Holding a file saves none, as all sites send a file that nobody holds.
    """
    shares, outage = network.catalog.request_shares, network.evaluator.by_group
    slow_outage = None if outage.tabulated else outage
    return Term(shares, outage, outage.least, outage.least, slow_outage=slow_outage)


def fronthaul_term(network: Network) -> Term:
    """Make the term for fronthaul, which is the same for every group."""
    shares = network.catalog.fronthaul_shares[:, None]
    return Term(
        shares, lambda sets: (sets == 0)[None], np.ones(1), np.zeros(1), ignores_who_holds=True
    )


class FileCosts:
    """A sum of `terms` with `weights`, none of which is negative."""

    def __init__(self, network: Network, terms: Sequence[Term], weights: ArrayLike) -> None:
        self.network, self.terms, self.weights = network, tuple(terms), np.asarray(weights, float)
        weighted = list(zip(self.weights.tolist(), self.terms, strict=True))
        self._weighted = [(weight, term) for weight, term in weighted if weight] or weighted[:1]

    def weighted(self, weights: ArrayLike) -> "FileCosts":
        """Give the same terms other weights. Terms beyond the last weight get none."""
        padded = np.zeros(len(self.terms))
        padded[: np.size(weights)] = weights
        return FileCosts(self.network, self.terms, padded)

    def regrouped(self, of_shares: Callable[[Floats], Floats]) -> "FileCosts":
        """Give the costs of some files, or of bundles of them, as `of_shares` picks or adds up."""
        terms = [replace(term, shares=of_shares(term.shares)) for term in self.terms]
        return FileCosts(self.network, terms, self.weights)

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> Floats:
        """Give the cost of each file of `ranks` with the set beside it; the two broadcast."""
        return self._sum(lambda term: term(ranks, sets))

    def table(self, ranks: NDArray[np.intp], sets: HolderSets, start: Floats) -> Floats:
        """Add each file's cost with each non-empty set to `start` (files, sets), and return it."""
        for weight, term in self._weighted:
            start += term.table(ranks, sets, weight)
        return start

    def changes(
        self, ranks: NDArray[np.intp], sets: HolderSets, flips: HolderSets, rough: bool = False
    ) -> Floats:
        """Give how each file's cost changes if one site joins or leaves its set, (files, sites).

        Only the entries of its `flips` have a meaning. `rough` ones can only guide a search.
        """
        changes = np.zeros((len(ranks), len(self.network.sites)))
        moves = ranks, sets, flips & all_sites(changes.shape[1])
        for weight, term in self._weighted:
            term.add_changes(changes, weight, moves, rough)
        return changes

    def floor(self, ranks: Files = slice(None)) -> Floats:
        """Give, for each file, a cost that no set is below."""
        return self._sum(lambda term: term.floor(ranks))

    def most_saving(self, ranks: Files = slice(None)) -> Floats:
        """Give, for each file, the most that holding it can lower its cost."""
        return self._sum(lambda term: term.most_saving(ranks))

    def shared_costs(self, sets: HolderSets) -> Floats | None:
        """Give costs by which all files rank the non-empty `sets` alike, or None if they differ."""
        varying = [pair for pair in self._weighted if not pair[1].ignores_who_holds]
        for _, term in varying:
            if term.shares.shape[1] > 1 or not np.array_equal(term.shares, varying[0][1].shares):
                return None
        return sum(
            (weight * term.of_sets(sets)[0] for weight, term in varying), np.zeros(len(sets))
        )

    def objective(self, holders: HolderSets) -> float:
        """Give the weighted sum of a placement, which is the holder set of every file."""
        return float(self(np.arange(len(holders)), holders).sum())

    def _sum(self, of_term: Callable[[Term], Floats]) -> Floats:
        first, *others = (weight * of_term(term) for weight, term in self._weighted)
        return sum(others, first)
