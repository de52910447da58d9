"""A weighted sum under the goal's limits, as one integer program that has them as rows.

It lists every holder set for every file, so it is for small cases. It claims no bound.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model import Network, Placement
from cachopt.model.evaluator import weighted_sum
from cachopt.model.fitting import fitted
from cachopt.objectives.base import RequestCost
from cachopt.objectives.calls import SetCosts, summands_of
from cachopt.objectives.cost_pair import CostPair
from cachopt.objectives.file_costs import Term, fronthaul_term, outage_term
from cachopt.objectives.goal import Goal, is_request_cost
from cachopt.optimizers.exact.by_file.core import Core
from cachopt.optimizers.exact.by_file.integer import CoreProgram, core_programs
from cachopt.optimizers.exact.by_file.pricing import Columns, PricingProblem
from cachopt.optimizers.exact.integer import reporting_failure
from cachopt.optimizers.search import Search

_MOST_COLUMNS, _CORE_COLUMNS = 150_000, (600, 2000, 6000)
_NODES, _GAP = 300, 2e-3
_SCALED_LIMIT = 1e3


def suits_one_program(network: Network, goal: Goal) -> bool:
    """Whether the case is small, and its objectives and limits are all sums over the files."""
    if len(network.catalog) << len(network.sites) > _MOST_COLUMNS:
        return False
    one = Columns(np.zeros(1, dtype=np.intp), np.zeros(1, dtype=np.uint64))
    return "general-objectives" not in goal.features and all(
        _summands(network, goal, name, one) is not None for name in goal.limits
    )


def solve_within_limits(search: Search) -> None:
    """Hand in placements that keep the limits, and are better than what the search has."""
    assert search.eta is not None
    network, pair = search.scenario, CostPair(search.scenario, search.goal)
    tick, eta = partial(search.progress, "searching within the limits"), pair.inner_eta(search.eta)
    pricing, columns = PricingProblem(pair.costs(eta), tick), _allowed_columns(network)
    rows, pins = partial(_limit_rows, network, search.goal), network.feasibility.pinned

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


def _limit_rows(network: Network, goal: Goal, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """A row for each limited sum, on the scale of its limit."""
    entries, upper = [], []
    for name, limit in goal.limits.items():
        summands = _summands(network, goal, name, columns)
        assert summands is not None
        scale = _SCALED_LIMIT / max(abs(limit), np.abs(summands).max() / _SCALED_LIMIT, 1e-100)
        entries.append(summands * scale)
        upper += [limit * scale] * summands.shape[1]
    return np.hstack(entries), np.array(upper)


def _summands(
    network: Network, goal: Goal, name: str, columns: Columns
) -> NDArray[np.float64] | None:
    if (objective := goal.measures.get(name)) is None:
        term = outage_term(network) if name == "outage" else fronthaul_term(network)
    elif isinstance(objective, RequestCost) and is_request_cost(objective):
        shares = network.catalog.request_shares
        term = Term(shares, SetCosts(name, objective, network), np.zeros(shares.shape[1]))
    else:
        return summands_of(name, objective, *columns, network)
    return term(*columns)[:, None]
