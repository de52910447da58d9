"""pymoo operators for placements, and thin bases for writing more."""

from cachopt.operators.base import ArrayCrossover, ArrayMutation, ArrayRepair, ArraySampling
from cachopt.operators.crossover import HolderSetCrossover, TwoPointCrossover
from cachopt.operators.mutation import FlipMutation, LocalSearch, MoveMutation
from cachopt.operators.repair import CapacityRepair, RerankRepair
from cachopt.operators.sampling import GroupSampling, PlacementSampling
from cachopt.operators.selection import StochasticUniversalSampling

__all__ = [
    "ArrayCrossover",
    "ArrayMutation",
    "ArrayRepair",
    "ArraySampling",
    "CapacityRepair",
    "FlipMutation",
    "GroupSampling",
    "HolderSetCrossover",
    "LocalSearch",
    "MoveMutation",
    "PlacementSampling",
    "RerankRepair",
    "StochasticUniversalSampling",
    "TwoPointCrossover",
]
