"""A cheap stand-in for out(S), to steer a search whose outcome the evaluator then scores."""

import numpy as np
from numpy.random import Generator

from cachopt.model import subclasses
from cachopt.model.network import Network
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.coverage import sample_coverage
from cachopt.model.outage.table import SetOutage
from cachopt.model.placing.holders import HolderSets

_SAMPLED_POSITIONS = 3000
_AVERAGE_TOLERANCE, _NODE_TOLERANCE = 2e-4, 3e-5  # as shares of a typical outage


def rough_outage(network: Network, probes: HolderSets, rng: Generator) -> SetOutage:
    """Make an outage on few positions, with the fewest nodes that suffice for the `probes`."""
    true = network.evaluator.outage
    if true.tabulated:
        return true
    typical, coverage = float(true.of_few(probes).mean()), true.coverage
    is_averaged = network.users is None and network.integration.rule == "converged"
    if is_averaged and not subclasses.has_own_evaluator(network) and typical > 0.01:
        coverage = sample_coverage(network, _AVERAGE_TOLERANCE * typical)
    if len(coverage.shares) > _SAMPLED_POSITIONS:
        coverage = coverage.sample(_SAMPLED_POSITIONS, rng.random())

    all_nodes = SetOutage(coverage, contour=true.contour)
    expected = all_nodes.of_few(probes)
    if isinstance(true.contour, Contour):
        for nodes in range(6, len(true.contour.nodes), 2):
            fewer = SetOutage(coverage, contour=Contour(true.sites, nodes))
            if np.abs(fewer.of_few(probes) - expected).max() <= _NODE_TOLERANCE * typical:
                return fewer
    return all_nodes
