"""The ranks and the tests of a study's optimizers, within a case and over all cases."""

from typing import Any, NamedTuple

import numpy as np

from cachopt.study import statistics
from cachopt.study.case import Case, excess_by_instance, standings
from cachopt.study.statistics import Pair, Sample, upheld_by


class Ranking(NamedTuple):
    """How the optimizers stand over all cases, in the fields that `Comparison` describes."""

    mean_ranks: dict[str, float]
    ranked_scenarios: int
    friedman_p: float | None
    friedman: str
    pairs: list[Pair]


def tests_within(case: Case) -> list[Pair]:
    """Test the optimizers of one case, over its seeds or its instances."""
    if case.instances:
        results = {name: excess_by_instance(case, name) for name in case.rows}
        pairs = statistics.compare_trials(results, "instance", case.control)
        pairs = upheld_by(pairs, statistics.with_finite_last(results), "most instances")
    else:
        pairs = statistics.compare_samples(case.losses(), case.control)
    return upheld_by(pairs, standings(case), "the medians")


def trial_unit(cases: list[Case]) -> str:
    """Name what counts as one trial in the overall tests."""
    return "instance" if cases[0].instances else "scenario"


def rank(cases: list[Case], manifest: dict[str, Any]) -> Ranking:
    """Rank the optimizers on each network, and test them over the independent trials.

    A trial is an instance number, which draws related networks in every case, or else a scenario
    with all its η and swept variants. One with several networks counts by its mean rank, so that
    no large excess on one of them can decide.
    """
    present = [name for name in manifest["optimizers"] if any(name in case.rows for case in cases)]
    lacking = {case.scenario for case in cases if len(case.rows) < len(present) or not present}
    whole = [case for case in cases if case.scenario not in lacking]
    scenarios = len({case.scenario for case in whole})
    trial_of_network, results = _networks(whole, present, manifest)
    if not len(trial_of_network):
        return Ranking({}, scenarios, None, "", [])
    mean_ranks, trials = statistics.mean_ranks(results), np.unique(trial_of_network)
    if len(trials) < 2 or len(results) < 2:
        return Ranking(mean_ranks, scenarios, None, "", [])

    by_trial, unit = results, trial_unit(cases)
    if len(trials) < len(trial_of_network):
        by_trial = {
            name: np.array([ranks[trial_of_network == trial].mean() for trial in trials])
            for name, ranks in statistics.ranks(results).items()
        }
    pairs = statistics.compare_trials(by_trial, unit, manifest.get("control"))
    pairs = upheld_by(pairs, results, "most networks")
    if len(cases) == 1:  # the study has one verdict, which both of its tables must bear out
        pairs = cases[0].pairs = upheld_by(cases[0].pairs, mean_ranks, "the mean ranks")
    pairs = upheld_by(pairs, mean_ranks, "the mean ranks")
    return Ranking(mean_ranks, scenarios, *statistics.friedman(by_trial, unit), pairs)


def how_ranks_are_made(cases: list[Case]) -> str:
    """Say in a sentence what `rank` does with these cases."""
    where = "on each instance of each case" if cases[0].instances else "in each case"
    ranks = (
        f"The optimizers are ranked {where}, by their median over the seeds. Rank 1 is the best, "
        "ties share their ranks, and the mean rank is the mean of these."
    )
    if cases[0].instances and len(cases) > 1:
        return f"{ranks} For the overall tests, the ranks are averaged for each instance number."
    return ranks


def _networks(
    cases: list[Case], optimizers: list[str], manifest: dict[str, Any]
) -> tuple[np.ndarray, dict[str, Sample]]:
    """Give each network's trial, and each optimizer's result on it; less is better.

    A trial is left out if any of its results is missing.
    """
    trials: list[int | str] = []
    rows: list[Any] = []
    for case in cases:
        if case.instances:
            trials += case.instances
            rows += zip(*(excess_by_instance(case, name) for name in optimizers), strict=True)
        else:
            trials.append(manifest["scenarios"][case.scenario].get("base", case.scenario))
            rows.append(list(map(standings(case).get, optimizers)))
    trial_of_network, table = np.array(trials), np.reshape(rows, (len(rows), len(optimizers)))
    is_whole = ~np.isin(trial_of_network, trial_of_network[np.isnan(table).any(axis=1)])
    results = dict(zip(optimizers, table[is_whole].T, strict=True))
    return trial_of_network[is_whole], statistics.with_finite_last(results)
