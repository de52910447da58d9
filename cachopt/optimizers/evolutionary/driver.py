"""Running a pymoo algorithm within a search's limits."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.variable import get

from cachopt.model.holders import HolderSets, pack
from cachopt.operators.given import GivenPopulation
from cachopt.operators.repair import RerankRepair
from cachopt.optimizers.base import SWEPT_ETAS
from cachopt.optimizers.evolutionary.stale import Receipts
from cachopt.optimizers.evolutionary.suitability import check_stock_operator
from cachopt.optimizers.search import Search, Stop, check_population
from cachopt.problem import CachingProblem

_WHOLE_CATALOG_VARIABLES = 1_000_000
_IDLE_STEPS = 1000
_CHILDLESS_STEPS = 5  # each is a hundred fruitless matings, and C-TAEA would never give up
_SLOW_LOOKUPS_PER_TICK = 2048


@dataclass
class StartTally:
    """Which feasible individuals of a given population have been scored, and how many have not."""

    scored: set[bytes] = field(default_factory=set)
    unscored: int = 0


class MeteredProblem(CachingProblem):
    """Counts every evaluation, keeps the best, and ends the run at the budget's last one."""

    def __init__(self, search: Search, tally: StartTally, keeps_receipts: bool = False) -> None:
        super().__init__(search.scenario, search.eta, whole_catalog=_wants_whole_catalog(search))
        self._search, self.tally = search, tally
        self.receipts = Receipts() if keeps_receipts else None
        self._paid_for: dict[bytes, NDArray[np.float64]] = {}

    def note(self, text: str) -> None:
        self._search.note(text)

    def start_from(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Score the feasible ones at once, before a repair or the algorithm can drop any."""
        feasible = super().start_from(X)
        if len(feasible):
            distinct = {one.tobytes(): one for one in pack(self._as_good_as(feasible))}
            self._score_start({k: one for k, one in distinct.items() if k not in self.tally.scored})
        return feasible

    def _as_good_as(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Re-ranking for the run's own aim loses nothing, so scoring its output alone will do."""
        repair = getattr(self._search._operators.get("repair"), "operator", None)
        placements = self.matrices(X)
        if type(repair) is RerankRepair and not _is_swept(self._search):
            return repair.fix(placements.copy(), self, self._search.rng)
        return placements

    def _score_start(self, waiting: dict[bytes, HolderSets]) -> None:
        if not waiting:
            return
        ledger = self._search._ledger
        before = ledger.evaluations
        try:
            scores = self._score(np.array(list(waiting.values())))
        finally:
            done = ledger.evaluations - before
            self.tally.scored.update(list(waiting)[:done])
            self.tally.unscored = len(waiting) - done
        self._paid_for = dict(zip(waiting, scores, strict=True))

    def spend(self, evaluations: int) -> int:
        return super().spend(self._search._spend(evaluations))

    def set_outage(self, holders: HolderSets) -> NDArray[np.float64]:
        outage = []
        for part in self._parts(holders):
            self._search._tick()
            outage.append(super().set_outage(part))
        return np.concatenate(outage)

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(X, out, *args, **kwargs)
        if self.receipts is not None:
            self.receipts.issue(X, out["F"])

    def _score(self, holders: HolderSets) -> NDArray[np.float64]:
        if not self._paid_for:
            return self._charged(holders)
        # This is the first population, whose given individuals are not charged for twice.
        paid_for, self._paid_for = self._paid_for, {}
        scores = np.array([paid_for.pop(one.tobytes(), (np.nan, np.nan)) for one in holders])
        if (unknown := np.isnan(scores[:, 0])).any():
            scores[unknown] = self._charged(holders[unknown])
        return scores

    def _charged(self, holders: HolderSets) -> NDArray[np.float64]:
        return np.concatenate([self._score_part(part) for part in self._parts(holders)])

    def _parts(self, holders: HolderSets) -> list[HolderSets]:
        # Without a table a generation can take many seconds, too long to overrun a time limit by.
        tabulated = self.scenario.evaluator.outage.tabulated
        step = len(holders) if tabulated else max(1, _SLOW_LOOKUPS_PER_TICK // self.shape[0])
        return [holders[start : start + step] for start in range(0, len(holders), step)]

    def _score_part(self, holders: HolderSets) -> NDArray[np.float64]:
        return self._search._evaluate_batch(
            len(holders),
            lambda count: CachingProblem._score(self, holders[:count]),
            lambda at: self._placement(holders[at]),
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "MeteredProblem":
        return self  # a copy would have a budget of its own


def check_suited(algorithm: Algorithm, problem: CachingProblem, search: Search) -> None:
    """Raise InputError for a population or an operator that does not fit the problem."""
    check_population(get(getattr(algorithm, "pop_size", None)) or 1, problem.n_var)
    for guard in search._operators.values():
        check_stock_operator(guard, problem)
        if isinstance(guard.operator, GivenPopulation):
            check_population(len(guard.operator.rows(problem)), problem.n_var)


def run_algorithm(algorithm: Algorithm, problem: MeteredProblem, search: Search) -> None:
    """Step `algorithm` until it ends or a limit is reached."""
    check_suited(algorithm, problem, search)
    if problem.receipts is not None:
        problem.receipts.require_at(algorithm.evaluator)
    try:
        _step_through(algorithm, problem, search)
    finally:
        tally, more_follow = problem.tally, _is_swept(search) and search.eta != SWEPT_ETAS[-1]
        if tally.unscored and not more_follow:
            search.note(
                f"the run's limits left {tally.unscored} of the "
                f"{tally.unscored + len(tally.scored)} starting points unscored, "
                "so the result may be worse than those"
            )


def _is_swept(search: Search) -> bool:
    """Whether this is one η of several, which together make a front."""
    return search.eta is not None and search._ledger.eta is None


def _step_through(algorithm: Algorithm, problem: MeteredProblem, search: Search) -> None:
    ledger = search._ledger
    search._prepare_outage()
    if search.evaluations_left < 1:
        raise Stop("evaluations")
    # NSGA-III switches all warnings off for good, and flat objectives make others divide by zero.
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        algorithm.setup(
            problem,
            termination=("n_eval", search.evaluations_left),
            seed=int(search.rng.integers(2**63)),
        )
        idle = childless = 0
        while algorithm.has_next() and idle < _IDLE_STEPS and childless < _CHILDLESS_STEPS:
            before, generation = ledger.evaluations, algorithm.n_iter
            algorithm.next()
            idle = idle + 1 if ledger.evaluations == before else 0
            bred_none = isinstance(algorithm.off, Population) and not len(algorithm.off)
            childless = childless + 1 if idle and bred_none else 0
            is_solving = ledger.eta is not None and problem.n_obj == 1
            if is_solving and not idle and algorithm.n_iter != generation and len(algorithm.pop):
                objective = np.array([individual.F[0] for individual in algorithm.pop])
                ledger.generations.append(
                    (ledger.evaluations, float(objective.min()), float(objective.mean()))
                )
    if search.evaluations_left < 1:
        raise Stop("evaluations")
    if idle:
        search.note("the search ended early: its operators made no further new placement")


def _wants_whole_catalog(search: Search) -> bool:
    operators, scenario = [guard.operator for guard in search._operators.values()], search.scenario
    whole = len(scenario.catalog), len(scenario.sites)
    if any(isinstance(one, GivenPopulation) and one.has_shape(*whole) for one in operators):
        return True
    if not any(getattr(operator, "window", None) == "all" for operator in operators):
        return False
    if len(scenario.catalog) * len(scenario.sites) <= _WHOLE_CATALOG_VARIABLES:
        return True
    search.note("in a catalogue this large, window 'all' is the L' most and L' least popular files")
    return False
