"""What cachopt's genetic algorithms share: pymoo's loop, run on whole arrays of placements."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.duplicate import NoDuplicateElimination
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput
from pymoo.util.optimum import filter_optimum

from cachopt._support.checks import whole
from cachopt.errors import InputError
from cachopt.model.placing.holders import NarrowSets
from cachopt.operators.choosing import GuardedSelection, GuardedSurvival
from cachopt.operators.given import GivenPopulation, is_population
from cachopt.operators.guards import GuardedSampling
from cachopt.operators.individuals import (
    best_first,
    holders_of,
    is_packed,
    population_of,
    violations,
)
from cachopt.operators.mating import (
    ArrayMating,
    BitwiseDuplicates,
    Duplicates,
    Fractions,
    duplicate_check,
    unseen,
)
from cachopt.operators.packed import on_holders
from cachopt.optimizers.contract.metered import MeteredProblem
from cachopt.plugins.built_ins import PAPER_OPERATORS, built_in_operator, is_built_in
from cachopt.plugins.kinds import CHOOSING_KINDS
from cachopt.problem import CachingProblem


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
    """Wrap a sampling so that its individuals are new, and so get repaired and scored."""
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
        repair = self._or_default("repair", repair)
        if n_offsprings is not None:
            whole("n_offsprings", n_offsprings, 1)
        duplicates = duplicate_check(eliminate_duplicates)
        super().__init__(
            pop_size=pop_size,
            n_offsprings=n_offsprings,
            sampling=_unscored(self._or_default("sampling", sampling)),
            mating=ArrayMating(
                GuardedSelection.around(selection) if _is_foreign(selection) else selection,
                self._or_default("crossover", crossover),
                self._or_default("mutation", mutation),
                repair,
                fractions,
                remember,
                duplicates,
            ),
            repair=repair,
            survival=GuardedSurvival.around(survival) if _is_foreign(survival) else survival,
            eliminate_duplicates=duplicates,
            advance_after_initial_infill=survival is not None,
            evaluator=BatchEvaluator(),
            output=SingleObjectiveOutput() if self.objectives == 1 else MultiObjectiveOutput(),
        )

    def _or_default(self, kind: str, given: Any) -> Any:
        return built_in_operator(kind, self.default_operators[kind]) if given is None else given

    def _setup(self, problem: CachingProblem, **_: Any) -> None:
        if (problem.n_obj == 1) != (self.objectives == 1):
            needed = "with eta" if self.objectives == 1 else "without eta"
            raise InputError(f"{type(self).__name__} needs a CachingProblem {needed}")
        GuardedSelection.around(self.mating.selection).check_suited(problem.n_obj)
        GuardedSurvival.around(self.survival).check_suited(problem.n_obj)

    def _initialize_infill(self) -> Population:
        """Draw and repair the first population, as holder sets if the operators allow that."""
        first, problem = self.initialization, self.problem
        sample = on_holders(getattr(first.sampling, "operator", first.sampling))
        has_one_repair = first.repair in (self.mating.repair, self.mating.repair.operator)
        checks_bits = type(first.eliminate_duplicates) in (
            BitwiseDuplicates,
            NoDuplicateElimination,
        )
        if sample is None or not has_one_repair or not checks_bits:
            return super()._initialize_infill()
        holders = self.apply_operator(
            self.mating.repair, sample(self.pop_size, problem, self.random_state)
        )
        if isinstance(first.eliminate_duplicates, BitwiseDuplicates):
            holders = holders[list(unseen(holders, set()))]
        return population_of(holders, problem.shape[1])

    def apply_operator(self, operator: Any, holders: NarrowSets) -> NarrowSets:
        """Run one of the guarded operators on holder sets."""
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
