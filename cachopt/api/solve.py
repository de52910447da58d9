"""`solve` and `front`."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from cachopt._support.progress import Progress, silent, watching
from cachopt.api.placement_input import Start, placements_in, result_of_a_city
from cachopt.errors import InputError
from cachopt.model import Network
from cachopt.model.evaluator import check_eta
from cachopt.objectives.goal import check_weighable, with_weightless_partner
from cachopt.objectives.naming import Objectives, goal_for
from cachopt.plugins.parts import NameOrPlugin
from cachopt.runs.allowance import Allowance, pass_watcher
from cachopt.runs.building import Assignment
from cachopt.runs.city.running import PooledRun
from cachopt.runs.city.whole import StartingPoints
from cachopt.runs.configuring import Configuration
from cachopt.runs.result import Result
from cachopt.runs.steering import Callback
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import City, PathLike, pools_to_search


def solve(
    scenario: Network | City | PathLike,
    eta: float | None = None,
    optimizer: NameOrPlugin = "auto",
    *,
    objectives: Objectives = None,
    limits: Mapping[NameOrPlugin, float] | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    sampling: NameOrPlugin | None = None,
    crossover: NameOrPlugin | None = None,
    mutation: NameOrPlugin | None = None,
    repair: NameOrPlugin | None = None,
    encoding: NameOrPlugin | None = None,
    selection: NameOrPlugin | None = None,
    survival: NameOrPlugin | None = None,
    start: Start | None = None,
    callback: Callback | None = None,
    bound: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Find the best placement for one weighting of outage against fronthaul traffic.

    It minimises η · outage + (1 − η) · fronthaul. To see the whole trade-off first, use `front`.

    Parameters
    ----------
    scenario : Scenario, City, str or path
        A scenario or a city, the name of a preset, or the path of a scenario file.
    eta : float, optional
        η, the weight of outage, or of the first of two other `objectives`, from 0 to 1. A single
        objective needs none. Its result has a second one without any weight, and a note says so.
    optimizer : str, mapping or object, optional
        A name from ``cachopt list``; a mapping of "name" and options; or an `Optimizer`, a function
        of a `Search` or a pymoo algorithm. "auto" chooses by the scenario and the objectives.
    objectives : sequence, optional
        What to minimise; by default "outage" and "fronthaul". Each is a name from ``cachopt list``;
        a mapping of "name", options and perhaps a "label"; or an `Objective` class or object.
    limits : mapping, optional
        The most that any objective, minimised or not, may be, as in ``{"senders": 2.5}``.
    seed : int, optional
        The same seed gives the same result, unless a time limit ends the run.
    evaluations : int, optional
        A hard cap on the placements scored. By default the optimizer's own budget applies.
    time_limit : float, optional
        The seconds after which the best so far is returned.
    options : mapping, optional
        The optimizer's options. A dotted key, such as "mutation.prob", sets an operator's.
    sampling, crossover, mutation, repair : str, mapping or object, optional
        Operators in place of the optimizer's own, each as a name, a mapping or a pymoo operator.
        `sampling` may also be the first population, as an array or a pymoo Population.
    encoding : str, mapping or Encoding, optional
        How an optimizer on real numbers reads a vector as a placement. With a pymoo algorithm that
        could also run on placements, naming one puts it on real numbers.
    selection, survival : str, mapping or object, optional
        How a genetic algorithm chooses parents, and the next generation, in place of its own way.
    start : Result, Solution, mapping, path or list of them, optional
        Earlier placements to go on from. Each costs an evaluation, and the result is no worse.
    callback : callable, optional
        Called with the pymoo algorithm after each generation of an evolutionary optimizer.
    bound : bool, optional
        Whether to prove a lower bound as well, so that any optimizer's result has a gap. This
        takes nothing from a budget of evaluations, and may take the time limit again.
    jobs : int, optional
        For a city, the number of local processes; by default one per core.
    scheduler : str, optional
        For a city, the address of a Dask scheduler, to use in place of local processes.
    progress : callable, optional
        Called now and then with the activity, as text, and the share done: from 0 to 1, or None
        where that is unknown.

    Returns
    -------
    Result
        Its one solution is ``solutions[0]``. After Ctrl-C that is the best so far, and `stopped`
        is "interrupted".

    Raises
    ------
    InputError
        If an argument cannot be used, or the optimizer refuses the scenario.
    LimitsError
        If no placement within the limits was found.
    PluginError
        If an optimizer, operator or objective fails or breaks its contract.

    Notes
    -----
    A first population, given as `sampling`, is a pymoo Population or Individual, an array
    (population, variables) or (population, files, sites), or a single row or matrix. Its values
    are 0 and 1, with the most popular file first. A Sampling that returns evaluated individuals
    counts as one too.

    - Stored scores are ignored, and your object is left as it is.
    - Each distinct feasible individual is scored first, for one evaluation, so the result keeps or
      beats it. If the limits end the run before that, a note says how many were left.
    - An individual that breaks a capacity is repaired, with a note. A wrong shape is an error.
    - It may have any size. MOEA/D and C-TAEA need their own, so they breed from the first
      individuals of a larger start, and fill up a smaller one with the paper's sampling.
    - Under `front`, a single-objective optimizer starts from it, and scores it, at every η.

    `Result.settings` records a ready pymoo algorithm's attributes under "options", and each of its
    operators as a part of its own, where "replaces" names a default that gave way. A collection of
    more than 64 values, or a function of yours, appears as a digest.

    Examples
    --------
    >>> from cachopt import solve
    >>> result = solve("paper-3", eta=0.4)
    >>> result.status, round(result.solutions[0].objective, 4)
    ('optimal', 0.2074)
    >>> result.solutions[0].placement
    {'1': ['1', '2'], '2': ['1', '3'], '3': ['1', '4']}
    """
    operators = {
        "sampling": sampling,
        "crossover": crossover,
        "mutation": mutation,
        "repair": repair,
        "encoding": encoding,
        "selection": selection,
        "survival": survival,
    }
    goal = goal_for(scenario, objectives, limits, least=1)
    notes = []
    if len(goal.objectives) == 1:
        if eta is not None:
            raise InputError("a single objective takes no η; leave it out", key="eta")
        notes.append(f"only {goal.objectives[0]} was minimised; the other objective has no weight")
        goal, eta = with_weightless_partner(goal)
    elif eta is None:
        check_weighable(goal.objectives)
        raise InputError("two objectives need a weight: give eta (--eta), from 0 to 1", key="eta")
    configure = partial(Configuration, optimizer, options, **operators)
    asked = Assignment(check_eta(eta), goal, seed, Allowance(evaluations, time_limit), bound)
    result = _run(scenario, asked, configure, start, callback, jobs, scheduler, progress)
    for note in notes:
        logging.getLogger("cachopt").info(note)
        result.notes.append(note)
    return result


