"""A scenario's log once more, as numbers and in order of time."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.request_log import Extra, RequestLog
from cachopt.io.readers.popularity import with_details
from cachopt.model import Catalog

MAX_REQUESTS = 200_000_000
_IDS_PER_STEP = 1 << 18


class RequestSequence(NamedTuple):
    """For each request: its item's rank in the catalogue, its group's number and its reply's size.

    An item that has no size anywhere in the log has the rank −1, and a reply that tells no size
    has the size 0. Without sizes in the catalogue, `sizes` is None.
    """

    items: NDArray[np.int32]
    groups: NDArray[np.int16]
    sizes: NDArray[np.int64] | None
    is_by_time: bool


def read_sequence(path: Path, options: LogOptions, catalog: Catalog) -> RequestSequence:
    """`catalog` is the one that this log gave."""
    extras: list[Extra] = ["time"]
    extras += ["size", "status"] if catalog.sizes is not None else []
    extras += ["group"] if catalog.groups else []
    log, ranks = RequestLog(path, options, extras), _RankFinder(catalog)

    def as_numbers(batches: Iterator[pl.DataFrame]) -> dict[str, list[np.ndarray]]:
        # These are numpy's, as it raises an error where polars would abort for lack of memory.
        parts: dict[str, list[np.ndarray]] = defaultdict(list)
        count, places = 0, {name: at for at, name in enumerate(catalog.groups)}
        for rows in batches:
            rows = with_details(log.source, rows)
            if (count := count + len(rows)) > MAX_REQUESTS:
                raise log.source.error(
                    f"has more than the {MAX_REQUESTS:,} requests that can be replayed; "
                    "choose a part with since and until"
                )
            parts["item"].append(ranks.of(rows["item"]))
            parts["time"].append(np.array(rows["time"].to_numpy(), dtype=float))
            if catalog.groups:
                groups = rows["group"].replace_strict(places, default=0, return_dtype=pl.Int16)
                parts["group"].append(np.array(groups.to_numpy()))
            if catalog.sizes is not None:
                parts["size"].append(np.array(rows["size"].fill_null(0).to_numpy(), dtype=np.int64))
        return parts

    parts = log.summarize(as_numbers)
    columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    _check_same_requests(log, columns["item"], catalog)
    is_by_time = not np.isnan(columns["time"]).all()
    if not is_by_time and options.columns.get("time"):
        raise log.source.error("has no times in the column that columns.time names", key="columns")
    order = _order_of_time(log, columns.pop("time")) if is_by_time else slice(None)
    items = columns.pop("item")[order]
    groups = columns["group"][order] if catalog.groups else np.zeros(len(items), dtype=np.int16)
    sizes = None if catalog.sizes is None else columns["size"][order]
    return RequestSequence(items, groups, sizes, is_by_time)


class _RankFinder:
    """Finds ids by their 64-bit hashes, since a table of the ids would be built for each batch."""

    def __init__(self, catalog: Catalog) -> None:
        blocks = np.array_split(np.arange(len(catalog)), len(catalog) // _IDS_PER_STEP + 1)
        self._seed = -1
        while True:  # until no two ids have the same hash
            self._seed += 1
            hashes = np.concatenate([self._hashes(pl.Series(catalog.ids(one))) for one in blocks])
            self._ranks = np.argsort(hashes, kind="stable").astype(np.int32)
            self._sorted = hashes[self._ranks]
            if np.diff(self._sorted).all():
                return

    def of(self, ids: pl.Series) -> NDArray[np.int32]:
        """−1 stands for an unknown id."""
        hashes = self._hashes(ids)
        at = np.searchsorted(self._sorted[:-1], hashes)
        return np.where(self._sorted[at] == hashes, self._ranks[at], np.int32(-1))

    def _hashes(self, ids: pl.Series) -> NDArray[np.uint64]:
        return ids.hash(self._seed).to_numpy()


def _check_same_requests(log: RequestLog, items: NDArray[np.int32], catalog: Catalog) -> None:
    counts = np.zeros(len(catalog) + 1, dtype=np.int64)  # the last is for the rank −1
    np.add.at(counts, items, 1)
    if not np.array_equal(counts[:-1], catalog.weights) or (counts[-1] and catalog.sizes is None):
        raise log.source.error(
            "does not give the scenario's catalogue any more; load the scenario again, and keep "
            "its catalogue"
        )


def _order_of_time(log: RequestLog, seconds: NDArray[np.float64]) -> NDArray[np.intp] | slice:
    """Requests of the same time keep the order of the file."""
    tell, name = logging.getLogger("cachopt").warning, log.report.path.name
    if missing := np.count_nonzero(np.isnan(seconds)):
        tell(f"{name}: {missing:,} request(s) have no time, and follow the request above them")
        seconds = pl.Series(seconds, nan_to_null=True).forward_fill().backward_fill().to_numpy()
    if not (steps_back := np.count_nonzero(seconds[1:] < seconds[:-1])):
        return slice(None)
    tell(
        f"{name}: the time in {log.report.columns['time']} goes back {steps_back:,} time(s), so "
        "the requests are sorted by it (to keep the file's order, set columns = { time = false })"
    )
    return np.argsort(seconds, kind="stable")
