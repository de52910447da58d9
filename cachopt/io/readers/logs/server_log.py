"""A log that a server wrote. Each line is read in the format that it is in, so that may change."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import chain
from operator import or_
from typing import NamedTuple

import polars as pl

from cachopt._support.threads import worked_ahead
from cachopt.io.readers.logs import formats, json_lines, w3c
from cachopt.io.readers.logs.fields import ROLES, Fields, Parsed
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.pattern import UsersFormat
from cachopt.io.tables.decode import TextFile
from cachopt.io.tables.delimited import numbered
from cachopt.io.tables.layout import SAMPLE_ROWS
from cachopt.io.tables.reading import MAX_LOG_BYTES, LogFile
from cachopt.io.tables.row_filter import where_key
from cachopt.io.tables.source import Source
from cachopt.io.tables.unpack import first_block, kind_of

_SAMPLE_BYTES, _MAX_LINE_BYTES = 1 << 20, 64 << 20
_SIGNATURES = [formats.ANY_COMMON.pattern, formats.SQUID.pattern, json_lines.SIGNATURE]
_TABLE_KEYS = ("delimiter", "header", "sheet")


class _Piece(NamedTuple):
    """What came of a piece of text. Its lines count from 0."""

    line_count: int
    parsed: list[Parsed]
    other_lines: pl.DataFrame


def share_of_log_lines(file: LogFile, options: LogOptions) -> float:
    """How many of a file's first lines are in a server's format; all, below a list of fields."""
    if kind_of(first_block(file.path, MAX_LOG_BYTES, file.end_bytes)) in ("workbook", "parquet"):
        return 0
    lines = _first_lines(_text_of(file, options))["text"]
    if lines.str.starts_with(w3c.MARK).any():
        return 1
    lines = lines.filter(~lines.str.contains(r"^\s*(#|$)"))
    is_known = reduce(or_, map(lines.str.contains, _SIGNATURES))
    return int(is_known.sum()) / max(len(lines), 1)


class ServerLog(Source):
    """Yields `line` and the text of each of `keys` that the log has, blank for none."""

    def __init__(self, file: LogFile, options: LogOptions, keys: list[str]) -> None:
        super().__init__(file.path, options)
        self.fields, self._text = Fields(self, keys), _text_of(file, options)
        self._pattern = None if options.pattern is None else UsersFormat.of(self, options.pattern)
        self._first_lines = _first_lines(self._text)
        self._json = json_lines.JsonLines(self.fields, self._first_lines)
        self._formats: dict[str, None] = {}
        self._names: dict[str, None] = {}
        self._keys_found: set[str] = set()
        self.refuse_keys(*_TABLE_KEYS, because="the file is read as a server's log")
        self._survey()

    def _survey(self) -> None:
        """Look among the fields that no name accounts for."""
        fields, lines = self.fields, self._first_lines
        if self._pattern is not None:
            fields.survey_samples(self._pattern.samples(lines))
            return
        fields.survey_samples(json_lines.samples(lines))
        fields.survey_samples(w3c.samples(lines))
        formats.survey_later_fields(lines["text"], fields)

    def batches(self) -> Iterator[pl.DataFrame]:
        """The requests in the order of the file. Other lines are counted."""
        first_line = 1
        for piece in worked_ahead(self._parse, self._pieces()):
            line = pl.col("line") + first_line
            first_line += piece.line_count
            if len(piece.other_lines):
                self._count_others(piece.other_lines.with_columns(line))
            if piece.parsed:
                for parsed in piece.parsed:
                    self._note(parsed)
                rows = pl.concat([parsed.rows for parsed in piece.parsed], how="diagonal")
                rows = rows.with_columns(line)
                rows = rows if rows["line"].is_sorted() else rows.sort("line")
                rows = rows.with_columns(pl.col(pl.String).fill_null(""))
                self.report.rows_kept += len(rows)
                self.check_encoding(self._text, rows)
                rows = rows if "item" in rows.columns else rows.with_columns(item=pl.lit(""))
                item = rows["item"]
                is_no_request = (item == "") | (item == "-")
                yield self.drop(rows, is_no_request, "not a request")
        self._check_found()

    def _pieces(self) -> Iterator[tuple[bytes, str | None]]:
        """Each piece of text, with the W3C list of fields that is in force at its start."""
        in_force = None
        for text in self._text.pieces(_MAX_LINE_BYTES):
            yield text, in_force
            in_force = w3c.last_field_list(text) or in_force

    def _parse(self, piece: tuple[bytes, str | None]) -> _Piece:
        text, in_force = piece
        may_be_table = self._pattern is None and b'"' not in text
        if in_force and may_be_table and (whole := w3c.parse_whole(text, self.fields, in_force)):
            return _Piece(len(whole.rows), [whole], pl.DataFrame())
        lines = every_line = _lines(text)
        # Each format with what the text must hold for it, which saves time. W3C comes last, since
        # any line with the right number of words passes for it.
        parsers: list[tuple[bytes, Callable[..., list[Parsed]]]] = [
            (b"{", partial(self._json.parse, text=text)),
            *((b'"', form.parse) for form in formats.COMMON),
            (b"/", formats.SQUID.parse),
            (b"", partial(w3c.parse, in_force=in_force)),
        ]
        found: list[Parsed] = []
        for sign, parse in [(b"", self._pattern.parse)] if self._pattern else parsers:
            if lines.is_empty() or sign not in text:
                continue
            if parsed := [one for one in parse(lines, self.fields) if len(one.rows)]:
                found += parsed
                taken = pl.concat([one.rows["line"] for one in parsed])
                is_left = ~pl.col("line").is_in(taken.implode())
                lines = lines.filter(is_left) if len(taken) < len(lines) else lines.clear()
        return _Piece(len(every_line), found, lines)

    def _count_others(self, lines: pl.DataFrame) -> None:
        lines = lines.filter(~pl.col("text").str.contains(rf"^\s*$|{w3c.DIRECTIVE}"))
        is_comment = lines["text"].str.starts_with("#")
        self.count_dropped(lines["line"].filter(is_comment), "comment")
        self.count_dropped(lines["line"].filter(~is_comment), "malformed")

    def _note(self, parsed: Parsed) -> None:
        self._formats[parsed.format] = None
        self._names |= dict.fromkeys(parsed.names[: max(60 - len(self._names), 0)])
        self._keys_found |= parsed.labels.keys()
        self.report.format = " and ".join(self._formats)
        for key, label in parsed.labels.items():
            if key in ROLES:
                labels = chain(
                    self.report.columns.get(key, label).split(" or "), label.split(" or ")
                )
                self.report.columns[key] = " or ".join(dict.fromkeys(labels))

    def _check_found(self) -> None:
        """Only the end shows that no line has a field that is needed."""
        if not self._formats:
            if self._pattern is not None and (
                line := self.report.first_dropped_line.get("malformed")
            ):
                shown = "".join(self._first_lines["text"].slice(line - 1, 1))[:200]
                raise self.error(f"pattern matches no line, such as {shown!r}", line, key="pattern")
            return
        listed = f"its fields are {', '.join(repr(name[:40]) for name in self._names)}"
        for key, given in self.options.columns.items():
            if given is not False and key in self.fields.keys and key not in self._keys_found:
                raise self.error(f"has no field {given!r}; {listed}", key=f"columns.{key}")
        for name in self.options.where:
            if name != "host" and where_key(name) not in self._keys_found:
                raise self.error(f"has no field {name!r}; {listed}", key=f"where.{name}")
        if "item" not in self._keys_found:
            cause = f"cannot tell which field is the item; {listed}"
            raise self.error(f"{cause}. Say which with columns = {{ item = NAME }}", key="columns")
        if self.report.rows_dropped["malformed"] > self.report.rows_kept:
            self.warn("more lines are malformed than are kept; does its format change?")


def _text_of(file: LogFile, options: LogOptions) -> TextFile:
    return TextFile(file.path, options.encoding, MAX_LOG_BYTES, file.end_bytes)


def _lines(text: bytes) -> pl.DataFrame:
    """Give each `line`, counted from 0, with its `text`."""
    if b"\r" in text and text.count(b"\r") > text.count(b"\r\n"):
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return numbered(pl.read_lines(text, name="text"), 0)


def _first_lines(text: TextFile) -> pl.DataFrame:
    start = next(text.blocks())[:_SAMPLE_BYTES].decode(errors="ignore")
    return _lines(start.encode()).head(SAMPLE_ROWS)
