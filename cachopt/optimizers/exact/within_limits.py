"""A weighted sum under the goal's limits, as one integer program that has them as rows.

It lists every holder set for every file, so it is for small cases. It claims no bound.
"""

from functools import partial

import numpy as np

from cachopt._support.repeatable import are_least
from cachopt.model import Network, Placement
from cachopt.model.evaluator import weighted_sum
from cachopt.model.fitting import fitted
from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.goal import Goal
from cachopt.objectives.limit_sums import LimitSums, has_limit_sums
from cachopt.optimizers.exact.by_file.core import Core
from cachopt.optimizers.exact.by_file.integer import CoreProgram, core_programs
from cachopt.optimizers.exact.by_file.pricing import Columns, PricingProblem
from cachopt.optimizers.exact.integer import reporting_failure
from cachopt.optimizers.search import Search

_MOST_COLUMNS, _CORE_COLUMNS = 150_000, (600, 2000, 6000)
_NODES, _GAP = 300, 2e-3
_SCALED_LIMIT = 1e3
MOST_EVALUATIONS = 2 * len(_CORE_COLUMNS)  # each core has up to two `core_programs`


def suits_one_program(network: Network, goal: Goal) -> bool:
    """Whether the case is small, and its objectives and limits are all sums over the files."""
    is_small = len(network.catalog) << len(network.sites) <= _MOST_COLUMNS
    return is_small and "general-objectives" not in goal.features and has_limit_sums(goal)


def solve_within_limits(search: Search) -> None:
    """Hand in placements that keep the limits, and are better than what the search has."""
    assert search.eta is not None
    network, pair = search.scenario, CostPair(search.scenario, search.goal)
    tick, eta = partial(search.progress, "searching within the limits"), pair.inner_eta(search.eta)
    pricing, columns = PricingProblem(pair.costs(eta), tick), _allowed_columns(network)
    rows, pins = partial(_limit_rows, LimitSums(network, search.goal)), network.feasibility.pinned

    def best() -> float:
        known = weighted_sum(pair.inner_values(search.found[0]), eta)
        return float(known.min(initial=2 * pair.largest_first))  # which is above every placement

    whole = CoreProgram(pricing, Core(columns, pins, 0.0), best(), further_rows=rows)
    reduced_costs = None
    with reporting_failure(search):
        reduced_costs = whole.program.solve_relaxed(search.seconds_left)
    tick()
    if reduced_costs is None:
        return
    relaxed, files = whole.relaxed_value, len(network.catalog)
    for most in _CORE_COLUMNS:
        if (margin := best() - relaxed) <= _GAP * relaxed:
            return
        is_useful = reduced_costs <= margin * whole.scale
        is_chosen = is_useful & are_least(reduced_costs, most + files)
        core = Core(columns.only(is_chosen | (columns.sets == pins[columns.ranks])), pins, 0.0)
        for program in core_programs(
            pricing, core, best(), tolerance=_GAP * relaxed, nodes=_NODES, further_rows=rows
        ):
            try:
                program.solve(search, tick)
            finally:
                if (found := program.holders()) is not None:
                    feasible = fitted(network, found[None])[0]
                    search.measure(Placement.from_holders(feasible, pricing.sites))
        if (is_chosen == is_useful).all():
            return


def _allowed_columns(network: Network) -> Columns:
    rules, sets = network.feasibility, np.arange(1 << len(network.sites), dtype=np.uint64)
    ranks, options = np.nonzero(rules.pinned[:, None] & ~sets | sets & ~rules.allowed[:, None] == 0)
    return Columns(ranks, sets[options])


def _limit_rows(sums: LimitSums, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    entries = sums(*columns)
    scale = _SCALED_LIMIT / np.maximum(np.abs(entries).max(axis=0) / _SCALED_LIMIT, 1)
    return entries * scale, sums.upper * scale
