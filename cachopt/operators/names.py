"""The built-in operators by name. Reading this table imports none of them."""

from pkgutil import resolve_name
from typing import Any

BUILT_IN_OPERATORS = {
    "sampling": {
        "placement": "cachopt.operators:PlacementSampling",
        "groups": "cachopt.operators:GroupSampling",
    },
    "crossover": {
        "two-point": "cachopt.operators:TwoPointCrossover",
        "holder-set": "cachopt.operators:HolderSetCrossover",
        "uniform": "pymoo.operators.crossover.ux:UniformCrossover",
    },
    "mutation": {
        "flip": "cachopt.operators:FlipMutation",
        "move": "cachopt.operators:MoveMutation",
        "local-search": "cachopt.operators:LocalSearch",
        "bitflip": "pymoo.operators.mutation.bitflip:BitflipMutation",
    },
    "repair": {
        "capacity": "cachopt.operators:CapacityRepair",
        "rerank": "cachopt.operators:RerankRepair",
    },
}
PAPER_OPERATORS = {
    "sampling": "placement",
    "crossover": "two-point",
    "mutation": "flip",
    "repair": "capacity",
}
STRUCTURED_OPERATORS = {
    "sampling": "groups",
    "crossover": "holder-set",
    "mutation": "move",
    "repair": "rerank",
}


def built_in_operator(kind: str, name: str) -> Any:
    """A new operator with its default options."""
    return resolve_name(BUILT_IN_OPERATORS[kind][name])()
