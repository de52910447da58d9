"""Local search in which single files trade sites. It holds with sizes, groups and rules.

A move changes the holder sets of two files, so scoring it takes only four costs.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model import Network
from cachopt.model.fitting import priority
from cachopt.model.placing.holders import HolderSets, all_sites, unpack
from cachopt.objectives.file_costs import FileCosts
from cachopt.operators.local_search.descent import Spend
from cachopt.operators.local_search.reranking import least_gain
from cachopt.operators.local_search.trades import one_site_of

_PROPOSALS, _BATCH, _DRY_SPELLS = 256, 12, 3
_UNHELD_SHARE = 0.25  # beside the held files, as a share of their number


class Moves(NamedTuple):
    """A batch of moves. Each gives the two files in `ranks` (moves, 2) the two `sets`."""

    ranks: NDArray[np.intp]
    sets: HolderSets


def exchange(
    costs: FileCosts,
    holders: HolderSets,
    rng: Generator,
    spend: Spend,
    *,
    patience: int,
    keep_held: bool = False,
) -> HolderSets:
    """Take the best of each batch of random moves if it helps, until `patience` moves have not.

    With `keep_held`, the same files stay held.
    """
    holders, ranks = holders.copy(), tradable_files(costs.network, holders, keep_held)
    least = least_gain(costs.objective(holders))
    failures = dry_spells = 0
    while len(ranks) > 1 and failures < patience and dry_spells < _DRY_SPELLS:
        moves = random_moves(costs.network, holders, ranks, rng, keep_held)
        dry_spells = 0 if len(moves.ranks) else dry_spells + 1
        for start in range(0, len(moves.ranks), _BATCH):
            if not (allowed := spend(min(_BATCH, len(moves.ranks) - start))):
                return holders
            files, sets = moves.ranks[start : start + allowed], moves.sets[start : start + allowed]
            change = (costs(files, sets) - costs(files, holders[files])).sum(axis=1)
            if change.min() < -least:
                holders[files[change.argmin()]], failures = sets[change.argmin()], 0
                break
            if (failures := failures + allowed) >= patience:
                break
    return holders


def tradable_files(network: Network, holders: HolderSets, keep_held: bool) -> NDArray[np.intp]:
    """The held files and the most promising others, by falling requests per unit of capacity."""
    held = np.flatnonzero(holders)
    unheld = np.flatnonzero((holders == 0) & (network.feasibility.allowed != 0) & (not keep_held))
    best = np.argsort(-priority(network, unheld), kind="stable")
    is_current = network.feasibility.current[unheld] != 0
    promising = unheld[best[: 10 + int(_UNHELD_SHARE * len(held))]]
    ranks = np.unique(np.concatenate([held, promising, unheld[is_current], unheld[-2:]]))
    return ranks[np.argsort(-priority(network, ranks), kind="stable")]


def random_moves(
    network: Network,
    holders: HolderSets,
    ranks: NDArray[np.intp],
    rng: Generator,
    keep_held: bool,
    count: int = _PROPOSALS,
) -> Moves:
    """Draw `count` moves among the files at `ranks`, and keep those that break no rule."""
    return _feasible(network, holders, _propose(network, holders, ranks, rng, count), keep_held)


def _propose(
    network: Network, holders: HolderSets, ranks: NDArray[np.intp], rng: Generator, count: int
) -> Moves:
    """Draw moves in which one file takes or gives up sites, and another may do the reverse."""
    sites = len(network.sites)
    first = rng.integers(len(ranks), size=count)
    distance = np.exp(rng.random(count) * np.log(len(ranks))).astype(int)  # often near
    second = (first + distance * rng.choice([-1, 1], count)) % len(ranks)
    files = ranks[np.column_stack([first, second])]
    one, other = holders[files].T
    is_alone = rng.random(count) < 0.25
    other = np.where(is_alone, all_sites(sites) & ~one, other)
    given, taken = one_site_of(np.stack([one & ~other, other & ~one]), rng)
    ways = np.stack([given, taken, given | taken, one ^ other])
    traded = ways[rng.integers(len(ways), size=count), np.arange(count)]
    sets = holders[files] ^ np.column_stack([traded, traded * ~is_alone])
    is_move = (traded != 0) & (first != second)
    return Moves(files[is_move], sets[is_move])


def usage_change(
    network: Network, holders: HolderSets, moves: Moves
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Give what each move adds to the sites' loads (moves, sites), and to any limited fetches."""
    rules, old = network.feasibility, holders[moves.ranks]
    weights, sites = rules.weights[moves.ranks], len(rules.capacity)
    gained = unpack(moves.sets, sites).astype(np.int64) - unpack(old, sites)
    more_loads = np.einsum("mfs,mf->ms", gained, weights)
    if rules.max_fetch is None:
        return more_loads, np.zeros(len(old), dtype=np.int64)
    new, was_new = (
        np.bitwise_count(sets & ~rules.current[moves.ranks]) * weights for sets in (moves.sets, old)
    )
    return more_loads, (new - was_new).sum(axis=1)


def _feasible(network: Network, holders: HolderSets, moves: Moves, keep_held: bool) -> Moves:
    rules, (more_loads, more_fetched) = network.feasibility, usage_change(network, holders, moves)
    loads = rules.loads_of(holders) + more_loads
    breaks = (rules.pinned[moves.ranks] & ~moves.sets) | (moves.sets & ~rules.allowed[moves.ranks])
    fits = np.count_nonzero(rules.misfit(loads), axis=1) + np.count_nonzero(breaks, axis=1) == 0
    if rules.max_fetch is not None:
        fits &= rules.fetched(holders) + more_fetched <= rules.max_fetch
    if keep_held:
        fits &= np.count_nonzero(moves.sets, axis=1) == 2
    return Moves(moves.ranks[fits], moves.sets[fits])
