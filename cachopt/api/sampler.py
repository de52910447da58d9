"""Serving random requests in all pools, and counting those that fail or miss."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cachopt._support.progress import Progress
from cachopt._support.repeatable import dot
from cachopt.api.traffic import Drawn, Replayed
from cachopt.model import Catalog, Placement
from cachopt.model.links.radio import levels_of
from cachopt.model.montecarlo import Channel, trials_per_chunk
from cachopt.scenario import Pools

_TRIALS_PER_ROUND = 1_000_000


class Counts(NamedTuple):
    """How many requests were served, how many failed, and how many crossed the fronthaul."""

    served: int = 0
    failed: int = 0
    missed: int = 0


class _Pool(NamedTuple):
    traffic: Drawn | Replayed
    channel: Channel
    chunk: int


class Sampler:
    """Serves the catalogue's requests, or those of a `log`, under one placement for each pool."""

    def __init__(
        self,
        pools: Pools,
        parts: Sequence[Placement],
        log: Catalog | None,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._rng, self._is_split = rng, bool(pools.names)
        self._pools: list[_Pool] = []
        self.has_mean_interference = False
        with_users = np.flatnonzero(pools.shares)
        for number in with_users.tolist():
            if self._is_split:
                progress("finding the interferers", number / len(pools))
            pool, ranked = pools.to_simulate(number), parts[number]
            traffic = (
                Drawn(pool.catalog, ranked, rng) if log is None else Replayed(pool, ranked, log)
            )
            if getattr(pool.radio, "interference", None) and not levels_of(pool.radio):
                self.has_mean_interference = True
            self._pools.append(_Pool(traffic, Channel(pool, rng), trials_per_chunk(pool)))
        self._shares = pools.shares[with_users] / pools.shares.sum()
        weights = pools.weights_of("fronthaul")
        has_own_weights = not np.array_equal(weights, pools.shares)
        self._byte_shares = weights[with_users] / weights.sum() if has_own_weights else None
        self._replays = [pool.traffic for pool in self._pools if isinstance(pool.traffic, Replayed)]

    @property
    def replayed_fronthaul(self) -> float:
        """The fronthaul of the log, which is counted exactly."""
        return float(dot(self._shares, [replay.fronthaul for replay in self._replays]))

    @property
    def log_figures(self) -> dict[str, int]:
        """What describes the log, if there is one."""
        return self._replays[0].figures if self._replays else {}

    def whole_passes(self, trials: int) -> int:
        """Round `trials` up, so that one pool replays each request of its log equally often."""
        total = self._replays[0].total if self._replays and not self._is_split else 1
        return total * math.ceil(trials / total)

    def count(self, trials: int, progress: Progress) -> Counts:
        """Serve so many requests or, after Ctrl-C, keep the rounds that were whole."""
        counts, step = Counts(), _TRIALS_PER_ROUND if self._is_split else self._pools[0].chunk
        try:
            while (done := counts.served) < trials:
                more = self._round(done, min(trials - done, step), trials, progress)
                counts = Counts(*np.add(counts, more).tolist())
                progress("simulating", counts.served / trials)
        except KeyboardInterrupt:
            if not counts.served:
                raise
            logging.getLogger("cachopt").warning(f"interrupted after {counts.served:,} trials")
        return counts

    def _round(self, done: int, count: int, trials: int, progress: Progress) -> Counts:
        """Spread `count` trials over the pools by their shares, so that any round may be last."""
        failed = missed = 0
        spread = self._rng.multinomial(count, self._shares).tolist()
        for (traffic, channel, chunk), pool_trials in zip(self._pools, spread, strict=True):
            first = int(self._rng.integers(1 << 31)) if self._is_split else done  # in a log
            for start in range(0, pool_trials, chunk):
                served = traffic.next(first + start, min(chunk, pool_trials - start))
                failed += channel.count_outages(*served)
                missed += traffic.count_misses(served) if isinstance(traffic, Drawn) else 0
            if self._is_split:
                progress("simulating", done / trials)
        if self._byte_shares is not None:  # the bytes are not spread as the requests are
            drawn = [pool.traffic for pool in self._pools if isinstance(pool.traffic, Drawn)]
            spread = self._rng.multinomial(count, self._byte_shares).tolist()
            missed = sum(map(Drawn.count_missed_bytes, drawn, spread))
        return Counts(count, failed, missed)
