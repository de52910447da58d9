"""The costs that steer the structure-aware operators where re-ranking does not hold.

They only make proposals, which are then measured like any other child. So they may be the paper's
costs even when the goal is another.
"""

from weakref import WeakKeyDictionary

import numpy as np

from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.file_costs import FileCosts
from cachopt.objectives.goal import PAPER_GOAL, PAPER_OBJECTIVES, is_request_cost
from cachopt.objectives.limit_sums import has_limit_sums
from cachopt.problem import CachingProblem

_pairs: WeakKeyDictionary[CachingProblem, CostScale] = WeakKeyDictionary()


def guide_costs(problem: CachingProblem, eta: float) -> FileCosts:
    """Give the costs that steer an operator.

    They are those of the first two objectives if both are sums over files, and else the paper's.
    """
    if not problem.goal.measures and problem.goal.objectives == PAPER_OBJECTIVES:
        return CostScale(problem.scenario, PAPER_GOAL).costs(eta)
    if problem not in _pairs:
        goal = problem.goal if _leads_with_sums(problem) else PAPER_GOAL
        _pairs[problem] = CostScale(
            problem.scenario, goal, rough=True, balanced=own_eta(problem) is None
        )
    pair = _pairs[problem]
    return pair.costs(eta if own_eta(problem) is None else pair.inner_eta(eta))


def of_whole_catalog(problem: CachingProblem, holders: HolderSets) -> HolderSets:
    """Widen holder sets (..., rows) to one for every file, as the costs take them."""
    if len(problem.ranks) == (files := len(problem.scenario.catalog)):
        return holders
    whole = np.zeros((*holders.shape[:-1], files), dtype=np.uint64)
    whole[..., problem.ranks] = holders
    return whole


def own_eta(problem: CachingProblem) -> float | None:
    """Give the problem's η, unless the guiding costs leave out some objective or limit."""
    is_all = _leads_with_sums(problem) and not problem.goal.limits
    return problem.eta if is_all or follows_limits(problem) else None


def follows_limits(problem: CachingProblem) -> bool:
    """Whether local search keeps the limits. Those on the objectives it meets by changing η."""
    goal = problem.goal
    has_others = problem.eta is not None and "other-limits" in goal.features
    return has_others and _leads_with_sums(problem) and has_limit_sums(goal)


def is_guided(problem: CachingProblem) -> bool:
    """Whether the guide's costs bear on any objective."""
    return _leads_with_sums(problem) or not set(problem.goal.objectives).isdisjoint(
        PAPER_OBJECTIVES
    )


def _leads_with_sums(problem: CachingProblem) -> bool:
    goal = problem.goal
    return all(
        is_request_cost(goal.measures[name])
        for name in goal.objectives[:2]
        if name in goal.measures
    )
