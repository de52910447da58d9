"""A scenario's log once more, as numbers and in order of time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.item_details import Details
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.order import order_of_time
from cachopt.io.readers.logs.request_log import RequestLog
from cachopt.io.readers.popularity import extras_for, with_details
from cachopt.io.readers.size_evidence import KINDS, settled
from cachopt.io.tables.reading import FileReport
from cachopt.model import Catalog

MAX_REQUESTS = 200_000_000
_IDS_PER_STEP = 1 << 18


class Evidence(NamedTuple):
    """Each request's bytes and which of `KINDS` they are, and by rank whose size a table gave."""

    sizes: NDArray[np.int64]
    kinds: NDArray[np.int8]
    is_declared: NDArray[np.bool_] | None

    def sizes_from(self, items: NDArray[np.int32], catalog: Catalog) -> NDArray[np.int64]:
        """Each item's size as the first requests, which are for `items`, show it; or 0."""
        assert catalog.sizes is not None
        largest, at = np.zeros((len(KINDS), len(catalog)), np.int64), np.flatnonzero(items >= 0)
        np.maximum.at(largest, (self.kinds[at], items[at]), self.sizes[at])
        stated, whole, part = largest
        is_whole = self.kinds[at] == KINDS.index("size")
        agreeing = at[is_whole & (self.sizes[at] == whole[items[at]])]
        shown = settled(stated, whole, part, np.bincount(items[agreeing], minlength=len(catalog)))
        return (
            shown if self.is_declared is None else np.where(self.is_declared, catalog.sizes, shown)
        )


class RequestSequence(NamedTuple):
    """For each request: its item's rank in the catalogue and its group's number.

    An item that has no size anywhere in the log has the rank −1. Without sizes in the catalogue,
    `evidence` is None. `notes` are those that the catalogue did not need.
    """

    items: NDArray[np.int32]
    groups: NDArray[np.int16]
    evidence: Evidence | None
    is_by_time: bool
    notes: list[str]


def read_sequence(
    report: FileReport,
    catalog: Catalog,
    group_shares: Mapping[str, float] | None = None,
    seed: int = 0,
) -> RequestSequence:
    """Read the log that gave this `report` and `catalog` when its scenario was loaded.

    A pool has `group_shares` of its city's requests, and gets only its own.
    """
    assert report.log_reading is not None
    files, options, is_declared = report.log_reading
    assert isinstance(options, LogOptions)
    extras = extras_for(Details(catalog.sizes is not None, bool(catalog.groups)))
    if options.columns.get("time") is not False or options.columns.get("date"):
        extras.append("time")
    log, ranks = RequestLog(files, options, extras), _RankFinder(catalog)

    def as_numbers(batches: Iterator[pl.DataFrame]) -> dict[str, list[np.ndarray]]:
        # These are numpy's, as it raises an error where polars would abort for lack of memory.
        parts: dict[str, list[np.ndarray]] = defaultdict(list)
        count, places = 0, {name: at for at, name in enumerate(catalog.groups)}
        for rows in batches:
            rows = with_details(log.file, rows.filter(pl.col("count") > 0))
            if (count := count + len(rows)) > MAX_REQUESTS:
                raise log.source.error(
                    f"has more than the {MAX_REQUESTS:,} requests that can be replayed; "
                    "choose a part with since and until"
                )
            parts["item"].append(ranks.of(rows["item"]))
            if "time" in extras:
                parts["time"].append(np.array(rows["time"].to_numpy(), dtype=float))
            if catalog.groups:
                groups = rows["group"].replace_strict(places, default=-1, return_dtype=pl.Int16)
                parts["group"].append(np.array(groups.to_numpy()))
            if catalog.sizes is not None:
                by_kind = rows.select(KINDS).fill_null(0).to_numpy()
                parts["size"].append(by_kind.max(axis=1))
                parts["kind"].append(by_kind.argmax(axis=1).astype(np.int8))
        return parts

    parts = log.summarize(as_numbers)
    columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    notes = []
    if group_shares and catalog.groups:
        shares = np.array([group_shares[name] for name in catalog.groups] + [0.0])
        chance = shares[columns["group"]]
        _check_same_requests(log, columns["item"], catalog, chance)
        # A log does not say which pool a request came from. A pool without groups replays all of
        # it, and so the group that is most the pool's own stays whole here.
        is_own = np.random.default_rng(seed).random(len(chance)) * shares.max() < chance
        columns = {name: column[is_own] for name, column in columns.items()}
        notes.append(f"{report.name}: {is_own.sum():,} of {len(is_own):,} requests are this pool's")
        if len(set(shares[:-1].tolist())) > 1:
            notes[0] += ", drawn by its share of each group"
    else:
        _check_same_requests(log, columns["item"], catalog)
        if catalog.groups and (columns["group"][columns["item"] >= 0] < 0).any():
            raise log.source.error("has a group that the scenario lacks; load the scenario again")
    is_by_time = "time" in columns and not np.isnan(columns["time"]).all()
    if not is_by_time and options.columns.get("time"):
        raise log.source.error("has no times in the column that columns.time names", key="columns")
    order: NDArray[np.intp] | slice = slice(None)
    if is_by_time:
        order = order_of_time(log.source, options, columns.pop("time"), columns["item"])
    items = columns.pop("item")[order]
    groups = columns["group"][order] if catalog.groups else np.zeros(len(items), dtype=np.int16)
    evidence = None
    if catalog.sizes is not None:
        evidence = Evidence(columns["size"][order], columns["kind"][order], is_declared)
    notes += [f"{report.name}: {one}" for one in log.report.warnings if one not in report.warnings]
    return RequestSequence(items, groups, evidence, is_by_time, notes)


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


def _check_same_requests(
    log: RequestLog,
    items: NDArray[np.int32],
    catalog: Catalog,
    weights: NDArray[np.float64] | float = 1.0,
) -> None:
    counts = np.zeros(len(catalog) + 1)  # the last is for the rank −1
    np.add.at(counts, items, weights)
    rounding = 1e-7 if np.ndim(weights) else 0
    is_same = np.allclose(counts[:-1], catalog.weights, rtol=rounding, atol=0)
    if not is_same or (counts[-1] and catalog.sizes is None):
        raise log.source.error(
            "does not give the scenario's catalogue any more; load the scenario again, and keep "
            "its catalogue"
        )
