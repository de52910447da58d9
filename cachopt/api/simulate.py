"""Checking a placement by Monte Carlo, or against other traffic."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cachopt._support import checks
from cachopt._support.progress import Progress, silent, watching
from cachopt._support.repeatable import dot
from cachopt.api.city import by_ids, evaluate_city, part_of
from cachopt.api.placement_input import PlacementLike, allowing_reserve, as_placement
from cachopt.api.traffic import Drawn, Replayed, read_log
from cachopt.errors import InputError
from cachopt.model import Network, Score
from cachopt.model.montecarlo import Channel, check_can_be_drawn, chunks
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.runs.limits import pass_watcher
from cachopt.scenario import City, PathLike, opened, scenario_to_score
from cachopt.scenario.inputs import inputs_of

MAX_TRIALS = 10**11
_TRIALS_PER_ROUND = 1_000_000


@dataclass(frozen=True)
class Simulation:
    """What `simulate` counted, beside what the evaluator predicts.

    Attributes
    ----------
    outage : float
        The share of the trials that failed.
    fronthaul : float
        The share of the requests, or of their bytes, for files that no site holds. In a replay it
        is counted exactly.
    outage_interval : pair of float
        The 95% Wilson interval of `outage`.
    fronthaul_interval : pair of float
        The same for `fronthaul`. In a replay it has no width.
    analytic : Score
        The evaluator's figures, for the scenario's own popularity.
    trials : int
        How many requests were served.
    seed : int
        The seed of the draws.
    interrupted : bool
        Whether Ctrl-C ended it early.
    requests : int or None
        In a replay, the number of requests in the log.
    unseen_requests : int or None
        In a replay, how many of those are for items that the scenario does not know.
    unseen_items : int or None
        In a replay, the number of such items.
    inputs : dict or None
        If data files were read: the "files", the "radio" and the "notes", as in result.json.
    """

    outage: float
    fronthaul: float
    outage_interval: tuple[float, float]
    fronthaul_interval: tuple[float, float]
    analytic: Score
    trials: int
    seed: int
    interrupted: bool = False
    requests: int | None = None
    unseen_requests: int | None = None
    unseen_items: int | None = None
    inputs: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain data, for JSON.

        Returns
        -------
        dict
            Every attribute that is not None.
        """
        known = {name: value for name, value in asdict(self).items() if value is not None}
        return known | {"analytic": self.analytic._asdict()}


