"""The operators that the built-in optimizers use by default, by name."""

from typing import Any

from cachopt.plugins.built_ins import built_in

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
REAL_OPERATORS = {"encoding": "threshold", "repair": "rerank"}


def built_in_operator(kind: str, name: str) -> Any:
    """A new operator with its default options."""
    return built_in(kind, name)()
