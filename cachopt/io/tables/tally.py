"""Adding up counts by item id, in memory that grows with the items and not with the rows."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
import polars as pl

from cachopt.io.tables.source import Source
from cachopt.model.limits import MAX_FILES

ROWS_PER_STEP = 4_000_000
_COLUMNS = pl.col("^(item|count|line|size|stated|part|replies|equals|group)$")
_HEADER_BYTES = 2000

SizesT = TypeVar("SizesT", pl.Expr, pl.Series, np.ndarray)


def tally(batches: Iterable[pl.DataFrame], source: Source) -> pl.DataFrame:
    """Add up rows of `item`, `count` and `line`, with the other columns that `add_up` knows."""
    sums: list[pl.DataFrame] = []
    recent: list[pl.DataFrame] = []
    for rows in batches:
        recent.append(rows.select(_COLUMNS))
        if sum(map(len, recent)) > max(ROWS_PER_STEP, sum(map(len, sums))):
            sums, recent = [_within_limit(add_up(pl.concat(sums + recent)), source)], []
    return _within_limit(add_up(pl.concat(sums + recent)), source)


def tally_table(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Do as `tally` for a whole table. Most have no repeats, which hashes show in little memory."""
    if rows["item"].hash().n_unique() < len(rows):
        return tally([rows], source)
    return _within_limit(rows.select(_COLUMNS), source)


def add_up(rows: pl.DataFrame, by: Sequence[str] = ("item", "group")) -> pl.DataFrame:
    """Of `line` the first is kept, and of `size`, `stated` and `part` the largest.

    `replies` counts the whole ones of about that size, and `equals` those of just that size.
    """
    by, query = [name for name in by if name in rows.columns], rows.lazy()
    if {"replies", "size"} <= set(rows.columns):
        size, largest = pl.col("size"), pl.col("size").max().over(by)
        query = query.with_columns(
            pl.col("replies") * is_about(size, largest).fill_null(False),
            pl.col("equals") * (size == largest).fill_null(False),
        )
    # The order of the rows matters only to the last digit of a sum of fractions.
    in_order = rows["count"].dtype.is_float() and bool((rows["count"] % 1 != 0).any())
    sums = query.group_by(by, maintain_order=in_order).agg(
        pl.col("^(count|replies|equals)$").sum(),
        pl.col("line").min(),
        pl.col("^(size|stated|part)$").max(),
    )
    added = sums.collect(engine="in-memory" if in_order else "streaming")
    return added.select(name for name in rows.columns if name in added.columns)


def is_about(size: SizesT, largest: SizesT) -> SizesT:
    """Whether a size reaches another, but for the headers that some logs count in."""
    return size + _HEADER_BYTES >= largest


def _within_limit(sums: pl.DataFrame, source: Source) -> pl.DataFrame:
    if len(sums) > MAX_FILES:
        raise source.error(f"has more than the limit of {MAX_FILES:,} distinct items")
    return sums
