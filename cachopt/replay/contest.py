"""Replaying the second part of a log under each policy."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress, silent
from cachopt._support.text import listed
from cachopt.errors import CachoptError, InputError
from cachopt.model.placing.holders import HolderSets
from cachopt.plugins.parts import Part
from cachopt.plugins.registry import BUILT_IN
from cachopt.replay.history import History
from cachopt.replay.lineup import FIXED_RULES, PLAN, POLICY_FEATURES, WITH_RESERVE
from cachopt.replay.planning import Planner, reserve_of
from cachopt.replay.replaying import Adapting, Served, Sums, replay
from cachopt.replay.trials import Trials, in_reserve, labelled
from cachopt.runs.workers.parcels import Failure, parcel_of
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import has_only_our_classes

_CHECKED_REQUESTS = 10_000  # the past that a policy gets for a first try of its start
LONG_LOG_REQUESTS = 1_000_000  # from here on, more processes are worth starting


class Fetch(NamedTuple):
    """What a new plan fetched: in the capacities' unit, and each file once in the fronthaul's."""

    amount: int
    traffic: int


class Replayed(NamedTuple):
    """A policy's sums, each new plan's fetch by the requests before it, and a file's homes."""

    sums: Sums
    fetches: dict[int, Fetch]
    copies: int | None = None


def check_policy_can_run(part: Part, log: History, cut: int) -> None:
    """Raise InputError now, not after the others' replays, if it cannot take this scenario."""
    policy, features = part.build(), log.scenario.features.intersection(POLICY_FEATURES)
    if lacking := sorted(features - set(policy.supported_features)):
        raise InputError(
            f"policy {part.name!r} does not support {', '.join(lacking)}, which this scenario "
            "has; `cachopt list` shows what each one supports",
            key="policies",
        )
    copies = policy.copies
    if copies not in ("all", "chosen") and not (type(copies) is int and copies >= 1):
        cause = f'copies must be "all", "chosen" or a number from 1, not {copies!r}'
        raise InputError(f"policy {part.name!r}: {cause}", key="policies")
    Served(
        log, Adapting(part, reserve_of(log, 1.0), 0.5, 0), log.items[: min(cut, _CHECKED_REQUESTS)]
    )


@dataclass
class Contest:
    """The `log` is replayed from its `cut` on.

    `reserve` is a share of each cache. If it is None, it is chosen, and `reserve_trials` has the
    objective that each share reached within the first part.
    """

    log: History
    cut: int
    trials: Trials
    planner: Planner
    adapting: dict[str, Part]
    replans: int
    max_fetch: int | None
    progress: Progress
    reserve: float | None
    reserve_trials: dict[float, float] = field(default_factory=dict)

    def outcomes(self) -> Iterator[tuple[str, Replayed]]:
        """Yield each policy's replay. The plans come last, in case the user stops the backtest."""
        is_long = len(self.log) >= LONG_LOG_REQUESTS and has_only_our_classes(self.log.scenario)
        apart = [part for part in self.adapting.values() if is_long and part.origin == BUILT_IN]
        yield from self._on_all_cores(sorted(apart, key=lambda part: part.build().copies == 1))
        for name, part in self.adapting.items():
            if part not in apart:
                yield name, self._adapted(part)
        nothing = reserve_of(self.log, 0.0)
        for name in FIXED_RULES:
            shown = labelled(self.progress, name)
            fixed = self.planner.plan_at(self.log, self.cut, nothing, shown, optimizer=name)
            yield name, Replayed(replay(self.log, self.cut, {self.cut: fixed}, shown), {})
        yield PLAN, (without_reserve := self._planned(PLAN, nothing))
        if self.reserve is None:
            self.reserve, self.reserve_trials = self.trials.best_reserve(self.planner)
        reserve = reserve_of(self.log, self.reserve)
        yield (
            WITH_RESERVE,
            self._planned(WITH_RESERVE, reserve) if reserve.any() else without_reserve,
        )

    def _on_all_cores(self, parts: list[Part]) -> Iterator[tuple[str, Replayed]]:
        """Replay built-in policies in several processes.

        Plugins stay here, as they may not survive the journey to another process. They start in
        this order, so the quick ones should come last.
        """
        quiet = replace(self, trials=self.trials.without_progress(), adapting={}, progress=silent)
        quiet.planner = replace(self.planner, optimizer=None)
        left = [part.name for part in parts]
        outcomes = Workers().run(
            len(parts), lambda number: parcel_of(quiet._adapted, parts[number], code=None)
        )
        with closing(outcomes):
            for outcome in outcomes:
                self.progress(f"replaying {listed(left)}", 1 - len(left) / len(parts))
                if outcome is not None:
                    name, replayed = parts[outcome[0]].name, outcome[1]
                    if isinstance(replayed, Failure):
                        raise CachoptError(f"policy {name!r} failed: {replayed.cause}")
                    left.remove(name)
                    yield name, replayed.value

    def _adapted(self, part: Part) -> Replayed:
        log, eta, seed = self.log, self.planner.eta, self.planner.seed
        copies = part.build().copies
        if copies == "chosen":
            copies = self.trials.best_copies(part, eta, seed)
        copies = None if copies == "all" else min(copies, len(log.scenario.sites))
        adapting = Adapting(part, reserve_of(log, 1.0), eta, seed, self.trials.homes, copies)
        pins = {self.cut: log.scenario.feasibility.pinned}
        sums = replay(log, self.cut, pins, labelled(self.progress, part.name), adapting)
        return Replayed(sums, {}, copies)

    def _planned(self, name: str, reserve: NDArray[np.int64]) -> Replayed:
        log, cut, shown = self.log, self.cut, labelled(self.progress, name)
        plan = self.planner.plan_at(log, cut, reserve, shown)
        plans, fetches = {cut: plan}, {}
        for number in range(1, self.replans + 1):
            at = cut + number * (len(log) - cut) // (self.replans + 1)
            step = labelled(self.progress, f"{name}, new plan {number} of {self.replans}")
            new = self.planner.plan_at(log, at, reserve, step, (plan, self.max_fetch))
            fetches[at] = self._fetch(new & ~plan)
            plans[at] = plan = new
        return Replayed(replay(log, cut, plans, shown, in_reserve(reserve, self.planner)), fetches)

    def _fetch(self, new_copies: HolderSets) -> Fetch:
        """Count what a new plan must fetch.

        As on a miss, one transfer brings a file to every site.
        """
        log, is_fetched = self.log, new_copies != 0
        sizes = log.sizes if log.scenario.catalog.fronthaul == "bytes" else None
        traffic = is_fetched.sum() if sizes is None else sizes[is_fetched].sum()
        return Fetch(int(np.bitwise_count(new_copies) @ log.weights), int(traffic))
