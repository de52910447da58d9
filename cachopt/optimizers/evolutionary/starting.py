"""Bringing the user's earlier placements into an algorithm's first population."""

import numpy as np
from pymoo.core.algorithm import Algorithm

from cachopt.errors import InputError
from cachopt.model import Placement
from cachopt.model.evaluator import weighted_sum
from cachopt.model.placing.holders import narrow_word
from cachopt.objectives.fronts.pareto import thin
from cachopt.operators.guards import GuardedRepair
from cachopt.operators.individuals import population_of
from cachopt.operators.repair import CapacityRepair
from cachopt.optimizers.contract.search import Search
from cachopt.problem import CachingProblem


def first_generation(algorithm: Algorithm, problem: CachingProblem, search: Search) -> None:
    """Take pymoo's first step, with the best placements so far in the place of sampled ones."""
    if (population := algorithm.infill()) is None:
        raise InputError(f"{type(algorithm).__name__} has no first population to take a start")
    chosen, sites = best_so_far(search, len(population)), problem.shape[1]
    holders = np.array(
        [placement.holders_at(problem.ranks) for placement in chosen], dtype=narrow_word(sites)
    )
    if np.bitwise_count(holders).sum() < sum(placement.loads().sum() for placement in chosen):
        search.note("the start holds files that the search does not use, so it breeds without them")
        repair = GuardedRepair(CapacityRepair())
        holders = repair.apply_packed(problem, holders, random_state=search.rng)
    given = population_of(holders, sites)
    given.set(n_gen=algorithm.n_iter, n_iter=algorithm.n_iter)
    population[-len(given) :] = given  # the samplings put the baselines first
    algorithm.evaluator.eval(problem, population, algorithm=algorithm)
    algorithm.advance(infills=population)


def best_so_far(search: Search, size: int) -> list[Placement]:
    """Choose the placements to start from.

    For one weight, half of the population is left to the sampling, so that it has variety.
    """
    scores, placements = search.found
    if not placements:  # every start is over a limit
        return list(search.start[: -(-size // 2)])
    if search.eta is None:
        return [placements[at] for at in thin(scores, size)[:size]]
    best_first = weighted_sum(scores, search.eta).argsort(kind="stable")
    return [placements[at] for at in best_first[: -(-size // 2)]]
