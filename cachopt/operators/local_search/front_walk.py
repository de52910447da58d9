"""Pareto local search: filling a front with neighbours of its own points."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachopt.model import Network, Placement
from cachopt.model.fitting import priority
from cachopt.model.precision import is_below
from cachopt.objectives.cost_scale import Ceiling
from cachopt.objectives.file_costs import FileCosts
from cachopt.objectives.fronts.indicators import Scale, hypervolume
from cachopt.objectives.fronts.pareto import non_dominated, thin
from cachopt.operators.local_search.move_chains import MoveChains, Points

_MOST_CHAINS, _CHAINS_PER_POINT, _LINKS = 6000, 150, 4
_MOST_POINTS, _MOST_PARENTS, _PARENT_COPIES = 900, 200, 400_000
_SPARE_FILES = 40
_IDLE_ROUNDS, _SLIGHT_GAIN = 4, 4e-6  # of the hypervolume between the front's ends
_OUTAGE_WORK_PER_ROUND = 4e7  # positions times nodes times sites, over all chains


class FrontWalk:
    """Improves the front of `starts`, which have these `scores` under the first terms of `costs`.

    It minimises the terms that are `objectives`, and keeps the `ceilings`. The columns of
    `front.holders` are the files at `ranks`, and `front.scores` has a column for every term.
    """

    def __init__(
        self,
        costs: FileCosts,
        starts: list[Placement],
        scores: NDArray[np.float64],
        rng: Generator,
        ceilings: Sequence[Ceiling] = (),
        objectives: Sequence[int] = (0, 1),
    ) -> None:
        self._costs, self._rng, self._ceilings, self._idle_rounds = costs, rng, ceilings, 0
        self.ranks, self._objectives = _walked_files(costs.network, starts), list(objectives)
        # With more objectives, no programs follow that would correct the points.
        self._slight_gain = _SLIGHT_GAIN / 10 ** (scores.shape[1] - 2)
        every_file = np.arange(len(costs.network.catalog))
        further = [
            [term(every_file, start.by_file()).sum() for start in starts]
            for term in costs.terms[scores.shape[1] :]
        ]
        kept = non_dominated(scores[:, self._objectives])
        holders = np.array([starts[at].holders_at(self.ranks) for at in kept])
        self.front = Points(holders, np.column_stack([scores, *further])[kept])

    @property
    def scores(self) -> NDArray[np.float64]:
        """The objectives of the front's points."""
        return self.front.scores[:, self._objectives]

    def step(self) -> bool:
        """Try one round of neighbours. False once some in a row have gained next to nothing."""
        before, self.front = self.scores, self._after_round()
        scale = Scale.around(np.concatenate([before, self.scores]))
        gain = hypervolume(self.scores, scale) - hypervolume(before, scale)
        self._idle_rounds = 0 if gain > self._slight_gain else self._idle_rounds + 1
        return self._idle_rounds < _IDLE_ROUNDS

    def _after_round(self) -> Points:
        front, network, objectives = self.front, self._costs.network, self._objectives
        copies = len(self.ranks) * len(network.sites)
        parents = _parents(front, min(max(_PARENT_COPIES // copies, 2), _MOST_PARENTS), self._rng)
        count = min(_affordable_chains(network), _CHAINS_PER_POINT * len(front.scores))
        chains, found = MoveChains(self._costs, self.ranks, parents, count, self._rng), [front]
        for add_link in [chains.start] + _LINKS * [chains.extend]:
            add_link()
            is_within = [chains.scores[:, term] <= most for term, most in self._ceilings]
            new = np.flatnonzero(np.all([chains.fit, *is_within], axis=0))
            new = new[_may_be_unbeaten(chains.scores[new][:, objectives], self.scores)]
            new = new[non_dominated(chains.scores[new][:, objectives])]
            found.append(Points(chains.holders(new), chains.scores[new]))
        holders, scores = map(np.concatenate, zip(*found, strict=True))
        kept = non_dominated(scores[:, objectives])
        kept = kept[thin(scores[kept][:, objectives], _MOST_POINTS)]
        return Points(holders[kept], scores[kept])


def _walked_files(network: Network, starts: list[Placement]) -> NDArray[np.int64]:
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


def _may_be_unbeaten(scores: NDArray[np.float64], front: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Compare each point with one of the front, which for two objectives is enough."""
    rivals = np.searchsorted(front[:, 0], scores[:, 0], side="right")
    others = np.vstack([np.full(front.shape[1], np.inf), front])[rivals, 1:]
    return is_below(scores[:, 1:], others).any(axis=1)
