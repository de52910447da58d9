"""A catalogue from counts or from a request log."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from cachopt.errors import InputError
from cachopt.io.readers.byte_columns import read_bytes
from cachopt.io.readers.item_details import Details, catalog_of
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.queries import refuse_one_off_queries
from cachopt.io.readers.logs.request_log import Extra, RequestLog
from cachopt.io.readers.size_evidence import EXTRAS, SIZE_COLUMNS, with_evidence, with_sizes
from cachopt.io.readers.size_table import sizes_in
from cachopt.io.readers.totals import counts_without_total
from cachopt.io.tables.columns import COUNT, GROUP, ITEM, SIZE, TALLY, Role, plain_name
from cachopt.io.tables.layout import PAGE_COUNTS
from cachopt.io.tables.numbers import Kind, read_numbers
from cachopt.io.tables.reading import FileReport, LogFile, TableOptions
from cachopt.io.tables.source import Source
from cachopt.io.tables.table import Table
from cachopt.io.tables.tally import add_up, tally, tally_table
from cachopt.model import Catalog

_NO_DETAILS = Details()


def read_counts(
    path: Path,
    options: TableOptions,
    details: Details = _NO_DETAILS,
    known_sizes: pl.DataFrame | None = None,
) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per item, or per item and group. Repeated rows are added up.

    `known_sizes` has `item` and `size`, and stands in the place of a column of sizes.
    """
    details = details._replace(size=details.size and known_sizes is None)
    roles = [role for role in (SIZE, GROUP) if role.key in details.keys]
    table = Table(path, options, [ITEM, COUNT, *roles])
    columns = _count_columns(table, roles)
    rows = counts_without_total(table, _counted_rows(table, columns))
    rows = table.drop(rows, pl.col("item") == "", "no item id")
    if "project" in columns and rows["project"].n_unique() > 1:
        rows = rows.with_columns(item=pl.col("project") + "/" + pl.col("item"))
    if details.group:
        table.refuse(rows, "group", rows["group"] == "", "is no group's name")
    if details.size:
        table.refuse(rows, "size", rows["size"] == 0, "is no size; it must be above 0")
    sums = tally_table(rows, table)
    if known_sizes is not None:
        sums = sums.with_columns(size=sizes_in(known_sizes, sums["item"]))
    catalog = catalog_of(table, sums, partial(_refusing_sizeless, table))

    if not details.group and (repeats := table.report.rows_kept - len(catalog)):
        largest = " and the largest size taken" * details.size
        table.warn(f"{repeats:,} row(s) repeat an id; their counts were added{largest}")
    if zeros := (catalog.weights == 0).sum():
        table.warn(f"{zeros:,} item(s) have a count of 0 and rank last")
    return catalog, table.report


def read_requests(
    files: Sequence[LogFile],
    options: LogOptions,
    always_with_host: bool = False,
    details: Details = _NO_DETAILS,
    known_sizes: pl.DataFrame | None = None,
    sizes_may_lack: bool = False,
) -> tuple[Catalog, FileReport]:
    """A catalogue from one row per request. Memory grows with the items, not the requests.

    An item's size is the one in `known_sizes` or else what its replies show. An item that has
    neither is left out. But with `sizes_may_lack`, a log that has no sizes keeps them all instead.
    """
    log = RequestLog(files, options, extras_for(details), always_with_host=always_with_host)

    def numbered(rows: pl.DataFrame) -> pl.DataFrame:
        return with_details(log.file, rows).with_columns(pl.col("line") + log.lines_before)

    sums = log.summarize(lambda batches: tally(map(numbered, batches), log.source))
    if options.keep_query is None and options.section == "catalog":
        refuse_one_off_queries(log.source, add_up(sums, by=["item"]) if details.group else sums)
    if details.size and not log.report.columns.keys() & SIZE_COLUMNS:
        if known_sizes is None:
            raise _lacking(log.source, "size", ', or give a table as sizes = "sizes.csv"')
        if sizes_may_lack and sizes_in(known_sizes, sums["item"]).has_nulls():
            sums = sums.drop("size")
    if details.group and "group" not in log.report.columns:
        raise _lacking(log.source, "group")
    catalog = catalog_of(log.source, sums, partial(with_sizes, log.source, known_sizes))
    if len(catalog) == log.report.rows_kept > 1:
        log.source.warn("no item is requested twice; is this the right column?")
    return catalog, log.report


def extras_for(details: Details) -> list[Extra]:
    """What to read of a log for these details."""
    group: list[Extra] = ["group"]
    return EXTRAS * details.size + group * details.group


def with_details(file: Source, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with what they show of a size. Only a request with a group counts."""
    if "size" in rows.columns:
        rows = with_evidence(file, rows)
    if "group" in rows.columns:
        has_none = pl.col("group").is_null()
        rows = file.drop(rows, has_none & (pl.col("count") > 0), "no group").filter(~has_none)
    return rows


def _lacking(log: Source, key: str, other_way: str = "") -> InputError:
    return log.error(
        f"has no column of the {key}, which the scenario needs; name one with "
        f"columns = {{ {key} = NAME }}{other_way}",
        key="columns",
    )


def _refusing_sizeless(table: Table, items: pl.DataFrame) -> pl.DataFrame:
    sizeless = items.filter(pl.col("size").is_null()).sort("line")
    for item, line in sizeless.select("item", "line").head(1).iter_rows():
        raise table.error(f"the size of item {item[:60]!r} is missing", line)
    return items


def _counted_rows(table: Table, columns: dict[str, int]) -> pl.DataFrame:
    """The rows that have a count, with it as a number."""
    is_tally = not table.header.names or TALLY.candidates([table.header.names[columns["count"]]])
    kind: Kind = "count" if is_tally else "any"
    rows = table.read(columns, mark_totals=True)
    count = read_numbers(table, rows, "count", kind)
    if "size" in columns:
        rows = rows.with_columns(size=read_bytes(table, rows, "size"))
    if "item" not in columns:
        rows = rows.with_columns(item=(pl.int_range(pl.len()) + 1).cast(str))
    table.refuse(rows, "count", count < 0, "is negative")
    return table.drop(rows.with_columns(count=count), count.is_null(), "no count")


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
    names = table.header.names or []
    details_named = [at for role in (SIZE, GROUP) for at in role.candidates(names)]
    if item is None and (len(others) > 1 or set(others).intersection(details_named)):
        raise table.header.missing(ITEM)
    columns = {"count": count} | columns
    if item is not None or others:
        columns["item"] = others[0] if item is None else item
    if table.layout.standard == PAGE_COUNTS and columns.get("item") == table.header.locate("page"):
        columns["project"] = table.header.locate("project")
    return columns


def _are_distinct(table: Table, index: int) -> bool:
    return len(set(table.header.sample(index))) == len(table.header.sample(index))
