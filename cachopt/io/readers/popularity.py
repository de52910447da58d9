"""A catalogue from counts or from a request log."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from cachopt.io.readers.byte_columns import ByteColumn, bytes_per_unit
from cachopt.io.readers.item_details import Details, detailed_catalog
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.request_log import Extra, RequestLog
from cachopt.io.readers.totals import counts_without_total
from cachopt.io.tables.columns import COUNT, GROUP, ITEM, SIZE, TALLY, Role, plain_name
from cachopt.io.tables.layout import PAGE_COUNTS
from cachopt.io.tables.numbers import Kind, NumberColumn
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.source import Source
from cachopt.io.tables.table import Table
from cachopt.io.tables.tally import Tally
from cachopt.model import Catalog

_NO_DETAILS = Details()


def read_counts(
    path: Path, options: TableOptions, details: Details = _NO_DETAILS
) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per item, or per item and group. Repeated rows are added up."""
    roles = [role for role in (SIZE, GROUP) if role.key in details.keys]
    table = Table(path, options, [ITEM, COUNT, *roles])
    columns = _count_columns(table, roles)
    projects: set[str] = set()
    with Tally(table) as tally:
        for rows in counts_without_total(table, _counted_rows(table, columns)):
            rows = table.drop(rows, pl.col("item") == "", "no item id")
            if "project" in columns:
                projects.update(rows["project"].unique().head(2))
                rows = rows.with_columns(item=pl.col("project") + "/" + pl.col("item"))
            if details.group:
                table.refuse(rows, "group", rows["group"] == "", "is no group's name")
            if details.size:
                table.refuse(rows, "size", rows["size"] == 0, "is no size; it must be above 0")
            tally.add(rows)
        if not table.report.rows_kept:
            raise table.error("has no item with a count above 0")
        prefix = f"{projects.pop()}/" if len(projects) == 1 else ""
        if roles:
            sums = (
                rows.with_columns(pl.col("item").str.strip_prefix(prefix)) for rows in tally.sums()
            )
            catalog = detailed_catalog(table, sums, partial(_refusing_sizeless, table))
        else:
            catalog = tally.catalog(prefix)

    if not details.group and (repeats := table.report.rows_kept - len(catalog)):
        largest = " and the largest size taken" * details.size
        table.warn(f"{repeats:,} row(s) repeat an id; their counts were added{largest}")
    if zeros := (catalog.weights == 0).sum():
        table.warn(f"{zeros:,} item(s) have a count of 0 and rank last")
    return catalog, table.report


