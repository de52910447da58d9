"""`backtest`: a plan against caches that adapt, on later traffic."""

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support import checks
from cachopt._support.progress import Progress, silent, watching
from cachopt._support.randomness import seeded_globals
from cachopt._support.text import counted
from cachopt._support.threads import one_blas_thread
from cachopt.errors import InputError
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_content import fetch_limit
from cachopt.io.readers.request_sequence import RequestSequence, read_sequence
from cachopt.model import Network, subclasses
from cachopt.model.evaluator import check_eta
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.plugins.parts import NameOrPlugin
from cachopt.plugins.registry import BUILT_IN
from cachopt.replay import judging, lineup
from cachopt.replay.contest import Contest, Replayed, check_policy_can_run
from cachopt.replay.history import History, split_log
from cachopt.replay.outcome import Backtest, PolicyScore
from cachopt.replay.planning import Planner, reserve_of
from cachopt.replay.replaying import block_edges
from cachopt.replay.trials import Trials, labelled
from cachopt.replay.verdict import verdict
from cachopt.runs.allowance import Allowance, pass_watcher
from cachopt.runs.building import versions
from cachopt.runs.configuring import Configuration
from cachopt.runs.run import Run
from cachopt.scenario import (
    PathLike,
    Scenario,
    pools_to_score,
    pools_to_search,
    scenario_file,
    scenario_to_score,
)
from cachopt.scenario.origin import origin_of
from cachopt.scenario.stored import inputs_of

LEAST_REQUESTS = 10  # in each part
MAX_REPLANS = 1000


