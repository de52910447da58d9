"""Serving a log's requests in order, from a plan and from caches that adapt."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.errors import InputError
from cachopt.model.outage.groups import GroupOutage
from cachopt.model.placing.holders import HolderSets, all_sites, site_bits
from cachopt.objectives.request_cost import set_costs
from cachopt.plugins.parts import Part
from cachopt.policies.base import Caches, serve
from cachopt.replay.history import History
from cachopt.replay.homes import Homes
from cachopt.replay.lineup import naming

_BLOCKS, _LEAST_PER_BLOCK = 20, 5
_REQUESTS_PER_STEP = 1 << 15
_MOST_COSTED_SITES = 20


class Sums(NamedTuple):
    """The totals of each block of a replay: requests and their outage, traffic and misses.

    Traffic is in the fronthaul's unit, requests or bytes.
    """

    requests: NDArray[np.float64]
    outage: NDArray[np.float64]
    traffic: NDArray[np.float64]
    missed: NDArray[np.float64]
    missed_requests: NDArray[np.float64]
    missed_bytes: NDArray[np.float64]

    @property
    def mean_outage(self) -> float:
        """The outage over the whole replay."""
        return float(self.outage.sum() / self.requests.sum())

    def objective(self, eta: float) -> float:
        """Give the weighted sum over the whole replay."""
        return float(self.parts_of_objective(eta).sum())

    def parts_of_objective(self, eta: float) -> NDArray[np.float64]:
        """What each block adds to the objective of the whole replay."""
        outage, fronthaul = self.outage / self.requests.sum(), self.missed / self.traffic.sum()
        return eta * outage + (1 - eta) * fronthaul


def block_edges(cut: int, end: int) -> NDArray[np.int64]:
    """Split the requests from `cut` to `end` into equal blocks, and give the edges."""
    blocks = int(np.clip((end - cut) // _LEAST_PER_BLOCK, 1, _BLOCKS))
    return cut + np.arange(blocks + 1) * (end - cut) // blocks


class Adapting(NamedTuple):
    """A policy with its `space` at each site. A file may be kept at `copies` of its `homes`."""

    part: Part
    space: NDArray[np.int64]
    eta: float
    seed: int
    homes: Homes | None = None
    copies: int | None = None


def replay(
    log: History,
    cut: int,
    plans: Mapping[int, HolderSets],
    progress: Progress,
    adapting: Adapting | None = None,
    least_warming: int = 1_000_000,
) -> Sums:
    """Score the requests from `cut` on. Each plan holds from the request that is its key.

    The files that the plan does not hold are left to the `adapting` policy. The requests before the
    cut warm its caches, beside the first plan: as many as those need, and at least `least_warming`.
    """
    edges, plan, first, served = block_edges(cut, len(log)), plans[cut], cut, None
    if adapting is not None:
        most = log.enough_to_warm(least_warming, adapting.copies)
        first = max(cut - most, 0)
        served = Served(log, adapting, log.items[first:cut][plan[log.items[first:cut]] == 0])
    sums = np.zeros((len(Sums._fields), len(edges) - 1))
    steps = np.unique(np.r_[first : len(log) : _REQUESTS_PER_STEP, edges, list(plans)])
    for start, stop in pairwise(steps.tolist()):
        progress("replaying", (start - first) / (len(log) - first))
        if start > cut and start in plans:
            plan = plans[start]
            if served:
                served.give_up(plan != 0)
        items = log.items[start:stop]
        holders = plan[items]
        if served:
            is_unplanned = holders == 0
            groups = log.groups[start:stop][is_unplanned]
            holders[is_unplanned] = served.serve(items[is_unplanned], groups)
        if start >= cut:
            block = np.searchsorted(edges, start, side="right") - 1
            sums[:, block] += _scored(log, slice(start, stop), holders)
    return Sums(*sums)


class Served:
    """A policy at work. It learns nothing of an item from its number, as it would from its rank."""

    def __init__(self, log: History, adapting: Adapting, past: NDArray[np.integer]) -> None:
        self._log, self._part, space = log, adapting.part, adapting.space
        self._offered = ~log.scenario.feasibility.forbidden & all_sites(len(space))
        if adapting.homes and adapting.copies:
            self._offered &= adapting.homes.of_each_file(adapting.copies)
        for bit, room in zip(site_bits(len(space)), space, strict=True):
            self._offered[log.weights > room] &= ~bit
        costs = partial(_set_costs, log.scenario.evaluator.by_group, len(space), adapting.eta)
        self._policy, rng = adapting.part.build(), np.random.default_rng(adapting.seed)
        every_site = all_sites(len(space))
        are_alike = (space == space[0]).all() and np.isin(
            self._offered, [every_site, np.uint64(0)]
        ).all()
        self._stands_for = np.uint64(1)  # the sites that the policy's first site stands for
        if are_alike and self._policy.treats_sites_alike:
            space, self._stands_for = space[:1], every_site
            self._offered &= np.uint64(1)
        self._caches = Caches(space.tolist(), log.numbers[past], log.weights[past], costs, rng)
        with naming(self._part):
            self._policy.caches = self._caches
            self._policy.copies = adapting.copies or "all"
            self._policy.start()

    def serve(self, items: NDArray[np.integer], groups: NDArray[np.integer]) -> HolderSets:
        """Serve requests in order, and give the sites that held each one's file when it came."""
        requests = self._log.numbers[items], self._log.weights[items], self._offered[items], groups
        with naming(self._part):
            return serve(self._caches, self._policy, *requests) * self._stands_for

    def give_up(self, is_planned: NDArray[np.bool_]) -> None:
        """Free the space of the files that a new plan holds. Only LRU runs beside such plans."""
        for number in self._policy.held() & set(self._log.numbers[is_planned].tolist()):
            self._policy.give_up(number)


def _set_costs(outage: GroupOutage, sites: int, eta: float) -> NDArray[np.float64]:
    if sites > _MOST_COSTED_SITES:
        raise InputError(
            f"it needs the cost of every set of sites, which takes at most {_MOST_COSTED_SITES} "
            f"sites, not {sites}"
        )
    sets = np.arange(1 << sites, dtype=np.uint64)
    return set_costs(sets, outage(sets), eta)


def _scored(log: History, requests: slice, holders: HolderSets) -> tuple[float, ...]:
    sets, position = np.unique(holders, return_inverse=True)
    outage = log.scenario.evaluator.by_group.of_few(sets)[log.groups[requests], position]
    sizes = np.zeros(len(holders)) if log.sizes is None else log.sizes[log.items[requests]] * 1.0
    traffic = sizes if log.scenario.catalog.fronthaul == "bytes" else np.ones(len(holders))
    is_missed = holders == 0
    missed = traffic[is_missed].sum(), is_missed.sum(), sizes[is_missed].sum()
    return len(holders), outage.sum(), traffic.sum(), *missed
