"""The fixed placements of the paper's section V-B."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cachopt.model.evaluator import Score
from cachopt.model.fitting import Wishes, granted, priority, takes_in_turn
from cachopt.model.links.radio import MeasuredRadio
from cachopt.model.network import Network
from cachopt.model.placing.feasibility import Feasibility
from cachopt.model.placing.holders import pack, site_bits
from cachopt.model.placing.placement import Placement
from cachopt.model.precision import is_below, without_noise

# A run asks for each baseline several times, and with a million sizes one takes a second.
_chosen: WeakKeyDictionary[Feasibility, dict[object, Placement]] = WeakKeyDictionary()


def mpc(network: Network) -> Placement:
    """Place the most popular content (MPC): every site holds the most popular files.

    With equal caches, every request is then sent by all sites. That gives the least possible
    outage, at the price of much fronthaul traffic.

    With capacities in bytes, this and the other baselines rank files by requests per byte, and
    pass over one that does not fit. They keep every pin, ban and limit on fetches.

    Parameters
    ----------
    network : Network
        Its capacities say how many files each site takes.

    Returns
    -------
    Placement
        Every cache is as full as the rules allow.

    Examples
    --------
    >>> from cachopt import Scenario
    >>> from cachopt.model import mpc
    >>> scenario = Scenario.load("paper-3")
    >>> scenario.placement_to_ids(mpc(scenario))
    {'1': ['1', '2'], '2': ['1', '2'], '3': ['1', '2']}
    """
    if not network.feasibility.has_only_slots:
        return _by_priority(network, np.arange(len(network.sites)), avoid_repeats=False)
    return _consecutive_files(network, np.zeros(len(network.sites), dtype=np.int64))


def lcd(network: Network, site_order: NDArray[np.intp] | None = None) -> Placement:
    """Place for the largest content diversity (LCD): as many different files as there are slots.

    The first site fills its cache with the most popular files, the second with the next ones, and
    so on. If the catalogue runs out, they go on from its first file. This gives the least possible
    fronthaul traffic.

    Parameters
    ----------
    network : Network
        Its capacities say how many files each site takes.
    site_order : ndarray of int, (sites,), optional
        The indices of the sites in the order in which they are filled; by default as listed.

    Returns
    -------
    Placement
        Every cache is as full as the rules allow.
    """
    order = np.arange(len(network.sites)) if site_order is None else site_order
    if not network.feasibility.has_only_slots:
        return _by_priority(network, order, avoid_repeats=True)
    capacity = network.sites.capacity[order]
    first = np.empty_like(capacity)
    first[order] = capacity.cumsum() - capacity
    return _consecutive_files(network, first)


def lb_lcd(network: Network) -> Placement:
    """Place as `lcd` does, but fill the sites from the cell's centre out (location-based LCD).

    With a `MeasuredRadio`, distance says nothing, so the sites go by their own outage, least first.

    Parameters
    ----------
    network : Network
        Its capacities say how many files each site takes.

    Returns
    -------
    Placement
        Every cache is as full as the rules allow.

    Examples
    --------
    >>> from cachopt import Scenario
    >>> from cachopt.model import lb_lcd
    >>> scenario = Scenario.load("paper-3")
    >>> scenario.placement_to_ids(lb_lcd(scenario))
    {'1': ['1', '2'], '2': ['3', '4'], '3': ['5', '6']}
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
    """Find η0, the weight of outage up to which `lb_lcd` is at least as good as `mpc`.

    Going from MPC to LB-LCD saves fronthaul traffic and adds outage:

        η0 = fronthaul saved / (fronthaul saved + outage added)

    Parameters
    ----------
    network : Network
        The network on which both are scored.

    Returns
    -------
    float
        From 0 to 1. It is 1 if LB-LCD adds no outage.

    Examples
    --------
    >>> from cachopt import Scenario
    >>> from cachopt.model import crossover_eta
    >>> round(crossover_eta(Scenario.load("paper-7")), 4)
    0.2334
    """
    return eta_of_tie(*(network.evaluator.score(scheme(network)) for scheme in BASELINES.values()))


def eta_of_tie(popular: Score, diverse: Score) -> float:
    """Compute η0, at which MPC and LB-LCD are equally good, from their scores."""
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


def _by_priority(network: Network, site_order: NDArray[np.intp], avoid_repeats: bool) -> Placement:
    known, key = _chosen.setdefault(network.feasibility, {}), (tuple(site_order), avoid_repeats)
    if key not in known:
        known[key] = _choose_in_turn(network, site_order, avoid_repeats)
    return known[key]


def _choose_in_turn(
    network: Network, site_order: NDArray[np.intp], avoid_repeats: bool
) -> Placement:
    """Let the sites choose their files in turn, by requests per unit of capacity."""
    rules, files = network.feasibility, np.arange(len(network.catalog))
    best_first = np.argsort(-priority(network, files), kind="stable")
    wished = rules.pinned.copy()
    for site in site_order:
        order = best_first
        if avoid_repeats:  # files that are held already come last
            is_held = (wished != 0)[best_first]
            order = np.concatenate([best_first[~is_held], best_first[is_held]])
        wished[takes_in_turn(rules, site, order)] |= site_bits(len(site_order))[site]
    if rules.max_fetch is None:
        return Placement.from_holders(wished, len(site_order))

    # Where the limit on fetches leaves room, what the sites hold now stays.
    wishes = Wishes.of(np.array([wished, rules.current & ~wished]), len(site_order))
    wishes = wishes.only(np.lexsort((-priority(network, wishes.rank), wishes.owner)))
    holders = granted(network, wishes._replace(owner=np.zeros_like(wishes.owner)))[0]
    return Placement.from_holders(holders, len(site_order))