@one_blas_thread()
def backtest(
    scenario: Network | PathLike,
    eta: float | None = None,
    *,
    max_outage: float | None = None,
    policies: NameOrPlugin | Sequence[NameOrPlugin] = (),
    split: float = 0.5,
    reserve: float | None = None,
    replan: int = 0,
    max_fetch: int | str | None = None,
    optimizer: NameOrPlugin = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Backtest:
    r"""Plan on the first part of a scenario's log, and replay the rest beside caches that adapt.

    The requests come in order of time if the log has it, and otherwise in the file's order. Each
    scores the outage of the sites that hold its file at that moment.

    Parameters
    ----------
    scenario : Scenario, str or path
        Its catalogue must come from a request log, ``catalog.requests``.
    eta : float, optional
        η, the weight of outage, from 0 to 1.
    max_outage : float, optional
        In place of `eta`. The least η is taken at which a plan keeps this limit within the first
        part. The verdict says whether the winner kept it in the second.
    policies : list, optional
        Cache policies to add to the default ones: names, mappings of "name" and options, or
        `cachopt.policies.Policy` classes or objects.
    split : float, optional
        The share of the requests in the first part.
    reserve : float, optional
        The share of each cache that "plan+reserve" leaves to LRU. By default it is chosen by a
        backtest within the first part.
    replan : int, optional
        How many times to plan again along the replay, on all requests so far.
    max_fetch : int or str, optional
        The most that each of those plans may fetch; by default the scenario's ``rules.max_fetch``.
    optimizer : str, mapping or object, optional
        What makes the plans, as in `solve`.
    seed : int, optional
        The seed of each plan and policy.
    time_limit : float, optional
        The seconds for each plan.
    progress : callable, optional
        Called now and then with the activity, as text, and the share done: from 0 to 1, or None
        where that is unknown.

    Returns
    -------
    Backtest
        The score of each policy, the verdict and a recommended placement. After Ctrl-C it has the
        policies that were done.

    Raises
    ------
    InputError
        If the scenario has no log, a part would have fewer than 10 requests, or an argument cannot
        be used.
    PluginError
        If a policy fails, or breaks its contract.

    Examples
    --------
    >>> from pathlib import Path
    >>> from cachopt import Scenario, backtest
    >>> _ = Path("log.csv").write_text("item\n" + "old\n" * 50 + "new\n" * 50)
    >>> sites = {"positions": [[-0.5, 0], [0.5, 0]], "capacity": 1}
    >>> scenario = Scenario.from_dict({"sites": sites, "catalog": {"requests": "log.csv"}})
    >>> found = backtest(scenario, eta=0.4)
    >>> found.winner, found.policies["lru"].fronthaul, found.policies["plan"].fronthaul
    ('lru', 0.02, 1.0)
    """
    if (eta is None) == (max_outage is None):
        raise InputError("give either eta or max_outage", key="eta")
    eta, split = None if eta is None else check_eta(eta), checks.number("split", split, 0, 1)
    max_outage = None if max_outage is None else checks.number("max_outage", max_outage, 0, 1)
    reserve = None if reserve is None else checks.number("reserve", reserve, 0, 1)
    replan = checks.whole("replan", replan, 0, MAX_REPLANS)
    if max_fetch is not None and not replan:
        raise InputError("max_fetch limits the new plans, so it needs replan", key="max_fetch")
    planner = Planner(eta or 0.0, optimizer, seed, Allowance(time_limit=time_limit).time_limit)
    configuration, adapting = Configuration(optimizer), lineup.adapting(policies)

    with watching(pass_watcher(progress)):
        loaded, most_fetched = _loaded(scenario, eta)
        if loaded.sites.total_capacity is not None:
            raise InputError(
                "a backtest cannot be combined with sites.total_capacity, as its caches need "
                "sizes; solve first, and give the sizes that it finds",
                key="sites.total_capacity",
            )
        if max_fetch is not None:
            most_fetched = fetch_limit(max_fetch, loaded.sites.in_bytes, "max_fetch")
        Run(loaded, planner.eta, configuration, seed).check()
        log, cut, notes, is_by_time = _log_of(loaded, split, replan, seed)
        for part in adapting.values():
            check_policy_can_run(part, log, cut)
    trials = Trials(log.known_at(cut), split, progress)
    if max_outage is not None:
        planner = replace(planner, eta=trials.eta_for(max_outage, planner, reserve))
    contest = Contest(log, cut, trials, planner, adapting, replan, most_fetched, progress, reserve)
    done, recommended = _outcomes(contest, notes)

    eta, scores = planner.eta, _scores(contest, done)
    winner = judging.best_of(scores, scores)
    leads = {
        name: judging.lead_over(done[winner].sums, done[name].sums, eta)
        for name in scores
        if name != winner
    }
    settings = {"split": split, "reserve": reserve, "replan": replan, "max_fetch": most_fetched}
    settings |= {"seed": int(seed), "time_limit": time_limit, "max_outage": max_outage}
    described = {name: lineup.described(part) for name, part in adapting.items()}
    tried = contest.reserve_trials.items()
    return Backtest(
        scenario=loaded.name,
        eta=eta,
        policies=scores,
        winner=winner,
        leads=leads,
        verdict=verdict(winner, scores, leads, eta, max_outage),
        reserve=contest.reserve,
        reserve_trials=[{"reserve": share, "objective": objective} for share, objective in tried],
        planned_requests=cut,
        replayed_requests=len(log) - cut,
        unseen_requests=int(np.count_nonzero((log.first_requests() >= cut)[log.items[cut:]])),
        block_edges=block_edges(cut, len(log)).tolist(),
        order="time" if is_by_time else "file",
        capacity_unit="bytes" if loaded.sites.in_bytes else "files",
        fronthaul_unit=loaded.catalog.fronthaul,
        settings=settings
        | {"policies": described}
        | configuration.describe(origin_of(loaded).folder),
        versions=dict(versions()),
        interrupted=recommended is None,
        recommended=recommended,
        notes=notes
        + [f"{counted(count, 'plan')}: {note}" for note, count in planner.notes.items()],
        inputs=inputs_of(loaded),
    )


def _outcomes(
    contest: Contest, notes: list[str]
) -> tuple[dict[str, Replayed], dict[str, Any] | None]:
    """Replay each policy, and recommend one. After Ctrl-C, give only the replays that were done."""

    def tell(note: str) -> None:
        notes.append(note)
        logging.getLogger("cachopt").warning(note)

    done: dict[str, Replayed] = {}
    is_by_hand = contest.reserve is not None
    has_plugin = any(part.origin != BUILT_IN for part in contest.adapting.values())
    try:
        with seeded_globals(tell, contest.planner.seed) if has_plugin else nullcontext():
            for name, outcome in contest.outcomes():
                done[name] = outcome
        scores = _scores(contest, done)
        best = judging.best_of([name for name in scores if name in lineup.PLACED], scores)
        chosen = lineup.WITH_RESERVE if is_by_hand else best
        return done, _recommended(contest, chosen, scores[chosen].reserve or 0)
    except KeyboardInterrupt:
        if not done:
            raise
        tell("interrupted; these are the policies that were done")
        return done, None


def _loaded(given: Network | PathLike, eta: float | None) -> tuple[Scenario, int | None]:
    """The scenario and its limit on fetches, which here needs no current placement beside it."""
    if isinstance(given, str | os.PathLike) and (path := scenario_file(given)).is_file():
        rules = read_toml(path).get("rules")
        if isinstance(rules, dict) and "max_fetch" in rules and "current" not in rules:
            others = {key: value for key, value in rules.items() if key != "max_fetch"}
            scenario = scenario_to_score(Scenario.load(given, {"rules": others}), "a backtest")
            with blaming(path):
                return scenario, fetch_limit(rules["max_fetch"], scenario.sites.in_bytes)
    pools = pools_to_score(given) if eta is None else pools_to_search(given, eta, PAPER_GOAL)
    scenario = pools.only("a backtest")
    return scenario, scenario.rules.max_fetch


def _log_of(
    scenario: Scenario, split: float, replans: int, seed: int
) -> tuple[History, int, list[str], bool]:
    """The log, where it is cut, the notes on its order, and whether that is by time."""
    sequence, path = _sequence(scenario, seed)
    log, cut = split_log(scenario, sequence, int(split * len(sequence.items) + 1e-6))
    early = log.known_at(cut)
    if min(len(early), len(log) - cut) < LEAST_REQUESTS:
        raise InputError(
            f"{path}: is too short to split at {split:g}: that leaves {len(early):,} requests to "
            f"plan on and {len(log) - cut:,} to replay, and each part needs {LEAST_REQUESTS}",
            key="split",
        )
    if replans >= len(log) - cut:
        raise InputError(
            f"replan is {replans:,}, but only {len(log) - cut:,} requests are replayed",
            key="replan",
        )
    return log, cut, sequence.notes, sequence.is_by_time


def _sequence(scenario: Scenario, seed: int) -> tuple[RequestSequence, Path]:
    own_classes = subclasses.custom_parts(scenario)
    if replaced := own_classes.keys() & {"scenario", "evaluator", "catalog"}:
        part = min(replaced)
        raise InputError(
            f"a backtest builds a {part} for each part of the log, so it cannot follow your "
            f"{own_classes[part]}"
        )
    for report in scenario.files:
        if report.log_reading:
            sequence = read_sequence(report, scenario.catalog, scenario.group_shares, seed)
            for note in sequence.notes:
                logging.getLogger("cachopt").warning(note)
            return sequence, report.path
    raise InputError(
        f"{scenario.name}: a backtest needs a request log, and this catalogue has none; give one "
        'under [catalog], as in requests = "access.log"',
        key="catalog.requests",
    )


def _scores(contest: Contest, done: dict[str, Replayed]) -> dict[str, PolicyScore]:
    eta, has_sizes = contest.planner.eta, contest.log.sizes is not None
    reserves = {lineup.WITH_RESERVE: contest.reserve}
    return {
        name: judging.policy_score(done[name], eta, reserves.get(name), has_sizes)
        for name in lineup.in_order([*lineup.PLACED, *contest.adapting])
        if name in done
    }


def _recommended(contest: Contest, policy: str, share: float) -> dict[str, Any]:
    """Plan the winning placement again, on the whole log."""
    scenario, reserve = contest.log.scenario, reserve_of(contest.log, share)
    result = contest.planner.plan_on_whole_log(
        scenario,
        reserve,
        labelled(contest.progress, "planning on the whole log"),
        policy if policy in lineup.FIXED_RULES else None,
    )
    return {
        "policy": policy,
        "capacity": dict(zip(scenario.sites.ids, scenario.sites.capacity.tolist(), strict=True)),
        "reserve": dict(zip(scenario.sites.ids, reserve.tolist(), strict=True)),
        "placement": result.solutions[0].placement,
    }
