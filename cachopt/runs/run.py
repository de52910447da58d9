"""One optimizer on one scenario, from its set-up to its result."""

import functools
import math
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks, clock
from cachopt._support.metering import lookup_counter, payer, set_to
from cachopt._support.progress import Progress, checkpoint, silent, watching
from cachopt._support.randomness import seeded_globals
from cachopt._support.text import weight
from cachopt._support.threads import one_blas_thread
from cachopt.errors import InputError, PluginError, plugin_failure
from cachopt.model import Network, Placement
from cachopt.model.schemes import BASELINES
from cachopt.objectives.fronts import pareto
from cachopt.objectives.fronts.gaps import tightened
from cachopt.objectives.goal import PAPER_GOAL, Goal, check_weighable, refuse_unsuitable
from cachopt.optimizers.contract.base import Optimizer, solve_or_front, unsupported_features
from cachopt.optimizers.contract.deadline import NO_DEADLINE, Deadline
from cachopt.optimizers.contract.lazy_problems import problem_of, scorer_for
from cachopt.optimizers.contract.ledger import Ledger
from cachopt.optimizers.contract.search import Search, Stop
from cachopt.plugins.built_ins import is_built_in
from cachopt.plugins.registry import BUILT_IN
from cachopt.runs.allowance import GRACE_SECONDS, Allowance, pass_watcher, search_deadline
from cachopt.runs.building import Assignment, Found, result_of
from cachopt.runs.configuring import Configuration
from cachopt.runs.proofs import Assertions, bounds_of_whole_front, refuted_etas, upheld
from cachopt.runs.result import Result
from cachopt.runs.setting_up import expected_seconds, set_up
from cachopt.runs.solution import Solution, named_values, solution_with
from cachopt.runs.steering import UNSTEERED, Steering
from cachopt.runs.verdict import limits_not_kept
from cachopt.scenario import PathLike, Scenario, as_scenario

_REPEATABLE = 1e-5  # single precision passes
_AMPLE_EVALUATIONS = 2**50  # with no budget at all, optimizers would use their own
_CUT_SHORT = {"interrupted": "interrupted", "time-limit": "the time limit was reached"}


