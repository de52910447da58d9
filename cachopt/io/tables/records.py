"""Text to records.

A batch of records is a frame of `line` (where the record starts) and `fields` (a list of text,
or null where the quoting is broken).
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator

import polars as pl

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a delimiter that no text holds
ACCESS_LOG = "access log"
ACCESS_LOG_COLUMNS = ["method", "url", "status"]
ACCESS_LOG_LINE = r'^[^"]+ \[[^\]"]+\] "[A-Z]+ [^ "]+( [^"]*)?" [0-9]{3}( |$)'

Piece = tuple[str, pl.DataFrame | None]
"""Text that ends with a line, and its rows if they have been read already."""

_SCHEMA = pl.Schema({"line": pl.Int64(), "fields": pl.List(pl.String)})


def split_records(
    pieces: Iterable[Piece], delimiter: str, quoting: bool = True
) -> Iterator[pl.DataFrame]:
    """One batch per piece. Plain text is split in bulk, the rest row by row.

    Rows that were already read are passed on as they are, with their line numbers.
    """
    remaining, first_line = iter(pieces), 1
    for piece, rows in remaining:
        if rows is not None:
            yield rows.insert_column(0, _line_numbers(first_line, len(rows)))
            first_line += len(rows)
            continue
        by_line = delimiter in (WHITESPACE, ACCESS_LOG)
        text = piece.replace("\r\n", "\n") if "\r" in piece else piece
        fields = _split_in_bulk(text.replace("\r", "\n") if by_line else text, delimiter, quoting)
        if fields is None:
            batch, first_line = _split_by_row(piece, remaining, delimiter, first_line)
            yield batch
        else:
            yield numbered(fields, first_line)
            first_line += len(fields)


def numbered(fields: pl.Series, first_line: int) -> pl.DataFrame:
    """A batch of records that stand on consecutive lines."""
    return pl.DataFrame({"line": _line_numbers(first_line, len(fields)), "fields": fields})


def _line_numbers(first: int, count: int) -> pl.Series:
    return pl.int_range(first, first + count, eager=True).alias("line")


def _split_in_bulk(text: str, delimiter: str, quoting: bool) -> pl.Series | None:
    quoted = quoting and '"' in text
    if "\r" in text or (quoted and delimiter not in (WHITESPACE, ACCESS_LOG)):
        return None
    lines = pl.Series([text.removesuffix("\n")]).str.split("\n")[0]
    if delimiter == ACCESS_LOG:
        return _access_log_fields(lines)
    if delimiter == WHITESPACE:
        if not quoted:
            if "\t" in text or "  " in text:
                lines = lines.str.replace_all("[ \t]+", " ")
            return lines.str.strip_chars(" ").str.split(" ")
        words = lines.str.extract_all('"[^"]*"(?:[ \t]|$)|[^ \t]+')
        return words.list.eval(pl.element().str.replace('^"([^"]*)"[ \t]?$', "$1"))
    return lines.str.split(delimiter)


def _access_log_fields(lines: pl.Series) -> pl.Series:
    line = pl.col("line")
    parts = line.str.splitn('"', 3).struct
    request = parts.field("field_1").str.splitn(" ", 3).struct
    fields = pl.concat_list(
        request.field("field_0"), request.field("field_1"), parts.field("field_2").str.slice(1, 3)
    )
    return (
        lines.to_frame("line")
        .lazy()
        .select(
            pl.when(line.str.contains(ACCESS_LOG_LINE))
            .then(fields)
            .when(line.str.strip_chars() == "")
            .then(pl.lit([""]))
        )
        .collect()
        .to_series()
    )


def _split_by_row(
    piece: str, later_pieces: Iterator[Piece], delimiter: str, first_line: int
) -> tuple[pl.DataFrame, int]:
    """The records that start in `piece`, and the number of the line after them."""
    lines = io.StringIO(piece, newline="").readlines()

    def lines_from(position: int) -> Iterator[str]:
        while True:
            if position == len(lines):  # a quoted value runs on into the next piece
                lines.extend(io.StringIO(next(later_pieces, ("",))[0], newline=""))
                if position == len(lines):
                    return
            yield lines[position]
            position += 1

    starts: list[int] = []
    rows: list[str | None] = []
    position = 0
    while position < len(lines):
        resumed_at = position
        reader = csv.reader(
            lines_from(position), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            while position < len(lines):
                starts.append(first_line + position)
                rows.append("\0".join(next(reader)))
                position = resumed_at + reader.line_num
        except csv.Error:
            row = _split_irregular(lines[position].rstrip("\r\n"), delimiter)
            rows.append(None if row is None else "\0".join(row))
            position += 1
    # Splitting joined text is many times faster than converting lists one by one.
    fields = pl.Series(rows, dtype=pl.String).str.split("\0")
    return pl.DataFrame({"line": starts, "fields": fields}, _SCHEMA), first_line + len(lines)


def _split_irregular(line: str, delimiter: str) -> list[str] | None:
    """A line with padding after a closing quote, or with quotes that are plain text."""
    unpadded = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line)
    try:
        return next(csv.reader([unpadded], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        fields = line.split(delimiter)
        unclosed = any(text.lstrip().startswith('"') and text.count('"') % 2 for text in fields)
        return None if unclosed and delimiter not in ("\t", ONE_COLUMN) else fields
