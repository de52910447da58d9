"""`evaluate`: the scores of a given placement."""

from cachopt.api.city import evaluate_city
from cachopt.api.placement_input import PlacementLike, allowing_reserve, as_placement
from cachopt.model import Network
from cachopt.objectives.goal import refuse_unsuitable
from cachopt.objectives.naming import Objectives, goal_for
from cachopt.optimizers.measuring import scorer_for
from cachopt.runs.solution import Solution, solution_of
from cachopt.scenario import City, PathLike, agreed_eta, opened, scenario_to_score


def evaluate(
    scenario: Network | PathLike,
    placement: PlacementLike,
    eta: float | None = None,
    *,
    objectives: Objectives = None,
) -> Solution:
    """Score a given placement.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, the name of a preset, or the path of a scenario file.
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
    if isinstance(scenario := opened(scenario), City):
        return evaluate_city(scenario, placement, goal).at(eta)
    scenario, eta = scenario_to_score(scenario), agreed_eta(scenario, eta)
    scenario = allowing_reserve(scenario, placement)
    ranked = as_placement(scenario, placement)
    refuse_unsuitable(goal, scenario)
    return solution_of(scenario, goal, ranked, scorer_for(scenario, goal).of_placement(ranked)).at(
        eta
    )
