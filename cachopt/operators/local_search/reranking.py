"""A placement reduced to what matters for a weighted sum: a count of files per holder set.

Giving holder sets to other files keeps every capacity, and the best way to do so gives the
cheapest set to the most popular file. That is re-ranking.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model.network import Network
from cachopt.model.outage.table import SetOutage
from cachopt.model.placing.holders import HolderSets, site_bits, unpack
from cachopt.model.placing.placement import Placement
from cachopt.model.precision import rounding
from cachopt.objectives.request_cost import ranking_keys, set_costs


def least_gain(objective: float) -> float:
    """The smallest fall in an objective that a search should follow."""
    return float(rounding(objective)) / 100


@dataclass(frozen=True)
class SetCounts:
    """Distinct holder sets, the cheapest first, with their numbers of files and their outage."""

    sets: HolderSets
    counts: NDArray[np.int64]
    outage: NDArray[np.float64]
    objective: float


@dataclass(frozen=True)
class Reranker:
    """Ranks holder sets for one η. `tail_share` is the share of requests from each position on."""

    network: Network
    eta: float
    outage_of: SetOutage
    tail_share: NDArray[np.float64]

    @classmethod
    def over_catalog(cls, network: Network, eta: float, outage_of: SetOutage) -> "Reranker":
        """A reranker over all files."""
        return cls(network, eta, outage_of, network.catalog.tail_share)

    def ranked(self, sets: ArrayLike, counts: ArrayLike) -> SetCounts:
        """Give the cheapest sets to the most popular files.

        The sets may come in any order, and repeat. Files that are not counted get the empty set.
        """
        amounts = np.asarray(counts, dtype=np.int64)
        amounts = np.append(amounts, len(self.tail_share) - 1 - amounts.sum())
        listed = np.append(np.asarray(sets, dtype=np.uint64), np.uint64(0))
        distinct, position = np.unique(listed, return_inverse=True)
        totals = np.bincount(position, amounts).astype(np.int64)
        distinct, totals = distinct[totals > 0], totals[totals > 0]
        outage = self.outage_of(distinct)
        order = np.argsort(ranking_keys(distinct, outage, self.eta), kind="stable")
        distinct, totals, outage = distinct[order], totals[order], outage[order]
        objective = self.objectives(set_costs(distinct, outage, self.eta), totals)
        return SetCounts(distinct, totals, outage, float(objective))

    def rerank(self, placement: Placement) -> SetCounts:
        """The holder sets of a placement, ranked."""
        return self.ranked(placement.holders, placement.lengths)

    def placement(self, ranked: SetCounts) -> Placement:
        """The best placement with these counts."""
        return Placement(ranked.counts, ranked.sets, len(self.network.sites))

    def objectives(
        self, costs: NDArray[np.float64], counts: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """The weighted sum for counts (..., sets) whose costs are in increasing order."""
        ends = counts.cumsum(axis=-1)
        return ((self.tail_share[ends - counts] - self.tail_share[ends]) * costs).sum(axis=-1)

    def room(self, ranked: SetCounts) -> NDArray[np.int64]:
        """The free slots at each site."""
        return self.network.feasibility.room(
            ranked.counts @ unpack(ranked.sets, len(self.network.sites))
        )

    def filled(self, counts: SetCounts) -> SetCounts:
        """Give the free slots, greedily, to the files that gain most from them."""
        while (room := self.room(counts)).any():
            run, grown, change = self._best_addition(counts, room > 0)
            if change >= 0 and not self.network.feasibility.must_fill:
                break
            # A quarter of the room at a time keeps the choice fresh, in few steps.
            joining = unpack(grown ^ counts.sets[run], len(room))
            files = min(counts.counts[run], -(-room[joining].min() // 4))
            sets = np.append(counts.sets, [counts.sets[run], grown])
            counts = self.ranked(sets, np.append(counts.counts, [-files, files]))
        return counts

    def _best_addition(
        self, counts: SetCounts, has_room: NDArray[np.bool_]
    ) -> tuple[int, np.uint64, float]:
        """The run to grow, the set that it grows to, and the change in objective per copy."""
        grown, outage = self._grown_sets(counts.sets, has_room)
        change = set_costs(grown, outage, self.eta)
        change -= set_costs(counts.sets, counts.outage, self.eta)[:, None]

        # A gain goes to the run's most popular file, and a loss to its least popular.
        ends, popularity = counts.counts.cumsum(), self.network.catalog.popularity
        first, last = popularity[ends - counts.counts, None], popularity[ends - 1, None]
        copies = np.bitwise_count(grown ^ counts.sets[:, None])
        copies[counts.sets != 0, -1] = 0  # only a file that nobody holds takes all sites at once
        per_copy = change * np.where(change < 0, first, last) / np.maximum(copies, 1)
        run, way = divmod(int(np.where(copies, per_copy, np.inf).argmin()), grown.shape[1])
        return run, grown[run, way], float(per_copy[run, way])

    def _grown_sets(
        self, sets: HolderSets, has_room: NDArray[np.bool_]
    ) -> tuple[HolderSets, NDArray[np.float64]]:
        """Grow each set by each site that has room and, last, by all of them.

        The outage of the grown sets is returned too.
        """
        singly = site_bits(len(has_room))[has_room]
        together = np.bitwise_or.reduce(singly)
        outage_singly = self.outage_of.joined(sets)[:, has_room]
        outage_together = np.full(len(sets), self.outage_of(together))
        grown = sets[:, None] | np.append(singly, together)
        return grown, np.column_stack([outage_singly, outage_together])
