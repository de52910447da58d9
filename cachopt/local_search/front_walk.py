"""Pareto local search: filling a front with neighbours of its own points."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.fronts.pareto import non_dominated, thin
from cachopt.local_search.move_chains import MoveChains, Points
from cachopt.model import Network, Placement
from cachopt.model.fitting import priority
from cachopt.model.precision import is_below
from cachopt.objectives.file_costs import FileCosts

_MOST_CHAINS, _CHAINS_PER_POINT, _LINKS = 6000, 150, 4
_MOST_POINTS, _MOST_PARENTS, _PARENT_COPIES = 900, 200, 400_000
_SPARE_FILES = 40
_IDLE_ROUNDS, _SLIGHT_GAIN = 4, 4e-6  # a share of the area between the front's ends
_OUTAGE_WORK_PER_ROUND = 4e7  # positions times nodes times sites, over all chains


class FrontWalk:
    """Improves the front of `starts`, which have these `scores` under the two terms of `costs`.

    The columns of `front.holders` are the files at `ranks`.
    """

    def __init__(
        self, costs: FileCosts, starts: list[Placement], scores: NDArray[np.float64], rng: Generator
    ) -> None:
        self._costs, self._rng, self._idle_rounds = costs, rng, 0
        self.ranks = _contenders(costs.network, starts)
        self.front = Points(np.array([start.holders_at(self.ranks) for start in starts]), scores)

    def step(self) -> bool:
        """Try one round of neighbours. False once some in a row have gained next to nothing."""
        before, self.front = self.front.scores, self._after_round()
        self._idle_rounds = 0 if _has_gained(before, self.front.scores) else self._idle_rounds + 1
        return self._idle_rounds < _IDLE_ROUNDS

    def _after_round(self) -> Points:
        front, network = self.front, self._costs.network
        copies = len(self.ranks) * len(network.sites)
        parents = _parents(front, min(max(_PARENT_COPIES // copies, 2), _MOST_PARENTS), self._rng)
        count = min(_affordable_chains(network), _CHAINS_PER_POINT * len(front.scores))
        chains, found = MoveChains(self._costs, self.ranks, parents, count, self._rng), [front]
        for add_link in [chains.start] + _LINKS * [chains.extend]:
            add_link()
            new = np.flatnonzero(chains.fit)
            new = new[_are_unbeaten(chains.scores[new], front.scores)]
            new = new[non_dominated(chains.scores[new])]
            found.append(Points(chains.holders(new), chains.scores[new]))
        holders, scores = map(np.concatenate, zip(*found, strict=True))
        kept = non_dominated(scores)
        kept = kept[thin(scores[kept], _MOST_POINTS)]
        return Points(holders[kept], scores[kept])


def _contenders(network: Network, starts: list[Placement]) -> NDArray[np.int64]:
    """The files that any start holds, and the most promising others, by rising weight."""
    rules = network.feasibility
    is_held = rules.current != 0
    for start in starts:
        is_held |= start.by_file() != 0
    others = np.flatnonzero(~is_held & (rules.allowed != 0))
    others = others[np.argsort(-priority(network, others), kind="stable")]
    # A slot that must be filled may best go to a file that is hardly ever asked for.
    is_held[others[:_SPARE_FILES]] = is_held[others[-2:]] = is_held[0] = True
    ranks = np.flatnonzero(is_held)
    return ranks[np.argsort(rules.weights[ranks], kind="stable")]


def _affordable_chains(network: Network) -> int:
    """Say how many chains of moves a round can afford.

    Without an outage table they are few, as each new set takes a pass over the users.
    """
    if network.evaluator.by_group.tabulated:
        return _MOST_CHAINS
    outage = network.evaluator.outage
    work = outage.coverage.margin.size * len(outage.contour.nodes)
    return int(min(_OUTAGE_WORK_PER_ROUND / work, _MOST_CHAINS / 3)) + 1


def _parents(front: Points, count: int, rng: Generator) -> Points:
    """Draw points of the front to start from. Those beside wide holes come more often."""
    steps = np.abs(np.diff(front.scores, axis=0) / (np.ptp(front.scores, axis=0) + 1e-300))
    holes = steps.sum(axis=1)
    weights = np.sqrt(np.append(holes, 0) + np.append(0, holes)) + 1e-9
    chosen = np.sort(rng.choice(len(weights), count, p=weights / weights.sum()))
    return Points(front.holders[chosen], front.scores[chosen])


def _are_unbeaten(scores: NDArray[np.float64], front: NDArray[np.float64]) -> NDArray[np.bool_]:
    rivals = np.searchsorted(front[:, 0], scores[:, 0], side="right")
    return is_below(scores[:, 1], np.append(np.inf, front[:, 1])[rivals])


def _has_gained(before: NDArray[np.float64], after: NDArray[np.float64]) -> bool:
    both = np.concatenate([before, after])
    corner = both.max(axis=0) + np.ptp(both, axis=0) / 10
    old, new = (
        (np.diff(front[:, 0], append=corner[0]) * (corner[1] - front[:, 1])).sum()
        for front in (before, after)
    )
    return bool(new - old > _SLIGHT_GAIN * np.ptp(both, axis=0).prod())
