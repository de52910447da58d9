"""NSGA-II (Deb and others, 2002) with the paper's operators, for the whole trade-off.

The paper weighs outage against fronthaul and needs a run for each weight. This keeps both
objectives, and finds a front in one run.

1. Draw the first population as the paper does, by `PlacementSampling`.
2. Score every new individual in both objectives. `CachingProblem` does that.
3. Choose parents by `CrowdingTournament`: of two, the better one or else the less crowded one.
4. Breed the children by `TwoPointCrossover` and `FlipMutation`, and make each fit its caches by
   `CapacityRepair`. Unlike in the paper's GA, one child can be both crossed and mutated.
5. Let the best of the parents and the scored children survive, by `CrowdingSurvival`: it takes
   whole fronts first, and then the least crowded individuals of the next one.
6. Go back to step 3, until the budget is spent.

These are the steps of pymoo's `GeneticAlgorithm`, so this file only chooses the parts. The
operators are in `cachopt/operators/`.
"""

from typing import Any

from cachopt.operators.mating import (
    Duplicates,
    Fractions,
)
from cachopt.operators.selection import CrowdingTournament
from cachopt.operators.survival import CrowdingSurvival
from cachopt.optimizers.evolutionary.placement_algorithm import PlacementAlgorithm

NSGA2_POPULATION = 100
_FRACTIONS = Fractions()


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
    sampling, crossover, mutation, repair
        As in `PaperGA`.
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
