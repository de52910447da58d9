"""Telling a table's data from titles, comments, repeated headers and broken rows."""

import polars as pl

from cachopt.errors import InputError
from cachopt.io.tables.delimited import PADDING, WHITESPACE
from cachopt.io.tables.layout import Layout
from cachopt.io.tables.source import Source


def data_rows(
    source: Source, layout: Layout, rows: pl.DataFrame, *, skip_broken: bool, keep_blank: bool
) -> pl.DataFrame:
    """The records that are data. With `skip_broken`, a malformed one is counted, not refused."""
    fields = pl.col("fields")
    size, first = fields.list.len(), fields.list.first().str.strip_chars(PADDING)
    # Nearly every row is plainly data, and one cheap pass says so.
    repeats_header = first == (layout.names[0] if layout.names else "")
    doubtful = (size != layout.width) | (first == "") | first.str.contains("^[#`]")
    doubtful |= repeats_header | (pl.col("line") < layout.first_line)
    suspects = rows.filter(doubtful.fill_null(True))
    if suspects.is_empty():
        return rows

    stripped = fields.list.eval(pl.element().str.strip_chars(PADDING))
    blank = stripped.list.join("") == ""
    is_header = stripped.list.join("\0") == "\0".join(layout.names or [])
    broken = fields.is_null() | (stripped.list.slice(layout.width).list.join("") != "")
    if layout.delimiter == WHITESPACE or skip_broken:  # a gap would shift the other columns
        broken |= size < (layout.width if layout.delimiter == WHITESPACE else min(2, layout.width))
    header_line = layout.first_line - 1 if layout.names and not layout.standard else 0
    verdict = (
        pl.when(blank & (size > 1) & (pl.col("line") >= layout.first_line) & keep_blank)
        .then(None)
        .when(blank | (pl.col("line") == header_line))
        .then(pl.lit(""))
        .when(pl.col("line") < layout.first_line)
        .then(pl.lit("above the table"))
        .when(
            first.str.contains("^(# |#$|```)")
            | (first.str.starts_with("#") & (size < layout.width))
            | (first.str.contains("^#(fields|types)$") & (size > layout.width))
        )
        .then(pl.lit("comment"))
        .when(is_header)
        .then(pl.lit("repeats the header"))
        .when(broken)
        .then(pl.lit("malformed"))
    )
    unwanted = suspects.with_columns(verdict=verdict).drop_nulls("verdict")
    for (reason,), gone in unwanted.group_by("verdict", maintain_order=True):
        if reason == "malformed" and not skip_broken:
            raise _malformed(source, layout, *gone.row(0)[:2])
        if reason:
            source.count_dropped(gone["line"], reason)
    return rows.filter(~pl.col("line").is_in(unwanted["line"].implode()))


def _malformed(source: Source, layout: Layout, line: int, fields: list[str] | None) -> InputError:
    if fields is None:
        return source.error("a quote is opened and never closed", line)
    return source.error(
        f"has {len(fields)} fields where the table has {layout.width}; "
        "a value that holds the delimiter needs double quotes around it",
        line,
    )
