"""Any pymoo Algorithm as an optimizer."""

import copy
from typing import Any

from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.duplicate import DefaultDuplicateElimination, DuplicateElimination
from pymoo.core.evaluator import Evaluator
from pymoo.core.initialization import Initialization
from pymoo.core.mating import Mating
from pymoo.core.operator import Operator
from pymoo.core.repair import NoRepair

from cachopt.errors import InputError
from cachopt.objectives import Goal
from cachopt.operators.given import FunctionSampling, GivenPopulation, is_population
from cachopt.operators.guards import GUARDS, RepairedSampling
from cachopt.operators.mating import BitwiseDuplicates, PaddedWithRepeats
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.contract.settings import comes_from, plain, settings_of
from cachopt.optimizers.evolutionary.base import Evolutionary, MultiObjective, SingleObjective
from cachopt.optimizers.evolutionary.defaults import alike, has_own_termination, is_unchosen
from cachopt.optimizers.evolutionary.placement_algorithm import PlacementAlgorithm
from cachopt.optimizers.evolutionary.suitability import check_goal, is_stock
from cachopt.plugins.kinds import CHOOSING_KINDS

# What pymoo fills in during a run, what only shows it, and what cachopt sets itself.
_NOT_SETTINGS = {
    *("problem", "pop", "off", "opt", "n_iter", "history", "is_initialized", "start_time"),
    *("output", "display", "verbose", "save_history", "return_least_infeasible"),
    *("seed", "random_state", "termination", "default_termination"),
    *("callback", "evaluator", "initialization", "mating"),
}


def adapt(algorithm: Algorithm) -> "ReadyAlgorithm":
    """An optimizer that runs copies of `algorithm`, leaving it untouched."""
    return {1: _ReadySingle, 2: _ReadyMulti, None: ReadyAlgorithm}[objectives_of(algorithm)](
        algorithm
    )


def objectives_of(algorithm: Algorithm) -> int | None:
    """Tell whether it is for 1 objective, or for 2 and more. None stands for unknown."""
    family = " ".join(parent.__module__ for parent in type(algorithm).__mro__)
    objectives = getattr(algorithm, "objectives", None)
    if objectives == 2 or "pymoo.algorithms.moo" in family:
        return 2
    return 1 if objectives == 1 or "pymoo.algorithms.soo" in family else None


def notes_on(algorithm: Algorithm) -> list[str]:
    """Say which of the algorithm's settings the run overrides."""
    notes = []
    if algorithm.seed is not None:
        notes.append(f"the algorithm's seed {algorithm.seed} gave way to the run's seed")
    if has_own_termination(algorithm):
        notes.append("the algorithm's termination gave way to the run's limits")
    return notes


def algorithm_settings(algorithm: Algorithm, is_on_real_numbers: bool = False) -> dict[str, Any]:
    """Describe an algorithm's settings. On placements, its four operators are described apart."""

    def parts_of(owner: Any) -> list[str]:
        kinds = [] if is_on_real_numbers else _kinds(algorithm)
        return [kind for kind in kinds if _has_place(owner, kind)]

    settings = settings_of(algorithm, without={*_NOT_SETTINGS, *parts_of(algorithm)})
    if (mating := getattr(algorithm, "mating", None)) is not None:
        settings["mating"] = {"class": type(mating).__name__}
        settings["mating"] |= settings_of(mating, without=parts_of(mating))
    if is_on_real_numbers and (first := getattr(algorithm, "initialization", None)) is not None:
        settings["sampling"] = plain(getattr(first, "sampling", None))
    if type(callback := algorithm.callback) is not Callback:  # its attributes are its records
        settings["callback"] = getattr(callback, "__name__", type(callback).__name__)
    if type(algorithm.evaluator) is not Evaluator or not algorithm.evaluator.skip_already_evaluated:
        settings["evaluator"] = plain(algorithm.evaluator)
    return settings


