"""A catalogue from counts or from a request log."""

import math
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from cachopt.io.tables.columns import COUNT, ITEM, REQUESTED_ITEM, TALLY, TOTAL_LABEL
from cachopt.io.tables.numbers import Kind, NumberColumn, refuse
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.records import ACCESS_LOG
from cachopt.io.tables.table import Table
from cachopt.io.tables.tally import Tally
from cachopt.model import Catalog

_TOTALS_CHECKED = 9


def read_counts(path: Path, options: TableOptions) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per item. An id given twice has its counts added."""
    table = Table(path, options, [ITEM, COUNT])
    columns = _count_columns(table)
    projects: set[str] = set()
    with Tally(table) as tally:
        for rows in _without_total(table, _counted_rows(table, columns)):
            rows = table.drop(rows, pl.col("item") == "", "no item id")
            if "project" in columns:
                projects.update(rows["project"].unique().head(2))
                rows = rows.with_columns(item=pl.col("project") + "/" + pl.col("item"))
            tally.add(rows)
        if not table.report.rows_kept:
            raise table.error("has no item with a count above 0")
        catalog = tally.catalog(f"{projects.pop()}/" if len(projects) == 1 else "")

    if repeats := table.report.rows_kept - len(catalog):
        table.report.warnings.append(f"{repeats:,} row(s) repeat an id; their counts were added")
    if zeros := (catalog.weights == 0).sum():
        table.report.warnings.append(f"{zeros:,} item(s) have a count of 0 and rank last")
    return catalog, table.report


def read_requests(path: Path, options: TableOptions) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per request. Memory grows with the items, not the requests."""
    table = Table(path, options, [REQUESTED_ITEM, TALLY])
    columns = {"item": _requested_column(table)}
    is_access_log = table.layout.delimiter == ACCESS_LOG
    if is_access_log:
        columns |= {"method": 0, "status": 2}

    with Tally(table) as tally:
        for rows in table.batches(columns, skip_broken=True):
            if is_access_log:
                rows = table.drop(rows, pl.col("method") != "GET", "not a GET")
                rows = table.drop(rows, pl.col("status") >= "400", "answered with an error")
            rows = table.drop(rows, pl.col("item") == "", "no item id")
            tally.add(rows.with_columns(count=pl.lit(1, pl.UInt32)))
        if not table.report.rows_kept:
            raise table.error("has no requests")
        if table.report.rows_dropped["malformed"] > table.report.rows_kept:
            line = table.report.first_dropped_line["malformed"]
            raise table.error(
                "most rows are malformed like this one; is the delimiter right?", line
            )
        catalog = tally.catalog()
    if len(catalog) == table.report.rows_kept > 1:
        table.report.warnings.append("no item is requested twice; is this the right column?")
    return catalog, table.report


def _counted_rows(table: Table, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
    """The rows that have a count, with it as a number."""
    is_tally = not table.names or TALLY.candidates([table.names[columns["count"]]])
    kind: Kind = "count" if is_tally else "any"
    counts, rows_before = NumberColumn(table, columns, "count", kind), 0
    for part in table.slices(columns):
        rows, count = part.rows, counts.read(part)
        if "item" not in columns:
            rows = rows.with_columns(item=(pl.int_range(pl.len()) + rows_before + 1).cast(str))
        rows_before += len(rows)
        refuse(table, rows, "count", count < 0, "is negative")
        yield table.drop(rows.with_columns(count=count), count.is_null(), "no count")


def _count_columns(table: Table) -> dict[str, int]:
    item, count = table.find(ITEM), table.find(COUNT)
    filled = table.filled_columns()
    if count is None and not table.names and len(filled) <= 2:
        numeric = [index for index in filled if table.is_numeric(index) and index != item]
        if len(numeric) == 2 and _are_distinct(table, filled[0]) > _are_distinct(table, filled[1]):
            numeric = numeric[1:]
        count = numeric[0] if len(numeric) == 1 else None
    if count is None or count == item:
        raise table.missing(COUNT, advice="; if each row is one request, use requests = instead")
    others = [index for index in filled if index != count]
    if item is None and table.names and not others and count == 1:
        others = [0]  # pandas leaves the name of an index of ids empty
    if item is None and len(others) > 1:
        raise table.missing(ITEM)
    columns = {"count": count}
    if item is not None or others:
        columns["item"] = others[0] if item is None else item
    if table.layout.standard and table.names and table.names[0] == "project":
        columns["project"] = 0
    return columns


def _requested_column(table: Table) -> int:
    item, filled = table.find(REQUESTED_ITEM), table.filled_columns()
    tallies = TALLY.candidates(table.names or [])
    if tallies and len(filled) > 1 and "item" not in table.options.columns:
        raise table.error(
            f"has a column {table.label(tallies[0])}, so a row may not be one request; use "
            "counts = instead, or name the item with columns = { item = NAME } to count rows"
        )
    if item is None:
        if len(filled) != 1:
            advice = '; if each whole line is an id, set delimiter = "none"'
            raise table.missing(REQUESTED_ITEM, advice="" if table.names else advice)
        item = filled[0]
        if table.options.header is None:
            first = table.names[item] if table.names else table.sample(item)[0]
            taken_as, other = ("the header", "false") if table.names else ("a request", "true")
            table.report.warnings.append(
                f"the first row, {first[:60]!r}, is read as {taken_as} (if not, set header = "
                f"{other})"
            )
    return item


def _are_distinct(table: Table, index: int) -> bool:
    return len(set(table.sample(index))) == len(table.sample(index))


def _without_total(table: Table, parts: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """A spreadsheet's total would otherwise be the most popular item.

    Rows that are named like one are held back until the sum is known.
    """
    held_back: list[pl.DataFrame] = []
    row_count, last_line, total, largest = 0, 0, 0.0, 0.0
    for rows in filter(len, parts):
        counts = rows["count"].to_numpy()
        row_count, last_line = row_count + len(rows), rows["line"][-1]
        total, largest = total + counts.sum(), max(largest, counts.max())
        is_named = rows["item"].str.contains(TOTAL_LABEL)
        is_named &= is_named.cum_sum() <= _TOTALS_CHECKED - sum(map(len, held_back))
        if is_named.any():
            held_back.append(rows.filter(is_named))
        yield rows.filter(~is_named)
    if not held_back:
        return
    named = pl.concat(held_back)
    for line, count in named.select("line", "count").iter_rows():
        if row_count > 2 and math.isclose(2 * count, total, rel_tol=1e-3):
            named = table.drop(named, pl.col("line") == line, "the total of the others")
            break
        if count == largest and line == last_line:
            table.report.warnings.append(f"line {line} looks like a total but is read as an item")
    yield named
