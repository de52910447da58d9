"""Ways of making a placement feasible."""

import numpy as np
from numpy.random import Generator

from cachopt.model.fitting import fitted
from cachopt.model.placing.holder_rows import Runs, first_copies
from cachopt.model.placing.holders import NarrowSets, all_sites
from cachopt.objectives.request_cost import ranking_keys
from cachopt.operators.guidance import guide_costs, of_whole_catalog, own_eta
from cachopt.operators.local_search.marginal import trimmed
from cachopt.operators.packed import PackedRepair
from cachopt.problem import CachingProblem

_FRONTHAUL_FIRST = 0.01  # an η at which a file's last copy goes after all others


class CapacityRepair(PackedRepair):
    """An overfull site drops its least popular files; one with room adds the most popular it lacks.

    This is the paper's repair. With ``fill="at-most"``, room is left as it is.
    With capacities in bytes, the files with fewest requests per byte go first. Pins are put back,
    forbidden copies are dropped, and so are the least popular new copies beyond `max_fetch`.
    """

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        return repair_in_order(holders, problem)


def repair_in_order(holders: NarrowSets, problem: CachingProblem) -> NarrowSets:
    """Do steps 9 to 14 of the paper's Algorithm 1 on holder sets (count, files).

    It may do so in place.
    """
    rules = problem.scenario.feasibility
    if not rules.has_only_slots:
        return fitted(problem.scenario, holders.astype(np.uint64)).astype(holders.dtype)
    holders, loads = first_copies(holders, rules.capacity)
    if rules.must_fill and ((room := rules.room(loads)) > 0).any():
        top = holders[:, : rules.capacity.max()]  # a site with room lacks enough of these files
        top |= first_copies(top ^ holders.dtype.type(all_sites(problem.shape[1])), room)[0]
    return holders


class RerankRepair(PackedRepair):
    """The paper's repair, then the cheapest holder sets go to the most popular files.

    A request for a file that the sites S hold costs η · out(S), where out(S) is their outage, plus
    1 − η if S is empty. Handing the same sets to other files keeps every capacity, so sorting them
    by that cost can only help.

    For a front or under limits, the same files stay held: fronthaul is kept and outage falls.

    With sizes, groups, rules or other objectives, sets cannot be handed on like that. An overfull
    site then drops the copies whose loss costs least for the space that they free. Where no one
    weighted sum of costs stands for other objectives, it is just the paper's repair.
    """

    def _on_holders(
        self, holders: NarrowSets, problem: CachingProblem, rng: Generator
    ) -> NarrowSets:
        eta = own_eta(problem)
        if problem.goal.measures and eta is None:
            return repair_in_order(holders, problem)
        if not problem.has_paper_model:
            costs = guide_costs(problem, _FRONTHAUL_FIRST if eta is None else eta)
            whole = of_whole_catalog(problem, holders.astype(np.uint64))
            return trimmed(costs, whole)[:, problem.ranks].astype(holders.dtype)
        runs = Runs.of(holders := repair_in_order(holders, problem))
        outage = problem.set_outage(runs.sets.astype(np.uint64))
        if eta is not None:
            order = np.lexsort((ranking_keys(runs.sets, outage, eta), runs.row))
            return runs.in_order(order).reshape(holders.shape)
        order = np.lexsort((outage, runs.row))
        holders[holders != 0] = runs.in_order(order[runs.sets[order] != 0])
        return holders
