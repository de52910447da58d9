"""Serving a log's requests in order, from a plan and from caches that adapt."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.progress import Progress
from cachopt.model.holders import HolderSets, all_sites
from cachopt.replay.caches import LruCaches
from cachopt.replay.history import History

_BLOCKS, _LEAST_PER_BLOCK = 20, 5
_REQUESTS_PER_STEP = 1 << 17


class Sums(NamedTuple):
    """For each block of a replay: its requests and their outage; its traffic and what was missed.

    Traffic is in the fronthaul's unit, requests or bytes.
    """

    requests: NDArray[np.float64]
    outage: NDArray[np.float64]
    traffic: NDArray[np.float64]
    missed: NDArray[np.float64]

    def parts_of_objective(self, eta: float) -> NDArray[np.float64]:
        """What each block adds to the objective of the whole replay."""
        outage, fronthaul = self.outage / self.requests.sum(), self.missed / self.traffic.sum()
        return eta * outage + (1 - eta) * fronthaul


def block_edges(cut: int, end: int) -> NDArray[np.int64]:
    """Equal blocks of the requests from `cut` to `end`."""
    blocks = int(np.clip((end - cut) // _LEAST_PER_BLOCK, 1, _BLOCKS))
    return cut + np.arange(blocks + 1) * (end - cut) // blocks


def replay(
    log: History,
    cut: int,
    plans: Mapping[int, HolderSets],
    reserve: NDArray[np.int64],
    progress: Progress,
    *,
    keepers: HolderSets | None = None,
    warm_from: int = 0,
) -> Sums:
    """Score the requests from `cut` on. Each plan holds from the request that is its key.

    The `reserve` of each site runs as LRU, for the files that the plan does not hold and at their
    `keepers`. The requests before the cut warm it, beside the first plan.
    """
    scenario, edges = log.scenario, block_edges(cut, len(log))
    permitted = all_sites(len(reserve)) & ~scenario.feasibility.forbidden
    caches = LruCaches(reserve, log.weights, permitted if keepers is None else permitted & keepers)
    plan, sums = plans[cut], np.zeros((len(Sums._fields), len(edges) - 1))
    first = warm_from if reserve.any() else cut
    steps = np.unique(np.r_[first : len(log) : _REQUESTS_PER_STEP, edges, list(plans)])
    for start, stop in pairwise(steps.tolist()):
        progress("replaying", (start - first) / (len(log) - first))
        if start in plans:
            caches.drop((plan := plans[start]) != 0)
        items = log.items[start:stop]
        holders = plan[items]
        is_unplanned = holders == 0
        holders[is_unplanned] = caches.serve(items[is_unplanned])
        if start >= cut:
            block = np.searchsorted(edges, start, side="right") - 1
            sums[:, block] += _scored(log, slice(start, stop), holders)
    return Sums(*sums)


def _scored(log: History, requests: slice, holders: HolderSets) -> tuple[float, ...]:
    sets, position = np.unique(holders, return_inverse=True)
    outage = log.scenario.evaluator.by_group.of_few(sets)[log.groups[requests], position]
    traffic = np.ones(len(holders))
    if log.sizes is not None and log.scenario.catalog.fronthaul == "bytes":
        traffic *= log.sizes[log.items[requests]]
    return len(holders), outage.sum(), traffic.sum(), traffic[holders == 0].sum()
