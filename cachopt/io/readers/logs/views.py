"""Telling the first range of a view from the further ones, which are no new requests."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt._support.text import percent
from cachopt.io.readers.logs.clock import text_of
from cachopt.io.tables.source import Source

RANGE = 206
_VIEW_SECONDS, _MOST_DOUBTFUL_SHARE = 30 * 60, 0.05


def further_ranges(
    log: Source, batches: Iterable[pl.DataFrame], is_asked_for: bool
) -> NDArray[np.bool_]:
    """Tell for each range whether its client asked for that item in the 30 minutes before.

    The ranges come in the order of the log, which need not be that of time. One without a client
    counts, and so does one without a time unless views are `is_asked_for`. If many of those are
    repeats, this raises an error.
    """
    parts = [_compact(rows, is_asked_for) for rows in batches]
    requests = sum(map(len, parts))
    in_ranges = pl.concat([part["key"].filter(part["is_range"]) for part in parts]).unique()
    rows = pl.concat(parts).filter(pl.col("key").is_in(in_ranges.implode()))
    del parts
    key, time, is_range, is_sure = (column.to_numpy() for column in rows)
    order = np.lexsort((is_range, time, key))  # within one second, the whole reply came first
    is_repeat = np.zeros(len(rows), dtype=bool)
    is_repeat[order[1:]] = (np.diff(key[order]) == 0) & (np.diff(time[order]) <= _VIEW_SECONDS)
    is_repeat, is_sure = is_repeat[is_range], is_sure[is_range]

    if (share := np.count_nonzero(is_repeat & ~is_sure) / requests) > _MOST_DOUBTFUL_SHARE:
        advice = "name the client with columns = { client = NAME }"
        if "client" in log.report.columns and "time" not in log.report.columns:
            advice = 'set ranges = "views" to count one for each client and item'
        raise log.error(
            f"{percent(share)} of its requests are repeated ranges, and without a client and a "
            f'time these cannot be told from new views; {advice}, set ranges = "each" to count '
            "them all, or leave them out with statuses = [200, 304]",
            key="ranges",
        )
    return is_repeat & is_sure


def _compact(rows: pl.DataFrame, is_asked_for: bool) -> pl.DataFrame:
    """Keep 18 bytes of each request, with a hash for its client and its item."""
    client = (
        text_of(rows, "client").replace("-", "").str.replace(r"^([0-9.]+|\[.*\]):[0-9]+$", "$1")
    )
    time = rows["time"] if "time" in rows.columns else pl.lit(None, pl.Float64)
    return rows.select(
        key=pl.struct("item", text_of(rows, "host").alias("host"), client.alias("client")).hash(),
        time=time.fill_null(0),
        is_range=are_ranges(rows),
        is_sure=(pl.lit(client) != "") & (time.is_not_null() | is_asked_for),
    )


def are_ranges(rows: pl.DataFrame) -> pl.Series:
    """Tell which requests were answered with a range."""
    if "status" not in rows.columns:
        return pl.repeat(False, len(rows), eager=True)
    return (rows["status"] == RANGE).fill_null(False)
