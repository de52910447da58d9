"""A catalogue from counts or from a request log."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.request_log import RequestLog
from cachopt.io.readers.totals import counts_without_total
from cachopt.io.tables.columns import COUNT, ITEM, TALLY
from cachopt.io.tables.layout import PAGE_COUNTS
from cachopt.io.tables.numbers import Kind, NumberColumn
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.table import Table
from cachopt.io.tables.tally import Tally
from cachopt.model import Catalog


def read_counts(path: Path, options: TableOptions) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per item. An id given twice has its counts added."""
    table = Table(path, options, [ITEM, COUNT])
    columns = _count_columns(table)
    projects: set[str] = set()
    with Tally(table) as tally:
        for rows in counts_without_total(table, _counted_rows(table, columns)):
            rows = table.drop(rows, pl.col("item") == "", "no item id")
            if "project" in columns:
                projects.update(rows["project"].unique().head(2))
                rows = rows.with_columns(item=pl.col("project") + "/" + pl.col("item"))
            tally.add(rows)
        if not table.report.rows_kept:
            raise table.error("has no item with a count above 0")
        catalog = tally.catalog(f"{projects.pop()}/" if len(projects) == 1 else "")

    if repeats := table.report.rows_kept - len(catalog):
        table.warn(f"{repeats:,} row(s) repeat an id; their counts were added")
    if zeros := (catalog.weights == 0).sum():
        table.warn(f"{zeros:,} item(s) have a count of 0 and rank last")
    return catalog, table.report


def read_requests(
    path: Path, options: LogOptions, always_with_host: bool = False
) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per request. Memory grows with the items, not the requests."""
    log = RequestLog(path, options, always_with_host=always_with_host)

    def count(batches: Iterator[pl.DataFrame]) -> Catalog:
        with Tally(log.source) as tally:
            for rows in batches:
                tally.add(rows.with_columns(count=pl.lit(1, pl.UInt32)))
            return tally.catalog()

    catalog = log.summarize(count)
    if len(catalog) == log.report.rows_kept > 1:
        log.source.warn("no item is requested twice; is this the right column?")
    return catalog, log.report


def _counted_rows(table: Table, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
    """The rows that have a count, with it as a number."""
    is_tally = not table.header.names or TALLY.candidates([table.header.names[columns["count"]]])
    kind: Kind = "count" if is_tally else "any"
    counts, rows_before = NumberColumn(table, columns, "count", kind), 0
    for part in table.slices(columns, mark_totals=True):
        rows, count = part.rows, counts.read(part)
        if "item" not in columns:
            rows = rows.with_columns(item=(pl.int_range(pl.len()) + rows_before + 1).cast(str))
        rows_before += len(rows)
        table.refuse(rows, "count", count < 0, "is negative")
        yield table.drop(rows.with_columns(count=count), count.is_null(), "no count")


def _count_columns(table: Table) -> dict[str, int]:
    item, count = table.header.find(ITEM), table.header.find(COUNT)
    filled = table.header.filled_columns()
    if count is None and not table.header.names and len(filled) <= 2:
        numeric = [index for index in filled if table.header.is_numeric(index) and index != item]
        if len(numeric) == 2 and _are_distinct(table, filled[0]) > _are_distinct(table, filled[1]):
            numeric = numeric[1:]
        count = numeric[0] if len(numeric) == 1 else None
    if count is None or count == item:
        raise table.header.missing(
            COUNT, advice="; if each row is one request, use requests = instead"
        )
    others = [index for index in filled if index != count]
    if item is None and table.header.names and not others and count == 1:
        others = [0]  # pandas leaves the name of an index of ids empty
    if item is None and len(others) > 1:
        raise table.header.missing(ITEM)
    columns = {"count": count}
    if item is not None or others:
        columns["item"] = others[0] if item is None else item
    if table.layout.standard == PAGE_COUNTS and columns.get("item") == table.header.locate("page"):
        columns["project"] = table.header.locate("project")
    return columns


def _are_distinct(table: Table, index: int) -> bool:
    return len(set(table.header.sample(index))) == len(table.header.sample(index))
