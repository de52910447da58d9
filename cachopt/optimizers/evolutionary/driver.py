"""Running a pymoo algorithm within a search's limits."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.variable import get

from cachopt._support.metering import set_to
from cachopt.errors import InputError
from cachopt.operators.given import GivenPopulation
from cachopt.operators.individuals import violations
from cachopt.optimizers.contract.metered import MeteredProblem, is_swept, wants_whole_catalog
from cachopt.optimizers.contract.search import Search, Stop
from cachopt.optimizers.evolutionary.seeding import fallback_generator
from cachopt.optimizers.evolutionary.starting import first_generation
from cachopt.optimizers.evolutionary.suitability import check_stock_operator
from cachopt.plugins.kinds import CHOOSING_KINDS
from cachopt.problem import CachingProblem

_IDLE_STEPS = 1000
_CHILDLESS_STEPS = 5  # each is a hundred fruitless matings, and C-TAEA would never give up
_MAX_POPULATION_VARIABLES = 250_000_000


@dataclass
class _CallBoth:
    """An algorithm's own callback, and then the run's."""

    own: Callable[[Algorithm], object]
    of_run: Callable[[Algorithm], object]

    def __call__(self, algorithm: Algorithm) -> None:
        self.own(algorithm)
        self.of_run(algorithm)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_CallBoth":
        return self  # pymoo's history copies the algorithm in every generation


def _check_population(individuals: int, variables: int) -> None:
    """Refuse a population that would not fit in a few gigabytes."""
    if individuals * variables > _MAX_POPULATION_VARIABLES:
        raise InputError(
            f"{individuals:,} individuals of {variables:,} variables are above the limit of "
            f"{_MAX_POPULATION_VARIABLES:,} in all; use a smaller population, "
            "or the optimizer 'auto'"
        )


def check_suited(algorithm: Algorithm, search: Search) -> None:
    """Raise InputError for a population or an operator that does not fit the problem."""
    problem = CachingProblem(
        search.scenario,
        search.eta,
        whole_catalog=wants_whole_catalog(search),
        objectives=search.goal,
    )
    _check_population(get(getattr(algorithm, "pop_size", None)) or 1, problem.n_var)
    for guard in search.operators.values():
        if guard.kind in CHOOSING_KINDS:
            guard.check_suited(getattr(algorithm, "objectives", None) or problem.n_obj)
            continue
        check_stock_operator(guard, problem)
        if isinstance(guard.operator, GivenPopulation):
            if search.start:
                raise InputError("both a first population and a start are given; leave one out")
            _check_population(len(guard.operator.rows(problem)), problem.n_var)


def run_algorithm(algorithm: Algorithm, problem: MeteredProblem, search: Search) -> None:
    """Step `algorithm` until it ends or a limit is reached."""
    if problem.receipts is not None:
        problem.receipts.require_at(algorithm.evaluator)
    try:
        step_through(algorithm, problem, search)
    finally:
        if (tally := problem.tally).unscored and not _more_etas_follow(search):
            search.note(
                f"the run's limits left {tally.unscored} of the "
                f"{tally.unscored + len(tally.scored)} starting points unscored, "
                "so the result may be worse than those"
            )


def _more_etas_follow(search: Search) -> bool:
    if search.parent is None or not is_swept(search):
        return False
    return search.parent.evaluations_left >= 1 and search.parent.seconds_left > 0


def step_through(algorithm: Algorithm, problem: Any, search: Search, seeds: int = 2**63) -> None:
    """Set the algorithm up on one of the search's problems, and run it generation by generation.

    Its seed is one of so many `seeds`.
    """
    search.progress()
    search.scenario.evaluator.by_group.prepare(search.progress)
    if search.evaluations_left < 1:
        raise Stop("evaluations")
    # NSGA-III switches all warnings off for good, and flat objectives make others divide by zero.
    with (
        warnings.catch_warnings(),
        np.errstate(divide="ignore", invalid="ignore"),
        set_to(fallback_generator, search.rng),
    ):
        algorithm.setup(
            problem,
            termination=("n_eval", search.evaluations_left),
            seed=int(search.rng.integers(seeds)),
        )
        if search.callback:
            algorithm.callback = _CallBoth(algorithm.callback, search.callback)
        idle = childless = 0
        while algorithm.has_next() and idle < _IDLE_STEPS and childless < _CHILDLESS_STEPS:
            before, generation = search.evaluations, algorithm.n_iter
            if search.start and not algorithm.is_initialized:
                first_generation(algorithm, problem, search)
            else:
                algorithm.next()
            idle = idle + 1 if search.evaluations == before else 0
            bred_none = isinstance(algorithm.off, Population) and not len(algorithm.off)
            childless = childless + 1 if idle and bred_none else 0
            is_new = not idle and algorithm.n_iter != generation
            if is_new and problem.n_obj == 1:
                within = algorithm.pop[violations(problem, algorithm.pop) == 0]
                if len(within):
                    search.report_generation([individual.F[0] for individual in within])
    if search.evaluations_left < 1:
        raise Stop("evaluations")
    if idle:
        search.note("the search ended early: its operators made no further new placement")
