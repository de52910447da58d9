"""One optimizer on one scenario, from its limits to its result."""

import functools
import math
import platform
import time
from contextlib import nullcontext, suppress
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt._support.progress import Progress, checkpoint, silent, watching
from cachopt._support.randomness import seeded_globals
from cachopt._version import __version__
from cachopt.errors import InputError, PluginError, plugin_failure
from cachopt.fronts import pareto
from cachopt.model import Network, Placement, Score, lb_lcd, mpc, subclasses
from cachopt.model.evaluator import weighted_sum
from cachopt.model.schemes import eta_of_tie
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.ledger import Ledger
from cachopt.optimizers.search import Search, Stop
from cachopt.plugins import registry
from cachopt.plugins.configuring import Configuration
from cachopt.runs.result import Result, Solution
from cachopt.runs.setting_up import expected_seconds, set_up
from cachopt.scenario import PathLike, Scenario, as_scenario

_GRACE_SECONDS = 0.5
_PASSES_PER_PLACEMENT = 3  # a placement has more holder sets than the baselines


@functools.cache
def versions() -> dict[str, str]:
    """The versions of what decides a result."""
    libraries = {name: metadata.version(name) for name in ("numpy", "pymoo", "highspy", "moocore")}
    return {"cachopt": __version__, "python": platform.python_version(), **libraries}


