"""A bound for any number of sites, from the least outage that a set of each size can have.

All sites get the same dual, so a set's price depends on its size alone. The pricing problem then
needs only one stand-in for the sets of each size.
"""

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Network, subclasses
from cachopt.model.outage import by_size
from cachopt.model.outage.bromwich import ACCURACY
from cachopt.model.outage.contour import Contour
from cachopt.model.placing.holders import site_bits
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, PricingProblem, RankedDemand

_FRONT_ETAS = [*np.linspace(0, 1, 41).tolist(), *(1 - 10.0**-digits for digits in range(2, 9))]
_BISECTIONS, _SLIGHT_GAIN = 50, 1e-7
_MOST_LISTED_SITES = 8


def prove_bounds_by_size(
    search: Search, seconds_of_work: float = 10, *, loose: bool = True
) -> None:
    """Report these bounds, even if the time runs out. They are `loose` unless others follow."""
    network = search.scenario
    is_usable, true = network.sites.capacity > 0, network.evaluator.outage
    if subclasses.has_own_evaluator(network) or not is_usable.any():
        return
    coverage = true.coverage._replace(margin=true.coverage.margin[:, is_usable])
    least = by_size.strongest_sites_outage(coverage, true.contour, search.progress)
    contour = Contour(_MOST_LISTED_SITES) if isinstance(true.contour, Contour) else true.contour
    most = by_size.listed_sizes(
        len(least), len(coverage.shares) * len(contour.nodes), seconds_of_work
    )
    try:
        for size in range(1, min(most, _MOST_LISTED_SITES) + 1):
            least[size - 1] = by_size.least_outage(coverage, contour, size, search.progress)
    finally:
        _report(search, least, loose)


def _report(search: Search, least_outage: NDArray[np.float64], loose: bool) -> None:
    network = search.scenario
    # These values and the evaluator's are each only good to ACCURACY.
    surely = np.maximum(least_outage - 2 * ACCURACY, 0)
    stand_ins = np.bitwise_or.accumulate(site_bits(len(network.sites))[network.sites.capacity > 0])
    pool = ColumnPool(
        RankedDemand(network), stand_ins, surely, float(network.evaluator.outage.of_few(0))
    )
    for eta in _FRONT_ETAS if search.eta is None else [search.eta]:
        search.report_bound(_best_bound(network, PricingProblem(pool, eta)), eta, loose=loose)


def _best_bound(network: Network, pricing: PricingProblem) -> float:
    """Find the best bound from one dual for all sites, by bisection.

    The bound is concave in the dual, and rises with it while the sites are overfilled.
    """
    high = float(network.catalog.popularity[0])
    low, best = -high if network.feasibility.must_fill else 0.0, 0.0
    for _ in range(_BISECTIONS):
        dual = pricing.solve(np.full(pricing.sites, (low + high) / 2))
        copies = np.diff(dual.edges) @ np.bitwise_count(pricing.sets[dual.chosen])
        slope = copies - pricing.limits.sum()
        low, high = (dual.duals[0], high) if slope > 0 else (low, dual.duals[0])
        best = max(best, dual.bound)
        if dual.bound + abs(slope) * (high - low) <= best * (1 + _SLIGHT_GAIN):
            break
    return best
