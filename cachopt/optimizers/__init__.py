"""The optimizer contract, and cachopt's own pymoo algorithms."""

from typing import TYPE_CHECKING

from cachopt._support.lazy import lazy_attributes

if TYPE_CHECKING:
    from cachopt.optimizers.contract.base import Optimizer
    from cachopt.optimizers.contract.search import Search
    from cachopt.optimizers.evolutionary.ga import PaperGA
    from cachopt.optimizers.evolutionary.memetic import MemeticGA, MemeticNSGA2
    from cachopt.optimizers.evolutionary.nsga2 import FastNSGA2
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "contract.base": "Optimizer",
            "evolutionary.ga": "PaperGA",
            "evolutionary.nsga2": "FastNSGA2",
            "evolutionary.memetic": "MemeticGA MemeticNSGA2",
            "contract.search": "Search",
        },
    )

__all__ = ["FastNSGA2", "MemeticGA", "MemeticNSGA2", "Optimizer", "PaperGA", "Search"]
