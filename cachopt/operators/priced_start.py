"""Building a placement by letting every file buy the holder set that suits it, at a price per site.

The prices rise at sites that are overfilled and fall at the others. It is a heuristic over a few
sets, and proves nothing.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model.placing.holders import HolderSets, unpack
from cachopt.objectives.file_costs import FileCosts
from cachopt.operators.local_search.grouping import spread_groups
from cachopt.operators.local_search.marginal import completed

_ROUNDS = 40
_FIRST_STEP, _LAST_STEP = 1.0, 0.02  # in the logarithm of a price
_TASTE = 0.04  # each file sees slightly different prices, or all would crowd into one site
_OVERSUPPLY = 3  # how many times over the files that take part could fill the caches
_MOST_SETS = 64


def priced_placement(costs: FileCosts, overlaps: NDArray[np.float64], rng: Generator) -> HolderSets:
    """A feasible placement (files,) for the η of `costs`."""
    rules, sites = costs.network.feasibility, len(overlaps)
    ranks, marginal_saving = _worth_holding(costs)
    weights, is_new = rules.weights[ranks], ~unpack(rules.current[ranks], sites)
    shared_sets = _spread_sets(overlaps, rng)
    own_sets = np.column_stack([rules.pinned[ranks], (rules.current | rules.pinned)[ranks]])
    own_sets &= rules.allowed[ranks, None]
    sets = np.column_stack([own_sets, np.broadcast_to(shared_sets, (len(ranks), len(shared_sets)))])
    breaks_rules = (rules.pinned[ranks, None] & ~sets) | (sets & ~rules.allowed[ranks, None]) != 0
    cost_per_unit = np.where(breaks_rules, np.inf, costs(ranks[:, None], sets) / weights[:, None])

    own_members = unpack(own_sets, sites)
    shared_members = unpack(shared_sets, sites).T.astype(float)
    limits = np.maximum(np.append(rules.capacity, rules.max_fetch or 0), 1)
    prices = np.append(np.full(sites, marginal_saving), marginal_saving * bool(rules.max_fetch))
    taste = np.exp(_TASTE * rng.standard_normal((len(ranks), sites)))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        by_site = (prices[:-1] + prices[-1] * is_new) * taste
        paid = np.hstack([np.einsum("fs,fks->fk", by_site, own_members), by_site @ shared_members])
        chosen = sets[np.arange(len(ranks)), (cost_per_unit + paid).argmin(axis=1)]
        members = unpack(chosen, sites)
        demand = np.append(weights @ members, weights @ (members & is_new).sum(axis=1)) / limits
        # The sites' common level may move fast, but their differences only by about the taste.
        common = np.clip(demand[:-1].mean() - 1, -1, 1)
        own = np.clip(demand - 1, -1, 1) * np.append(np.full(sites, step / 4), step)
        prices *= np.exp(own + np.append(np.full(sites, step * common), 0))

    holders = rules.pinned.copy()
    holders[ranks] = chosen
    return completed(costs, holders)


def _worth_holding(costs: FileCosts) -> tuple[NDArray[np.intp], float]:
    """Find the files that may be worth holding, and what the last that would fit saves per unit."""
    rules = costs.network.feasibility
    saving = costs.most_saving() / rules.weights * (rules.allowed != 0)
    best_first = np.argsort(-saving, kind="stable")
    filled = rules.weights[best_first].cumsum() / max(rules.capacity.sum(), 1)
    last_fitting, last_worth_it = np.searchsorted(filled[:-1], [1, _OVERSUPPLY])
    ranks = np.union1d(
        best_first[: last_worth_it + 1], np.flatnonzero(rules.current | rules.pinned)
    )
    return ranks, float(max(saving[best_first[last_fitting]], 1e-3 * saving.mean()))


def _spread_sets(overlaps: NDArray[np.float64], rng: Generator) -> HolderSets:
    """Draw evenly spread groups of every size, from all sites down to single ones."""
    sites, sets = len(overlaps), []
    counts = np.unique(np.geomspace(1, sites, 8).round().astype(int))
    for _ in range(max(_MOST_SETS // counts.sum(), 1) * 2):
        sets += [spread_groups(overlaps, count, rng) for count in counts]
    distinct = np.unique(np.concatenate(sets))
    one_fewer = distinct[-1] ^ (np.uint64(1) << np.arange(sites, dtype=np.uint64))
    return np.union1d(distinct, one_fewer)
