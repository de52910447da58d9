"""What the replies in a log show of each item's size. A reply may be a range, or cut short."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt._support.text import percent
from cachopt.io.readers.byte_columns import bytes_per_unit
from cachopt.io.readers.logs.request_log import Extra
from cachopt.io.readers.logs.views import RANGE
from cachopt.io.readers.size_table import sizes_in
from cachopt.io.tables.source import Source
from cachopt.io.tables.tally import is_about

SIZE_COLUMNS: list[Extra] = ["size", "object_size", "content_length"]
EXTRAS: list[Extra] = [*SIZE_COLUMNS, "completion", "status"]
KINDS = ("stated", "size", "part")
"""The item's length as the server gave it; a reply that seems whole; and a part of the item."""

# Squid's, Apache's %X, CloudFront's and IIS's words for a reply that was cut short.
_ABORTED = "(?i)abort|timedout|^x$|error$|^(64|995|1236)$"
_ONE_WRITE_BYTES = 16_000  # a shorter reply leaves the server before a client can hang up
_NAMED = 5


def with_evidence(file: Source, rows: pl.DataFrame) -> pl.DataFrame:
    """Each request with its bytes under one of `KINDS`, and `replies`: 1 if it seems whole."""
    sent, whole_length, length = (
        pl.when(pl.col(key) > 0).then(pl.col(key) * bytes_per_unit(file, key))
        for key in SIZE_COLUMNS
    )
    status = pl.col("status").fill_null(200)
    is_whole, is_range = status == 200, status == RANGE
    is_aborted = pl.col("completion").str.contains(_ABORTED).fill_null(False)
    if "request_completion" in file.report.columns.get("completion", "").lower():
        is_aborted = pl.col("completion").is_in(["", "-"])  # nginx writes OK or nothing
    stated = pl.coalesce(
        pl.when(is_whole | is_range | (status == 304)).then(whole_length),
        pl.when(is_whole).then(length),
    )
    is_unstated = stated.is_null()
    rows = rows.with_columns(
        stated=stated,
        size=pl.when(is_unstated & is_whole & ~is_aborted).then(sent),
        part=pl.when(is_unstated & (is_range | (is_whole & is_aborted))).then(
            length.fill_null(sent)
        ),
    )
    seems_whole = pl.col("size").is_not_null().cast(pl.UInt32)
    return rows.with_columns(replies=seems_whole, equals=seems_whole)


def settled(
    stated: NDArray[Any], whole: NDArray[Any], part: NDArray[Any], equals: NDArray[Any]
) -> NDArray[np.int64]:
    """Each item's size from the largest of each kind, or 0 if parts are all that is known.

    A reply of several ranges has a header for each, so it can be a little larger than the item.
    It gives way to a stated length, and to a size that two or more whole replies have (`equals`).
    """
    known = np.where(stated > 0, stated, whole)
    is_sure = ((stated > 0) | (equals > 1)) & is_about(known, part)
    return np.where(is_sure | (known == 0), known, np.maximum(known, part))


def with_sizes(log: Source, known: pl.DataFrame | None, items: pl.DataFrame) -> pl.DataFrame:
    """Give the items that have a size, with it. Those in `known`, with `item` and `size`, hold."""
    stated, whole, part = (items[kind].fill_null(0) for kind in KINDS)
    evidence = stated, whole, part, items["equals"]
    size = pl.Series(settled(*(column.to_numpy() for column in evidence)))
    is_lone = (items["replies"] == 1) & ((whole > _ONE_WRITE_BYTES) | (part > 0))
    is_doubtful = (stated == 0) & (is_lone | ~is_about(whole, size))
    given = size.clear(len(size)) if known is None else sizes_in(known, items["item"])
    kind = (
        pl.when(given.is_not_null())
        .then(pl.when(~is_about(given, size.zip_with(size > part, part))).then(pl.lit("larger")))
        .when(size == 0)
        .then(pl.when(part > 0).then(pl.lit("in parts")).otherwise(pl.lit("sizeless")))
        .when(is_doubtful)
        .then(pl.lit("doubtful"))
    )
    remarkable = items.select("item", "count", "line", kind=kind).drop_nulls("kind")
    _report(log, known, remarkable, int(items["count"].sum()))
    return items.with_columns(size=given.fill_null(size)).filter(pl.col("size") > 0)


def _report(log: Source, known: pl.DataFrame | None, items: pl.DataFrame, requests: int) -> None:
    """Tell which items were left out, and whose sizes are in doubt."""
    items = items.sort("count", "line", descending=[True, False])
    left_out = items.filter(pl.col("kind").is_in(["in parts", "sizeless"]))
    if len(left_out):
        report, reason = log.report, "the item has no size"
        report.rows_kept -= int(left_out["count"].sum())
        report.rows_dropped[reason] += int(left_out["count"].sum())
        if not report.parts:
            report.first_dropped_line[reason] = left_out["line"].sort()[0]
    log.report.doubtful_sizes = int((items["kind"] == "doubtful").sum())
    may_add_table = log.options.section == "catalog" and known is None
    table = '; a table can give them, as in sizes = "sizes.csv"' if may_add_table else ""
    findings = {
        "sizeless": f"are left out, as no reply with status 200 gives a size{table}",
        "in parts": f"are left out, as only ranges or aborted replies show their size{table}",
        "doubtful": "have a size that is not known and may be larger, as it rests on a range "
        f"or on one reply that may have been aborted{table}",
        "larger": "have larger replies than the size that is given for them, which is kept",
    }
    for kind, finding in findings.items():
        if len(own := items.filter(pl.col("kind") == kind)):
            # An item that was asked for once may be a secret link.
            named = own.filter(pl.col("count") > 1)["item"].head(_NAMED)
            names = [repr(item[:60]) for item in named]
            if len(own) > len(named):
                names.append("…")
            such_as = f" ({', '.join(names)})" if len(named) else ""
            share = percent(int(own["count"].sum()) / requests)
            log.warn(f"{len(own):,} item(s) with {share} of the requests{such_as} {finding}")