def read_requests(
    path: Path,
    options: LogOptions,
    always_with_host: bool = False,
    details: Details = _NO_DETAILS,
    planned: Catalog | None = None,
) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per request. Memory grows with the items, not the requests.

    An item's size is the one in `planned` or else its largest reply with status 200. An item that
    has neither is left out. But if the log has no sizes and `planned` lacks some, none are given.
    """
    extras: list[Extra] = ["size", "status"] if details.size else []
    extras += ["group"] if details.group else []
    log = RequestLog(path, options, extras, always_with_host=always_with_host)

    def count(batches: Iterator[pl.DataFrame]) -> Catalog:
        with Tally(log.source) as tally:
            for rows in batches:
                tally.add(with_details(log.source, rows).with_columns(count=pl.lit(1, pl.UInt32)))
            if not extras:
                return tally.catalog()
            needed = details._replace(size=details.size and planned is None).keys
            for key in [key for key in needed if key not in log.report.columns][:1]:
                raise log.source.error(
                    f"has no column of the {key}, which the scenario needs; name one with "
                    f"columns = {{ {key} = NAME }}",
                    key="columns",
                )
            left_out: list[pl.DataFrame] = []
            sums = tally.sums()
            if planned is not None and "size" not in log.report.columns:
                sums = _sizeless_unless_all_known(list(sums), planned)
            catalog = detailed_catalog(log.source, sums, partial(_sized, planned, left_out))
            _report_sizeless(log.source, left_out)
            return catalog

    catalog = log.summarize(count)
    if len(catalog) == log.report.rows_kept > 1:
        log.source.warn("no item is requested twice; is this the right column?")
    return catalog, log.report


def _sizeless_unless_all_known(
    parts: list[pl.DataFrame], planned: Catalog
) -> Iterator[pl.DataFrame]:
    """A log without sizes can take the planned ones only if it has no new item."""
    is_known = all(planned.ranks(rows["item"].to_list()).min(initial=0) >= 0 for rows in parts)
    return (rows if is_known else rows.drop("size", strict=False) for rows in parts)


def with_details(source: Source, rows: pl.DataFrame) -> pl.DataFrame:
    """Only a whole reply tells a size, and only a request with a group counts."""
    if "size" in rows.columns:
        is_whole_reply = (pl.col("status").fill_null(200) == 200) & (pl.col("size") > 0)
        size = pl.col("size") * bytes_per_unit(source, "size")
        rows = rows.with_columns(size=pl.when(is_whole_reply).then(size))
    if "group" in rows.columns:
        rows = source.drop(rows, pl.col("group").is_null(), "no group")
    return rows


def _sized(
    planned: Catalog | None, left_out: list[pl.DataFrame], items: pl.DataFrame
) -> pl.DataFrame:
    if planned is not None and planned.sizes is not None:
        ranks = planned.ranks(items["item"].to_list())
        known = pl.Series(planned.sizes[ranks]).set(pl.Series(ranks < 0), None)
        items = items.with_columns(size=known.fill_null(items["size"]))
    left_out.append(items.filter(pl.col("size").is_null()).select("count", "line"))
    return items.drop_nulls("size")


def _report_sizeless(source: Source, parts: list[pl.DataFrame]) -> None:
    if parts and len(items := pl.concat(parts)):
        report, reason, requests = source.report, "the item has no size", int(items["count"].sum())
        report.rows_kept -= requests
        report.rows_dropped[reason] += requests
        report.first_dropped_line[reason] = items["line"].sort()[0]
        source.warn(
            f"{len(items):,} item(s) are left out, as no reply with status 200 gives a size"
        )


def _refusing_sizeless(table: Table, items: pl.DataFrame) -> pl.DataFrame:
    sizeless = items.filter(pl.col("size").is_null()).sort("line")
    for item, line in sizeless.select("item", "line").head(1).iter_rows():
        raise table.error(f"the size of item {item[:60]!r} is missing", line)
    return items


def _counted_rows(table: Table, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
    """The rows that have a count, with it as a number."""
    is_tally = not table.header.names or TALLY.candidates([table.header.names[columns["count"]]])
    kind: Kind = "count" if is_tally else "any"
    counts, rows_before = NumberColumn(table, columns, "count", kind), 0
    sizes = ByteColumn(table, columns, "size") if "size" in columns else None
    for part in table.slices(columns, mark_totals=True):
        rows, count = part.rows, counts.read(part)
        if sizes:
            rows = rows.with_columns(size=sizes.read(part))
        if "item" not in columns:
            rows = rows.with_columns(item=(pl.int_range(pl.len()) + rows_before + 1).cast(str))
        rows_before += len(rows)
        table.refuse(rows, "count", count < 0, "is negative")
        yield table.drop(rows.with_columns(count=count), count.is_null(), "no count")


def _detail_columns(table: Table, roles: list[Role]) -> dict[str, int]:
    columns = {}
    for role in roles:
        if (index := table.header.find(role)) is None:
            raise table.header.missing(role)
        columns[role.key] = index
    names = table.header.names
    is_guessed = "size" in columns and "size" not in table.options.columns
    if is_guessed and names and plain_name(names[columns["size"]]) == "bytes":
        table.warn("column 'bytes' is read as the size of one copy, not as the bytes sent in all")
    return columns


def _count_columns(table: Table, details: list[Role]) -> dict[str, int]:
    columns = _detail_columns(table, details)
    item, count = table.header.find(ITEM), table.header.find(COUNT)
    taken = table.header.parts(*columns.values())
    filled = [index for index in table.header.filled_columns() if index not in taken]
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
    columns = {"count": count} | columns
    if item is not None or others:
        columns["item"] = others[0] if item is None else item
    if table.layout.standard == PAGE_COUNTS and columns.get("item") == table.header.locate("page"):
        columns["project"] = table.header.locate("project")
    return columns


def _are_distinct(table: Table, index: int) -> bool:
    return len(set(table.header.sample(index))) == len(table.header.sample(index))
