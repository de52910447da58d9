"""The order of the work on a front: a whole one first, and a tighter one with each stage."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cachopt.model import Network
from cachopt.objectives.goal import Goal, is_rankable
from cachopt.optimizers.enumeration import log10_placements
from cachopt.optimizers.exact.frontier import Frontier
from cachopt.optimizers.exact.weighted import Effort

_GAP, _PACKED_GAP = 5e-4, 1.5e-3
_TINY_LOG10_PLACEMENTS = 10  # a proof is then as quick as a sketch
_BLENDED_POINTS, _BLENDED_COPIES = 200, 3_000_000
_MOST_WALKED_COPIES = 2000  # with more, blends of the optima leave little to find
_POINTS_OF_A_FRONT, _FIRST_WALK_ROUNDS = 10, 20


class Stage(NamedTuple):
    """Up to `most_solved` weighted sums bring the front within `gap`, and a walk then fills it.

    Its limits are counts, not seconds, so that a run can be repeated. So is the number of sums
    that are solved `at_once`, whatever the number of cores.
    """

    gap: float
    effort: Effort
    most_solved: float = math.inf
    walk_rounds: int = 60
    at_once: int = 1


def _prices_and_rounding(gap: float, most_solved: float = math.inf, walk_rounds: int = 60) -> Stage:
    return Stage(gap, Effort(gap / 2, (), 50, False), most_solved, walk_rounds)


_SKETCH = _prices_and_rounding(1e-2, 10)
UNPROVEN_STAGES = (
    Stage(5e-3, Effort(0.02, (), 50, False), most_solved=7),
    _prices_and_rounding(5e-3, 10, walk_rounds=200),
)


def default_stages(network: Network, goal: Goal) -> list[Stage]:
    """For a front that is too large for a proof."""
    if is_rankable(network, goal):
        return [_SKETCH, Stage(_GAP, Effort(0.8 * _GAP, (600, 1500), 50, False))]
    if not network.sites.in_bytes:
        return [_SKETCH, Stage(_GAP, Effort(_GAP / 2, (1500,), 50, False))]
    # Packing bytes takes about a second for each program, so only the widest gaps get one.
    one_program = Effort(_PACKED_GAP / 2, (400,), 20, False)
    packing = Stage(_PACKED_GAP, one_program, most_solved=7, at_once=4)
    return [_SKETCH, _prices_and_rounding(_PACKED_GAP), packing]


def stages_to_reach(network: Network, effort: Effort) -> list[Stage]:
    """For a front that is to be within the gap of this `effort` at every η."""
    last = Stage(effort.gap, replace(effort, gap=effort.gap / 2))
    return [last] if log10_placements(network) <= _TINY_LOG10_PLACEMENTS else [_SKETCH, last]


def build_front(
    frontier: Frontier, network: Network, stages: Sequence[Stage], fills_between: bool = True
) -> None:
    """Run the stages. A front that is there already, as from an evolution, is improved first."""
    copies = most_copies(network)
    blends = min(_BLENDED_POINTS, _BLENDED_COPIES // max(copies, 1))
    is_walked = fills_between and copies <= _MOST_WALKED_COPIES
    if is_walked and frontier.known_points >= _POINTS_OF_A_FRONT:
        frontier.fill_nearby(_FIRST_WALK_ROUNDS)  # this gains sooner than any weighted sum
    for stage in stages:
        frontier.find_supported(stage.gap, stage.effort, stage.most_solved, stage.at_once)
        frontier.approach_limits()
        if is_walked:
            frontier.fill_by_blending(min(blends // 4, copies // 2))
            frontier.fill_nearby(stage.walk_rounds)
        elif fills_between:
            frontier.fill_by_blending(blends if stage is stages[-1] else blends // 2)


def most_copies(network: Network) -> int:
    """How many files all sites together can hold."""
    return int(network.feasibility.most_files.sum())
