"""The paper's GA and a fast NSGA-II, as pymoo algorithms that plain `minimize` can run."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.duplicate import NoDuplicateElimination
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput
from pymoo.util.optimum import filter_optimum

from cachopt._support.checks import whole
from cachopt._support.tuning import Tunable
from cachopt.errors import InputError
from cachopt.model.holders import NarrowSets
from cachopt.operators.choosing import GuardedSelection, GuardedSurvival
from cachopt.operators.given import GivenPopulation, is_population
from cachopt.operators.guards import GuardedSampling
from cachopt.operators.idle import NoCrossover, NoMutation
from cachopt.operators.individuals import holders_of, is_packed, keys_of, population_of
from cachopt.operators.mating import (
    ArrayMating,
    BitwiseDuplicates,
    Duplicates,
    Fractions,
    duplicate_check,
    unseen,
)
from cachopt.operators.names import PAPER_OPERATORS, built_in_operator
from cachopt.operators.packed import on_holders
from cachopt.operators.selection import CrowdingTournament, StochasticUniversalSampling
from cachopt.operators.standing import best_first, is_better, violations
from cachopt.operators.survival import CrowdingSurvival
from cachopt.optimizers.metered import MeteredProblem
from cachopt.plugins.built_ins import is_built_in
from cachopt.plugins.kinds import CHOOSING_KINDS
from cachopt.problem import CachingProblem

GA_POPULATION, GA_ELITES, GA_CROSSOVER_FRACTION, GA_STALL = 50, 10, 0.85, 50
NSGA2_POPULATION = 100
_FRACTIONS = Fractions()
_SPARES_PER_REPEAT = (3, 12)
_SPARE_VARIABLES = 4_000_000


class BatchEvaluator(Evaluator):
    """pymoo's evaluator without most of its per-individual bookkeeping."""

    def eval(self, problem: CachingProblem, pop: Population, **_: Any) -> Population:
        """Score the individuals that have no score yet."""
        if new := [individual for individual in pop.tolist() if not individual.evaluated]:
            if isinstance(problem, MeteredProblem) and all(map(is_packed, new)):
                found = problem.evaluate_holders(holders_of(new, problem.shape[1]))
            else:  # a subclass of the problem may score in its own way
                X = np.array([individual.X for individual in new])
                found = problem.evaluate(X, return_as_dictionary=True)
            for individual, scores in zip(new, found["F"], strict=True):
                individual.F = scores
                individual.evaluated.update(self.evaluate_values_of)
            for individual, excess in zip(new, found.get("G", ()), strict=False):
                individual.G = excess
            self.n_eval += len(new)
        return pop


def _unscored(sampling: Any) -> Any:
    """A sampling whose individuals are new, so that they are repaired and scored."""
    if is_population(sampling):
        return GivenPopulation(sampling)
    makes_own_individuals = isinstance(sampling, Sampling) and type(sampling).do is not Sampling.do
    return GuardedSampling(sampling) if makes_own_individuals else sampling


def _is_foreign(operator: Any) -> bool:
    """Whether it is a selection or a survival that is not cachopt's own, and so needs a guard."""
    return operator is not None and not any(is_built_in(kind, operator) for kind in CHOOSING_KINDS)


