"""The default optimizer."""

import math
from collections.abc import Mapping
from typing import ClassVar

from cachopt.optimizers.base import PAPER_OPERATORS, Optimizer
from cachopt.optimizers.exact.solvers import ColumnSearch, Exact
from cachopt.optimizers.search import Search


class Auto(Optimizer):
    """Picks by size: exact to 20 sites, where the outage table is quick, else column-search."""

    def solve(self, search: Search) -> None:
        self._choose(search).solve(search)

    def front(self, search: Search) -> None:
        self._choose(search).front(search)

    def _given_operators(self) -> Optimizer:
        return _AutoWithOperators()

    def _choose(self, search: Search) -> Optimizer:
        outage = search.scenario.evaluator.outage
        search._ledger.method = "exact" if outage.tabulated else "column-search"
        size = f"{outage.sites} sites and {len(search.scenario.catalog):,} files"
        search.note(f"auto chose {search._ledger.method} for {size}")
        return Exact() if outage.tabulated else ColumnSearch()


class _AutoWithOperators(Optimizer):
    """Column generation has no use for operators, so the paper's algorithms run them."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS

    def solve(self, search: Search) -> None:
        from cachopt.optimizers.evolutionary.built_in import GaOptimizer

        GaOptimizer().solve(_announced(search, "ga", GaOptimizer.budget))

    def front(self, search: Search) -> None:
        from cachopt.optimizers.evolutionary.built_in import Nsga2Optimizer

        Nsga2Optimizer().front(_announced(search, "nsga2", Nsga2Optimizer.budget))


def _announced(search: Search, method: str, budget: int | None) -> Search:
    search._ledger.method = method
    search.note(f"auto chose {method}, since operators were given")
    unlimited = search.evaluations_left == math.inf
    return search._part(search.eta, budget) if unlimited and budget else search
