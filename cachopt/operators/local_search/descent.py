"""Local search on counts of files per holder set.

Each round draws many trades, and looks up what their new sets cost. That gives a rough idea of
which would help. A few of those are then scored in full, and only they are paid for.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.request_cost import set_costs
from cachopt.operators.local_search.reranking import Reranker, SetCounts, least_gain
from cachopt.operators.local_search.trades import FREE_SLOTS, Trades, random_trades

Spend = Callable[[int], int]
"""Asked for a number of moves to score; returns how many are allowed."""

_PROPOSALS, _SLOW_PROPOSALS = 512, 24  # the second where each look-up is a pass over the users
_MOST_TRADES, _SINGLE_TRADES, _SHORTLIST = 6, 3, 48  # in a round
_MOVES_PER_ROUND = 10  # what a round counts for against the patience
_AMOUNTS = 3  # numbers of files that are tried, from few to all
_DRY_SPELLS = 3  # rounds without any trade, after which there is taken to be none


def descend(
    reranker: Reranker,
    ranked: SetCounts,
    rng: Generator,
    spend: Spend,
    *,
    patience: int,
    keep_held: bool = False,
    proposals: int | None = None,
    slight: float = 1e-4,
) -> SetCounts:
    """Take the best move of each round if it helps, until about `patience` in a row have not.

    A gain below the share `slight` of the objective is taken, but counts as none. With
    `keep_held`, no set may become empty.
    """
    proposals = proposals or (_PROPOSALS if reranker.outage_of.tabulated else _SLOW_PROPOSALS)
    failures = dry_spells = 0
    while failures < patience and dry_spells < _DRY_SPELLS:
        trades = random_trades(reranker, ranked, rng, proposals, keep_held)
        dry_spells = 0 if len(trades.pairs) else dry_spells + 1
        if dry_spells:
            continue
        trades = _promising(reranker, ranked, trades)
        moves = _moves(trades, rng)
        if not (allowed := spend(len(moves))):
            break
        objectives, sets, counts = _score(reranker, ranked, moves[:allowed], trades)
        best = int(objectives.argmin())
        gain = ranked.objective - objectives[best]
        failures += _MOVES_PER_ROUND
        if gain > least_gain(ranked.objective):
            failures = 0 if gain > slight * ranked.objective else failures
            ranked = reranker.ranked(sets, counts[best])
    return ranked


def _promising(reranker: Reranker, ranked: SetCounts, trades: Trades) -> Trades:
    """Choose a few trades that seem to gain most, the best first. They can all be made together."""
    costs = set_costs(ranked.sets, ranked.outage, reranker.eta)
    new_costs = set_costs(trades.new_sets, reranker.outage_of(trades.new_sets), reranker.eta)
    change = _change_for_one_file(reranker, costs, ranked.counts, trades.pairs, new_costs)
    change = change[:, 0] + change[:, 1] * (trades.pairs[:, 1] != FREE_SLOTS)
    change[np.abs(change) <= least_gain(ranked.objective)] = np.inf  # mirror images
    # The gain for each file shrinks as more files make a trade.
    best_first = np.argsort(change * np.sqrt(trades.most_files), kind="stable")[:_SHORTLIST]
    chosen: list[int] = []
    busy: set[int] = set()
    for at, pair in zip(best_first.tolist(), trades.pairs[best_first].tolist(), strict=True):
        if len(chosen) == (_MOST_TRADES if change[at] < 0 else max(len(chosen), _SINGLE_TRADES)):
            break
        if busy.isdisjoint(pair):
            chosen.append(at)
            busy.update(pair)
    return trades.only(np.array(chosen))


def _change_for_one_file(
    reranker: Reranker,
    costs: NDArray[np.float64],
    counts: NDArray[np.int64],
    sets: NDArray[np.intp],
    new_costs: NDArray[np.float64],
) -> NDArray[np.float64]:
    """What it would add to the objective if one file alone went from each set to a new cost.

    After re-ranking, each step of cost that it passes is paid by one file more or one fewer: the
    one at the border of the two sets.
    """
    ends, tail = counts.cumsum(), reranker.tail_share
    borders, last = np.append(0, ends), len(tail) - 1
    levels = np.concatenate([[costs[0] - 1], costs, [costs[-1] + 1]])
    steps, paid = levels[1:] - levels[:-1], np.zeros((2, len(levels)))
    # Going up, the file before a border pays the step; going down, the one after it saves it.
    before, after = np.maximum(borders, 1), np.minimum(borders + 1, last)
    paid[0, 1:] = (steps * (tail[before - 1] - tail[before])).cumsum()
    paid[1, 1:] = (steps * (tail[after - 1] - tail[after])).cumsum()
    up = np.interp(new_costs, levels, paid[0]) - paid[0, sets + 1]
    down = np.interp(new_costs, levels, paid[1]) - paid[1, sets + 1]
    return np.where(new_costs > costs[sets], up, down)


def _moves(trades: Trades, rng: Generator) -> NDArray[np.int64]:
    """Draw moves (moves, trades), each of which says for how many files each trade is made.

    All trades together and the best alone come in several amounts, the next best in a small one.
    """
    most = trades.most_files
    spread = (np.arange(_AMOUNTS)[:, None] + rng.random((_AMOUNTS, len(most)))) / _AMOUNTS
    powers = np.clip(1.2 * spread - 0.1, 0, 1)  # so that one file and all files are both likely
    amounts, alone = ((most + 0.5) ** powers).astype(np.int64), np.eye(len(most), dtype=np.int64)
    moves = np.concatenate([amounts, amounts * alone[0], (amounts[0] * alone)[1:_SINGLE_TRADES]])
    return np.array(list(dict.fromkeys(map(tuple, moves.tolist()))))


def _score(
    reranker: Reranker, ranked: SetCounts, moves: NDArray[np.int64], trades: Trades
) -> tuple[NDArray[np.float64], HolderSets, NDArray[np.int64]]:
    """Give the objective after each move and re-ranking, all sets, and each move's counts."""
    is_real = (trades.pairs != FREE_SLOTS).ravel()
    moved, new_sets = moves.repeat(2, axis=1)[:, is_real], trades.new_sets.ravel()[is_real]
    sets = np.concatenate([ranked.sets, new_sets])
    counts = np.empty((len(moves), len(sets)), dtype=np.int64)
    counts[:, : len(ranked.sets)], counts[:, len(ranked.sets) :] = ranked.counts, moved
    counts[:, trades.pairs.ravel()[is_real]] -= moved
    outage = np.concatenate([ranked.outage, reranker.outage_of(new_sets)])
    costs = set_costs(sets, outage, reranker.eta)
    order = costs.argsort(kind="stable")
    return reranker.objectives(costs[order], counts[:, order]), sets, counts