class PlacementAlgorithm(GeneticAlgorithm):
    """A genetic algorithm on arrays, whose operators default to the paper's."""

    objectives: int
    default_operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS
    pop: Population
    opt: Population | None

    def __init__(
        self,
        pop_size: int,
        *,
        selection: Any,
        sampling: Any = None,
        crossover: Any = None,
        mutation: Any = None,
        repair: Any = None,
        survival: Any = None,
        n_offsprings: int | None = None,
        eliminate_duplicates: Duplicates = True,
        fractions: Fractions | None = None,
        remember: bool = False,
    ) -> None:
        given = {
            "sampling": sampling,
            "crossover": crossover,
            "mutation": mutation,
            "repair": repair,
        }
        sampling, crossover, mutation, repair = (
            built_in_operator(kind, self.default_operators[kind]) if one is None else one
            for kind, one in given.items()
        )
        if n_offsprings is not None:
            whole("n_offsprings", n_offsprings, 1)
        duplicates = duplicate_check(eliminate_duplicates)
        super().__init__(
            pop_size=pop_size,
            n_offsprings=n_offsprings,
            sampling=_unscored(sampling),
            mating=ArrayMating(
                GuardedSelection.around(selection) if _is_foreign(selection) else selection,
                *(crossover, mutation, repair, fractions, remember, duplicates),
            ),
            repair=repair,
            survival=GuardedSurvival.around(survival) if _is_foreign(survival) else survival,
            eliminate_duplicates=duplicates,
            advance_after_initial_infill=survival is not None,
            evaluator=BatchEvaluator(),
            output=SingleObjectiveOutput() if self.objectives == 1 else MultiObjectiveOutput(),
        )

    def _setup(self, problem: CachingProblem, **_: Any) -> None:
        if (problem.n_obj == 1) != (self.objectives == 1):
            needed = "with eta" if self.objectives == 1 else "without eta"
            raise InputError(f"{type(self).__name__} needs a CachingProblem {needed}")
        GuardedSelection.around(self.mating.selection).check_suited(problem.n_obj)
        GuardedSurvival.around(self.survival).check_suited(problem.n_obj)

    def _initialize_infill(self) -> Population:
        """As pymoo's, without the Boolean arrays if the sampling needs none."""
        first, problem = self.initialization, self.problem
        sample = on_holders(getattr(first.sampling, "operator", first.sampling))
        has_one_repair = first.repair in (self.mating.repair, self.mating.repair.operator)
        checks_bits = type(first.eliminate_duplicates) in (
            BitwiseDuplicates,
            NoDuplicateElimination,
        )
        if sample is None or not has_one_repair or not checks_bits:
            return super()._initialize_infill()
        holders = self._apply(self.mating.repair, sample(self.pop_size, problem, self.random_state))
        if isinstance(first.eliminate_duplicates, BitwiseDuplicates):
            holders = holders[list(unseen(holders, set()))]
        return population_of(holders, problem.shape[1])

    def _apply(self, operator: Any, holders: NarrowSets) -> NarrowSets:
        context = {"random_state": self.random_state, "algorithm": self}
        return operator.apply_packed(self.problem, holders, **context)

    def _set_optimum(self) -> None:
        if self.objectives == 1 or violations(self.problem, self.pop).all():
            self.opt = self.pop[best_first(self.problem, self.pop)[:1]]
        elif isinstance(self.survival, GuardedSurvival):  # it need not have ranked them
            self.opt = filter_optimum(self.pop)
        else:
            self.opt = self.pop[
                [individual.data.get("rank") == 0 for individual in self.pop.tolist()]
            ]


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

    def _children(
        self,
        breed: Callable[[NarrowSets, int], NarrowSets],
        count: int,
        parents: NarrowSets,
        seen: set[bytes],
    ) -> list[NarrowSets]:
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

    def _cross(self, parents: NarrowSets, count: int) -> NarrowSets:
        crossover = self.mating.crossover
        chosen = self._select(-(-count // crossover.n_offsprings), crossover.n_parents)
        children = self._apply(crossover, parents[chosen.T]).reshape(-1, parents.shape[1])
        return self._apply(self.mating.repair, children[:count])

    def _mutate(self, parents: NarrowSets, count: int) -> NarrowSets:
        children = self._apply(self.mating.mutation, parents[self._select(count, 1).ravel()])
        return self._apply(self.mating.repair, children)

    def _select(self, matings: int, parents: int) -> np.ndarray:
        context = {"to_pop": False, "random_state": self.random_state, "algorithm": self}
        return self.mating.selection.do(self.problem, self.pop, matings, parents, **context)

    def _advance(self, infills: Population | None, **_: Any) -> None:
        if infills is None:
            return
        ranked = self.pop[best_first(self.problem, self.pop)]
        if self._best is None or best_first(self.problem, [self._best, ranked[0]])[0]:
            self._best = ranked[0]
        if self.survival is None:
            staying = max(self.elites, self.pop_size - len(infills))
            best = np.sort(best_first(self.problem, infills)[: self.pop_size - staying])
            self.pop = Population.merge(ranked[:staying], infills[best])
        else:
            super()._advance(infills)
        best_child = infills[best_first(self.problem, infills)[0]]
        improved = is_better(self.problem, best_child, self._best)
        self._stalled = 0 if improved else self._stalled + 1
        if self._stalled >= self.stall_generations:
            self.termination.terminate()


class FastNSGA2(PlacementAlgorithm):
    """NSGA-II on whole arrays, for a `CachingProblem` without an `eta`.

    It is pymoo's algorithm, with the loops over individuals replaced by array operations.

    Parameters
    ----------
    pop_size : int, optional
        The number of individuals.
    crossover_fraction : float, optional
        The share of the children that come by crossover.
    mutation_fraction : float, optional
        The share of the children that are mutated, whether crossed or not.
    sampling, crossover, mutation, repair : pymoo operator, optional
        By default the paper's. `sampling` may also be the first population.
    selection, survival : pymoo Selection and Survival, optional
        By default a tournament of two, and survival by rank and crowding.
    n_offsprings : int, optional
        The children of a generation; by default `pop_size`.
    eliminate_duplicates : bool or pymoo DuplicateElimination, optional
        Whether a child that repeats an individual is bred again, or how repeats are told.
    """

    objectives = 2

    def __init__(
        self,
        pop_size: int = NSGA2_POPULATION,
        *,
        crossover_fraction: float = _FRACTIONS.crossover,
        mutation_fraction: float = _FRACTIONS.mutation,
        sampling: Any = None,
        crossover: Any = None,
        mutation: Any = None,
        repair: Any = None,
        selection: Any = None,
        survival: Any = None,
        n_offsprings: int | None = None,
        eliminate_duplicates: Duplicates = True,
    ) -> None:
        super().__init__(
            pop_size,
            selection=selection or CrowdingTournament(),
            sampling=sampling,
            crossover=crossover,
            mutation=mutation,
            repair=repair,
            survival=survival or CrowdingSurvival(),
            n_offsprings=n_offsprings,
            eliminate_duplicates=eliminate_duplicates,
            fractions=Fractions(crossover_fraction, mutation_fraction),
        )
