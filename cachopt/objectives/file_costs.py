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
from cachopt.model.holders import HolderSets, site_bits
from cachopt.model.outage.groups import GroupOutage

_FEW_ROWS, _COSTS_PER_BLOCK, _MANY_COPIES = 32, 1 << 16, 100
# About microseconds: for any call, for a row of a term, for one of its costs, and for one product
# within a product of matrices.
_WORK_PER_CALL, _WORK_PER_ROW, _WORK_PER_COST, _WORK_PER_PRODUCT = 60, 8, 0.01, 2e-4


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

    def joined(self, ranks: NDArray[np.intp], sets: HolderSets, sites: int) -> NDArray[np.float64]:
        """What each file adds if one more site joins its set, (files, sites).

        The entry of a site that is in the set already has no meaning.
        """
        if self.slow_outage is None or not len(ranks):
            return self(ranks[:, None], sets[:, None] | site_bits(sites))
        distinct, position = np.unique(sets, return_inverse=True)
        total = np.zeros((len(ranks), sites))
        for row, part in enumerate(self.slow_outage.parts):
            total += self.shares[ranks, row, None] * part.joined(distinct)[position]
        return total

    def with_and_without(
        self, ranks: NDArray[np.intp], sets: HolderSets, sites: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """What each file adds with its set, and without the site beside it, (2, files)."""
        smaller = sets ^ np.uint64(1) << sites.astype(np.uint64)
        if self.slow_outage is None or len(ranks) < _MANY_COPIES:
            return np.array([self(ranks, sets), self(ranks, smaller)])
        distinct, position = np.unique(sets, return_inverse=True)
        total, is_last = np.zeros((2, len(ranks))), smaller == 0
        for row, part in enumerate(self.slow_outage.parts):
            outage, shares = part.without_each(distinct), self.shares[ranks, row]
            total[0] += shares * outage[position, 0]
            total[1] += shares * outage[position, 1 + sites]
        total[1, is_last] = self(ranks[is_last], smaller[is_last])
        return total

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

    def joined(self, ranks: NDArray[np.intp], sets: HolderSets) -> NDArray[np.float64]:
        """Give each file's cost if one more site joins its set, as in `Term.joined`."""
        first, second = (
            weight * term.joined(ranks, sets, len(self.network.sites))
            for weight, term in self._weighted
        )
        return first + second

    def with_and_without(
        self, ranks: NDArray[np.intp], sets: HolderSets, sites: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Give each file's cost with its set, and without the site beside it, (2, files)."""
        first, second = (
            weight * term.with_and_without(ranks, sets, sites) for weight, term in self._weighted
        )
        return first + second

    def nearby(self, rank: int, members: list[int]) -> tuple[NDArray[np.float64], float]:
        """Give one file's cost with each set that is a move from `members`, and the work it took.

        The costs have the layout of `NearbyOutage`, and may be rough. They can only guide a search.
        """
        bits = np.append(np.uint64(0), site_bits(len(self.network.sites)))
        left = bits[[0, *(1 + site for site in members)]]
        sets = (left ^ left.sum())[:, None] | bits
        costs, work = np.zeros(sets.shape), float(_WORK_PER_CALL)
        for weight, term in self._weighted:
            if term.slow_outage is None:
                costs += weight * term(np.array(rank), sets)
                work += _WORK_PER_ROW * term.shares.shape[1]
                continue
            nearby = term.slow_outage.nearby
            own = nearby(members, term.shares[rank])
            if len(members) <= 1:  # all sites send a file that nobody holds
                own[-1, 0] = term(np.array([rank]), bits[:1])[0]
            costs += weight * own
            work += _WORK_PER_PRODUCT * nearby.terms * (len(left) + 4) * (len(bits) + 20)
        return costs, work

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
