"""Making a feasible placement from a wish list of copies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import falling_order
from cachopt.model.network import Network
from cachopt.model.placing.feasibility import Feasibility
from cachopt.model.placing.holders import HolderSets, site_bits, unpack


class Wishes(NamedTuple):
    """Distinct copies, the most wanted first: of file `rank` at `site`, in placement `owner`."""

    owner: NDArray[np.intp]
    rank: NDArray[np.intp]
    site: NDArray[np.intp]

    @classmethod
    def of(cls, holders: HolderSets, sites: int) -> "Wishes":
        """The copies of placements (count, files), by rank."""
        owner, rank = np.nonzero(holders)
        file, site = np.nonzero(unpack(holders[owner, rank], sites))
        return cls(owner[file], rank[file], site)

    @property
    def bits(self) -> HolderSets:
        """The site of each, as a holder set."""
        return np.uint64(1) << self.site.astype(np.uint64)

    def only(self, chosen: np.ndarray) -> "Wishes":
        """Keep the copies that a mask or a list of indices picks."""
        return Wishes(*(part[chosen] for part in self))

    def by_falling(self, value: NDArray[np.float64]) -> "Wishes":
        """Sort the copies so that the one of most `value` comes first."""
        return self.only(falling_order(value))


def first_fit(
    bins: NDArray[np.intp], weights: NDArray[np.int64], room: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Which things are taken if each, in turn, goes into its bin whenever `room` is left there."""
    taken, room = np.zeros(len(bins), dtype=bool), room.astype(np.int64)
    waiting = np.argsort(bins.astype(np.min_scalar_type(len(room))), kind="stable")  # a radix sort
    while len(waiting := waiting[weights[waiting] <= room[bins[waiting]]]):
        # Each round takes, in every bin, all up to the first thing that does not fit.
        own_bin, weight = bins[waiting], weights[waiting]
        before = weight.cumsum() - weight
        starts = np.flatnonzero(np.diff(own_bin, prepend=-1))
        before -= np.repeat(before[starts], np.diff(starts, append=len(before)))
        fits = before + weight <= room[own_bin]
        taken[waiting[fits]] = True
        np.subtract.at(room, own_bin[fits], weight[fits])
        waiting = waiting[~fits]
    return taken


def takes_in_turn(rules: Feasibility, site: int, ranks: NDArray[np.intp]) -> NDArray[np.intp]:
    """The files that one site takes beside its pins, if it is offered `ranks` in that order."""
    bit = np.uint64(1 << int(site))
    ranks = ranks[(rules.allowed & ~rules.pinned & bit != 0)[ranks]]
    weights, room = rules.weights[ranks], rules.room_beside_pins[site]
    taken = [ranks[:0]]
    while (fits := weights <= room).any():  # as `first_fit`, which is far slower for one bin
        ranks, weights = ranks[fits], weights[fits]
        count = np.searchsorted(weights.cumsum(), room, side="right")
        taken.append(ranks[:count])
        room, ranks, weights = room - weights[:count].sum(), ranks[count:], weights[count:]
    return np.concatenate(taken)


def granted(network: Network, wishes: Wishes, count: int = 1, fill: bool = True) -> HolderSets:
    """Build `count` placements (count, files) with the pins, and as many of the wishes as fit.

    With `fill`, a site that must be full then takes the most popular files that it may.
    """
    rules, sites = network.feasibility, len(network.sites)
    is_open = wishes.bits & rules.allowed[wishes.rank] & ~rules.pinned[wishes.rank] != 0
    wishes = wishes.only(is_open)
    bins, weights = wishes.owner * sites + wishes.site, rules.weights[wishes.rank]
    room = np.tile(rules.room_beside_pins, count)
    taken = first_fit(bins, weights, room)

    if rules.max_fetch is not None:
        is_new = wishes.bits & rules.current[wishes.rank] == 0
        new = np.flatnonzero(taken & is_new)
        taken[new] = _within_fetches(rules, wishes.only(new), count)
        # What the limit turned away leaves room for copies that are there already.
        np.subtract.at(room, bins[taken], weights[taken])
        staying = np.flatnonzero(~taken & ~is_new)
        taken[staying] = first_fit(bins[staying], weights[staying], room)

    holders, kept = np.tile(rules.pinned, (count, 1)), wishes.only(taken)
    np.add.at(holders.reshape(-1), kept.owner * holders.shape[1] + kept.rank, kept.bits)
    if fill and rules.must_fill:
        held = np.bincount(bins[taken], minlength=count * sites).reshape(count, sites)
        _fill_up(rules, holders, rules.room_beside_pins - held)
    return holders


def fitted(network: Network, holders: HolderSets) -> HolderSets:
    """Make placements (count, files) feasible.

    Files with the fewest requests per byte are dropped first.
    """
    wishes = Wishes.of(holders, len(network.sites))
    return granted(network, wishes.by_falling(priority(network, wishes.rank)), len(holders))


def priority(network: Network, ranks: NDArray[np.intp]) -> NDArray[np.float64]:
    """Give each file's requests per unit of capacity.

    The baselines and the paper's repair rank files by that.
    """
    return network.catalog.popularity[ranks] / network.feasibility.weights[ranks]


def _within_fetches(rules: Feasibility, new: Wishes, count: int) -> NDArray[np.bool_]:
    """Which new copies are fetched. Those that a site needs to be full have been set aside."""
    weights, sites = rules.weights[new.rank], len(rules.capacity)
    taken = first_fit(
        new.owner * sites + new.site, weights, np.tile(rules.unavoidable_fetches, count)
    )
    taken[~taken] = first_fit(
        new.owner[~taken], weights[~taken], np.full(count, rules.spare_fetches)
    )
    return taken


def _fill_up(rules: Feasibility, holders: HolderSets, free_slots: NDArray[np.int64]) -> None:
    for site, bit in enumerate(site_bits(len(rules.capacity))):
        if not free_slots[:, site].any():
            continue
        ranks = np.flatnonzero(rules.allowed & ~rules.pinned & bit)
        if rules.max_fetch is not None:  # what is there already costs no fetch
            ranks = ranks[np.argsort(rules.current[ranks] & bit == 0, kind="stable")]
        ranks = ranks[: rules.room_beside_pins[site]]  # it lacks enough of these
        lacks = holders[:, ranks] & bit == 0
        holders[:, ranks] |= bit * (lacks & (lacks.cumsum(axis=1) <= free_slots[:, site, None]))
