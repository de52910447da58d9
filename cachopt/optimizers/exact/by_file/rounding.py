"""From a blend of placements to one placement."""

import numpy as np

from cachopt._support.repeatable import ROUGH_BITS, dot, to_bits
from cachopt.model.placing.holders import HolderSets
from cachopt.operators.local_search.marginal import completed
from cachopt.optimizers.exact.by_file.problem import Columns, FileProblem
from cachopt.optimizers.exact.tuning import Tuning

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def rounded(
    problem: FileProblem, blend: list[tuple[HolderSets, float]], tuning: Tuning
) -> HolderSets:
    """Make a feasible placement that gives each file its set in one of the blend's placements.

    The largest files choose first, each so that loads and scores stay nearest the blend's.
    """
    holders, shares = blend[0][0].copy(), np.array([share for _, share in blend])
    differs = np.any([other != holders for other, _ in blend], axis=0)
    ranks = np.flatnonzero(differs)
    ranks = ranks[np.argsort(-problem.rules.weights[ranks], kind="stable")]
    options = np.array([other[ranks] for other, _ in blend])
    shares /= shares.sum()

    # Among very many, most take turns by their shares, and the rest even out what that leaves.
    turns = np.arange(len(ranks)) * _GOLDEN_RATIO % 1
    choice = np.searchsorted(shares.cumsum()[:-1], turns, side="right")
    spread = to_bits(np.geomspace(1, max(len(ranks), 1), tuning.balanced_files), ROUGH_BITS)
    balanced = np.unique(spread.astype(int).clip(max=len(ranks))) - 1
    if len(ranks) <= tuning.balanced_files:
        balanced = np.arange(len(ranks))
    by_turn = np.delete(np.arange(len(ranks)), balanced)
    drift = np.zeros(len(problem.room) + 1)
    for at, (sets, share) in enumerate(zip(options[:, by_turn], shares, strict=True)):
        effects = _effects(problem, Columns(ranks[by_turn], sets))
        drift += dot(effects.T, (choice[by_turn] == at) - share)

    effects = np.stack(
        [_effects(problem, Columns(ranks[balanced], sets)) for sets in options[:, balanced]], axis=1
    )
    effects -= np.einsum("fkr,k->fr", effects, shares)[:, None]
    for file, effect in zip(balanced, effects, strict=True):
        trials = drift + effect
        choice[file] = np.einsum("kr,kr->k", trials, trials).argmin()
        drift = trials[choice[file]]
    holders[ranks] = options[choice, np.arange(len(ranks))]
    return completed(problem.costs, holders, tuning.completion_candidates)


def _effects(problem: FileProblem, columns: Columns) -> np.ndarray:
    """What each column takes of each limit, and adds to the second objective, as shares."""
    taken = problem.usage(columns) / np.maximum(problem.room, 1)
    return np.column_stack([taken, problem.costs.terms[1](*columns)])