def simulate(
    scenario: Network | PathLike,
    placement: PlacementLike,
    *,
    trials: int = 1_000_000,
    seed: int = 0,
    requests: PathLike | Sequence[PathLike] | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Check a placement by Monte Carlo simulation, or replay a request log against it.

    Each trial draws a user's position, a file and the fading of every link. It then counts whether
    the request fails and whether it crosses the fronthaul. No outage code of the evaluator is used.
    With `radio.interference_load`, it also draws which other sites send, and their fading.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, the name of a preset, or the path of a scenario file.
    placement : mapping, Solution, Result, Placement, ndarray or path
        Each site's id with the ids of its files; a solution, or a result with only one; a matrix
        (files, sites) of 0 and 1, the most popular file first; or a saved placement or result.
    trials : int, optional
        How many requests to serve.
    seed : int, optional
        The same seed gives the same figures.
    requests : str, path or list of them, optional
        A log to take the requests from, as files or patterns. It is replayed whole, as often as it
        takes to reach `trials`. Items that the scenario does not know cross the fronthaul.
    reading : mapping, optional
        How to read the log: the keys that a scenario would set beside it, such as "columns"
        or "since".
    progress : callable, optional
        Called now and then with the activity, as text, and the share done: from 0 to 1, or None
        where that is unknown.

    Returns
    -------
    Simulation
        The figures with their intervals. After Ctrl-C they are those of the trials so far.

    Raises
    ------
    InputError
        If the placement does not fit, the log cannot be read, or the scenario has an evaluator of
        your own, which no simulation can follow.

    Examples
    --------
    >>> from cachopt import simulate
    >>> placement = {"1": ["1", "2"], "2": ["1", "3"], "3": ["1", "4"]}
    >>> check = simulate("paper-3", placement, trials=100_000)
    >>> low, high = check.outage_interval
    >>> low < check.analytic.outage < high
    True
    """
    trials, seed = checks.whole("trials", trials, 1, MAX_TRIALS), checks.whole("seed", seed)
    if requests is None and reading:
        raise InputError("options for reading need a request log to read")
    names = [requests] if isinstance(requests, str | os.PathLike) else requests
    files = None if names is None else [os.fspath(name) for name in names]
    if isinstance(given := opened(scenario), City):
        return _simulate_city(given, placement, trials, seed, files, reading or {}, progress)
    network = allowing_reserve(scenario_to_score(given), placement)
    check_can_be_drawn(network)
    ranked, rng = as_placement(network, placement), np.random.default_rng(seed)
    traffic: Drawn | Replayed
    reports = []
    if files is None:
        traffic = Drawn(network.catalog, ranked, rng)
    else:
        with watching(progress):
            log, report = read_log(files, reading or {}, network)
            traffic, reports = Replayed(network, ranked, log), [report]
        trials = traffic.total * math.ceil(trials / traffic.total)

    channel, counted = Channel(network, rng), (0, 0, 0)
    try:
        for first, count in chunks(network, trials):
            served = traffic.next(first, count)
            failed = channel.count_outages(*served)
            missed = traffic.count_misses(served) if isinstance(traffic, Drawn) else 0
            counted = (first + count, counted[1] + failed, counted[2] + missed)
            progress("simulating", counted[0] / trials)
    except KeyboardInterrupt:
        if not counted[0]:
            raise
        logging.getLogger("cachopt").warning(f"interrupted after {counted[0]:,} trials")

    done, failed, missed = counted
    if isinstance(traffic, Drawn):
        fronthaul, interval, figures = missed / done, wilson_interval(missed, done), {}
    else:
        fronthaul, figures = traffic.fronthaul, traffic.figures
        interval = fronthaul, fronthaul
    return Simulation(
        failed / done,
        fronthaul,
        wilson_interval(failed, done),
        interval,
        network.evaluator.score(ranked),
        done,
        seed,
        done < trials,
        **figures,
        inputs=inputs_of(network, reports) if network.files or reports else None,
    )


def _simulate_city(
    city: City,
    placement: PlacementLike,
    trials: int,
    seed: int,
    files: list[str] | None,
    reading: Mapping[str, Any],
    progress: Progress,
) -> Simulation:
    """Each round spreads its trials over the pools by their shares, so any may be the last."""
    if files is not None and city.groups:
        raise city.needs_one_pool("a replay with groups, which shifts the pools' shares,")
    items, rng, shares = by_ids(city, placement), np.random.default_rng(seed), city.shares
    with watching(pass_watcher(progress)):
        score = evaluate_city(city, items, PAPER_GOAL)
        log, report = (None, None) if files is None else read_log(files, reading, city.pool_at(0))
    pools: list[tuple[Network, Drawn | Replayed, Channel]] = []
    for number in np.flatnonzero(shares):
        progress("finding the interferers", number / len(shares))
        pool = city.pool(city.pool_names[number])
        ranked = part_of(items, pool)
        traffic = Drawn(pool.catalog, ranked, rng) if log is None else Replayed(pool, ranked, log)
        pools.append((pool, traffic, Channel(pool, rng)))
    shares, totals = shares[shares > 0] / shares.sum(), np.zeros(3, dtype=np.int64)
    try:
        while totals[0] < trials:
            counts, found = (
                rng.multinomial(min(trials - totals[0], _TRIALS_PER_ROUND), shares),
                [0, 0],
            )
            for (network, traffic, channel), own_trials in zip(pools, counts.tolist(), strict=True):
                offset = int(rng.integers(1 << 31))  # where in a log the pool's requests start
                for first, count in chunks(network, own_trials):
                    served = traffic.next(offset + first, count)
                    found[0] += channel.count_outages(*served)
                    found[1] += traffic.count_misses(served) if isinstance(traffic, Drawn) else 0
                progress("simulating", totals[0] / trials)
            totals += [counts.sum(), *found]
    except KeyboardInterrupt:
        if not totals[0]:
            raise
        logging.getLogger("cachopt").warning(f"interrupted after {totals[0]:,} trials")

    done, failed, missed = totals.tolist()
    fronthaul, interval, figures = missed / done, wilson_interval(missed, done), {}
    if replays := [traffic for _, traffic, _ in pools if isinstance(traffic, Replayed)]:
        fronthaul = float(dot(shares, [one.fronthaul for one in replays]))
        interval, figures = (fronthaul, fronthaul), replays[0].figures
    return Simulation(
        failed / done,
        fronthaul,
        wilson_interval(failed, done),
        interval,
        Score(score.outage, score.fronthaul),
        done,
        seed,
        done < trials,
        **figures,
        inputs=inputs_of(city, [report] if report else []),
    )


def wilson_interval(events: int, trials: int) -> tuple[float, float]:
    """The 95% interval of a share, which stays sensible with no events at all."""
    from scipy.stats import binomtest

    low, high = binomtest(events, trials).proportion_ci(method="wilson")
    return float(low), float(high)
