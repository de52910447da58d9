"""The default optimizer."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

from cachopt.errors import InputError
from cachopt.objectives.goal import is_rankable
from cachopt.optimizers.contract.base import Optimizer, solve_or_front, unsupported_features
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.enumeration import log10_placements
from cachopt.optimizers.exact.exhaustive import Exhaustive
from cachopt.optimizers.exact.obstacles import is_quick_to_prove, limit_obstacle
from cachopt.optimizers.exact.solvers import (
    ColumnSearch,
    Exact,
    prove_simple_bounds,
)
from cachopt.optimizers.exact.tuning import DEFAULT_TUNING, Tuning
from cachopt.plugins.built_ins import PAPER_OPERATORS
from cachopt.plugins.kinds import CHOOSING_KINDS

if TYPE_CHECKING:
    from cachopt.optimizers.general_goals import Heuristics

_QUICK_PLACEMENTS, _QUICK_LOOKUPS = 200_000, 4_000_000


class Auto(Optimizer):
    """Picks the first that suits: exact (to 20 sites), column-search, exhaustive, heuristics."""

    supported_features = None  # it asks its candidates
    takes_start = takes_callback = True

    def __init__(self, *, tuning: Tuning = DEFAULT_TUNING) -> None:
        self.tuning = tuning

    def solve(self, search: Search) -> None:
        self._run(search)

    def front(self, search: Search) -> None:
        self._run(search)

    def with_operators(self) -> Optimizer:
        return _AutoWithOperators()

    def refuse_unsuitable(self, search: Search) -> None:
        self._choice(search)[1].refuse_unsuitable(search)

    def _candidates(self, search: Search) -> Iterator[tuple[str, Optimizer]]:
        """Yield the optimizers that may suit, each with its name, and the preferred one first."""
        network, goal = search.scenario, search.goal
        may_prove = is_quick_to_prove(network, goal)
        # Only an enumeration is sure to prove a whole front of many objectives, or under any limit.
        if may_prove and goal.features <= {"request-costs", "limits"}:
            yield "exact", Exact(tuning=self.tuning)
        if goal.features - {"limits"} and _is_quick_to_enumerate(search):
            yield "exhaustive", Exhaustive()
        if may_prove:
            yield "exact", Exact(tuning=self.tuning)
        if not limit_obstacle(goal):
            yield "column-search", ColumnSearch(tuning=self.tuning)
        heuristics = _heuristics(search.eta)
        yield "+".join(heuristics.steps(search)), heuristics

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
        search.note(f"auto chose {name}{self._reason(search)}")
        if self._is_slow_to_start(search, name):
            search.report_method("memetic-nsga2")
            prove_simple_bounds(search)
            _heuristics(None).evolve(search, self.tuning.evolution_evaluations)
            name = f"memetic-nsga2+{name}"
        search.report_method(name)
        budget = chosen.budget if search.evaluations_left == math.inf else None
        with search.sub_search(search.eta, budget or math.inf) as part:
            solve_or_front(chosen, part)

    def _is_slow_to_start(self, search: Search, method: str) -> bool:
        """Whether even the method's sketch of this front takes seconds, so one is evolved first."""
        least_sites = {
            "exact": self.tuning.evolved_exact_sites,
            "column-search": self.tuning.evolved_column_search_sites,
        }.get(method, math.inf)
        return (
            search.eta is None
            and search.evaluations_left == math.inf
            and len(search.scenario.sites) >= least_sites
            and is_rankable(search.scenario, search.goal)
            and "evolution" not in self.tuning.skip
        )


def _is_quick_to_enumerate(search: Search) -> bool:
    files = len(search.scenario.catalog)
    most = min(_QUICK_PLACEMENTS, _QUICK_LOOKUPS / files, search.evaluations_left)
    return most >= 1 and log10_placements(search.scenario, math.log10(most)) <= math.log10(most)


def _heuristics(eta: float | None) -> "Heuristics":
    """Import it only here, as pymoo is slow to load and a proof has no use for it."""
    from cachopt.optimizers.general_goals import Heuristics

    return Heuristics(eta)


class _AutoWithOperators(Auto):
    """`auto` when the user has chosen operators: it runs the paper's GA or NSGA-II with them."""

    operators: ClassVar[Mapping[str, str]] = PAPER_OPERATORS
    replaceable = CHOOSING_KINDS

    def _candidates(self, search: Search) -> Iterator[tuple[str, Optimizer]]:
        from cachopt.optimizers.evolutionary.built_in import GaOptimizer, Nsga2Optimizer

        yield ("nsga2", Nsga2Optimizer()) if search.eta is None else ("ga", GaOptimizer())

    def _reason(self, search: Search) -> str:
        return ", since operators were given"
