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

from cachopt._support.metering import count_lookups
from cachopt._support.repeatable import dot
from cachopt.model import Network
from cachopt.model.holders import HolderSets, all_sites, site_bits, unpack
from cachopt.model.outage.groups import GroupOutage

_FEW_ROWS, _COSTS_PER_BLOCK = 32, 1 << 16
# Units of work: for any call, for a row of a term, for one of its costs, and for one product of
# the kernel.
_WORK_PER_CALL, _WORK_PER_ROW, _WORK_PER_COST, _WORK_PER_PRODUCT = 60, 8, 0.01, 7e-4

_Flips = tuple[NDArray[np.intp], HolderSets, HolderSets]
"""Files by rank, their sets, and the sites that may join or leave each."""


class Term(NamedTuple):
    """One objective, as the sum over files l and rows r of shares[l, r] · of_sets(S_l)[r].

    Holding a file lowers each row's cost by at most `savings`. If it `ignores_who_holds`, all
    sets but the empty one cost the same. If `of_sets` is an outage without tables, it is also the
    `slow_outage`, whose neighbouring sets are quicker to work out together.
    """

    shares: NDArray[np.float64]
    of_sets: Callable[[HolderSets], NDArray[np.float64] | NDArray[np.bool_]]
    savings: NDArray[np.float64]
    ignores_who_holds: bool = False
    slow_outage: GroupOutage | None = None

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """What the file at each of `ranks` adds with the set beside it; the two broadcast."""
        if self.shares.shape[1] > _FEW_ROWS:
            return self._in_blocks(*np.broadcast_arrays(ranks, sets))
        first, *others = self.of_sets(sets)
        total = self.shares[ranks, 0] * first
        for row, costs in enumerate(others, 1):
            total += self.shares[ranks, row] * costs
        return total

    def add_changes(
        self, changes: NDArray[np.float64], weight: float, moves: _Flips, rough: bool
    ) -> None:
        """Add to `changes` (files, sites) what one site's joining or leaving does, by `weight`."""
        ranks, sets, flips = moves
        bits, shares = site_bits(changes.shape[1]), weight * self.shares[ranks]
        if self.slow_outage is None and not self.ignores_who_holds:
            file, site = np.nonzero(unpack(flips, len(bits)))
            flipped = self(ranks[file], sets[file] ^ bits[site])
            changes[file, site] += weight * (flipped - self(ranks, sets)[file])
            return
        few = np.flatnonzero(np.bitwise_count(sets) <= 1)
        file, column = np.nonzero(sets[few, None] == np.append(np.uint64(0), bits))
        file = few[file]  # these have no holder in column 0, or lose their last in a later one
        if self.slow_outage is None:
            saved, is_held = dot(shares[file], self.savings), column > 0
            changes[file[is_held], column[is_held] - 1] += saved[is_held]
            changes[file[~is_held]] -= saved[~is_held, None]
            return
        kernel = self.slow_outage.kernel.rough if rough else self.slow_outage.kernel
        count_lookups((len(sets) + int(np.bitwise_count(flips).sum())) * shares.shape[1])
        outage = kernel.flips(sets, flips, shares)
        outage[file, column] = dot(shares[file], kernel.least_outage)  # all sites send such a file
        changes += outage[:, 1:]
        changes -= outage[:, :1]

    def _in_blocks(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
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

    def summed_by(self, bundle_of_file: NDArray[np.intp]) -> "Term":
        """The term for bundles of files that each take one set together."""
        rows = [np.bincount(bundle_of_file, shares) for shares in self.shares.T]
        return self._replace(shares=np.column_stack(rows))


def outage_term(network: Network) -> Term:
    """Make the term for outage.

    Holding a file saves none, as all sites send a file that nobody holds.
    """
    shares, outage = network.catalog.request_shares, network.evaluator.by_group
    slow_outage = None if outage.tabulated else outage
    return Term(shares, outage, np.zeros(shares.shape[1]), slow_outage=slow_outage)


def fronthaul_term(network: Network) -> Term:
    """Make the term for fronthaul, which is the same for every group."""
    shares = network.catalog.fronthaul_shares[:, None]
    return Term(shares, lambda sets: (sets == 0)[None], np.ones(1), ignores_who_holds=True)


class FileCosts:
    """The costs for one η, which weighs the `first` term against the `second`."""

    def __init__(self, network: Network, eta: float, first: Term, second: Term) -> None:
        self.network, self.eta, self.first, self.second = network, eta, first, second
        self._weighted = (eta, first), (1 - eta, second)

    def at(self, eta: float) -> "FileCosts":
        """Give the same costs under another weight."""
        return FileCosts(self.network, eta, self.first, self.second)

    def summed_by(self, bundle_of_file: NDArray[np.intp]) -> "FileCosts":
        """The costs of bundles of files that each take one set together."""
        terms = self.first.summed_by(bundle_of_file), self.second.summed_by(bundle_of_file)
        return FileCosts(self.network, self.eta, *terms)

    def __call__(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """The cost of the file at each of `ranks` with the set beside it; the two broadcast."""
        return self.of_first(ranks, sets) + (1 - self.eta) * self.second(ranks, sets)

    def of_first(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """Give each file's cost in the first objective alone, with its weight."""
        return self.eta * self.first(ranks, sets)

    def changes(
        self, ranks: NDArray[np.intp], sets: HolderSets, flips: HolderSets, rough: bool = False
    ) -> NDArray[np.float64]:
        """Give how each file's cost changes if one site joins or leaves its set, (files, sites).

        Only the entries of its `flips` have a meaning. `rough` ones can only guide a search.
        """
        changes = np.zeros((len(ranks), len(self.network.sites)))
        moves = ranks, sets, flips & all_sites(changes.shape[1])
        for weight, term in self._weighted:
            term.add_changes(changes, weight, moves, rough)
        return changes

    def nearby(self, rank: int, members: list[int]) -> tuple[NDArray[np.float64], float]:
        """Give a rough change of one file's cost by each move from `members`, and the work it took.

        Row i + 1 drops the i-th member, and column n + 1 adds site n. Row 0 and column 0 change
        nothing. An entry that adds a member has no meaning.
        """
        bits = site_bits(len(self.network.sites))
        word = bits[members].sum()
        sets = word ^ np.append(np.uint64(0), bits[members])
        flips = np.append(~np.uint64(0), np.full(len(members), ~word))
        added = self.changes(np.full(len(sets), rank), sets, flips, rough=True)
        dropped = np.append(0.0, added[0, members])[:, None]
        work = float(_WORK_PER_CALL)
        for _, term in self._weighted:
            if term.slow_outage is None:
                work += _WORK_PER_ROW * term.shares.shape[1]
            else:
                terms = term.slow_outage.kernel.rough.terms
                work += _WORK_PER_PRODUCT * terms * (len(sets) + 4) * (len(bits) + 20)
        return np.hstack([dropped, dropped + added]), work

    def work_for(self, new_sets: int, costs: int) -> float:
        """Estimate the microseconds for so many `costs` among sets that were not looked up yet."""
        work = float(_WORK_PER_CALL)
        for _, term in self._weighted:
            rows = term.shares.shape[1]
            work += rows * (_WORK_PER_ROW + _WORK_PER_COST * costs)
            if term.slow_outage:
                for part in term.slow_outage.parts:
                    work += new_sets * (_WORK_PER_ROW + _WORK_PER_COST * part.terms)
        return work

    def most_saving(self, ranks: NDArray[np.intp] | slice = slice(None)) -> NDArray[np.float64]:
        """Give, for each file, the most that holding it can lower its cost."""
        first, second = (
            weight * np.einsum("lr,r->l", term.shares[ranks], term.savings)
            for weight, term in self._weighted
        )
        return first + second

    def factors_of_files(self, ranks: NDArray[np.intp]) -> NDArray[np.float64]:
        """Give the files' factors (files, rows).

        Their product with `factors_of_sets` is every file's cost with every set.
        """
        return np.hstack([weight * term.shares[ranks] for weight, term in self._weighted])

    def factors_of_sets(self, sets: HolderSets) -> NDArray[np.float64]:
        """Give the sets' factors (rows, sets), to multiply with `factors_of_files`."""
        return np.vstack([self.first.of_sets(sets), self.second.of_sets(sets)], dtype=float)

    def holding_order(self, sets: HolderSets) -> NDArray[np.intp]:
        """Give the order of non-empty `sets`, the cheapest first.

        With groups, that order holds only on average.
        """
        terms = [pair for pair in self._weighted if not pair[1].ignores_who_holds]
        weights = [weight for weight, _ in terms] if len(terms) > 1 else [1.0]
        means = np.array([term.of_sets(sets).mean(axis=0) for _, term in terms])
        return np.argsort(np.einsum("t,ts->s", weights, means), kind="stable")

    def objective(self, holders: HolderSets) -> float:
        """The weighted sum of a placement, given as the holder set of every file."""
        return float(self(np.arange(len(holders)), holders).sum())
