"""`evaluate`: the scores of a given placement."""

from collections.abc import Sequence

from cachopt._support.progress import checkpoint
from cachopt._support.threads import one_blas_thread
from cachopt.api.placement_input import PlacementLike, allowing_reserve, placement_in
from cachopt.model import Network, Placement
from cachopt.objectives.goal import Goal
from cachopt.objectives.naming import Objectives, goal_for
from cachopt.runs.joining import joined, refuse_unshared, scored_points
from cachopt.runs.solution import Solution
from cachopt.scenario import City, PathLike, Pools, agreed_eta, pools_to_score


@one_blas_thread()
def evaluate(
    scenario: Network | City | PathLike,
    placement: PlacementLike,
    eta: float | None = None,
    *,
    objectives: Objectives = None,
) -> Solution:
    """Score a given placement.

    Parameters
    ----------
    scenario : Scenario, City, str or path
        A scenario or a city, the name of a preset, or the path of a scenario file.
    placement : mapping, Solution, Result, Placement, ndarray or path
        Each site's id with the ids of its files; a solution, or a result with only one; a matrix
        (files, sites) of 0 and 1, the most popular file first; or a saved placement or result.
    eta : float, optional
        The weight of outage, or of the first of two `objectives`. With it, the solution has an
        `objective`.
    objectives : sequence, optional
        One or more, as `solve` takes them. Their values go to the solution's `measures`.

    Returns
    -------
    Solution
        The placement with its outage and fronthaul.

    Raises
    ------
    InputError
        If the placement breaks a capacity, names an unknown site or file, or is a whole front.

    Examples
    --------
    >>> from cachopt import evaluate
    >>> scored = evaluate("paper-3", {"1": ["1", "2"], "2": ["1", "3"], "3": ["1", "4"]})
    >>> round(scored.outage, 4), round(scored.fronthaul, 4)
    (0.2948, 0.1491)
    """
    goal = goal_for(scenario, objectives, None, least=1)
    pools = allowing_reserve(pools_to_score(scenario), placement)
    eta = agreed_eta(scenario, eta)
    return scored(pools, goal, [placement_in(pools, placement)])[0].at(eta)


def scored(pools: Pools, goal: Goal, placements: Sequence[Sequence[Placement]]) -> list[Solution]:
    """Score placements, each of which has a part for every pool."""
    refuse_unshared(pools, goal)
    columns = []
    for number, (pool, parts) in enumerate(zip(pools, zip(*placements, strict=True), strict=True)):
        checkpoint("scoring the pools", number / len(pools))
        points = {
            point.ranked: point for point in scored_points(pool, goal, list(dict.fromkeys(parts)))
        }
        columns.append([points[ranked] for ranked in parts])
    return joined(pools, goal.objectives, list(zip(*columns, strict=True)))
