"""The pymoo problem of a running search."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual

from cachopt._support.metering import payer, set_to
from cachopt.model.placing.holders import HolderSets, NarrowSets
from cachopt.objectives.goal import is_rankable, paper_columns
from cachopt.operators.given import GivenPopulation
from cachopt.operators.repair import RerankRepair
from cachopt.optimizers.contract.search import Search
from cachopt.problem import CachingProblem

_WHOLE_CATALOG_VARIABLES = 1_000_000
_SLOW_LOOKUPS_PER_STEP = 128
_MOST_RECEIPTS = 500_000  # past this they are dropped, which at worst costs a second scoring


@dataclass
class StartTally:
    """Which feasible individuals of a given population have been scored, and how many have not."""

    scored: set[bytes] = field(default_factory=set)
    unscored: int = 0


class MeteredProblem(CachingProblem):
    """Counts every evaluation, keeps the best, and ends the run at the budget's last one."""

    def __init__(
        self, search: Search, tally: StartTally | None = None, keeps_receipts: bool = False
    ) -> None:
        whole = wants_whole_catalog(search)
        super().__init__(search.scenario, search.eta, whole_catalog=whole, objectives=search.goal)
        self._search, self.tally = search, tally or StartTally()
        if self.goal.measures and len(self.ranks) < len(self.scenario.catalog):
            search.note(
                f"the search uses only {len(self.ranks):,} files: the most popular, the least "
                "popular and those held now"
            )
        self.receipts = Receipts() if keeps_receipts else None
        self._paid_for: dict[bytes, NDArray[np.float64]] = {}

    def note(self, text: str) -> None:
        self._search.note(text)

    def start_from(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Score the feasible ones at once, before a repair or the algorithm can drop any."""
        feasible = super().start_from(X)
        if len(feasible):
            distinct = {_key(placement): placement for placement in self._as_good_as(feasible)}
            self._score_start(
                {k: placement for k, placement in distinct.items() if k not in self.tally.scored}
            )
        return feasible

    def _as_good_as(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Give the placements to score in place of the given individuals.

        Re-ranking for the run's own aim loses nothing, so then only its output is scored.
        """
        repair = getattr(self._search.operators.get("repair"), "operator", None)
        placements = self.matrices(X)
        is_for_own_aim = self.has_paper_model and not is_swept(self._search)
        if type(repair) is RerankRepair and is_for_own_aim:
            return repair.fix(placements.copy(), self, self._search.rng)
        return placements

    def _score_start(self, waiting: dict[bytes, NDArray[np.bool_]]) -> None:
        if not waiting:
            return
        before = self._search.evaluations
        try:
            scores = self.measure_placements(np.array(list(waiting.values())))
        finally:
            done = self._search.evaluations - before
            self.tally.scored.update(list(waiting)[:done])
            self.tally.unscored = len(waiting) - done
        self._paid_for = dict(zip(waiting, scores, strict=True))

    def spend(self, evaluations: int) -> int:
        with set_to(payer, self._search.charge):
            return super().spend(evaluations)

    def set_outage(self, holders: HolderSets) -> NDArray[np.float64]:
        if self.scenario.evaluator.by_group.tabulated:
            return super().set_outage(holders)
        sets, position = np.unique(holders, return_inverse=True)
        outage = np.empty(len(sets))
        for start in range(0, len(sets), _SLOW_LOOKUPS_PER_STEP):  # all could overrun a time limit
            self._search.progress()
            some = slice(start, start + _SLOW_LOOKUPS_PER_STEP)
            outage[some] = super().set_outage(sets[some])
        return outage[position].reshape(np.shape(holders))

    def _measure_holders(self, holders: NarrowSets) -> NDArray[np.float64]:
        return self._search.measure_holders(holders, self.ranks)

    def score_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        return self.measure_placements(placements).take(paper_columns(self.goal), axis=1)

    def measure_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        if not self._paid_for:
            return self._search.measure_many(placements, self.ranks)
        # This is the first population, whose given individuals are not charged for twice.
        paid_for, self._paid_for = self._paid_for, {}
        unpaid = np.full(len(self.goal.names), np.nan)
        scores = np.array([paid_for.pop(_key(placement), unpaid) for placement in placements])
        unknown = np.isnan(scores[:, 0])
        scores[unknown] = self._search.measure_many(placements[unknown], self.ranks)
        return scores

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(X, out, *args, **kwargs)
        if self.receipts is not None:
            self.receipts.issue(X, out["F"])

    def __deepcopy__(self, memo: dict[int, Any]) -> "MeteredProblem":
        return self  # a copy would have a budget of its own


def _key(placement: NDArray[np.bool_]) -> bytes:
    return np.packbits(placement).tobytes()


def is_swept(search: Search) -> bool:
    """Whether this is one η of several, which together make a front."""
    return search.eta is not None and search.parent is not None and search.parent.eta is None


def wants_whole_catalog(search: Search) -> bool:
    """Whether the scenario or an operator needs a row for every file."""
    operators, scenario = [guard.operator for guard in search.operators.values()], search.scenario
    whole = len(scenario.catalog), len(scenario.sites)
    if any(
        isinstance(operator, GivenPopulation) and operator.has_shape(*whole)
        for operator in operators
    ):
        return True
    if not is_rankable(scenario):
        return True
    if not any(getattr(operator, "window", None) == "all" for operator in operators):
        return False
    if len(scenario.catalog) * len(scenario.sites) <= _WHOLE_CATALOG_VARIABLES:
        return True
    search.note("in a catalogue this large, window 'all' is the L' most and L' least popular files")
    return False


class Receipts:
    """Remembers which scores one problem gave to which individuals.

    pymoo skips any individual that is marked as evaluated, even if its scores are out of date.
    """

    def __init__(self) -> None:
        self._issued: set[bytes] = set()

    def issue(self, X: np.ndarray, F: np.ndarray) -> None:
        """Remember a batch."""
        if len(self._issued) > _MOST_RECEIPTS:
            self._issued.clear()
        self._issued.update(map(_receipt, X, F))

    def require_at(self, evaluator: Evaluator) -> None:
        """Make `evaluator` score every individual whose scores are not remembered here."""
        evaluator.eval = functools.partial(self._evaluate, evaluator.eval)

    def _evaluate(
        self, evaluate: Callable[..., Any], problem: Any, pop: Any, *args: Any, **kwargs: Any
    ) -> Any:
        for individual in [pop] if isinstance(pop, Individual) else pop:
            if individual.evaluated and _receipt(individual.X, individual.F) not in self._issued:
                individual.evaluated = set()
        return evaluate(problem, pop, *args, **kwargs)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Receipts":
        return self  # pymoo's history copies the evaluator in every generation


def _receipt(variables: ArrayLike, scores: ArrayLike) -> bytes:
    bits = np.packbits(np.asarray(variables, dtype=bool)).tobytes()
    return hashlib.blake2b(bits + np.asarray(scores, float).tobytes(), digest_size=16).digest()
