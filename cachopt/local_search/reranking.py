"""A placement reduced to what matters for a weighted sum: a count of files per holder set.

Giving holder sets to other files keeps every capacity, and the best way to do so gives the
cheapest set to the most popular file. That is re-ranking.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model.holders import HolderSets, site_bits, unpack
from cachopt.model.network import Network
from cachopt.model.outage.table import SetOutage
from cachopt.model.placement import Placement
from cachopt.model.precision import rounding
from cachopt.objectives.request_cost import ranking_keys, set_costs


def least_gain(objective: float) -> float:
    """The smallest fall in an objective that a search should follow."""
    return float(rounding(objective)) / 100


@dataclass(frozen=True)
class Mix:
    """Distinct holder sets, the cheapest first, with their numbers of files and their outage."""

    sets: HolderSets
    counts: NDArray[np.int64]
    outage: NDArray[np.float64]
    objective: float


@dataclass(frozen=True)
class Mixer:
    """Makes mixes for one η. `tail_share` is the share of requests from each position on."""

    network: Network
    eta: float
    outage_of: SetOutage
    tail_share: NDArray[np.float64]

    @classmethod
    def over_catalog(cls, network: Network, eta: float, outage_of: SetOutage) -> "Mixer":
        """A mixer over all files."""
        return cls(network, eta, outage_of, network.catalog.tail_share)

    def mix(self, sets: ArrayLike, counts: ArrayLike) -> Mix:
        """Sets in any order, repeats allowed. Files that are not counted get the empty set."""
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
        return Mix(distinct, totals, outage, float(objective))

    def rerank(self, placement: Placement) -> Mix:
        """The mix of a placement."""
        return self.mix(placement.holders, placement.lengths)

    def placement(self, mix: Mix) -> Placement:
        """The best placement with this mix."""
        return Placement(mix.counts, mix.sets, len(self.network.sites))

    def objectives(
        self, costs: NDArray[np.float64], counts: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """The weighted sum of mixes (..., sets) whose costs are in increasing order."""
        ends = counts.cumsum(axis=-1)
        return ((self.tail_share[ends - counts] - self.tail_share[ends]) * costs).sum(axis=-1)

    def room(self, mix: Mix) -> NDArray[np.int64]:
        """The free slots at each site."""
        return self.network.feasibility.room(mix.counts @ unpack(mix.sets, len(self.network.sites)))

    def filled(self, mix: Mix) -> Mix:
        """`mix` with its free slots given, greedily, to the files that gain most from them."""
        bits = site_bits(len(self.network.sites))
        while (room := self.room(mix)).any():
            # A file gains a site with room or, if nobody holds it yet, all of them at once.
            extras = np.append(bits[room > 0], np.bitwise_or.reduce(bits[room > 0]))
            grown = mix.sets[:, None] | extras
            added = np.bitwise_count(grown ^ mix.sets[:, None])
            added[mix.sets != 0, -1] = 0
            together = np.full(len(grown), self.outage_of(extras[-1]))
            outage = np.column_stack([self.outage_of.joined(mix.sets)[:, room > 0], together])
            change = set_costs(grown, outage, self.eta)
            change -= set_costs(mix.sets, mix.outage, self.eta)[:, None]
            ends, popularity = mix.counts.cumsum(), self.network.catalog.popularity
            first, last = popularity[ends - mix.counts, None], popularity[ends - 1, None]
            per_copy = change * np.where(change < 0, first, last) / np.maximum(added, 1)
            run, extra = divmod(int(np.where(added, per_copy, np.inf).argmin()), len(extras))
            if per_copy[run, extra] >= 0 and self.network.sites.fill == "at-most":
                break
            joining = unpack(grown[run, extra] ^ mix.sets[run], len(bits))
            files = min(mix.counts[run], -(-room[joining].min() // 4))
            sets = np.append(mix.sets, [mix.sets[run], grown[run, extra]])
            mix = self.mix(sets, np.append(mix.counts, [-files, files]))
        return mix
