"""The six policies of a backtest, and the choice of the reserve."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.model import Network
from cachopt.model.holders import HolderSets, site_bits
from cachopt.model.precision import is_below
from cachopt.replay.history import History
from cachopt.replay.planning import Planner, reserve_of
from cachopt.replay.replaying import Sums, replay

POLICIES = ("plan", "mpc", "lb-lcd", "lru", "partitioned-lru", "plan+reserve")
FIXED_RULES = ("mpc", "lb-lcd")
RESERVE_SHARES = (0.0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
_MOST_INNER_REQUESTS = 500_000  # that are scored, and as many again that warm the caches
_IDS_PER_STEP = 1 << 18


class Replayed(NamedTuple):
    """A policy's sums, and what each new plan fetched, by the requests before it."""

    sums: Sums
    fetches: dict[int, int]


@dataclass
class Contest:
    """`early` is what comes before the `cut` of the `log`, as it would read by itself.

    `reserve` is a share of each cache. If it is None, it is chosen, and `trials` has the objective
    that each share reached within the first part.
    """

    early: History
    log: History
    cut: int
    split: float
    planner: Planner
    replans: int
    max_fetch: int | None
    progress: Progress
    reserve: float | None
    trials: dict[float, float] = field(default_factory=dict)

    def outcomes(self) -> Iterator[tuple[str, Replayed]]:
        """The quick ones come first, in case the user stops it."""
        scenario, log = self.log.scenario, self.log
        everything, nothing = reserve_of(log, 1.0), reserve_of(log, 0.0)
        pins = {self.cut: scenario.feasibility.pinned}
        yield "lru", Replayed(replay(log, self.cut, pins, everything, self._of("lru")), {})
        shown = self._of("partitioned-lru")
        homes = home_sites(scenario, shown)
        sums = replay(log, self.cut, pins, everything, shown, keepers=homes)
        yield "partitioned-lru", Replayed(sums, {})
        for name in FIXED_RULES:
            fixed = self.planner.plan(log.until(self.cut), nothing, self._of(name), optimizer=name)
            yield (
                name,
                Replayed(replay(log, self.cut, {self.cut: fixed}, nothing, self._of(name)), {}),
            )
        yield "plan", (without_reserve := self._planned("plan", nothing))
        if self.reserve is None:
            self.reserve = self._chosen_reserve()
        reserve = reserve_of(log, self.reserve)
        yield (
            "plan+reserve",
            self._planned("plan+reserve", reserve) if reserve.any() else without_reserve,
        )

    def _planned(self, name: str, reserve: NDArray[np.int64]) -> Replayed:
        plan = self.planner.plan(self.log.until(self.cut), reserve, self._of(name))
        plans, fetches = {self.cut: plan}, {}
        for number in range(1, self.replans + 1):
            at = self.cut + number * (len(self.log) - self.cut) // (self.replans + 1)
            shown = self._of(f"{name}, new plan {number} of {self.replans}")
            new = self.planner.plan(self.log.until(at), reserve, shown, (plan, self.max_fetch))
            fetches[at] = int(np.bitwise_count(new & ~plan) @ self.log.weights)
            plans[at] = plan = new
        return Replayed(replay(self.log, self.cut, plans, reserve, self._of(name)), fetches)

    def _chosen_reserve(self) -> float:
        """Split the first part as the log is split, and take the share that does best there."""
        cut = int(np.clip(len(self.early) * self.split, 1, len(self.early) - 1))
        inner, tried = self.early.until(cut + _MOST_INNER_REQUESTS), set()
        warm_from, best = max(cut - _MOST_INNER_REQUESTS, 0), 0.0
        quick = self.planner.for_trials(inner.scenario)
        for share in RESERVE_SHARES:
            reserve, shown = reserve_of(inner, share), self._of(f"trying a reserve of {share:.0%}")
            if reserve.tobytes() in tried:
                continue
            tried.add(reserve.tobytes())
            plans = {cut: self.planner.plan(inner.until(cut), reserve, shown, optimizer=quick)}
            sums = replay(inner, cut, plans, reserve, shown, warm_from=warm_from)
            self.trials[share] = float(sums.parts_of_objective(self.planner.eta).sum())
            best = share if is_below(self.trials[share], self.trials[best]) else best
        return best

    def _of(self, step: str) -> Progress:
        return labelled(self.progress, step)


def labelled(progress: Progress, step: str) -> Callable[[str, float | None], None]:
    """Progress that says which step of the backtest it belongs to."""
    return lambda activity, share_done: progress(f"{step}: {activity}", share_done)


def home_sites(network: Network, progress: Progress) -> HolderSets:
    """The one site of each file, by a hash of its id. Sites get files in step with capacity."""
    files, spots = np.arange(len(network.catalog)), []
    for block in np.array_split(files, len(files) // _IDS_PER_STEP + 1):
        progress("hashing the ids", block[0] / len(files))
        digests = (
            hashlib.sha256(item.encode()).digest()[:8] for item in network.catalog.ids(block)
        )
        spots.append(np.frombuffer(b"".join(digests), dtype=">u8") / 2.0**64)
    ends = network.sites.capacity.cumsum()
    homes = np.searchsorted(ends[:-1], np.concatenate(spots) * ends[-1], side="right")
    return site_bits(len(ends))[homes]