class Run:
    """One optimizer on one scenario."""

    def __init__(
        self,
        scenario: Network | PathLike,
        eta: float | None,
        configuration: Configuration,
        seed: int,
        progress: Progress = silent,
        goal: Goal = PAPER_GOAL,
        steering: Steering = UNSTEERED,
    ) -> None:
        self._steering = steering
        self._scenario: Scenario = as_scenario(scenario, eta, goal)
        self._goal, self._scorer = goal, scorer_for(self._scenario, goal)
        self._eta, self._seed, self._progress = eta, checks.whole("seed", seed), progress
        self._configuration, self._name = configuration, configuration.part.name
        self._ledger, self._rng = Ledger(eta, goal), np.random.default_rng(self._seed)
        self._unlimited = self._search(self._ledger)
        self._cpu_at_start = self._cpu_seconds = 0.0

    def check(self) -> None:
        """Raise InputError if the optimizer or an operator cannot take this scenario and goal."""
        if self._eta is not None:
            check_weighable(self._goal.objectives)
        self._scenario.feasibility.check_copy_count()
        refuse_unsuitable(self._goal, self._scenario)
        self._configuration.refuse_unsupported(self._scenario.features, "this scenario has")
        self._configuration.refuse_unsupported(
            self._goal.features, "these objectives and limits need"
        )
        self._steering.refuse_unused(self._configuration.optimizer, self._name)
        try:
            self._configuration.optimizer.refuse_unsuitable(self._unlimited)
        except InputError as error:
            if self._is_built_in:
                raise
            raise InputError(f"optimizer {self._name!r}: {error}") from None
        except Exception as error:
            if self._is_built_in or isinstance(error, PluginError):
                raise
            raise plugin_failure(f"optimizer {self._name!r}", error) from error

    @one_blas_thread()
    @clock.stopped_for_imports()
    def execute(self, allowance: Allowance, bound: bool = False, unaided: bool = False) -> Result:
        """Run the optimizer and gather what it found. `bound` asks for a proven one.

        If the run is cut short with nothing within the limits, a baseline that keeps them stands
        in, unless the optimizer is to be judged `unaided`.
        """
        started, deadline = clock.wall(), allowance.deadline()
        self._announce_long_set_up(allowance)
        with watching(pass_watcher(self._progress)):
            self.check()
            pass_seconds = set_up(self._scenario).pass_seconds
            baselines = self._baseline_values()
        self._cpu_at_start = clock.cpu()
        with watching(pass_watcher(self._progress, deadline)):
            cpu_deadline = self._cpu_at_start + (allowance.cpu_seconds or math.inf)
            ends = Deadline(search_deadline(deadline, pass_seconds), cpu_deadline)
            self._optimize(self._search(self._ledger, self._budget(allowance), ends))
            self._cpu_seconds = clock.cpu() - self._cpu_at_start
            if not self._ledger.kept[1]:
                self._fall_back_on_baselines(baselines, allowance, unaided)
        seconds = clock.wall() - started

        proven, claimed = self._assertions()
        if bound and self._may_be_tighter(proven) and self._ledger.stopped != "interrupted":
            deadline, goes_on = allowance.deadline(), self._goes_on_with_the_bound(allowance)
            aside = Ledger(self._eta, self._goal, notes=self._ledger.notes)
            proven = self._proven_bounds(self._ledger if goes_on else aside, proven, deadline)
            seconds = clock.wall() - started if goes_on else seconds
        with watching(pass_watcher(self._progress)):
            return self._result(proven, claimed, baselines, seconds, allowance, deadline)

    def effort(self) -> dict[str, Any]:
        """What the search has spent, with the processor time at which its trace grew."""
        start, timeline = self._cpu_at_start, self._ledger.timeline
        return {
            "evaluations": self._ledger.evaluations,
            "lookups": self._ledger.lookups,
            "cpu_seconds": self._cpu_seconds,
            "timeline": [(count, round(then - start, 4)) for count, then in timeline],
        }

    @property
    def _is_built_in(self) -> bool:
        part = self._configuration.part
        return part.origin == BUILT_IN or is_built_in("optimizer", part.target)

    def _search(
        self, ledger: Ledger, evaluations: float = math.inf, deadline: Deadline = NO_DEADLINE
    ) -> Search:
        search = Search(
            scenario=self._scenario,
            eta=self._eta,
            rng=self._rng,
            operators=self._configuration.operators,
            _ledger=ledger,
            _scorer=self._scorer,
            _problem_of=problem_of,
            _progress=self._progress,
            _last_evaluation=evaluations,
            _deadline=deadline,
        )
        if ledger is self._ledger:  # the work on a bound is no part of the search
            search.start, search.callback = self._steering.start, self._steering.blamed_callback()
        return search

    def _budget(self, allowance: Allowance) -> float:
        if allowance.cpu_seconds and not allowance.evaluations:
            return _AMPLE_EVALUATIONS
        optimizer = self._configuration.optimizer
        sweeps = self._eta is None and type(optimizer).front is Optimizer.front
        default_budget = (None if sweeps else optimizer.budget) or math.inf
        return allowance.evaluations or default_budget + len(self._steering.start)

    def _announce_long_set_up(self, allowance: Allowance) -> None:
        if (allowed := allowance.time_limit) is None:
            return
        if (seconds := expected_seconds(self._scenario)) > max(allowed / 2, GRACE_SECONDS):
            self._unlimited.warn(
                f"averaging over this many users and sites takes about {seconds:.0f} s before the "
                f"search can start, which the time limit of {allowed:g} s cannot shorten"
            )

    def _baseline_values(self) -> dict[str, NDArray[np.float64]]:
        if not self._goal.measures:
            scores = set_up(self._scenario).baselines
            return {
                name: np.array([getattr(score, column) for column in self._goal.names])
                for name, score in scores.items()
            }
        of_placement = self._scorer.of_placement
        return {name: of_placement(scheme(self._scenario)) for name, scheme in BASELINES.items()}

    def _optimize(self, search: Search) -> None:
        ledger, optimizer = self._ledger, self._configuration.optimizer
        has_plugin = any(part.origin != BUILT_IN for part in self._configuration.parts)
        try:
            self._steering.score_start(search)
            with (
                seeded_globals(search.note, self._seed) if has_plugin else nullcontext(),
                set_to(payer, search.charge),
                set_to(lookup_counter, ledger.add_lookups),
            ):
                solve_or_front(optimizer, search)
        except Stop as stop:
            ledger.stop(str(stop))
        except KeyboardInterrupt:
            ledger.stop("interrupted")
        except (Exception, SystemExit) as error:
            if self._is_built_in or isinstance(error, PluginError):
                raise
            raise plugin_failure(f"optimizer {self._name!r}", error) from error

        if cause := _CUT_SHORT.get(ledger.stopped):
            search.warn(f"{cause}; this is the best found so far")
        self._steering.tell_outcome(search, ledger.trace)

    def _fall_back_on_baselines(
        self, baselines: dict[str, NDArray[np.float64]], allowance: Allowance, unaided: bool
    ) -> None:
        """Let the baselines stand in for a run that has kept nothing.

        If none of them may, this raises LimitsError.
        """
        ledger, has_scored = self._ledger, self._ledger.nearest is not None
        if ledger.stopped == "finished" and not has_scored:
            raise PluginError(f"optimizer {self._name!r} evaluated no placement")
        if ledger.stopped != "finished" and not (unaided and has_scored):
            schemes = [functools.partial(scheme, self._scenario) for scheme in BASELINES.values()]
            ledger.record(np.array(list(baselines.values())), schemes.__getitem__)
            # They were scored before the run, so they need not fit into its budget.
            ledger.evaluations = spent = int(min(ledger.evaluations, self._budget(allowance)))
            ledger.trace = [(min(row[0], spent), *row[1:]) for row in ledger.trace]
        if not ledger.kept[1] and ledger.nearest is not None:
            values, make = ledger.nearest
            nearest = self._solution(make(), values)
            is_proven = ledger.complete and self._is_built_in
            raise limits_not_kept(self._goal, nearest, ledger.stopped, is_proven)
        lacking = "nothing within the limits" if has_scored else "no placement"
        self._unlimited.note(f"the search had {lacking} yet, so the baselines stand in")

    def _assertions(self) -> tuple[Assertions, Assertions]:
        """Sort what the optimizer reported: as proven if it is ours, and else as its claim."""
        ledger, scores = self._ledger, self._ledger.scores
        reported = Assertions(ledger.bounds, ledger.complete)
        if not self._is_built_in:
            if refuted := refuted_etas(reported, scores):
                self._unlimited.warn(
                    f"the bound that {self._name} claims for η = {weight(refuted[0])} is wrong, "
                    "as one of its own placements is below it"
                )
            return Assertions(), reported
        reported.weighted_bounds = ledger.weighted_bounds
        if reported.complete and not reported.bounds and scores.shape[1] == 2:
            reported.bounds = bounds_of_whole_front(scores, self._eta)
        reported.bounds = tightened(reported.bounds)
        reported.loose = ledger.has_loose_bound or (
            bool(reported.bounds) and ledger.stopped != "finished"
        )
        return reported, Assertions()

    def _may_be_tighter(self, proven: Assertions) -> bool:
        """Tell whether more work could give a better bound than the run has proven by itself."""
        if not proven or self._ledger.has_loose_bound:
            return True
        return self._is_column_search and self._suits_exact

    @property
    def _is_column_search(self) -> bool:
        last_step = (self._ledger.method or self._name).split("+")[-1]
        return self._is_built_in and last_step == "column-search"

    @property
    def _suits_exact(self) -> bool:
        from cachopt.optimizers.exact.obstacles import exact_obstacle

        return not exact_obstacle(self._scenario, self._goal)

    def _goes_on_with_the_bound(self, allowance: Allowance) -> bool:
        """Whether the work on a bound counts as part of the run, which then keeps what it finds.

        Beyond the reach of `exact`, that work is more of `column-search`. In any other case the
        optimizer is judged on its own placements.
        """
        has_limit = allowance.evaluations or allowance.time_limit or allowance.cpu_seconds
        return self._is_column_search and not self._suits_exact and not has_limit

    def _proven_bounds(self, ledger: Ledger, so_far: Assertions, deadline: float) -> Assertions:
        """Prove bounds by the exact method, whose placements and evaluations go to `ledger`."""
        from cachopt.optimizers.exact.solvers import BoundOnly

        prover = BoundOnly()
        ledger.bounds, ledger.has_loose_bound = dict(so_far.bounds), False
        if lacking := unsupported_features(prover, self._scenario.features | self._goal.features):
            owner = "a goal" if self._goal.features.intersection(lacking) else "a scenario"
            self._unlimited.warn(f"no bound can be proven for {owner} with {', '.join(lacking)}")
            return Assertions(loose=True)
        search, is_cut_short = self._search(ledger, deadline=Deadline(deadline)), False
        search.rng = np.random.default_rng(0)  # a bound should not depend on the seed
        try:
            with watching(pass_watcher(self._progress, deadline)):
                solve_or_front(prover, search)
        except (Stop, KeyboardInterrupt) as cause:
            if isinstance(cause, KeyboardInterrupt):
                self._ledger.stop("interrupted")
            search.note("the work on the bound was cut short, so it may be loose")
            is_cut_short = True
        loose = (
            is_cut_short or ledger.has_loose_bound or not (ledger.bounds or ledger.weighted_bounds)
        )
        return Assertions(tightened(ledger.bounds), False, loose, ledger.weighted_bounds)

    def _solutions(self, shown: list[int], deadline: float) -> list[Solution]:
        """Check the chosen placements and score them afresh, whatever the optimizer did."""
        known, kept = self._ledger.kept
        values, placements = known[shown], [kept[at]() for at in shown]
        for placement in placements:
            try:
                self._scenario.check(placement)
            except InputError as error:
                raise PluginError(f"optimizer {self._name!r}: {error}") from None
        # Once the time is up, the evaluator's earlier scores serve: they differ by rounding.
        with suppress(Stop), watching(pass_watcher(self._progress, deadline)):
            for index, placement in enumerate(placements):
                checkpoint("scoring the result", index / len(placements))
                values[index] = self._scorer.of_placement(placement)
        self._check_repeatable(known[shown], values)
        return [
            self._solution(placements[at], values[at])
            for at in pareto.non_dominated(values[:, : len(self._goal.objectives)])
        ]

    def _solution(self, placement: Placement, values: NDArray[np.float64]) -> Solution:
        goal = self._goal
        return solution_with(self._scenario, goal.objectives, named_values(goal, values), placement)

    def _check_repeatable(self, before: NDArray[np.float64], now: NDArray[np.float64]) -> None:
        """Check that the placements score now as they did in the search.

        An objective that is random, or mixes up the placements of a batch, fails here.
        """
        for name, objective in self._goal.measures.items():
            first, second = (values[:, self._goal.names.index(name)] for values in (before, now))
            differs = ~np.isclose(
                first, second, _REPEATABLE, _REPEATABLE * np.abs(first).max() + 1e-12
            )
            if differs.any() and not is_built_in("objective", objective):
                raise PluginError(
                    f"objective {name!r} gave one placement both {first[differs][0]:.9g} and "
                    f"{second[differs][0]:.9g}; a value must depend on its own placement alone",
                    check="values",
                )

    def _result(
        self,
        proven: Assertions,
        claimed: Assertions,
        baseline_values: dict[str, NDArray[np.float64]],
        seconds: float,
        allowance: Allowance,
        deadline: float,
    ) -> Result:
        ledger, eta, scores = self._ledger, self._eta, self._ledger.scores
        proven = upheld(proven, self._scenario, self._goal, ledger.kept[0], self._unlimited.warn)
        shown = pareto.thin(scores, allowance.max_points or len(scores)).tolist()
        is_whole_front = eta is None and len(shown) == len(scores)
        if len(shown) < len(scores):
            self._unlimited.note(
                f"the front was thinned from {len(scores):,} to {len(shown):,} points"
            )
        proven.complete &= is_whole_front
        claimed.complete &= is_whole_front
        found = Found(
            solutions=self._solutions(shown, deadline),
            points_found=len(scores),
            baselines={
                name: named_values(self._goal, values) for name, values in baseline_values.items()
            },
            proven=proven,
            claimed=claimed,
            method=ledger.method or self._name,
            stopped=ledger.stopped,
            evaluations=ledger.evaluations,
            lookups=ledger.lookups,
            seconds=seconds,
            notes=ledger.notes,
            trace=ledger.trace,
            generations=ledger.generations,
        )
        asked = Assignment(eta, self._goal, self._seed, allowance)
        return result_of(asked, self._configuration, found, self._steering.describe())
