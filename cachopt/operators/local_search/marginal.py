"""Dropping and adding single copies by what each is worth per unit of capacity.

Unlike re-ranking, this holds with sizes, groups and rules.
"""

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model.fitting import Wishes, first_fit, granted
from cachopt.model.placing.holders import HolderSets, pack, site_bits, unpack
from cachopt.objectives.file_costs import FileCosts

_ROUNDS_PER_SITE = 3


def trimmed(costs: FileCosts, holders: HolderSets, fill: bool = True) -> HolderSets:
    """Make placements (count, files) feasible by dropping the copies that are worth least."""
    rules, sites = costs.network.feasibility, len(costs.network.sites)
    owner, rank = np.nonzero(holders)
    sets = holders[owner, rank]
    file, site = np.nonzero(unpack(sets, sites))
    copies = Wishes(owner[file], rank[file], site)
    weights = rules.weights[copies.rank]
    # The order matters only among the copies that vie for room, at a site or among the fetches.
    loads = np.bincount(copies.owner * sites + site, weights, len(holders) * sites)
    is_short = loads.reshape(-1, sites) >= rules.room_beside_pins + (not rules.in_bytes)
    vying = sets & pack(is_short | (rules.max_fetch is not None))[owner]
    losses, at = np.zeros((len(sets), sites)), np.flatnonzero(vying)
    losses[at] = costs.changes(rank[at], sets[at], vying[at], rough=True)
    return granted(
        costs.network, copies.by_falling(losses[file, site] / weights), len(holders), fill
    )


def completed(costs: FileCosts, holders: HolderSets, candidates: int = 4000) -> HolderSets:
    """Make one placement (files,) feasible, and give its free space to what gains most.

    Of the files that nobody holds, each round tries so many `candidates`.
    """
    holders = trimmed(costs, holders[None], fill=False)[0]
    for _ in range(_ROUNDS_PER_SITE * len(costs.network.sites)):
        if not _add_copies(costs, holders, candidates):
            break
    return trimmed(costs, holders[None])[0] if costs.network.feasibility.must_fill else holders


def _add_copies(costs: FileCosts, holders: HolderSets, candidates: int) -> bool:
    """Give each file at most one more copy, the greatest gains first. False if none fits."""
    rules = costs.network.feasibility
    room, spare = rules.room(rules.loads_of(holders)), _spare_fetches(costs, holders)
    ranks = _candidates(costs, holders, room, spare, candidates)
    bits, weights, sets = site_bits(len(room)), rules.weights[ranks], holders[ranks]

    open_sites = rules.allowed[ranks] & ~sets & pack(weights[:, None] <= room)
    open_sites &= np.where(weights <= spare, open_sites, rules.current[ranks])
    gain = -costs.changes(ranks, sets, open_sites, rough=True)
    gain = np.where(open_sites[:, None] & bits != 0, gain / weights[:, None], -np.inf)
    site, best_gain = gain.argmax(axis=1), gain.max(axis=1)
    is_worth_it = best_gain > (-np.inf if rules.must_fill else 0)
    wishes = Wishes(np.zeros_like(ranks), ranks, site).only(is_worth_it)
    wishes = wishes.by_falling(best_gain[is_worth_it])

    wishes = wishes.only(first_fit(wishes.site, rules.weights[wishes.rank], room))
    fetched = rules.weights[wishes.rank] * (wishes.bits & rules.current[wishes.rank] == 0)
    wishes = wishes.only(first_fit(wishes.owner, fetched, np.array([spare])))
    holders[wishes.rank] |= wishes.bits
    return len(wishes.rank) > 0


def _spare_fetches(costs: FileCosts, holders: HolderSets) -> int:
    rules = costs.network.feasibility
    if rules.max_fetch is None:
        return np.iinfo(np.int64).max
    return rules.max_fetch - int(rules.fetched(holders))


def _candidates(
    costs: FileCosts, holders: HolderSets, room: NDArray[np.int64], spare: int, most: int
) -> NDArray[np.intp]:
    """The files that could gain a copy: those held now or before, and the best of the others."""
    rules = costs.network.feasibility
    fitting = np.flatnonzero(rules.weights <= room.max())
    is_known = (holders[fitting] | rules.current[fitting]) != 0
    others = fitting[~is_known & (rules.weights[fitting] <= spare)]
    if len(others) > 2 * most:
        saving = costs.network.catalog.fronthaul_shares[others] / rules.weights[others]
        # A slot that must be filled may best go to a file that is hardly ever asked for.
        rarest = others[-most:] if rules.must_fill else others[:0]
        others = np.union1d(others[are_least(-saving, most)], rarest)
    return np.concatenate([fitting[is_known], others])
