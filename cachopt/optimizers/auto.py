"""The default optimizer."""

import math
from collections.abc import Mapping
from typing import ClassVar

from cachopt.errors import InputError
from cachopt.operators.names import PAPER_OPERATORS
from cachopt.optimizers.base import Optimizer, unsupported_features
from cachopt.optimizers.exact.solvers import ColumnSearch, Exact
from cachopt.optimizers.search import Search


class Auto(Optimizer):
    """Picks by size: exact to 20 sites, where the outage table is quick, else column-search."""

    supported_features = None  # it asks its candidates

    def solve(self, search: Search) -> None:
        self._run(search)

    def front(self, search: Search) -> None:
        self._run(search)

    def with_operators(self) -> Optimizer:
        return _AutoWithOperators()

    def refuse_unsuitable(self, search: Search) -> None:
        self._choice(search)[1].refuse_unsuitable(search)

    def _candidates(self, search: Search) -> dict[str, Optimizer]:
        """By name, the preferred one first."""
        exact = {"exact": Exact()} if search.scenario.evaluator.outage.tabulated else {}
        return {**exact, "column-search": ColumnSearch()}

    def _reason(self, search: Search) -> str:
        scenario = search.scenario
        return f" for {len(scenario.sites)} sites and {len(scenario.catalog):,} files"

    def _choice(self, search: Search) -> tuple[str, Optimizer]:
        for name, candidate in self._candidates(search).items():
            if not (lacking := unsupported_features(candidate, search.scenario.features)):
                return name, candidate
        raise InputError(f"optimizer 'auto' has no method that supports {', '.join(lacking)}")

    def _run(self, search: Search) -> None:
        name, chosen = self._choice(search)
        search.report_method(name)
        search.note(f"auto chose {name}{self._reason(search)}")
        budget = chosen.budget if search.evaluations_left == math.inf else None
        with search.sub_search(search.eta, budget or math.inf) as part:
            chosen.front(part) if search.eta is None else chosen.solve(part)


class _AutoWithOperators(Auto):
    """Column generation has no use for operators, so the paper's algorithms run them."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS

    def _candidates(self, search: Search) -> dict[str, Optimizer]:
        from cachopt.optimizers.evolutionary.built_in import GaOptimizer, Nsga2Optimizer

        return {"nsga2": Nsga2Optimizer()} if search.eta is None else {"ga": GaOptimizer()}

    def _reason(self, search: Search) -> str:
        return ", since operators were given"
