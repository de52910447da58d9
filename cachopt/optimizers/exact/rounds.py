"""The order of the work on a front: a whole one first, and a tighter one with each round."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from cachopt.model import Network
from cachopt.objectives.goal import Goal, is_rankable
from cachopt.optimizers.exact.enumeration import log10_placements
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.frontier import Frontier
from cachopt.optimizers.exact.many_objectives import ManyWeights
from cachopt.optimizers.exact.tuning import Effort, Round, Tuning

_TINY_LOG10_PLACEMENTS = 10  # a proof is then as quick as a sketch
_POINTS_OF_A_FRONT, _FIRST_WALK_STEPS = 10, 20


def default_rounds(network: Network, goal: Goal, tuning: Tuning) -> list[Round]:
    """Choose the rounds for a front that is too large for a proof."""
    if is_rankable(network, goal):
        return [tuning.sketch, *tuning.ranked_rounds]
    later = tuning.in_bytes_rounds if network.sites.in_bytes else tuning.by_file_rounds
    return [tuning.sketch, *later]


def rounds_to_reach(network: Network, effort: Effort, tuning: Tuning) -> list[Round]:
    """The rounds for a front that is to be within the gap of this `effort` at every η."""
    last = Round(gap=effort.gap, effort=replace(effort, gap=effort.gap / 2))
    return [last] if log10_placements(network) <= _TINY_LOG10_PLACEMENTS else [tuning.sketch, last]


def build_front(
    findings: Findings, rounds: Sequence[Round], fills_between: bool = True
) -> Frontier:
    """Run the rounds. A front that is there already, as from an evolution, is improved first."""
    frontier, tuning, run_stage = Frontier(findings), findings.stages.tuning, findings.run_stage
    copies = most_copies(findings.search.scenario)
    blends = min(tuning.most_blends, tuning.most_blended_copies // max(copies, 1))
    is_walked = fills_between and copies <= tuning.most_walked_copies
    if is_walked and frontier.known_points >= _POINTS_OF_A_FRONT:
        run_stage("walk", partial(frontier.fill_nearby, _FIRST_WALK_STEPS))
    has_many = findings.scores.shape[1] > 2
    sums = ManyWeights(findings) if has_many else frontier
    for current in rounds:
        sums.find_supported(current)
        if not frontier.known_points:  # none keeps the limits
            break
        points = blends if current is rounds[-1] else blends // 2
        if is_walked:
            points = min(blends // 4, copies // 2)  # further places for the walk to start from
        if fills_between and not has_many:
            run_stage("blending", partial(frontier.fill_by_blending, points))
        if is_walked:
            run_stage("walk", partial(frontier.fill_nearby, current.walk_steps))
    return frontier


def most_copies(network: Network) -> int:
    """How many files all sites together can hold."""
    return int(network.feasibility.most_files.sum())
