"""Checking a placement by Monte Carlo, or against other traffic."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cachopt._support import checks
from cachopt._support.progress import Progress, silent, watching
from cachopt._support.text import share
from cachopt._support.threads import one_blas_thread
from cachopt.api.evaluate import scored
from cachopt.api.placement_input import PlacementLike, allowing_reserve, placement_in
from cachopt.api.sampler import Sampler
from cachopt.api.traffic import read_log
from cachopt.errors import InputError
from cachopt.model import Network, Score
from cachopt.model.montecarlo import check_can_be_drawn
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.runs.allowance import pass_watcher
from cachopt.scenario import City, PathLike, pools_to_score
from cachopt.scenario.stored import inputs_of

MAX_TRIALS = 10**11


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


@one_blas_thread()
def simulate(
    scenario: Network | City | PathLike,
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
    scenario, placement
        As in `evaluate`.
    trials : int, optional
        How many requests to serve.
    seed : int, optional
        The same seed gives the same figures.
    requests : str, path or list of them, optional
        A log to take the requests from, as files or patterns. It is replayed whole, as often as it
        takes to reach `trials`. Items that the scenario does not know cross the fronthaul.
    reading : mapping, optional
        Keys for reading the log, such as "columns" or "since". They replace those of the
        scenario's own log, which hold otherwise, but for its period. A value of "" unsets one.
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
    pools, rng = allowing_reserve(pools_to_score(scenario), placement), np.random.default_rng(seed)
    if files is not None and pools.whole.groups:
        pools.only("a replay with groups, which shifts the pools' shares,")
    check_can_be_drawn(pools.at(0))
    with watching(pass_watcher(progress)):
        parts = placement_in(pools, placement, notes := list[str]())
        (predicted,) = scored(pools, PAPER_GOAL, [parts])
    with watching(progress):
        log, report = (None, None) if files is None else read_log(files, reading or {}, pools.at(0))
    sampler = Sampler(pools, parts, log, rng, progress)
    trials = sampler.whole_passes(trials)
    done, failed, missed = sampler.count(trials, progress)

    if log is None:
        fronthaul, interval = missed / done, wilson_interval(missed, done)
    else:
        fronthaul = sampler.replayed_fronthaul
        interval = fronthaul, fronthaul
    inputs = inputs_of(pools.whole, [report] if report else [])
    outage_interval = wilson_interval(failed, done)
    if log is None and sampler.has_mean_interference:  # a log differs for its own reasons too
        for note in _disagreement(predicted.outage, failed / done, outage_interval):
            logging.getLogger("cachopt").warning(note)
            notes.append(note)
    inputs["notes"] += notes
    has_inputs = pools.names or inputs["files"] or notes
    return Simulation(
        failed / done,
        fronthaul,
        outage_interval,
        interval,
        Score(predicted.outage, predicted.fronthaul),
        done,
        seed,
        done < trials,
        **sampler.log_figures,
        inputs=inputs if has_inputs else None,
    )


def _disagreement(predicted: float, drawn: float, interval: tuple[float, float]) -> list[str]:
    """Say so if the mean interference predicts an outage that chance cannot explain."""
    if abs(predicted - drawn) <= interval[1] - interval[0]:
        return []
    return [
        f"the simulated outage is {share(drawn)}, and the model's is {share(predicted)}, which "
        'takes the interference by its mean; radio.interference = "random" takes it as it is drawn'
    ]


def wilson_interval(events: int, trials: int) -> tuple[float, float]:
    """The 95% interval of a share, which stays sensible with no events at all."""
    from scipy.stats import binomtest

    low, high = binomtest(events, trials).proportion_ci(method="wilson")
    return float(low), float(high)
