"""One optimizer on one scenario, from its limits to its result."""

import functools
import math
import platform
import time
from contextlib import nullcontext
from importlib import metadata
from typing import Any

import numpy as np

from cachopt import registry
from cachopt._version import __version__
from cachopt.errors import InputError, PluginError, describe_failure
from cachopt.method import Method
from cachopt.model import Network, Score, _checks, crossover_eta, lb_lcd, mpc, pareto
from cachopt.model.evaluator import weighted_sum
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.ledger import Ledger
from cachopt.optimizers.search import Search, Stop
from cachopt.progress import Progress, silent
from cachopt.randomness import seeded_globals
from cachopt.result import Result, Solution
from cachopt.scenario import PathLike, Scenario, as_scenario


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
        method: Method,
        seed: int,
        progress: Progress = silent,
    ) -> None:
        self.scenario: Scenario = as_scenario(scenario)
        self.eta, self.method, self.seed = eta, method, _checks.whole("seed", seed)
        self.ledger = Ledger(eta)
        rng = np.random.default_rng(self.seed)
        self.search = Search(self.scenario, eta, rng, method.operators, self.ledger, progress)

    def check(self) -> None:
        """Raise InputError if the optimizer cannot take this scenario."""
        self.method.optimizer._refuse_unless_suited(self.search)

    def execute(
        self, evaluations: int | None, time_limit: float | None, bound: bool, max_points: int | None
    ) -> Result:
        """Run the optimizer and gather what it found."""
        limits = {
            "evaluations": None
            if evaluations is None
            else _checks.whole("evaluations", evaluations, 1),
            "time_limit": None
            if time_limit is None
            else _checks.positive("time limit", time_limit),
            "max_points": None
            if max_points is None
            else _checks.whole("max points", max_points, 2),
        }
        self.check()
        optimizer, started = self.method.optimizer, time.monotonic()
        sweeps = self.eta is None and type(optimizer).front is Optimizer.front
        budget = evaluations or (None if sweeps else optimizer.budget) or math.inf
        self._optimize(self.search._part(self.eta, budget, time_limit or math.inf))
        seconds = time.monotonic() - started
        if bound and self.ledger.stopped != "interrupted":
            self._add_bound(time_limit or math.inf)
        return self._result(seconds, self.method.describe() | limits, max_points)

    def _optimize(self, search: Search) -> None:
        ledger, optimizer, name = self.ledger, self.method.optimizer, self.method.part.name
        has_plugin = any(part.origin != registry.BUILT_IN for part in self.method.parts)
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
            if self.method.part.origin == registry.BUILT_IN:
                raise
            raise PluginError(f"optimizer {name!r} failed: {describe_failure(error)}") from error

        if ledger.stopped in ("interrupted", "time-limit"):
            cause = (
                "interrupted" if ledger.stopped == "interrupted" else "the time limit was reached"
            )
            search.warn(f"{cause}; this is the best found so far")
        if not ledger.kept[1]:
            if ledger.stopped == "finished":
                raise PluginError(f"optimizer {name!r} evaluated no placement")
            search.note("the search had no placement yet, so the baselines stand in")
            for scheme in (mpc, lb_lcd)[: int(min(2, max(search.evaluations_left, 1)))]:
                placement = scheme(self.scenario)
                ledger.record(
                    np.array([self.scenario.evaluator.score(placement)]), [placement].__getitem__
                )

    def _add_bound(self, seconds: float) -> None:
        from cachopt.optimizers.exact.solvers import prove_bounds

        if self.ledger.bounds or self.ledger.complete:
            return
        try:
            prove_bounds(self.search._part(self.eta, math.inf, seconds))
        except (Stop, KeyboardInterrupt):
            self.search.note("the work on the bound was cut short, so it may be loose")

    def _result(self, seconds: float, settings: dict[str, Any], max_points: int | None) -> Result:
        scenario, ledger, eta = self.scenario, self.ledger, self.eta
        found_scores, found = ledger.kept
        if ledger.complete and not ledger.bounds:
            etas = [0.0, 1.0, *pareto.turning_etas(found_scores)] if eta is None else [eta]
            ledger.bounds = {one: float(weighted_sum(found_scores, one).min()) for one in etas}
        shown = pareto.thin(found_scores, max_points or len(found))
        placements = [found[index] for index in shown]
        # Whatever an optimizer did on the way, these are checked and scored afresh.
        for placement in placements:
            try:
                scenario.check(placement)
            except InputError as error:
                raise PluginError(f"optimizer {self.method.part.name!r}: {error}") from None
        scores = [scenario.evaluator.score(placement) for placement in placements]
        solutions = [
            Solution(**scores[index]._asdict(), ranked=placements[index], scenario=scenario).at(
                eta, None if eta is None else ledger.bounds.get(eta)
            )
            for index in pareto.non_dominated(np.array(scores))
        ]
        if len(shown) < len(found):
            self.search.note(f"the front was thinned from {len(found):,} to {len(shown):,} points")
        baselines: dict[str, Score] = {
            name: scenario.evaluator.score(scheme(scenario))
            for name, scheme in (("mpc", mpc), ("lb-lcd", lb_lcd))
        }
        return Result(
            optimizer=self.method.part.name,
            seed=self.seed,
            evaluations=ledger.evaluations,
            seconds=seconds,
            eta=eta,
            method=ledger.method or self.method.part.name,
            stopped=ledger.stopped,
            complete=eta is None and ledger.complete and len(shown) == len(found),
            points_found=len(found),
            notes=ledger.notes,
            baselines=baselines,
            eta0=crossover_eta(scenario),
            bounds=ledger.bounds,
            settings=settings,
            versions=dict(versions()),
            trace=ledger.trace,
            generations=ledger.generations,
            scenario=scenario,
            solutions=solutions,
        )
