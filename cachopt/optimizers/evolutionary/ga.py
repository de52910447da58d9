"""The paper's genetic algorithm (its Section V-A and Fig. 3), for one weighted sum.

1. Draw the first population: each site gets random files from the L' most popular, by equation
   (16). That is `PlacementSampling`.
2. Score every new individual. `CachingProblem` does that.
3. Breed the children, in `PaperGA._infill`. Parents are chosen by `StochasticUniversalSampling`.
   A share of the children comes from two parents by `TwoPointCrossover` (Algorithm 1), and the
   rest from one parent by `FlipMutation`. `CapacityRepair` then makes each child fit its caches.
4. Form the next generation from the elites and the children, in `PaperGA._advance`.
5. Go back to step 2, until the best has not improved for some generations or the budget is spent.

pymoo runs the loop. The operators are in `cachopt/operators/`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from cachopt._support.tunable import Tunable
from cachopt.errors import InputError
from cachopt.model.placing.holders import NarrowSets
from cachopt.operators.crossover import NoCrossover
from cachopt.operators.individuals import best_first, holders_of, is_better, keys_of, population_of
from cachopt.operators.mating import (
    Duplicates,
    unseen,
)
from cachopt.operators.mutation import NoMutation
from cachopt.operators.selection import StochasticUniversalSampling
from cachopt.optimizers.evolutionary.placement_algorithm import PlacementAlgorithm

GA_POPULATION, GA_ELITES, GA_CROSSOVER_FRACTION, GA_STALL = 50, 10, 0.85, 50
_SPARES_PER_REPEAT = (3, 12)  # in the first and the second attempt to replace repeats
_SPARE_VARIABLES = 4_000_000


class PaperGA(PlacementAlgorithm):
    """The paper's genetic algorithm, for a `CachingProblem` with an `eta`.

    The elites pass on unchanged, and every other child comes either by crossover or by mutation.

    Parameters
    ----------
    pop_size : int, optional
        The number of individuals.
    elites : int, optional
        How many of the best pass on. They are not scored again.
    crossover_fraction : float, optional
        The share of the other children that come by crossover.
    stall_generations : int, optional
        It ends once the best has not improved for this many generations.
    keep_repeats : bool, optional
        Whether to keep a child that repeats an individual. By default it is bred again, since
        repeats soon fill the population. The paper is silent on this.
    sampling, crossover, mutation, repair : pymoo operator, optional
        By default the paper's. `sampling` may also be the first population.
    selection : pymoo Selection, optional
        By default `StochasticUniversalSampling`.
    survival : pymoo Survival, optional
        Chooses among all parents and children, in place of keeping the elites.
    n_offsprings : int, optional
        The children of a generation; by default as many as are no elites. With fewer, more of the
        best parents stay. With more, the best children do.
    eliminate_duplicates : bool or pymoo DuplicateElimination, optional
        False is `keep_repeats`. An object also drops the children that it takes for repeats.

    Raises
    ------
    InputError
        If there are not fewer elites than individuals.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from cachopt import CachingProblem
    >>> from cachopt.optimizers import PaperGA
    >>> found = minimize(CachingProblem("paper-3", eta=0.4), PaperGA(), ("n_gen", 10), seed=1)
    >>> found.F.round(4).tolist()
    [0.2074]
    """

    objectives = 1
    elites = Tunable[int](lambda ga: (0, ga.pop_size // 2))
    crossover_fraction = Tunable[float](lambda _: (0.0, 1.0))

    def __init__(
        self,
        pop_size: int = GA_POPULATION,
        *,
        elites: int = GA_ELITES,
        crossover_fraction: float = GA_CROSSOVER_FRACTION,
        stall_generations: int = GA_STALL,
        keep_repeats: bool = False,
        sampling: Any = None,
        crossover: Any = None,
        mutation: Any = None,
        repair: Any = None,
        selection: Any = None,
        survival: Any = None,
        n_offsprings: int | None = None,
        eliminate_duplicates: Duplicates = True,
    ) -> None:
        if not 0 <= elites < pop_size:
            raise InputError(f"elites ({elites}) must be fewer than the population ({pop_size})")
        super().__init__(
            pop_size,
            selection=selection or StochasticUniversalSampling(),
            sampling=sampling,
            crossover=crossover,
            mutation=mutation,
            repair=repair,
            survival=survival,
            n_offsprings=n_offsprings,
            # The paper's first population may have repeats.
            eliminate_duplicates=False if eliminate_duplicates is True else eliminate_duplicates,
        )
        self.elites, self.stall_generations = elites, stall_generations
        self.keep_repeats = keep_repeats or not eliminate_duplicates
        # A child of an operator that is switched off would only repeat its parent.
        if isinstance(self.mating.mutation.operator, NoMutation):
            crossover_fraction = 1
        if isinstance(self.mating.crossover.operator, NoCrossover):
            crossover_fraction = 0
        self.crossover_fraction, self._fixed_children = crossover_fraction, n_offsprings
        self._best: Individual | None = None
        self._stalled = 0

    def _infill(self) -> Population | None:
        """Breed the children of one generation (step 3)."""
        sites = self.problem.shape[1]
        parents, seen = holders_of(self.pop, sites), set(keys_of(self.pop, sites))
        count = self._fixed_children or self.pop_size - self.elites
        by_crossover = round(self.crossover_fraction * count)
        crossed = self._children(self._cross, by_crossover, parents, seen)
        mutated = self._children(self._mutate, count - by_crossover, parents, seen)
        children = self.eliminate_duplicates.do(
            population_of([*crossed, *mutated], sites), self.pop
        )
        if not len(children):
            self.termination.terminate()
            return None
        return children

    def _advance(self, infills: Population | None, **_: Any) -> None:
        """Form the next generation, and stop if the best has stalled (steps 4 and 5)."""
        if infills is None:
            return
        ranked = self.pop[best_first(self.problem, self.pop)]
        if self._best is None or best_first(self.problem, [self._best, ranked[0]])[0]:
            self._best = ranked[0]
        if self.survival is None:
            elites = ranked[: max(self.elites, self.pop_size - len(infills))]
            best_children = best_first(self.problem, infills)[: self.pop_size - len(elites)]
            self.pop = Population.merge(elites, infills[np.sort(best_children)])
        else:
            super()._advance(infills)
        best_child = infills[best_first(self.problem, infills)[0]]
        improved = is_better(self.problem, best_child, self._best)
        self._stalled = 0 if improved else self._stalled + 1
        if self._stalled >= self.stall_generations:
            self.termination.terminate()

    def _cross(self, parents: NarrowSets, count: int) -> NarrowSets:
        crossover = self.mating.crossover
        chosen = self._select(math.ceil(count / crossover.n_offsprings), crossover.n_parents)
        children = self.apply_operator(crossover, parents[chosen.T]).reshape(-1, parents.shape[1])
        return self.apply_operator(self.mating.repair, children[:count])

    def _mutate(self, parents: NarrowSets, count: int) -> NarrowSets:
        children = self.apply_operator(
            self.mating.mutation, parents[self._select(count, 1).ravel()]
        )
        return self.apply_operator(self.mating.repair, children)

    def _select(self, matings: int, parents: int) -> np.ndarray:
        context = {"to_pop": False, "random_state": self.random_state, "algorithm": self}
        return self.mating.selection.do(self.problem, self.pop, matings, parents, **context)

    def _children(
        self,
        breed: Callable[[NarrowSets, int], NarrowSets],
        count: int,
        parents: NarrowSets,
        seen: set[bytes],
    ) -> list[NarrowSets]:
        """Call `breed` for so many children, and again to replace those that were `seen`."""
        if not count:
            return []
        first = breed(parents, count)
        if self.keep_repeats:
            return list(first)
        fresh = list(unseen(first, seen))
        children = list(first[fresh])
        for spares in _SPARES_PER_REPEAT:
            if missing := count - len(children):
                affordable = max(count, _SPARE_VARIABLES // self.problem.n_var)
                bred = breed(parents, min(spares * missing, affordable))
                children.extend(bred[list(unseen(bred, seen, missing))])
        return [*children, *np.delete(first, fresh, axis=0)][:count]
