"""What `auto` runs where no solver applies: constructions, annealing and an evolution."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt.fronts.pareto import best_for_eta
from cachopt.local_search.grouping import overlap
from cachopt.local_search.priced_annealing import annealed
from cachopt.local_search.pricing import priced_placement
from cachopt.model import Placement
from cachopt.model.holders import HolderSets
from cachopt.model.schemes import BASELINES
from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.file_costs import FileCosts
from cachopt.objectives.limit_sums import has_limit_sums
from cachopt.operators.guards import GUARDS
from cachopt.optimizers.base import Optimizer, solve_or_front
from cachopt.optimizers.evolutionary.built_in import MemeticGaOptimizer, MemeticNsga2Optimizer
from cachopt.optimizers.exact import within_limits
from cachopt.optimizers.exact.solvers import prove_simple_bounds
from cachopt.optimizers.goal_annealing import GoalAnnealing, default_evaluations
from cachopt.optimizers.greedy_by_file import GreedyByFile
from cachopt.optimizers.search import Search
from cachopt.plugins.built_ins import built_in_operator

_MOST_WORK, _WORK_PER_PAIR_OF_COPIES = 1e7, 300  # of all annealing under prices
_FIRST_SHARE = 0.2  # a short cooling comes first, so that a run which is cut short has a result
_PLACEMENTS_PER_COOLING = 12
_FRONT_ETAS = (0.5, 0.3, 0.7, 0.15, 0.85, 0.4, 0.6, 0.05, 0.95)


class Unproven(Optimizer):
    """Runs a memetic optimizer, with annealing before or after it unless there is a callback."""

    takes_callback = True

    def __init__(self, eta: float | None) -> None:
        self._memetic = MemeticNsga2Optimizer() if eta is None else MemeticGaOptimizer()
        self._operators = {
            kind: GUARDS[kind](built_in_operator(kind, name), name)
            for kind, name in self._memetic.operators.items()
        }

    @property
    def supported_features(self) -> Collection[str]:  # type: ignore[override]
        return self._memetic.supported_features

    def refuse_unsuitable(self, search: Search) -> None:
        self._memetic.refuse_unsuitable(replace(search, operators=self._operators))

    def solve(self, search: Search) -> None:
        prove_simple_bounds(search)
        goal = search.goal
        may_anneal = not search.callback and len(goal.objectives) == 2
        if "general-objectives" in goal.features or not has_limit_sums(goal):
            if may_anneal:
                self._evolve_and_anneal(search)
            else:
                self.evolve(search)
            return
        if may_anneal:
            search.note("annealing under prices came before the evolution")
            evaluations = _half(search.evaluations_left)
            with search.sub_search(search.eta, evaluations) as part:
                _PricedSearch(part).run()
            search = replace(search, start=[*search.start, *search.found[1]])
        if search.eta is not None and goal.limits:
            self._solve_under_limits(search)
        else:
            self.evolve(search)

    front = solve

    def evolve(self, search: Search, most_evaluations: float = math.inf) -> bool:
        """Run the memetic optimizer. The result is True if it ended before its budget did."""
        if (budget := min(search.evaluations_left, most_evaluations)) == math.inf:
            budget = self._memetic.budget or math.inf
        with search.sub_search(search.eta, budget) as part:
            self._memetic.evolve(replace(part, operators=self._operators))
            return True
        return False

    def _evolve_and_anneal(self, search: Search) -> None:
        left, evaluations = search.evaluations_left, default_evaluations(search)
        self.evolve(search, min(self._memetic.budget or math.inf, _half(left)))
        search.note("annealing on the run's own objectives followed the evolution")
        with search.sub_search(search.eta, evaluations if left == math.inf else left) as part:
            annealing = GoalAnnealing(evaluations)
            solve_or_front(annealing, part)

    def _solve_under_limits(self, search: Search) -> None:
        """Evolve first, as the integer program can take long to find anything good."""
        if not within_limits.suits_one_program(search.scenario, search.goal):
            self.evolve(search)
            return
        left = search.evaluations_left
        share = max(left - within_limits.MOST_EVALUATIONS, _half(left))
        has_ended_early = self.evolve(search, share)
        if not (has_ended_early and search.callback):  # a callback ends the whole run
            search.note("an integer program with the limits as rows followed the evolution")
            within_limits.solve_within_limits(search)


def _half(evaluations: float) -> float:
    return evaluations if evaluations == math.inf else evaluations // 2


class _PricedSearch:
    """Builds placements and anneals them, for two objectives that are sums over the files.

    It ignores the limits. So it keeps its own placements, of which the search may keep none.
    """

    def __init__(self, search: Search) -> None:
        self._search, network = search, search.scenario
        network.evaluator.by_group.prepare(search.progress)
        self._pair = CostPair(network, search.goal, rough=True, balanced=search.eta is None)
        scores, self._placements = search.found
        self._scores = list(self._pair.inner_values(scores))

    def run(self) -> None:
        """Search for the run's η, or for a front."""
        search = self._search
        for scheme in BASELINES.values():
            self._hand_in(scheme(search.scenario))
        copies = int(self._placements[-1].loads().sum()) + len(search.scenario.sites)
        work = min(_WORK_PER_PAIR_OF_COPIES * copies**2, _MOST_WORK)
        if search.eta is None:
            self._sweep(2 * work)
            return
        costs = self._pair.costs(self._pair.inner_eta(search.eta))
        self._build_by_prices(costs)
        self._anneal(costs, _FIRST_SHARE * work)
        if self._is_best_within_limits(costs):
            self._hand_in(GreedyByFile(costs).placement(search.progress))
            self._anneal(costs, (1 - _FIRST_SHARE) * work)
        elif "other-limits" not in search.goal.features:  # the answer lies elsewhere on the front
            self._sweep(work)

    def _sweep(self, work: float) -> None:
        for eta in _FRONT_ETAS:
            self._build_by_prices(costs := self._pair.costs(eta))
            self._anneal(costs, work / len(_FRONT_ETAS))

    def _build_by_prices(self, costs: FileCosts) -> None:
        self._hand_in_holders(priced_placement(costs, self._overlaps, self._search.rng))

    @cached_property
    def _overlaps(self) -> NDArray[np.float64]:
        return overlap(self._search.scenario.evaluator.outage.coverage)

    def _anneal(self, costs: FileCosts, work: float) -> None:
        search, start = self._search, self._placements[self._best_for(costs)].by_file()
        for holders in annealed(
            costs, start, search.rng, work, _PLACEMENTS_PER_COOLING, search.progress
        ):
            self._hand_in_holders(holders)

    def _best_for(self, costs: FileCosts) -> int:
        return best_for_eta(np.array(self._scores), costs.eta)

    def _is_best_within_limits(self, costs: FileCosts) -> bool:
        kept, best = self._pair.inner_values(self._search.found[0]), self._best_for(costs)
        return not self._search.goal.limits or bool((kept == self._scores[best]).all(axis=1).any())

    def _hand_in_holders(self, holders: HolderSets) -> None:
        self._hand_in(Placement.from_holders(holders, len(self._search.scenario.sites)))

    def _hand_in(self, placement: Placement) -> None:
        self._scores.append(self._pair.inner_values(self._search.measure(placement)))
        self._placements.append(placement)
