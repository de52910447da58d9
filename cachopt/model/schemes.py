"""The fixed placements of the paper's section V-B."""

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import Score
from cachopt.model.holders import pack, site_bits
from cachopt.model.network import Network
from cachopt.model.placement import Placement
from cachopt.model.precision import is_below, without_noise
from cachopt.model.radio import MeasuredRadio


def mpc(network: Network) -> Placement:
    """Most popular content: every site holds the most popular files."""
    return _consecutive_files(network, np.zeros(len(network.sites), dtype=np.int64))


def lcd(network: Network, site_order: NDArray[np.intp] | None = None) -> Placement:
    """Largest content diversity: the sites take the next most popular files in turn.

    When the catalogue runs out, the turn goes on from its first file.
    """
    order = np.arange(len(network.sites)) if site_order is None else site_order
    capacity = network.sites.capacity[order]
    first = np.empty_like(capacity)
    first[order] = capacity.cumsum() - capacity
    return _consecutive_files(network, first)


def lb_lcd(network: Network) -> Placement:
    """Location-based LCD (Algorithm 2): the sites take turns from the cell's centre out.

    A table of measured SNR has no use for distance, so there the site with least outage is first.
    """
    sites, cell = network.sites, network.cell
    if isinstance(network.radio, MeasuredRadio) or sites.positions is None:
        remoteness = without_noise(network.evaluator.outage.of_few(site_bits(len(sites))), 10)
    else:
        # Rounding lets the sites of one ring keep their given order.
        remoteness = (np.hypot(*(sites.positions - cell.center).T) / cell.radius).round(10)
    return lcd(network, np.argsort(remoteness, kind="stable"))


BASELINES = {"mpc": mpc, "lb-lcd": lb_lcd}
"""What every result is shown beside, and every first population starts with."""


def crossover_eta(network: Network) -> float:
    """η0 of equation 17: up to it LB-LCD is at least as good as MPC. 1 if it always is."""
    return eta_of_tie(*(network.evaluator.score(scheme(network)) for scheme in BASELINES.values()))


def eta_of_tie(popular: Score, diverse: Score) -> float:
    """η0, from the scores of MPC and of LB-LCD."""
    if not is_below(popular.outage, diverse.outage):
        return 1.0
    outage_added = diverse.outage - popular.outage
    fronthaul_saved = max(popular.fronthaul - diverse.fronthaul, 0.0)
    return fronthaul_saved / (fronthaul_saved + outage_added)


def _consecutive_files(network: Network, first: NDArray[np.int64]) -> Placement:
    files, capacity = len(network.catalog), network.sites.capacity
    edges = np.unique(np.concatenate([[0, files], first % files, (first + capacity) % files]))
    holds = (edges[:-1, None] - first) % files < capacity
    return Placement(np.diff(edges), pack(holds), len(capacity))
