"""Choices that are made within the first part of a log: the reserve, the copies and the weight."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress, silent
from cachopt._support.text import rounded_up
from cachopt.errors import InputError
from cachopt.model.precision import is_below
from cachopt.plugins.parts import Part, resolve
from cachopt.replay.history import History
from cachopt.replay.homes import Homes
from cachopt.replay.lineup import YARDSTICK
from cachopt.replay.planning import Planner, reserve_of
from cachopt.replay.replaying import Adapting, Sums, replay

RESERVE_SHARES = (0.0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
_COPIES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 16, 20, 26, 32, 45)
_SCORED_REQUESTS, _LEAST_WARMING = 100_000, 50_000
_ETA_STEPS = 100

ChoiceT = TypeVar("ChoiceT")


class Trials:
    """Splits the first part, `early`, as the log is split. It never sees the second part."""

    def __init__(self, early: History, split: float, progress: Progress) -> None:
        self._progress, self.homes = progress, Homes(early.scenario, progress)
        self._cut = int(np.clip(len(early) * split, 1, len(early) - 1))
        self._early, self._log = early, early.until(self._cut + _SCORED_REQUESTS)

    def without_progress(self) -> "Trials":
        """Make a copy that can go to another process."""
        quiet = copy.copy(self)
        quiet._progress, quiet.homes = silent, Homes(self._log.scenario, silent)
        return quiet

    def best_reserve(self, planner: Planner) -> tuple[float, dict[float, float]]:
        """Find the reserve that does best, and give the objective of each share that was tried."""
        tried = self._with_reserves(planner, RESERVE_SHARES)
        objectives = {share: sums.objective(planner.eta) for share, sums in tried.items()}
        return least_of(objectives), objectives

    def best_copies(self, part: Part, eta: float, seed: int) -> int:
        """Find the best number of homes for each file.

        More and more are tried, until two in a row have been worse.
        """
        log, sites = self._log, len(self._log.scenario.sites)
        pins, objectives = {self._cut: log.scenario.feasibility.pinned}, dict[int, float]()
        for copies in [*(fewer for fewer in _COPIES if fewer < sites), sites]:
            shown = labelled(self._progress, f"{part.name}, trying {copies} of the sites")
            adapting = Adapting(part, reserve_of(log, 1.0), eta, seed, self.homes, copies)
            sums = replay(log, self._cut, pins, shown, adapting, _LEAST_WARMING)
            objectives[copies] = sums.objective(eta)
            if least_of(objectives) in list(objectives)[:-2]:
                break
        return least_of(objectives)

    def eta_for(self, max_outage: float, planner: Planner, reserve: float | None) -> float:
        """Find the least η, in hundredths, at which the plan with its best reserve keeps the limit.

        A miss has the least outage, so a plan from few requests flatters it. The limit must
        therefore also hold for a plan that has seen the whole first part.
        """

        def outage_at(step: int) -> float:
            at_weight = replace(planner, eta=step / _ETA_STEPS)
            shares = RESERVE_SHARES if reserve is None else [reserve]
            label = f"η = {at_weight.eta:g}, "
            tried = self._with_reserves(at_weight, shares, label)
            best = least_of({share: sums.objective(at_weight.eta) for share, sums in tried.items()})
            informed = self._with_reserves(at_weight, [best], label, self._early)
            return max(tried[best].mean_outage, informed[best].mean_outage)

        if is_below(max_outage, least := outage_at(_ETA_STEPS)):
            raise InputError(
                f"no plan keeps the outage at most {max_outage:g} within the first part of the "
                f"log; the nearest is {rounded_up(least)}",
                key="max_outage",
            )
        too_low, enough = -1, _ETA_STEPS
        while enough - too_low > 1:
            middle = (too_low + enough) // 2
            is_kept = not is_below(max_outage, outage_at(middle))
            too_low, enough = (too_low, middle) if is_kept else (middle, enough)
        return enough / _ETA_STEPS

    def _with_reserves(
        self, planner: Planner, shares: Sequence[float], step: str = "", past: History | None = None
    ) -> dict[float, Sums]:
        """Replay plans from `past` with each of these shares as a reserve.

        Shares that round to the same space are tried once.
        """
        log, cut, quick = self._log, self._cut, planner.for_trials(self._log.scenario)
        tried: dict[bytes, tuple[float, Sums]] = {}
        for share in shares:
            if (reserve := reserve_of(log, share)).tobytes() not in tried:
                shown = labelled(self._progress, f"{step}trying a reserve of {share:.0%}")
                plans = {cut: planner.plan(past or log.until(cut), reserve, shown, optimizer=quick)}
                sums = replay(log, cut, plans, shown, in_reserve(reserve, planner), _LEAST_WARMING)
                tried[reserve.tobytes()] = share, sums
        return dict(tried.values())


def in_reserve(reserve: NDArray[np.int64], planner: Planner) -> Adapting | None:
    """What runs in the space that a plan leaves free."""
    lru = resolve("policy", YARDSTICK)
    return Adapting(lru, reserve, planner.eta, planner.seed) if reserve.any() else None


def labelled(progress: Progress, step: str) -> Callable[[str, float | None], None]:
    """Wrap `progress` so that it says which step of the backtest it belongs to."""
    return lambda activity, share_done: progress(f"{step}: {activity}", share_done)


def least_of(objectives: dict[ChoiceT, float]) -> ChoiceT:
    """Give the key with the least objective. Of equals, the first wins."""
    least = min(objectives.values())
    return next(
        candidate for candidate, objective in objectives.items() if not is_below(least, objective)
    )
