"""The requests that `simulate` serves: drawn from the catalogue, or replayed from a log."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.schema import validate
from cachopt.errors import InputError
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.tables.reading import FileReport
from cachopt.model import Catalog, Placement
from cachopt.model.placing.holders import HolderSets
from cachopt.scenario import Scenario
from cachopt.scenario.origin import origin_of

_FRACTIONAL_REQUESTS = 1_000_000


class Requests(NamedTuple):
    """A batch of requests, each with the sites that hold its file and its user's group."""

    holders: HolderSets
    groups: NDArray[np.intp]


class _Classes:
    """Requests in classes. Those of a class meet the same holders, and come from the same group."""

    def __init__(self, sets: HolderSets, amounts: NDArray[Any]) -> None:
        self._sets, self._groups, self.ends = sets, amounts.shape[1], amounts.ravel().cumsum()

    def at(self, places: NDArray[Any]) -> Requests:
        """Give the requests at these positions, if all requests stood in a line by class."""
        which = np.searchsorted(self.ends[:-1], places, side="right")
        return Requests(self._sets[which // self._groups], which % self._groups)

    def share_held_nowhere(self) -> float:
        """The share of the classes whose file no site holds."""
        amounts = np.diff(self.ends, prepend=0).reshape(-1, self._groups)
        return min(float(amounts[self._sets == 0].sum() / self.ends[-1]), 1.0)

    def drawn(self, count: int, rng: np.random.Generator) -> Requests:
        """Draw so many requests, each from a class that is chosen by its share."""
        return self.at(rng.random(count) * self.ends[-1])


class Drawn:
    """Requests that are drawn independently, by the catalogue's popularity."""

    def __init__(self, catalog: Catalog, placement: Placement, rng: np.random.Generator) -> None:
        self._rng, starts = rng, placement.edges[:-1]
        sets = np.append(placement.holders, np.uint64(0))  # last, the unseen items
        requests = np.add.reduceat(catalog.request_shares, starts)
        self._requests = _Classes(sets, np.vstack([requests, catalog.unseen_by_group]))
        self._bytes = None
        if catalog.fronthaul == "bytes" and catalog.sizes is not None:
            sent = np.add.reduceat(catalog.popularity * catalog.sizes, starts)
            unseen = catalog.unseen_share * catalog.estimate.unseen_bytes if catalog.estimate else 0
            self._bytes = _Classes(sets, np.append(sent, unseen)[:, None])

    def next(self, first: int, count: int) -> Requests:
        """The requests of `count` trials."""
        return self._requests.drawn(count, self._rng)

    def count_misses(self, requests: Requests) -> int:
        """Count how many of as many requests, or of as many random bytes, cross the fronthaul.

        Weighing each request by its size would leave the estimate to a few very large files.
        """
        if self._bytes is not None:
            requests = self._bytes.drawn(len(requests.holders), self._rng)
        return int(np.count_nonzero(requests.holders == 0))

    def count_missed_bytes(self, count: int) -> int:
        """Draw how many of `count` random bytes cross the fronthaul."""
        assert self._bytes is not None
        return int(self._rng.binomial(count, self._bytes.share_held_nowhere()))


class Replayed:
    """A log's requests. `fronthaul` is counted exactly, and `figures` describe the log."""

    def __init__(self, network: Scenario, placement: Placement, log: Catalog) -> None:
        ranks = network.catalog.ranks(log.ids(np.arange(len(log))))
        if (unseen := ranks < 0).all():
            logging.getLogger("cachopt").warning(
                "no item of the log is in the scenario; are the ids alike?"
            )
        holders = np.where(unseen, np.uint64(0), placement.holders_at(np.maximum(ranks, 0)))
        sets, position = np.unique(holders, return_inverse=True)
        by_group = _counts_by_group(network, log)
        weights = np.sum(by_group, axis=0)
        counts = np.column_stack([np.bincount(position, of_group) for of_group in by_group])
        if not counts.any():
            raise InputError(f"the log has no request of the groups of {network.name}")
        if (counts % 1).any():  # a pool has parts of requests, so each is replayed many times
            counts = np.rint(counts * max(_FRACTIONAL_REQUESTS / counts.sum(), 1))
        self._requests = _Classes(sets, counts.astype(np.int64))
        self.total = total = int(self._requests.ends[-1])
        # A stride with no factor in common visits each request once a pass, and in a mixed order.
        self._stride = next(
            n for n in range(round(0.618 * total), 2 * total + 1) if math.gcd(n, total) == 1
        )
        sent = weights
        if network.catalog.fronthaul == "bytes" and log.sizes is not None:
            sent = sent * log.sizes
        self.fronthaul = float(sent[holders == 0].sum() / sent.sum())
        self.figures = {
            "requests": round(weights.sum()),
            "unseen_requests": round(weights[unseen].sum()),
            "unseen_items": int(np.count_nonzero(weights[unseen])),
        }

    def next(self, first: int, count: int) -> Requests:
        """The requests of `count` trials, from trial number `first` on."""
        start = first * self._stride % self.total
        return self._requests.at((start + np.arange(count) * self._stride) % self.total)


def read_log(
    names: Sequence[str], reading: Mapping[str, Any], network: Scenario
) -> tuple[Catalog, FileReport]:
    """Read a log's counts as the scenario's own were read. Known items keep their planned sizes."""
    import polars as pl

    from cachopt.io.readers.item_details import Details
    from cachopt.io.readers.logs.rotation import log_files
    from cachopt.io.readers.popularity import read_requests

    planned, options = network.catalog, validate(LogOptions, _keys_for(network, reading))
    # A plan for several hosts has them in its ids, even if this log has only one of them.
    top_ids = planned.ids(np.arange(min(len(planned), 100)))
    with_host = any(item.find("/") > 0 and "://" not in item.partition("?")[0] for item in top_ids)
    details = Details(network.sites.in_bytes or planned.fronthaul == "bytes", bool(network.groups))
    sizes = None
    if details.size and planned.sizes is not None:
        sizes = pl.DataFrame({"item": planned.ids(np.arange(len(planned))), "size": planned.sizes})
    files = log_files(Path(), names, "requests")
    log, report = read_requests(files, options, with_host, details, sizes, sizes_may_lack=True)
    if folder := origin_of(network).folder:
        report.relate_to(folder)
    report.log()
    path = report.path
    if planned.fronthaul == "bytes" and log.sizes is None:
        raise InputError(
            f"{path}: has new items but no column of the size, which fronthaul in bytes needs"
        )
    known = {*network.groups, *(network.group_shares or ())}
    if unknown := [name for name in log.groups if name not in known]:
        raise InputError(f"{path}: group {unknown[0]!r} has requests but no user in the scenario")
    return log, report


def _keys_for(network: Scenario, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Take the keys of the scenario's own log, less its period. A value of "" unsets one."""
    logs = [report for report in network.files if report.is_log]
    own = {key: value for log in logs for key, value in log.keys.items()}
    kept = {key: own[key] for key in own if key in {*LogOptions.model_fields} - {"since", "until"}}
    return {key: value for key, value in (kept | dict(reading)).items() if value != ""}


def _counts_by_group(network: Scenario, log: Catalog) -> list[NDArray[np.float64]]:
    """Give each group's requests by item, or a pool's share of them."""
    if log.group_weights is None:
        return [log.weights]
    by_name = dict(zip(log.groups, log.group_weights.T, strict=True))
    shares = network.group_shares or {}
    return [by_name.get(name, np.zeros(len(log))) * shares.get(name, 1) for name in network.groups]
