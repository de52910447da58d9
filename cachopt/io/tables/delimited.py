"""Delimited text to rows: by polars where it is regular, and by `csv` elsewhere.

polars forgives stray quotes and ragged rows in silence, so it gets only text that has none. Any
other text becomes records: a frame of `line` (where the record starts) and `fields` (a list of
text, or null where the quoting is broken).
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import polars as pl

from cachopt._support.threads import worked_ahead
from cachopt.io.tables.columns import field_name

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a delimiter that no text holds
PADDING = " \t\xa0"

_Piece = tuple[bytes, pl.DataFrame | None]
"""Text that ends with a line, and its rows if it is regular."""

_LEAST_REGULAR_BYTES = 1 << 16
_MAX_QUOTED_WIDTH = 200  # beyond it the expression grows too large
_QUOTED = re.compile(r' *"((?:[^"]|"")*)"')
_SCHEMA = pl.Schema({"line": pl.Int64(), "fields": pl.List(pl.String)})


class Splitter:
    """Gives the `wanted` columns of a table, each under its `field_name`, or else records."""

    def __init__(
        self,
        delimiter: str,
        width: int = 0,
        wanted: Iterable[int] = (),
        quoting: bool = True,
        keeps_padding: bool = False,
    ) -> None:
        self._delimiter, self._width, self._quoting = delimiter, width, quoting
        self._wanted, self._keeps_padding = sorted({0, *wanted}), keeps_padding

    def batches(
        self, pieces: Iterator[bytes], first_data_line: int, first_name: str
    ) -> Iterator[pl.DataFrame]:
        """Read all pieces. Lines that may be a title or a header always come as records."""
        parts, first_line = chain.from_iterable(worked_ahead(self._parts, _start_apart(pieces))), 1
        for piece, rows in parts:
            may_have_header = rows is not None and (rows[:, 0] == first_name).any()
            if rows is None or may_have_header or first_line < first_data_line:
                batch, first_line = self.records(piece.decode(), first_line, parts)
            else:
                batch, first_line = numbered(rows, first_line), first_line + len(rows)
            yield batch

    def records(
        self, text: str, first_line: int = 1, later: Iterable[_Piece] = ()
    ) -> tuple[pl.DataFrame, int]:
        """Give the records that start in `text`, and the number of the line after them."""
        if self._delimiter != WHITESPACE:
            return _split_by_row(text, iter(later), self._delimiter, first_line)
        lines = pl.Series(re.split("\r\n?|\n", text)[: -1 if text.endswith(("\n", "\r")) else None])
        words = split_words(lines) if self._quoting else lines.str.extract_all("[^ \t]+")
        words = words.zip_with(words.list.len() > 0, pl.Series([[""]]))
        return numbered(words.to_frame("fields"), first_line), first_line + len(lines)

    def regular_rows(self, piece: bytes) -> pl.DataFrame | None:
        """Read text in which every line is plainly a row of data, or else give None."""
        is_quoted = self._quoting and b'"' in piece
        if piece.startswith((b"\n", b"\r")):  # polars would skip that line
            return None
        if not (self._has_sound_quotes(piece) if is_quoted else self._has_equal_rows(piece)):
            return None
        rows = pl.read_csv(
            piece,
            has_header=False,
            separator=self._delimiter,
            quote_char='"' if is_quoted else None,
            columns=self._wanted,
            infer_schema=False,
        ).fill_null("")
        rows.columns = list(map(field_name, self._wanted))
        pads = set(PADDING) - {self._delimiter}
        if not self._keeps_padding and any(pad.encode()[-1:] in piece for pad in pads):
            rows = rows.select(pl.all().str.strip_chars(PADDING))
        first = rows[:, 0]
        may_be_comment = (b"#" in piece or b"`" in piece) and first.str.contains("^[#`]").any()
        return None if may_be_comment or (first == "").any() else rows

    def _parts(self, piece: bytes) -> list[_Piece]:
        """Halve a piece until its odd lines are in small parts."""
        if len(piece) < _LEAST_REGULAR_BYTES:
            return [(piece, None)]
        has_gaps = self._delimiter == WHITESPACE and (b"  " in piece or b" \n" in piece)
        rows = None if has_gaps else self.regular_rows(piece)
        middle = piece.find(b"\n", len(piece) // 2) + 1
        if rows is not None or middle in (0, len(piece)):
            return [(piece, rows)]
        return self._parts(piece[:middle]) + self._parts(piece[middle:])

    def _has_equal_rows(self, piece: bytes) -> bool:
        mark = self._delimiter.encode()
        kept = mark + (b"\r\n\t" if self._delimiter == WHITESPACE else b"\r\n")
        marks = piece.translate(None, bytes(set(range(256)) - set(kept)))
        row = mark * (self._width - 1) + (b"\r\n" if piece.endswith(b"\r\n") else b"\n")
        return marks == row * (len(marks) // len(row))

    def _has_sound_quotes(self, piece: bytes) -> bool:
        if self._delimiter == WHITESPACE or self._width > _MAX_QUOTED_WIDTH:
            return False
        mark = rf"\x{ord(self._delimiter):02x}"
        field = rf'(?:[^{mark}"\r\n]*|"(?:[^"\r\n]|"")*")'
        rows = rf"\A(?:{field}(?:{mark}{field}){{{self._width - 1}}}\r?\n)*\z"
        return pl.Series([piece]).cast(pl.String).str.contains(rows).item()


def _start_apart(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Keep the header from making a large piece irregular."""
    first = next(pieces, b"")
    end = first.find(b"\n", _LEAST_REGULAR_BYTES) + 1
    return filter(None, chain([first[:end], first[end:]], pieces))


def numbered(rows: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """Put `line` before rows that stand on consecutive lines."""
    return rows.select(pl.int_range(first_line, first_line + pl.len()).alias("line"), pl.all())


def split_words(lines: pl.Series) -> pl.Series:
    """The fields of each line, where whitespace sets them off unless it is in double quotes."""
    words = lines.str.extract_all('"[^"]*"(?:[ \t]|$)|[^ \t]+')
    return words.list.eval(pl.element().str.replace('^"([^"]*)"[ \t]?$', "$1"))


def _split_by_row(
    piece: str, later_pieces: Iterator[_Piece], delimiter: str, first_line: int
) -> tuple[pl.DataFrame, int]:
    lines = io.StringIO(piece, newline="").readlines()

    def lines_from(position: int) -> Iterator[str]:
        while True:
            if position == len(lines):  # a quoted value runs on into the next piece
                lines.extend(io.StringIO(next(later_pieces, (b"",))[0].decode(), newline=""))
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
