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

Piece = tuple[str, pl.DataFrame | None]
"""Text that ends with a line, and its rows if they have been read already."""

_SMALL_TEXT = 4000
_QUOTED = re.compile(r' *"((?:[^"]|"")*)"')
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
        by_line = delimiter == WHITESPACE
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


def split_lines(text: str) -> pl.Series:
    """The lines of text whose line breaks are all line feeds."""
    if len(text) < _SMALL_TEXT:  # the reader takes a while to start
        return pl.Series(text.removesuffix("\n").split("\n"))
    return _read_unquoted(f"0\n{text}".encode(), "\0", [0]).to_series()  # no text holds a NUL


def split_fields(lines: pl.Series, delimiter: str, wanted: list[int]) -> dict[int, pl.Series]:
    """Some fields of lines that have them all, and no quoting."""
    if lines.is_empty() or not wanted:
        return dict.fromkeys(wanted, lines)
    wanted = sorted(wanted)
    header = pl.Series([delimiter.join(map(str, range(wanted[-1] + 1)))])
    content = header.append(lines).str.join("\n").cast(pl.Binary).item()
    return dict(zip(wanted, _read_unquoted(content, delimiter, wanted), strict=True))


def _read_unquoted(with_header: bytes, delimiter: str, wanted: list[int]) -> pl.DataFrame:
    """polars' CSV reader splits text several times faster than its string functions do."""
    return pl.read_csv(
        with_header,
        separator=delimiter,
        quote_char=None,
        columns=wanted,
        infer_schema=False,
        truncate_ragged_lines=True,
    ).fill_null("")


def split_words(lines: pl.Series) -> pl.Series:
    """The fields of each line, where whitespace sets them off unless it is in double quotes."""
    words = lines.str.extract_all('"[^"]*"(?:[ \t]|$)|[^ \t]+')
    return words.list.eval(pl.element().str.replace('^"([^"]*)"[ \t]?$', "$1"))


def _split_in_bulk(text: str, delimiter: str, quoting: bool) -> pl.Series | None:
    quoted = quoting and '"' in text
    if "\r" in text or (quoted and delimiter != WHITESPACE):
        return None
    lines = split_lines(text)
    if delimiter != WHITESPACE:
        return lines.str.split(delimiter)
    if quoted:
        return split_words(lines)
    if "\t" in text or "  " in text:
        lines = lines.str.replace_all("[ \t]+", " ")
    return lines.str.strip_chars(" ").str.split(" ")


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
        if not unclosed or delimiter in ("\t", ONE_COLUMN):
            return fields
        return None if line.count('"') % 2 else _split_outside_quotes(unpadded, delimiter)


def _split_outside_quotes(line: str, delimiter: str) -> list[str]:
    """For a line whose quotes pair up, though a field has several pairs, as in "red"|"green"."""
    fields: list[list[str]] = [[]]
    is_quoted = False
    for part in line.split(delimiter):
        fields[-1].append(part)
        is_quoted ^= part.count('"') % 2 == 1
        fields += [] if is_quoted else [[]]
    texts = (delimiter.join(parts) for parts in fields[:-1])
    return [
        quoted[1].replace('""', '"') if (quoted := _QUOTED.fullmatch(text)) else text
        for text in texts
    ]