def front(
    scenario: Network | City | PathLike,
    optimizer: NameOrPlugin = "auto",
    *,
    objectives: Objectives = None,
    limits: Mapping[NameOrPlugin, float] | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    sampling: NameOrPlugin | None = None,
    crossover: NameOrPlugin | None = None,
    mutation: NameOrPlugin | None = None,
    repair: NameOrPlugin | None = None,
    encoding: NameOrPlugin | None = None,
    selection: NameOrPlugin | None = None,
    survival: NameOrPlugin | None = None,
    start: Start | None = None,
    callback: Callback | None = None,
    bound: bool = False,
    max_points: int | None = 1000,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Find the Pareto front: the placements that no other beats in every objective.

    The front holds every non-dominated placement that the optimizer scored, not only those of its
    last population.

    Parameters
    ----------
    scenario, optimizer, objectives, limits, seed, evaluations, time_limit, options, sampling
        As in `solve`.
    crossover, mutation, repair, encoding, selection, survival, start, callback, bound, jobs
        As in `solve`.
    scheduler, progress
        As in `solve`.
    max_points : int or None, optional
        A larger front is thinned to this size, keeping its ends and its spread.
        None keeps every point.

    Returns
    -------
    Result
        Its `solutions` are sorted by the first objective. After Ctrl-C they are the front so far,
        and `stopped` is "interrupted".

    Raises
    ------
    InputError
        If an argument cannot be used, or the optimizer refuses the scenario.
    LimitsError
        If no placement within the limits was found.
    PluginError
        If an optimizer, operator or objective fails or breaks its contract.

    Examples
    --------
    >>> from cachopt import front
    >>> result = front("paper-3", "exhaustive")
    >>> len(result.solutions), result.status
    (34, 'complete')
    >>> round(result.within(outage=0.3).fronthaul, 4)
    0.1491
    """
    operators = {
        "sampling": sampling,
        "crossover": crossover,
        "mutation": mutation,
        "repair": repair,
        "encoding": encoding,
        "selection": selection,
        "survival": survival,
    }
    configure = partial(Configuration, optimizer, options, **operators)
    goal = goal_for(scenario, objectives, limits)
    asked = Assignment(None, goal, seed, Allowance(evaluations, time_limit, max_points), bound)
    return _run(scenario, asked, configure, start, callback, jobs, scheduler, progress)


def _run(
    scenario: Network | City | PathLike,
    asked: Assignment,
    configure: Callable[[], Configuration],
    start: Start | None,
    callback: Callback | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Result:
    configuration = configure()  # before a long load, as it may be refused
    with watching(pass_watcher(progress)):
        pools = pools_to_search(scenario, asked.eta, asked.goal)
    workers = Workers(jobs, scheduler)
    if not pools.names and (jobs is not None or scheduler is not None):
        raise InputError("jobs and scheduler are for a city's pools, and this scenario has none")
    with _naming_the_start(), watching(pass_watcher(progress)):
        notes: list[str] = []
        placements = placements_in(pools, start, notes)
        given = StartingPoints(placements, result_of_a_city(start) if pools.names else None, notes)
    run = PooledRun(pools, asked, configure, given, callback, workers, progress, configuration)
    return run.execute()


@contextmanager
def _naming_the_start() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"start: {error}", key="start") from None
