"""Ways of making a placement feasible."""

import numpy as np
from numpy.random import Generator

from cachopt.local_search.marginal import trimmed
from cachopt.model.fitting import fitted
from cachopt.model.holders import pack, unpack
from cachopt.objectives.request_cost import ranking_keys
from cachopt.operators.base import (
    ArrayRepair,
    Placements,
)
from cachopt.operators.guidance import guide_costs, of_whole_catalog, own_eta
from cachopt.problem import CachingProblem

_FRONTHAUL_FIRST = 0.01  # an η at which a file's last copy goes after all others


class CapacityRepair(ArrayRepair):
    """An overfull site drops its least popular files; one with room adds the most popular it lacks.

    This is the paper's repair. With ``fill="at-most"``, room is left as it is.
    With capacities in bytes, the files with fewest requests per byte go first. Pins are put back,
    forbidden copies are dropped, and so are the least popular new copies beyond `max_fetch`.
    """

    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Drop and add files by popularity. The arguments are those of `ArrayRepair.fix`."""
        return repair_in_order(placements, problem)


def repair_in_order(placements: Placements, problem: CachingProblem) -> Placements:
    """Steps 9 to 14 of Algorithm 1. It may change `placements`."""
    rules = problem.scenario.feasibility
    if not rules.is_plain:
        return unpack(fitted(problem.scenario, pack(placements)), problem.shape[1])
    misfit = rules.misfit(rules.loads(placements))

    individual, site = np.nonzero(misfit < 0)
    held = placements[individual, :, site]
    held &= held.cumsum(axis=1, dtype=np.int32) <= rules.capacity[site, None].astype(np.int32)
    placements[individual, :, site] = held

    individual, site = np.nonzero(misfit > 0)
    top = int(rules.capacity.max())  # a site with room lacks enough of these files
    held = placements[individual, :top, site]
    held |= (~held).cumsum(axis=1, dtype=np.int32) <= misfit[individual, site, None]
    placements[individual, :top, site] = held
    return placements


class RerankRepair(ArrayRepair):
    """The paper's repair, then the cheapest holder sets go to the most popular files.

    A request for a file that the sites S hold costs η · out(S), where out(S) is their outage, plus
    1 − η if S is empty. Handing the same sets to other files keeps every capacity, so sorting them
    by that cost can only help.

    For a front or under limits, the same files stay held: fronthaul is kept and outage falls.

    With sizes, groups, rules or other objectives, sets cannot be handed on like that. An overfull
    site then drops the copies whose loss costs least for the space that they free. Where no one
    weighted sum of costs stands for other objectives, it is just the paper's repair.
    """

    def fix(self, placements: Placements, problem: CachingProblem, rng: Generator) -> Placements:
        """Repair, then sort the holder sets. The arguments are those of `ArrayRepair.fix`."""
        eta = own_eta(problem)
        if problem.goal.measures and eta is None:
            return repair_in_order(placements, problem)
        if not problem.has_paper_model:
            costs = guide_costs(problem, _FRONTHAUL_FIRST if eta is None else eta)
            holders = trimmed(costs, of_whole_catalog(problem, pack(placements)))
            return unpack(holders[:, problem.ranks], problem.shape[1])
        holders = pack(repair_in_order(placements, problem))
        outage = problem.set_outage(holders)
        if eta is not None:
            order = np.argsort(ranking_keys(holders, outage, eta), axis=1, kind="stable")
            return unpack(np.take_along_axis(holders, order, axis=1), problem.shape[1])
        order = np.argsort(np.where(holders == 0, np.inf, outage), axis=1, kind="stable")
        ranked = np.take_along_axis(holders, order, axis=1)
        holders[holders != 0] = ranked[ranked != 0]
        return unpack(holders, problem.shape[1])
