"""Running a pymoo algorithm within a search's limits."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.variable import get

from cachopt.errors import InputError
from cachopt.model.evaluator import weighted_sum
from cachopt.model.holders import HolderSets, NarrowSets
from cachopt.objectives.goal import is_rankable, paper_columns
from cachopt.operators.given import GivenPopulation
from cachopt.operators.repair import RerankRepair
from cachopt.operators.standing import violations
from cachopt.optimizers.evolutionary.stale import Receipts
from cachopt.optimizers.evolutionary.starting import first_generation
from cachopt.optimizers.evolutionary.suitability import check_stock_operator
from cachopt.optimizers.search import Search, Stop
from cachopt.problem import CachingProblem

_WHOLE_CATALOG_VARIABLES = 1_000_000
_SLOW_LOOKUPS_PER_STEP = 128
_IDLE_STEPS = 1000
_CHILDLESS_STEPS = 5  # each is a hundred fruitless matings, and C-TAEA would never give up
_MAX_POPULATION_VARIABLES = 250_000_000


@dataclass
class StartTally:
    """Which feasible individuals of a given population have been scored, and how many have not."""

    scored: set[bytes] = field(default_factory=set)
    unscored: int = 0


class MeteredProblem(CachingProblem):
    """Counts every evaluation, keeps the best, and ends the run at the budget's last one."""

    def __init__(self, search: Search, tally: StartTally, keeps_receipts: bool = False) -> None:
        whole = _wants_whole_catalog(search)
        super().__init__(search.scenario, search.eta, whole_catalog=whole, objectives=search.goal)
        self._search, self.tally = search, tally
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
            distinct = {_key(one): one for one in self._as_good_as(feasible)}
            self._score_start({k: one for k, one in distinct.items() if k not in self.tally.scored})
        return feasible

    def _as_good_as(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Re-ranking for the run's own aim loses nothing, so scoring its output alone will do."""
        repair = getattr(self._search.operators.get("repair"), "operator", None)
        placements = self.matrices(X)
        is_for_own_aim = self.has_paper_model and not _is_swept(self._search)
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
        return super().spend(self._search.charge(evaluations))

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

    def evaluate_holders(self, holders: NarrowSets) -> dict[str, NDArray[np.float64]]:
        """What pymoo's `evaluate` gives, for individuals that are holder sets (count, files)."""
        values = self._search.measure_holders(holders, self.ranks)
        scores = (
            values[:, : self.n_obj] if self.eta is None else weighted_sum(values, self.eta)[:, None]
        )
        return {"F": scores, "G": self.goal.excess(values)} if self.goal.limits else {"F": scores}

    def score_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        return self.measure_placements(placements).take(paper_columns(self.goal), axis=1)

    def measure_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        if not self._paid_for:
            return self._search.measure_many(placements, self.ranks)
        # This is the first population, whose given individuals are not charged for twice.
        paid_for, self._paid_for = self._paid_for, {}
        unpaid = np.full(len(self.goal.names), np.nan)
        scores = np.array([paid_for.pop(_key(one), unpaid) for one in placements])
        unknown = np.isnan(scores[:, 0])
        scores[unknown] = self._search.measure_many(placements[unknown], self.ranks)
        return scores

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(X, out, *args, **kwargs)
        if self.receipts is not None:
            self.receipts.issue(X, out["F"])

    def __deepcopy__(self, memo: dict[int, Any]) -> "MeteredProblem":
        return self  # a copy would have a budget of its own


@dataclass
class _CallBoth:
    """An algorithm's own callback, and then the run's."""

    own: Callable[[Algorithm], object]
    of_run: Callable[[Algorithm], object]

    def __call__(self, algorithm: Algorithm) -> None:
        self.own(algorithm)
        self.of_run(algorithm)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_CallBoth":
        return self  # pymoo's history copies the algorithm in every generation


def _key(placement: NDArray[np.bool_]) -> bytes:
    return np.packbits(placement).tobytes()


def _check_population(individuals: int, variables: int) -> None:
    """Refuse a population that would not fit in a few gigabytes."""
    if individuals * variables > _MAX_POPULATION_VARIABLES:
        raise InputError(
            f"{individuals:,} individuals of {variables:,} variables are above the limit of "
            f"{_MAX_POPULATION_VARIABLES:,} in all; use a smaller population, "
            "or the optimizer 'auto'"
        )


def check_suited(algorithm: Algorithm, search: Search) -> None:
    """Raise InputError for a population or an operator that does not fit the problem."""
    problem = CachingProblem(
        search.scenario,
        search.eta,
        whole_catalog=_wants_whole_catalog(search),
        objectives=search.goal,
    )
    _check_population(get(getattr(algorithm, "pop_size", None)) or 1, problem.n_var)
    for guard in search.operators.values():
        check_stock_operator(guard, problem)
        if isinstance(guard.operator, GivenPopulation):
            if search.start:
                raise InputError("both a first population and a start are given; leave one out")
            _check_population(len(guard.operator.rows(problem)), problem.n_var)


def run_algorithm(algorithm: Algorithm, problem: MeteredProblem, search: Search) -> None:
    """Step `algorithm` until it ends or a limit is reached."""
    if problem.receipts is not None:
        problem.receipts.require_at(algorithm.evaluator)
    try:
        _step_through(algorithm, problem, search)
    finally:
        if (tally := problem.tally).unscored and not _more_etas_follow(search):
            search.note(
                f"the run's limits left {tally.unscored} of the "
                f"{tally.unscored + len(tally.scored)} starting points unscored, "
                "so the result may be worse than those"
            )


def _is_swept(search: Search) -> bool:
    """Whether this is one η of several, which together make a front."""
    return search.eta is not None and search.parent is not None and search.parent.eta is None


def _more_etas_follow(search: Search) -> bool:
    if search.parent is None or not _is_swept(search):
        return False
    return search.parent.evaluations_left >= 1 and search.parent.seconds_left > 0


def _step_through(algorithm: Algorithm, problem: MeteredProblem, search: Search) -> None:
    search.progress()
    search.scenario.evaluator.by_group.prepare(search.progress)
    if search.evaluations_left < 1:
        raise Stop("evaluations")
    # NSGA-III switches all warnings off for good, and flat objectives make others divide by zero.
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        algorithm.setup(
            problem,
            termination=("n_eval", search.evaluations_left),
            seed=int(search.rng.integers(2**63)),
        )
        if search.callback:
            algorithm.callback = _CallBoth(algorithm.callback, search.callback)
        idle = childless = 0
        while algorithm.has_next() and idle < _IDLE_STEPS and childless < _CHILDLESS_STEPS:
            before, generation = search.evaluations, algorithm.n_iter
            if search.start and not algorithm.is_initialized:
                first_generation(algorithm, problem, search)
            else:
                algorithm.next()
            idle = idle + 1 if search.evaluations == before else 0
            bred_none = isinstance(algorithm.off, Population) and not len(algorithm.off)
            childless = childless + 1 if idle and bred_none else 0
            is_new = not idle and algorithm.n_iter != generation
            if is_new and problem.n_obj == 1:
                within = algorithm.pop[violations(problem, algorithm.pop) == 0]
                if len(within):
                    search.report_generation([individual.F[0] for individual in within])
    if search.evaluations_left < 1:
        raise Stop("evaluations")
    if idle:
        search.note("the search ended early: its operators made no further new placement")


def _wants_whole_catalog(search: Search) -> bool:
    operators, scenario = [guard.operator for guard in search.operators.values()], search.scenario
    whole = len(scenario.catalog), len(scenario.sites)
    if any(isinstance(one, GivenPopulation) and one.has_shape(*whole) for one in operators):
        return True
    if not is_rankable(scenario):
        return True
    if not any(getattr(operator, "window", None) == "all" for operator in operators):
        return False
    if len(scenario.catalog) * len(scenario.sites) <= _WHOLE_CATALOG_VARIABLES:
        return True
    search.note("in a catalogue this large, window 'all' is the L' most and L' least popular files")
    return False
