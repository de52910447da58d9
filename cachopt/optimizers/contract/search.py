"""One run as an optimizer sees it. Built-in optimizers use nothing that a plugin may not."""

import functools
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt._support.metering import lookup_counter, payer, set_to
from cachopt._support.progress import Progress
from cachopt.errors import InputError, ShapeError
from cachopt.model import Placement, Score
from cachopt.model.evaluator import check_eta
from cachopt.model.placing.holders import NarrowSets, narrow_word, pack_narrow
from cachopt.objectives.goal import Goal, paper_columns
from cachopt.objectives.scoring import Scorer, score_for
from cachopt.optimizers.contract.deadline import NO_DEADLINE, Deadline
from cachopt.optimizers.contract.ledger import Ledger, Maker
from cachopt.scenario import Scenario

if TYPE_CHECKING:
    from cachopt.operators.continuous import ContinuousProblem
    from cachopt.problem import CachingProblem

_TERMS_PER_STEP = 1 << 25  # without a table, a whole batch could overrun a time limit
_MOST_KEPT_BYTES = 16_384  # of a row of holder sets; a longer one becomes a Placement at once


class Stop(BaseException):
    """Ends an optimizer when a limit is reached. No `except Exception` can swallow it."""


@dataclass
class Search:
    """What an optimizer works with: the scenario, the limits and the way to the evaluator.

    The result of a run is the best of what went through `evaluate` and `evaluate_many`. When the
    budget or the time is used up, these and `progress` do not return: they end the optimizer. So
    an optimizer may loop for ever. cachopt makes the search; an optimizer only receives it.

    Attributes
    ----------
    scenario : Scenario
        The problem to solve.
    eta : float or None
        The weight of the first objective, which is outage unless the `goal` says otherwise. It is
        None when a front is wanted.
    rng : numpy.random.Generator
        The only allowed source of randomness.
    operators : mapping
        The pymoo operator chosen for each kind that the optimizer lists in `Optimizer.operators`.
        Each also has ``apply(problem, X, random_state=rng)``, which works on plain arrays.
    parent : Search or None
        The search that this one is a `sub_search` of.
    start : sequence of Placement
        The user's earlier placements, if the optimizer `takes_start`. They are already scored, so
        the best of them are in `found`.
    callback : callable or None
        What to call with the algorithm after each generation, if the optimizer `takes_callback`.

    Examples
    --------
    >>> import numpy as np
    >>> from cachopt import solve
    >>> from cachopt.model import mpc
    >>> def shuffling(search):
    ...     start = mpc(search.scenario).to_matrix()
    ...     while True:
    ...         batch = search.rng.permuted(np.tile(start, (50, 1, 1)), axis=1)
    ...         search.evaluate_many(batch)
    >>> solve("paper-3", 0.4, shuffling, evaluations=120).evaluations
    120
    """

    scenario: Scenario
    eta: float | None
    rng: Generator
    operators: Mapping[str, Any]
    _ledger: Ledger
    _scorer: Scorer
    _problem_of: Callable[["Search"], "CachingProblem"]
    _progress: Progress
    _last_evaluation: float = math.inf
    _deadline: Deadline = NO_DEADLINE
    parent: "Search | None" = None
    start: Sequence[Placement] = ()
    callback: Callable[[Any], object] | None = None

    @property
    def goal(self) -> Goal:
        """The objectives and limits. They are the paper's unless the optimizer supports others."""
        return self._ledger.goal

    @property
    def evaluations(self) -> int:
        """How many placements the whole run has scored."""
        return self._ledger.evaluations

    @property
    def evaluations_left(self) -> float:
        """How many more placements may be scored; `inf` without a budget."""
        return self._last_evaluation - self.evaluations

    @property
    def seconds_left(self) -> float:
        """The time until the limit; `inf` without one."""
        return self._deadline.seconds_left

    @property
    def found(self) -> tuple[NDArray[np.float64], list[Placement]]:
        """The scores (points, objectives) and placements that the whole run keeps so far."""
        return self._ledger.scores.copy(), self._ledger.placements

    @functools.cached_property
    def problem(self) -> "CachingProblem":
        """The search as a pymoo problem, to hand to operators or to an algorithm.

        Whatever is scored through it is charged, and can become the result.
        """
        return self._problem_of(self)

    @functools.cached_property
    def continuous_problem(self) -> "ContinuousProblem":
        """The search as a pymoo problem on vectors of real numbers, which are charged too.

        It uses the "encoding" and the "repair" of `operators`, or else "threshold" and "rerank".
        """
        from cachopt.operators.continuous import ContinuousView

        return ContinuousView(self.problem, self.operators)

    def evaluate(self, placement: Placement | ArrayLike) -> Score:
        """Score one placement, at the cost of one evaluation.

        Parameters
        ----------
        placement : Placement or array of bool, (files, sites)
            A matrix has the most popular file first.

        Returns
        -------
        Score
            Its outage and fronthaul. Its ``objective(eta)`` weighs the objectives of the `goal`,
            whichever those are.

        Raises
        ------
        InputError
            If it has the wrong shape or does not fit the sites.
        """
        return score_for(self.goal, self.measure(placement))

    def measure(self, placement: Placement | ArrayLike) -> NDArray[np.float64]:
        """Do as `evaluate`, but return every value that the goal names.

        Parameters
        ----------
        placement : Placement or array of bool, (files, sites)
            A matrix has the most popular file first.

        Returns
        -------
        ndarray, (names,)
            A value for each of ``goal.names``. The objectives come first.
        """
        if not isinstance(placement, Placement):
            placement = Placement.from_matrix(placement)
        self.scenario.check(placement)
        self._affordable(1)
        with set_to(lookup_counter, None):
            values = self._scorer.of_placement(placement)
        self._ledger.record(values[None], lambda _: lambda: placement)
        self.progress()
        return values

    def evaluate_many(
        self, placements: ArrayLike, ranks: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Score many placements at once, at the cost of one evaluation each.

        If the budget does not cover them all, the first ones count and the search ends.

        Parameters
        ----------
        placements : array of bool, (count, files, sites)
            The most popular file comes first.
        ranks : array of int, (files,), optional
            The increasing popularity ranks, from 0, that the rows stand for. Nobody holds the
            other files. By default the rows are the whole catalogue.

        Returns
        -------
        ndarray, (count, 2)
            The outage and the fronthaul of each. For other objectives, use `measure_many`.

        Raises
        ------
        InputError
            If the array has the wrong shape, or a placement does not fit the sites.
        """
        return self.measure_many(placements, ranks).take(paper_columns(self.goal), axis=1)

    def measure_many(
        self, placements: ArrayLike, ranks: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Do as `evaluate_many`, but return every value that the goal names.

        Parameters
        ----------
        placements : array of bool, (count, files, sites)
            The most popular file comes first.
        ranks : array of int, (files,), optional
            The popularity ranks that the rows stand for, as in `evaluate_many`.

        Returns
        -------
        ndarray, (count, names)
            A column for each of ``goal.names``. The objectives come first.
        """
        rows = self._checked_ranks(ranks)
        matrices = self._checked(placements, len(rows))
        self.scenario.feasibility.check_many(matrices, rows)
        return self._score_in_steps(pack_narrow(matrices), rows)

    def measure_holders(
        self, holders: ArrayLike, ranks: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Do as `measure_many` for placements that are packed, which is quicker if they are large.

        Parameters
        ----------
        holders : array of unsigned int, (count, files)
            The holder set of each file. Bit n is set if site n holds it.
        ranks : array of int, (files,), optional
            The popularity ranks that the columns stand for, as in `evaluate_many`.

        Returns
        -------
        ndarray, (count, names)
            A column for each of ``goal.names``. The objectives come first.
        """
        rows, sets = self._checked_ranks(ranks), np.asarray(holders)
        sites = len(self.scenario.sites)
        if (
            sets.shape[1:] != rows.shape
            or sets.dtype.kind != "u"
            or int(sets.max(initial=0)) >> sites
        ):
            raise ShapeError(
                f"holders must be sets of {sites} sites, as unsigned integers of shape "
                f"(count, {len(rows)})"
            )
        sets = sets.astype(narrow_word(sites), copy=False)
        self.scenario.feasibility.check_sets(sets, rows)
        return self._score_in_steps(sets, rows)

    def charge(self, count: int) -> int:
        """Pay for candidates that the optimizer scores by itself, such as moves of a local search.

        Parameters
        ----------
        count : int
            How many it would like to score.

        Returns
        -------
        int
            How many it may. One evaluation is kept back, to hand in the outcome with.
        """
        self.progress()
        granted = int(max(min(count, self.evaluations_left - 1), 0))
        self._ledger.evaluations += granted
        return granted

    def progress(self, activity: str = "searching", share_done: float | None = None) -> None:
        """Show progress, and end the search if the time is up. Call it often during long work.

        Parameters
        ----------
        activity : str
            What is going on.
        share_done : float, optional
            From 0 to 1. While "searching", it is by default the share of the budget spent.
        """
        if self.seconds_left <= 0:
            raise Stop(self._deadline.reason)
        if share_done is None and activity == "searching" and 0 < self._last_evaluation < math.inf:
            share_done = self.evaluations / self._last_evaluation
        self._progress(activity, share_done)

    @contextmanager
    def sub_search(
        self, eta: float | None, evaluations: float = math.inf, seconds: float = math.inf
    ) -> Iterator["Search"]:
        """Give a `with` block a search of its own, whose findings count for this one.

        Reaching the block's limits ends only the block. Reaching this search's ends it too.

        Parameters
        ----------
        eta : float or None
            Its weight of outage, or None for a front.
        evaluations : int, optional
            Its budget, within what is left.
        seconds : float, optional
            Its time limit, within what is left.

        Yields
        ------
        Search
            The search to use inside the block.
        """
        part = replace(
            self,
            eta=None if eta is None else check_eta(eta),
            parent=self,
            _last_evaluation=min(self._last_evaluation, self.evaluations + evaluations),
            _deadline=self._deadline.within(seconds),
        )
        try:
            with set_to(payer, part.charge):
                yield part
        except Stop as stop:
            self._ledger.stop(str(stop))
            if self.evaluations_left < 1 or self.seconds_left <= 0:
                raise

    def note(self, text: str) -> None:
        """Tell the user something, once, and store it with the result.

        Parameters
        ----------
        text : str
            A sentence, without its full stop.
        """
        self._ledger.tell(text, logging.INFO)

    def warn(self, text: str) -> None:
        """Do as `note`, for what a user of the Python functions must see without asking.

        Parameters
        ----------
        text : str
            A sentence, without its full stop.
        """
        self._ledger.tell(text, logging.WARNING)

    def report_method(self, name: str) -> None:
        """Say which method really runs, for an optimizer that chooses among several.

        Parameters
        ----------
        name : str
            It becomes `Result.method`.
        """
        self._ledger.method = name

    def report_generation(self, objectives: ArrayLike) -> None:
        """Add a generation to `Result.generations`. A run for a front keeps none.

        Parameters
        ----------
        objectives : array of float, (population,)
            The weighted sum of each individual.
        """
        if self._ledger.eta is not None:
            values = np.asarray(objectives)
            row = self.evaluations, float(values.min()), float(values.mean())
            self._ledger.generations.append(row)

    def report_bound(
        self, lower_bound: float, eta: ArrayLike | None = None, *, loose: bool = False
    ) -> None:
        """State that no placement has a weighted sum below `lower_bound`.

        cachopt cannot check a plugin's bound. It goes to `Result.claimed_bounds`, and never makes
        a result "optimal".

        Parameters
        ----------
        lower_bound : float
            The bound.
        eta : float or array of float, optional
            The weight that it holds for; by default this search's. With three or more objectives,
            give a weight for each. Results keep no such bound of a plugin.
        loose : bool, optional
            Whether it rests on a rough argument, so that a wide gap says little of the placements.

        Raises
        ------
        InputError
            If the bound is not a finite number, or there is no weight.
        """
        if (eta := self.eta if eta is None else eta) is None:
            raise InputError("in a search for a front, a bound needs its eta")
        self._ledger.has_loose_bound |= loose
        if np.ndim(eta):
            self._ledger.weighted_bounds.append((*np.ravel(eta).tolist(), float(lower_bound)))
            return
        bounds, eta = self._ledger.bounds, check_eta(eta)  # type: ignore[arg-type]
        bounds[eta] = max(
            bounds.get(eta, -math.inf if self.goal.measures else 0.0),
            checks.number("a lower bound", lower_bound),
        )

    def report_complete(self) -> None:
        """State that every non-dominated point has been evaluated.

        From a plugin this is a claim too, and goes to `Result.claimed_complete`.
        """
        self._ledger.complete = True

    def _checked_ranks(self, ranks: ArrayLike | None) -> NDArray[np.int64]:
        files = len(self.scenario.catalog)
        rows = np.arange(files) if ranks is None else np.asarray(ranks)
        are_ranks = rows.ndim == 1 and rows.dtype.kind in "iu" and (rows[1:] > rows[:-1]).all()
        if not are_ranks or (len(rows) and not 0 <= rows[0] <= rows[-1] < files):
            raise ShapeError(f"ranks must be whole numbers that increase from 0 to {files - 1}")
        return rows.astype(np.int64, copy=rows.flags.writeable)  # kept placements refer to it

    def _checked(self, placements: ArrayLike, files: int) -> NDArray[np.bool_]:
        values, shape = np.asarray(placements), (files, len(self.scenario.sites))
        if values.shape[1:] != shape:
            raise ShapeError(
                f"placements must have shape (count, files, sites) = (count, {shape[0]}, "
                f"{shape[1]}), not {values.shape}"
            )
        if values.dtype != bool and not ((values == 0) | (values == 1)).all():
            raise ShapeError("placements may hold only 0 and 1")
        return np.ascontiguousarray(values, dtype=bool)

    def _score_in_steps(self, holders: NarrowSets, ranks: NDArray[np.int64]) -> NDArray[np.float64]:
        step = max(len(holders), 1)
        if not (outage := self.scenario.evaluator.by_group).tabulated:
            step = _TERMS_PER_STEP // (outage.kernel.terms * len(ranks) + 1) + 1
        parts = [self._score(holders[at : at + step], ranks) for at in range(0, len(holders), step)]
        return np.concatenate([np.empty((0, len(self.goal.names))), *parts])

    def _score(self, holders: NarrowSets, ranks: NDArray[np.int64]) -> NDArray[np.float64]:
        """Score as many as the budget allows, and stop if that is not all of them."""
        allowed, scenario = self._affordable(len(holders)), self.scenario
        size = len(scenario.catalog), len(scenario.sites)
        with set_to(lookup_counter, None):
            scores = self._scorer.of_rows(holders[:allowed], ranks)
        self._ledger.record(scores, lambda at: _maker(ranks, holders[at], *size))
        if allowed < len(holders):
            raise Stop("evaluations")
        self.progress()
        return scores

    def _affordable(self, count: int) -> int:
        if self.evaluations_left < 1:
            raise Stop("evaluations")
        return int(min(count, self.evaluations_left))


def _maker(ranks: NDArray[np.int64], holders: NarrowSets, files: int, sites: int) -> Maker:
    if holders.nbytes <= _MOST_KEPT_BYTES:
        return functools.partial(Placement.from_files, ranks, holders.copy(), files, sites)
    placement = Placement.from_files(ranks, holders, files, sites)
    return lambda: placement