class ReadyAlgorithm(Evolutionary):
    """An algorithm of unknown kind, which gets one objective from `solve` and all from `front`.

    `kinds` are the kinds of operator that it has a place for, and `own_operators` those that are
    to be kept, since somebody chose them.
    """

    budget = 5000
    may_hold_stale_scores = True

    def __init__(self, algorithm: Algorithm) -> None:
        self._template = algorithm
        self.kinds = _kinds(algorithm)
        self.replaceable = [kind for kind in CHOOSING_KINDS if _choosers(algorithm, kind)]
        chosen = {kind: _chosen(algorithm, kind) for kind in self.kinds}
        self.own_operators = {
            kind: operator for kind, operator in chosen.items() if operator is not None
        }
        self._notes = notes_on(algorithm)

    def give_up(self, kind: str) -> str | None:
        """Make way for another operator. Returns the name of the one that was there, if any."""
        if (chosen := self.own_operators.get(kind)) is None:
            defaults = [
                operator for operator in _operators(self._template, kind) if operator is not None
            ]
            names = [
                type(operator).__name__ for operator in defaults if type(operator) is not NoRepair
            ]
            return names[0] if names else None
        if isinstance(chosen, GivenPopulation):
            raise InputError(
                "it has a first population, and a sampling is given too; leave one out"
            )
        name = type(chosen).__name__
        self._notes.append(f"the algorithm's {kind} {name} gave way to the one given beside it")
        return name

    def solve(self, search: Search) -> None:
        self.evolve(search)

    def front(self, search: Search) -> None:
        self.evolve(search)

    def evolve(self, search: Search) -> None:
        for text in self._notes:
            search.note(text)
        for kind in sorted(search.operators.keys() & CHOOSING_KINDS):
            search.note(f"the algorithm's {kind} gave way to the one given beside it")
        if self._template.save_history:
            search.warn(
                "the history that save_history keeps is not returned, as a copy of the algorithm "
                "runs; read algorithm.history in a callback, or use the result's trace"
            )
        super().evolve(search)

    def algorithm(self, goal: Goal, **operators: Any) -> Algorithm:
        check_goal(self._template, goal)
        callback = self._template.callback
        algorithm = copy.deepcopy(self._template, {id(callback): callback})
        for kind, guard in operators.items():
            for owner in (_choosers if kind in CHOOSING_KINDS else _owners)(algorithm, kind):
                setattr(owner, kind, guard)
        if _only_samples(algorithm):
            if isinstance(operators["sampling"].operator, GivenPopulation):
                raise InputError(
                    f"{type(algorithm).__name__} only draws samples, so it cannot start from a "
                    "population; use GA or 'ga'"
                )
            algorithm.sampling = RepairedSampling(operators["sampling"], operators["repair"])
        for owner in _owners(algorithm, "eliminate_duplicates"):
            if alike(owner.eliminate_duplicates, DefaultDuplicateElimination()):
                owner.eliminate_duplicates = BitwiseDuplicates()  # the same check, but faster
        if least := _least_population(algorithm):
            first = algorithm.initialization
            first.eliminate_duplicates = PaddedWithRepeats(first.eliminate_duplicates, least)
        survival = getattr(algorithm, "survival", None)
        if type(survival).__name__ == "SPEA2Survival":
            algorithm.survival.norm = None  # pymoo shares this object between all SPEA2s
        return algorithm


class _ReadySingle(ReadyAlgorithm):
    budget, supported_features = SingleObjective.budget, SingleObjective.supported_features
    front = Optimizer.front


class _ReadyMulti(ReadyAlgorithm):
    budget = MultiObjective.budget
    solve = Optimizer.solve


def _least_population(algorithm: Algorithm) -> int:
    """Give the fewest individuals that the algorithm can run with.

    A small scenario or a start may leave fewer, and some of pymoo's algorithms then never return.
    """
    if comes_from(algorithm, "pymoo.algorithms.moo.ctaea"):
        return algorithm.pop_size
    return 2 if comes_from(algorithm, "pymoo.algorithms.moo.omni") else 0


def _only_samples(algorithm: Algorithm) -> bool:
    return comes_from(algorithm, "pymoo.algorithms.soo.nonconvex.random_search")


def _kinds(algorithm: Algorithm) -> list[str]:
    """The kinds of operator that cachopt runs for it. A plain callable stays where it is."""
    kinds = []
    for kind in GUARDS:
        operators = _operators(algorithm, kind)
        has_place = bool(operators) or (kind == "repair" and _only_samples(algorithm))
        if has_place and (kind == "sampling" or not any(map(_is_plain_callable, operators))):
            kinds.append(kind)
    return kinds


def _is_plain_callable(operator: Any) -> bool:
    return callable(operator) and not isinstance(operator, Operator | type)


def _chosen(algorithm: Algorithm, kind: str) -> Any:
    """The operator of this kind that the algorithm's user or author chose, or None."""
    chosen = [
        operator
        for operator in _operators(algorithm, kind)
        if not is_unchosen(algorithm, kind, operator)
    ]
    if not chosen:
        return None
    operator = chosen[-1]
    if others := [
        candidate
        for candidate in chosen
        if candidate is not operator and not alike(candidate, operator)
    ]:
        raise InputError(
            f"it has two different {kind}s, {type(others[0]).__name__} and "
            f"{type(operator).__name__}; give the algorithm and its mating the same one"
        )
    if kind == "sampling" and is_population(operator):
        return GivenPopulation(operator)
    return FunctionSampling(operator) if _is_plain_callable(operator) else operator


def _operators(algorithm: Algorithm, kind: str) -> list[Any]:
    found = [getattr(owner, kind) for owner in _owners(algorithm, kind)]
    return [part.operator if isinstance(part, GUARDS[kind]) else part for part in found]


def _owners(algorithm: Algorithm, attribute: str) -> list[Any]:
    """List the places where pymoo keeps an operator. A custom mating has a repair of its own."""
    parts = (
        algorithm,
        getattr(algorithm, "initialization", None),
        getattr(algorithm, "mating", None),
    )
    return [part for part in parts if _has_place(part, attribute)]


def _choosers(algorithm: Algorithm, kind: str) -> list[Any]:
    """Find the places of a selection or a survival, if pymoo's usual generation uses them."""
    steps = {"selection": "_infill", "survival": "_advance"}[kind]
    is_usual = getattr(type(algorithm), steps) is getattr(GeneticAlgorithm, steps)
    if not (is_usual or isinstance(algorithm, PlacementAlgorithm)):
        return []
    owner = algorithm if kind == "survival" else algorithm.mating
    return [owner] if isinstance(owner, Algorithm | Mating) else []


def _has_place(owner: Any, attribute: str) -> bool:
    """Tell whether this attribute is meant for an operator.

    Outside pymoo's own classes, `mutation` may as well be a rate, and `crossover` a word.
    """
    if not hasattr(owner, attribute):
        return False
    is_pymoos_place = type(owner) in (Initialization, Mating) or (
        isinstance(owner, Algorithm) and is_stock(owner)
    )
    holds_operator = isinstance(getattr(owner, attribute), Operator | DuplicateElimination | None)
    return is_pymoos_place or holds_operator
