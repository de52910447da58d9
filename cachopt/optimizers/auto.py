"""The default optimizer."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import ClassVar

from cachopt.errors import InputError
from cachopt.operators.names import PAPER_OPERATORS, built_in_operator
from cachopt.optimizers.base import Optimizer, unsupported_features
from cachopt.optimizers.enumeration import log10_placements
from cachopt.optimizers.exact.solvers import (
    ColumnSearch,
    Exact,
    is_quick_to_prove,
    prove_simple_bounds,
)
from cachopt.optimizers.exhaustive import Exhaustive
from cachopt.optimizers.search import Search
from cachopt.plugins.kinds import CHOOSING_KINDS

_QUICK_PLACEMENTS, _QUICK_LOOKUPS = 200_000, 4_000_000
# With so many sites, even a sketch by prices takes seconds, so a short evolution comes first.
_SLOWLY_PRICED_SITES, _FIRST_EVALUATIONS = {"exact": 17, "column-search": 30}, 4000


class Auto(Optimizer):
    """Picks the first that suits: exact (to 20 sites), column-search, exhaustive, memetic."""

    supported_features = None  # it asks its candidates
    takes_start = takes_callback = True

    def solve(self, search: Search) -> None:
        self._run(search)

    def front(self, search: Search) -> None:
        self._run(search)

    def with_operators(self) -> Optimizer:
        return _AutoWithOperators()

    def refuse_unsuitable(self, search: Search) -> None:
        self._choice(search)[1].refuse_unsuitable(search)

    def _candidates(self, search: Search) -> Iterator[tuple[str, Optimizer]]:
        """By name, the preferred one first."""
        if is_quick_to_prove(search.scenario, search.goal):
            yield "exact", Exact()
        yield "column-search", ColumnSearch()
        if search.goal.features and _is_quick_to_enumerate(search):
            yield "exhaustive", Exhaustive()
        yield "memetic-nsga2" if search.eta is None else "memetic-ga", _Memetic(search.eta)

    def _reason(self, search: Search) -> str:
        size = f" for {len(search.scenario.sites)} sites and {len(search.scenario.catalog):,} files"
        if lacking := unsupported_features(Exact, search.goal.features):
            return f"{size}, as exact does not support {', '.join(lacking)}"
        return f"{size}, since a callback needs generations" if search.callback else size

    def _choice(self, search: Search) -> tuple[str, Optimizer]:
        features = search.scenario.features | search.goal.features
        for name, candidate in self._candidates(search):
            if search.callback and not candidate.takes_callback:
                continue
            if not (lacking := unsupported_features(candidate, features)):
                return name, candidate
        raise InputError(f"optimizer 'auto' has no method that supports {', '.join(lacking)}")

    def _run(self, search: Search) -> None:
        name, chosen = self._choice(search)
        search.report_method(name)
        search.note(f"auto chose {name}{self._reason(search)}")
        is_slow_to_start = len(search.scenario.sites) >= _SLOWLY_PRICED_SITES.get(name, math.inf)
        if is_slow_to_start and search.eta is None and search.evaluations_left == math.inf:
            with search.sub_search(None, _FIRST_EVALUATIONS) as part:
                _Memetic(None).front(part)
        budget = chosen.budget if search.evaluations_left == math.inf else None
        with search.sub_search(search.eta, budget or math.inf) as part:
            chosen.front(part) if search.eta is None else chosen.solve(part)


def _is_quick_to_enumerate(search: Search) -> bool:
    files = len(search.scenario.catalog)
    most = min(_QUICK_PLACEMENTS, _QUICK_LOOKUPS / files, search.evaluations_left)
    return log10_placements(search.scenario) <= math.log10(most)


class _Memetic(Optimizer):
    """A memetic optimizer with its own operators, beside the bound that needs no table."""

    takes_callback = True

    def __init__(self, eta: float | None) -> None:
        from cachopt.operators.guards import GUARDS
        from cachopt.optimizers.evolutionary import built_in

        self._inner = (
            built_in.MemeticNsga2Optimizer() if eta is None else built_in.MemeticGaOptimizer()
        )
        self._operators = {
            kind: GUARDS[kind](built_in_operator(kind, name), name)
            for kind, name in self._inner.operators.items()
        }

    @property
    def supported_features(self) -> Collection[str]:  # type: ignore[override]
        return self._inner.supported_features

    def refuse_unsuitable(self, search: Search) -> None:
        self._inner.refuse_unsuitable(replace(search, operators=self._operators))

    def solve(self, search: Search) -> None:
        prove_simple_bounds(search)
        if search.eta is not None and search.goal.limits:
            self._solve_under_limits(search)
        else:
            self._evolve(search)

    front = solve

    def _solve_under_limits(self, search: Search) -> None:
        """The program can take long to find anything good, so the evolution comes first."""
        from cachopt.optimizers.exact import within_limits

        if not within_limits.suits_one_program(search.scenario, search.goal):
            self._evolve(search)
            return
        has_ended_early = self._evolve(search, spared=within_limits.MOST_EVALUATIONS)
        if not (has_ended_early and search.callback):  # a callback ends the whole run
            search.note("an integer program with the limits as rows followed the evolution")
            within_limits.solve_within_limits(search)

    def _evolve(self, search: Search, spared: int = 0) -> bool:
        """Leaves `spared` evaluations, or half of a tiny budget. True if it ends by itself."""
        left = search.evaluations_left
        if left == math.inf:
            budget = self._inner.budget or math.inf
        else:
            budget = max(left - spared, left // 2)
        with search.sub_search(search.eta, budget) as part:
            self._inner.evolve(replace(part, operators=self._operators))
            return True
        return False


class _AutoWithOperators(Auto):
    """Column generation has no use for operators, so the paper's algorithms run them."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS
    replaceable = CHOOSING_KINDS

    def _candidates(self, search: Search) -> Iterator[tuple[str, Optimizer]]:
        from cachopt.optimizers.evolutionary.built_in import GaOptimizer, Nsga2Optimizer

        yield ("nsga2", Nsga2Optimizer()) if search.eta is None else ("ga", GaOptimizer())

    def _reason(self, search: Search) -> str:
        return ", since operators were given"