class Run:
    """One optimizer on one scenario."""

    def __init__(
        self,
        scenario: Network | PathLike,
        eta: float | None,
        configuration: Configuration,
        seed: int,
        progress: Progress = silent,
    ) -> None:
        self.scenario: Scenario = as_scenario(scenario)
        self.eta, self.configuration, self.seed = eta, configuration, checks.whole("seed", seed)
        self.ledger, self._progress = Ledger(eta), progress
        rng = np.random.default_rng(self.seed)
        self.search = Search(
            self.scenario, eta, rng, configuration.operators, self.ledger, progress
        )

    def check(self) -> None:
        """Raise InputError if the optimizer cannot take this scenario."""
        self.configuration.optimizer._refuse_unless_suited(self.search)

    def execute(
        self, evaluations: int | None, time_limit: float | None, bound: bool, max_points: int | None
    ) -> Result:
        """Run the optimizer and gather what it found."""
        limits = {
            "evaluations": None
            if evaluations is None
            else checks.whole("evaluations", evaluations, 1),
            "time_limit": None if time_limit is None else checks.positive("time limit", time_limit),
            "max_points": None if max_points is None else checks.whole("max points", max_points, 2),
        }
        started, seconds_allowed = time.monotonic(), time_limit or math.inf
        self._announce_long_set_up(seconds_allowed)
        with watching(self._watcher(math.inf)):
            self.check()
            prepared = set_up(self.scenario)

        optimizer, deadline = self.configuration.optimizer, started + seconds_allowed
        sweeps = self.eta is None and type(optimizer).front is Optimizer.front
        budget = evaluations or (None if sweeps else optimizer.budget) or math.inf
        left = deadline - time.monotonic()
        # The search ends early enough for its last placement to be scored.
        scoring = _PASSES_PER_PLACEMENT * prepared.pass_seconds - _GRACE_SECONDS
        reserved = max(min(scoring, left / 2), 0)
        with watching(self._watcher(deadline)):
            self._optimize(self.search._part(self.eta, budget, left - reserved))
        seconds = time.monotonic() - started
        if bound and self.ledger.stopped != "interrupted":
            deadline = time.monotonic() + seconds_allowed
            with watching(self._watcher(deadline)):
                self._add_bound(seconds_allowed)
        with watching(self._watcher(math.inf)):
            return self._result(
                seconds, self.configuration.describe() | limits, max_points, deadline
            )

    def _announce_long_set_up(self, seconds_allowed: float) -> None:
        if seconds_allowed == math.inf:
            return
        if (seconds := expected_seconds(self.scenario)) > max(seconds_allowed / 2, _GRACE_SECONDS):
            self.search.warn(
                f"averaging over this many users and sites takes about {seconds:.0f} s before the "
                f"search can start, which the time limit of {seconds_allowed:g} s cannot shorten"
            )

    def _watcher(self, deadline: float) -> Progress:
        """Shows a long pass over the users, and abandons one that runs past the deadline."""
        started, last_share = time.monotonic(), 1.0

        def watch(activity: str, share_done: float | None) -> None:
            nonlocal started, last_share
            now = time.monotonic()
            if now > deadline + _GRACE_SECONDS:
                raise Stop("time-limit")
            if share_done is None or share_done <= last_share:  # a new pass
                started = now
            last_share = share_done or 0.0
            if now - started > _GRACE_SECONDS:
                self._progress(activity, share_done)

        return watch

    def _optimize(self, search: Search) -> None:
        ledger, optimizer, name = (
            self.ledger,
            self.configuration.optimizer,
            self.configuration.part.name,
        )
        has_plugin = any(part.origin != registry.BUILT_IN for part in self.configuration.parts)
        try:
            with seeded_globals(search.note, self.seed) if has_plugin else nullcontext():
                optimizer.front(search) if self.eta is None else optimizer.solve(search)
        except Stop as stop:
            ledger.stopped = str(stop)
        except KeyboardInterrupt:
            ledger.stopped = "interrupted"
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            if self.configuration.part.origin == registry.BUILT_IN:
                raise
            raise plugin_failure(f"optimizer {name!r}", error) from error

        if ledger.stopped in ("interrupted", "time-limit"):
            cause = (
                "interrupted" if ledger.stopped == "interrupted" else "the time limit was reached"
            )
            search.warn(f"{cause}; this is the best found so far")
        if not ledger.kept[1]:
            if ledger.stopped == "finished":
                raise PluginError(f"optimizer {name!r} evaluated no placement")
            search.note("the search had no placement yet, so the baselines stand in")
            scores = list(set_up(self.scenario).baselines.values())
            count = int(min(2, max(search.evaluations_left, 1)))
            ledger.record(np.array(scores[:count]), lambda at: (mpc, lb_lcd)[at](self.scenario))

    def _add_bound(self, seconds: float) -> None:
        from cachopt.optimizers.exact.solvers import prove_bounds

        if self.ledger.bounds or self.ledger.complete:
            return
        try:
            prove_bounds(self.search._part(self.eta, math.inf, seconds))
        except (Stop, KeyboardInterrupt):
            self.search.note("the work on the bound was cut short, so it may be loose")

    def _withhold_claims_below_accuracy(self) -> None:
        ledger, least = self.ledger, self.scenario.evaluator.outage.least_accurate
        scores = ledger.kept[0]
        if scores[:, 0].min() >= least:
            return
        self.search.note(
            f"with this many sites an outage below {least:g} may have no correct digit, "
            "so nothing that rests on one is claimed"
        )
        for eta in [one for one in ledger.bounds if one > 0]:
            if weighted_sum(scores, eta).min() < least:
                del ledger.bounds[eta]
                ledger.loose_bound = True
        ledger.complete = False

    def _withhold_claims_for_own_scoring(self) -> None:
        ledger = self.ledger
        if (ledger.bounds or ledger.complete) and subclasses.has_own_scoring(self.scenario):
            name = subclasses.own_evaluator_name(self.scenario)
            self.search.warn(f"{name} scores in its own way, so no bound or proof holds for it")
            ledger.bounds, ledger.complete, ledger.loose_bound = {}, False, True

    def _scored_afresh(
        self, placements: list[Placement], known: NDArray[np.float64], deadline: float
    ) -> list[Score]:
        """Once the time is up, the evaluator's `known` scores serve: they differ by rounding."""
        scores = [Score(*row) for row in known.tolist()]
        with suppress(Stop), watching(self._watcher(deadline)):
            for index, placement in enumerate(placements):
                checkpoint("scoring the result", index / len(placements))
                scores[index] = self.scenario.evaluator.score(placement)
        return scores

    def _result(
        self, seconds: float, settings: dict[str, Any], max_points: int | None, deadline: float
    ) -> Result:
        scenario, ledger, eta = self.scenario, self.ledger, self.eta
        found_scores, found = ledger.kept
        if ledger.complete and not ledger.bounds:
            etas = [0.0, 1.0, *pareto.turning_etas(found_scores)] if eta is None else [eta]
            ledger.bounds = {one: float(weighted_sum(found_scores, one).min()) for one in etas}
            ledger.loose_bound = False
        had_bounds = bool(ledger.bounds)
        self._withhold_claims_below_accuracy()
        self._withhold_claims_for_own_scoring()
        shown = pareto.thin(found_scores, max_points or len(found))
        placements = [found[index] for index in shown]
        # Whatever an optimizer did on the way, these are checked and scored afresh.
        for placement in placements:
            try:
                scenario.check(placement)
            except InputError as error:
                raise PluginError(f"optimizer {self.configuration.part.name!r}: {error}") from None
        scores = self._scored_afresh(placements, found_scores[shown], deadline)
        solutions = [
            Solution(**scores[index]._asdict(), ranked=placements[index], scenario=scenario).at(
                eta, None if eta is None else ledger.bounds.get(eta)
            )
            for index in pareto.non_dominated(np.array(scores))
        ]
        if len(shown) < len(found):
            self.search.note(f"the front was thinned from {len(found):,} to {len(shown):,} points")
        baselines = dict(set_up(scenario).baselines)
        return Result(
            optimizer=self.configuration.part.name,
            seed=self.seed,
            evaluations=ledger.evaluations,
            seconds=seconds,
            eta=eta,
            method=ledger.method or self.configuration.part.name,
            stopped=ledger.stopped,
            complete=eta is None and ledger.complete and len(shown) == len(found),
            points_found=len(found),
            notes=ledger.notes,
            baselines=baselines,
            eta0=eta_of_tie(baselines["mpc"], baselines["lb-lcd"]),
            bounds=ledger.bounds,
            loose_bound=bool(ledger.loose_bound and had_bounds),
            settings=settings,
            versions=dict(versions()),
            trace=ledger.trace,
            generations=ledger.generations,
            scenario=scenario,
            solutions=solutions,
        )
