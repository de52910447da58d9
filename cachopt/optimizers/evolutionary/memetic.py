"""Evolution with the structure-aware operators, and local search in every generation."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from cachopt.model.evaluator import weighted_sum
from cachopt.model.placing.holders import NarrowSets
from cachopt.objectives.fronts.pareto import lower_hull, non_dominated, turning_etas
from cachopt.operators import (
    LocalSearch,
    StochasticUniversalSampling,
)
from cachopt.operators.guidance import is_guided, own_eta
from cachopt.operators.individuals import best_first, holders_of, is_better, scores_of
from cachopt.operators.mating import Fractions
from cachopt.operators.mutation import PATIENCE
from cachopt.operators.selection import CrowdingTournament
from cachopt.operators.survival import CrowdingSurvival, DistinctSurvival
from cachopt.optimizers.evolutionary.nsga2 import NSGA2_POPULATION
from cachopt.optimizers.evolutionary.placement_algorithm import PlacementAlgorithm
from cachopt.plugins.built_ins import STRUCTURED_OPERATORS

MEMETIC_GA_POPULATION, MEMETIC_NSGA2_PATIENCE = 20, 30
_FRACTIONS = Fractions(crossover=1.0, mutation=0.7)
# With unequal caches the least outage lies far from MPC, where no small step leads.
_FIRST_ETAS = (1.0, 0.9, 0.8)
_COPIES_PER_SEARCH, _MOST_SEARCHES = 3000, 20
_KEEP_HELD_CHANCE, _ANY_ETA_CHANCE = 0.25, 0.2
_GUIDED_SHARE = 0.15
_STALL_TO_RESTART = 25  # generations


class _Memetic(PlacementAlgorithm):
    default_operators: ClassVar[Mapping[str, str]] = STRUCTURED_OPERATORS

    def __init__(
        self,
        pop_size: int,
        patience: int,
        local_search: bool,
        defaults: dict[str, Any],
        **parts: Any,
    ) -> None:
        chosen = {name: part for name, part in parts.items() if part is not None}
        super().__init__(
            pop_size,
            **{"n_offsprings": pop_size // 2, **defaults, **chosen},
            fractions=_FRACTIONS,
            remember=True,
        )
        self.local_search, self._is_searching = LocalSearch(patience=patience), local_search

    def _infill(self) -> Population | None:
        context = {"random_state": self.random_state, "algorithm": self}
        children = self.mating.do(self.problem, self.pop, self.n_offsprings, **context)
        if self._is_searching and self._may_search():
            spent = self.problem.extra_evaluations
            improved = [self._improved(*self._start(children)) for _ in range(self._searches())]
            self.evaluator.n_eval += self.problem.extra_evaluations - spent
            repaired = self.mating.repair.apply_packed(self.problem, np.array(improved), **context)
            # The searched ones come first, in case the budget ends within this generation.
            children = Population.merge(
                self.mating.only_new(repaired, self.problem.shape[1]), children
            )
        if not len(children):
            self.termination.terminate()
            return None
        return children

    def _searches(self) -> int:
        """How many local searches a generation has."""
        return 1

    def _may_search(self) -> bool:
        """Tell whether a local search is due.

        Where its costs are only a guide to the objectives, it gets a small share of the budget.
        """
        problem = self.problem
        if not problem.goal.measures or own_eta(problem) is not None:
            return True
        is_due = problem.extra_evaluations <= _GUIDED_SHARE * self.evaluator.n_eval
        return is_due and is_guided(problem)

    def _start(self, children: Population) -> tuple[Individual, float | None]:
        """The individual to search from, and the η to search for."""
        raise NotImplementedError

    def _random_start(self) -> tuple[Individual, float | None]:
        """Draw one of the better individuals, and any η or none.

        This is for a goal that no one η stands for.
        """
        rng = self.random_state
        start = self.pop[int(len(self.pop) * rng.random() ** 2)]
        return start, None if rng.random() < 0.5 else rng.random()

    def _improved(self, start: Individual, eta: float | None) -> NarrowSets:
        (holders,) = holders_of([start], self.problem.shape[1])
        better = self.local_search.improve(
            holders.astype(np.uint64), self.problem, eta, self.random_state
        )
        return better.astype(holders.dtype)


class MemeticGA(_Memetic):
    """A genetic algorithm with local search, for a `CachingProblem` with an `eta`.

    Every generation runs one local search: from the best individual while that helps, and then
    from others. After 25 generations without improvement it starts afresh, since its population
    then holds only variants of one placement.

    Parameters
    ----------
    pop_size : int, optional
        The number of individuals. Each generation breeds half as many.
    patience : int, optional
        How many fruitless trades in a row end one local search.
    local_search : bool, optional
        Whether there is any. Switch it off to see what the operators alone do.
    **operators
        Any of `sampling`, `crossover`, `mutation` and `repair`. By default they are
        `GroupSampling`, `HolderSetCrossover`, `MoveMutation` and `RerankRepair`. It also takes
        pymoo's `selection`, `survival`, `n_offsprings` and `eliminate_duplicates`.
    """

    objectives = 1

    def __init__(
        self,
        pop_size: int = MEMETIC_GA_POPULATION,
        *,
        patience: int = PATIENCE,
        local_search: bool = True,
        **operators: Any,
    ) -> None:
        defaults = {"selection": StochasticUniversalSampling(), "survival": DistinctSurvival()}
        super().__init__(pop_size, patience, local_search, defaults, **operators)
        self._stalled = 0

    def _infill(self) -> Population | None:
        return (
            self._initialize_infill() if self._stalled == _STALL_TO_RESTART else super()._infill()
        )

    def _advance(self, infills: Population | None = None, **context: Any) -> None:
        best, restarts = self.pop[0], self._stalled == _STALL_TO_RESTART
        if restarts:
            self.pop = self.pop[:0]
        super()._advance(infills, **context)
        if not isinstance(self.survival, DistinctSurvival):  # which leaves the best first
            self.pop = self.pop[best_first(self.problem, self.pop)]
        improved = restarts or is_better(self.problem, self.pop[0], best)
        self._stalled = 0 if improved else self._stalled + 1

    def _set_optimum(self) -> None:
        best = self.pop[best_first(self.problem, self.pop)[:1]]
        if self.opt is None or best_first(self.problem, [self.opt[0], best[0]])[0]:
            self.opt = best

    def _start(self, children: Population) -> tuple[Individual, float | None]:
        rng, eta = self.random_state, own_eta(self.problem)
        if eta is None:
            return self._random_start()
        if self._stalled < 2:
            return self.pop[0], eta
        from_child = len(children) and rng.random() < 0.5
        return (children[0] if from_child else self.pop[rng.integers(len(self.pop))]), eta


class MemeticNSGA2(_Memetic):
    """NSGA-II with local search, for a `CachingProblem` without an `eta`.

    Every generation runs a local search from a point of its front; with large caches, up to 20.

    Parameters
    ----------
    pop_size, patience, local_search, **operators
        As in `MemeticGA`.
    """

    objectives = 2

    def __init__(
        self,
        pop_size: int = NSGA2_POPULATION,
        *,
        patience: int = MEMETIC_NSGA2_PATIENCE,
        local_search: bool = True,
        **operators: Any,
    ) -> None:
        defaults = {"selection": CrowdingTournament(), "survival": CrowdingSurvival()}
        super().__init__(pop_size, patience, local_search, defaults, **operators)
        self._first_etas = list(_FIRST_ETAS)

    def _searches(self) -> int:
        # The more copies there are, the more a child costs and the less it changes.
        copies = self.problem.capacity.sum() if self.problem.has_paper_model else 0
        return int(min(1 + copies // _COPIES_PER_SEARCH, _MOST_SEARCHES))

    def _start(self, children: Population) -> tuple[Individual, float | None]:
        if self.problem.goal.features:
            return self._random_start()
        rng = self.random_state
        scores = scores_of(self.pop)
        front = non_dominated(scores)
        if self._first_etas:
            eta = self._first_etas.pop(0)
        elif rng.random() < _KEEP_HELD_CHANCE:
            return self.pop[rng.choice(front)], None
        else:
            eta = _doubtful_eta(scores[front], rng)
        return self.pop[weighted_sum(scores, eta).argmin()], eta


def _doubtful_eta(front: NDArray[np.float64], rng: Generator) -> float:
    """Draw an η near one at which two points of the front tie.

    A pair is the more likely, the more a new point could gain below the line between them.
    """
    etas, corners = np.array(turning_etas(front)), front[lower_hull(*front.T.tolist())]
    if not len(etas) or rng.random() < _ANY_ETA_CHANCE:
        return rng.random()
    above, below = np.r_[1, etas[:-1]], np.r_[etas[1:], 0]
    objective = etas * corners[1:, 0] + (1 - etas) * corners[1:, 1]
    depth = (above - below) * np.abs(np.diff(corners, axis=0)).sum(axis=1) / (objective + 1e-300)
    at = rng.choice(len(etas), p=depth / depth.sum())
    return float(etas[at] + rng.uniform(below[at] - etas[at], above[at] - etas[at]) / 4)
