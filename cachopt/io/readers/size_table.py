"""A table of the items' sizes, beside counts or a log."""

from pathlib import Path

import polars as pl

from cachopt.io.readers.byte_columns import read_bytes
from cachopt.io.tables.columns import ITEM, SIZE
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.table import Table
from cachopt.io.tables.tally import tally_table

_BEFORE_THE_PATH = "^(?:[A-Za-z]+://)?[^/?]+/"


def read_sizes(path: Path, options: TableOptions) -> tuple[pl.DataFrame, FileReport]:
    """`item` and `size`, with one row for each item."""
    table = Table(path, options, [ITEM, SIZE])
    rows = table.read(_columns(table))
    rows = rows.with_columns(size=read_bytes(table, rows, "size"), count=1)
    rows = table.drop(rows, pl.col("item") == "", "no item id")
    rows = table.drop(rows, pl.col("size").fill_null(0) == 0, "no size above 0")
    if rows.is_empty():
        raise table.error("has no item with a size above 0")
    found = tally_table(rows, table).select("item", "size")
    if repeats := table.report.rows_kept - len(found):
        table.warn(f"{repeats:,} row(s) repeat an id; the largest size is taken")
    return found, table.report


def sizes_in(table: pl.DataFrame, items: pl.Series) -> pl.Series:
    """Null where the table has none. A path stands for that path at every host."""
    exact, by_path = (
        ids.to_frame("item").join(table, "item", "left", maintain_order="left")["size"]
        for ids in (items, items.str.replace(_BEFORE_THE_PATH, "/"))
    )
    return exact.fill_null(by_path)


def _columns(table: Table) -> dict[str, int]:
    header = table.header
    item, size, filled = header.find(ITEM), header.find(SIZE), header.filled_columns()
    if size is None and not header.names and len(filled) == 2:
        numeric = [index for index in filled if header.is_numeric(index) and index != item]
        size = numeric[0] if len(numeric) == 1 else None
    if size is None or size == item:
        raise header.missing(SIZE)
    if item is None and len(filled) != 2:
        raise header.missing(ITEM)
    return {"item": next(at for at in filled if at != size) if item is None else item, "size": size}
