"""pymoo operators for placements, and thin bases for writing more."""

from typing import TYPE_CHECKING

from cachopt._support.lazy import lazy_attributes

if TYPE_CHECKING:
    from cachopt.operators.base import ArrayCrossover, ArrayMutation, ArrayRepair, ArraySampling
    from cachopt.operators.crossover import HolderSetCrossover, TwoPointCrossover
    from cachopt.operators.encodings import Encoding
    from cachopt.operators.mutation import FlipMutation, LocalSearch, MoveMutation
    from cachopt.operators.repair import CapacityRepair, RerankRepair
    from cachopt.operators.sampling import GroupSampling, PlacementSampling
    from cachopt.operators.selection import StochasticUniversalSampling
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "base": "ArrayCrossover ArrayMutation ArrayRepair ArraySampling",
            "crossover": "HolderSetCrossover TwoPointCrossover",
            "encodings": "Encoding",
            "mutation": "FlipMutation LocalSearch MoveMutation",
            "repair": "CapacityRepair RerankRepair",
            "sampling": "GroupSampling PlacementSampling",
            "selection": "StochasticUniversalSampling",
        },
    )

__all__ = [
    "ArrayCrossover",
    "ArrayMutation",
    "ArrayRepair",
    "ArraySampling",
    "CapacityRepair",
    "Encoding",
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
