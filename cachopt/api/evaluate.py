"""`evaluate`: the scores of a given placement."""

from cachopt.api.placement_input import PlacementLike, as_placement
from cachopt.model import Network
from cachopt.runs.result import Solution
from cachopt.scenario import PathLike, agreed_eta, scenario_to_score


def evaluate(
    scenario: Network | PathLike, placement: PlacementLike, eta: float | None = None
) -> Solution:
    """Score a placement: a mapping of site ids to item ids, a solution, a matrix or a file."""
    scenario, eta = scenario_to_score(scenario), agreed_eta(scenario, eta)
    ranked = as_placement(scenario, placement)
    outage, fronthaul = scenario.evaluator.score(ranked)
    return Solution(outage=outage, fronthaul=fronthaul, ranked=ranked, scenario=scenario).at(eta)
