"""What `auto` runs where no solver can take the whole goal: an evolution, and annealing."""

import math
from collections.abc import Collection
from dataclasses import replace

from cachopt.operators.guards import GUARDS
from cachopt.optimizers.contract.base import Optimizer, solve_or_front
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.evolutionary.built_in import MemeticGaOptimizer, MemeticNsga2Optimizer
from cachopt.optimizers.exact.solvers import ColumnSearch, prove_simple_bounds
from cachopt.optimizers.heuristics.goal_annealing import GoalAnnealing, default_evaluations
from cachopt.plugins.built_ins import built_in_operator


class Heuristics(Optimizer):
    """Runs a memetic optimizer. Unless there is a callback, other steps come before and after."""

    takes_callback = True

    def __init__(self, eta: float | None) -> None:
        self._name = "memetic-nsga2" if eta is None else "memetic-ga"
        self._memetic = MemeticNsga2Optimizer() if eta is None else MemeticGaOptimizer()
        self._operators = {
            kind: GUARDS[kind](built_in_operator(kind, name), name)
            for kind, name in self._memetic.operators.items()
        }

    @property
    def supported_features(self) -> Collection[str]:  # type: ignore[override]
        return self._memetic.supported_features

    def steps(self, search: Search) -> list[str]:
        """Name the methods that will run, in their order."""
        if search.callback or len(search.goal.objectives) > 2:
            return [self._name]
        if "general-objectives" in search.goal.features:
            return [self._name, "goal-annealing"]
        return ["column-search", self._name, "goal-annealing"]

    def refuse_unsuitable(self, search: Search) -> None:
        self._memetic.refuse_unsuitable(replace(search, operators=self._operators))

    def solve(self, search: Search) -> None:
        prove_simple_bounds(search)
        steps = self.steps(search)
        for done, step in enumerate(steps, 1):
            search.report_method("+".join(steps[:done]))
            left = search.evaluations_left
            share = left if left == math.inf or done == len(steps) else left // 2
            if step == self._name:
                most = (self._memetic.budget or math.inf) if done < len(steps) else math.inf
                self.evolve(search, min(share, most))
            elif step == "column-search":  # it ignores the limits that cannot be rows
                with search.sub_search(search.eta, share) as part:
                    solve_or_front(ColumnSearch(), part)
                search = replace(search, start=[*search.start, *search.found[1]])
            else:
                evaluations = default_evaluations(search)
                with search.sub_search(
                    search.eta, evaluations if left == math.inf else left
                ) as part:
                    solve_or_front(GoalAnnealing(evaluations), part)

    front = solve

    def evolve(self, search: Search, most_evaluations: float) -> None:
        """Run the memetic optimizer."""
        if (budget := min(search.evaluations_left, most_evaluations)) == math.inf:
            budget = self._memetic.budget or math.inf
        with search.sub_search(search.eta, budget) as part:
            self._memetic.evolve(replace(part, operators=self._operators))
