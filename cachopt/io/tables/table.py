"""The one reader of users' tables. Every value is text until a caller asks for numbers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import polars as pl

from cachopt.errors import InputError, suggestion
from cachopt.io.memory import has_room
from cachopt.io.tables.columns import Role, plain_name
from cachopt.io.tables.decode import UNREADABLE, TextFile
from cachopt.io.tables.layout import PADDING, SAMPLE_ROWS, Layout, arrange, is_number, sniff
from cachopt.io.tables.parquet import ParquetFile
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.records import ACCESS_LOG, ONE_COLUMN, WHITESPACE, split_records
from cachopt.io.tables.shortcut import Shortcut
from cachopt.io.tables.signatures import binary_kind
from cachopt.io.tables.slices import Slice, in_slices
from cachopt.io.tables.unpack import read_blocks
from cachopt.io.tables.workbook import Workbook

MAX_ROWS = 50_000_000  # for every table but a log
MAX_FIELDS = 8_000_000  # in one line
_ROOM_PER_BATCH_BYTES = 384 << 20
_DELIMITER_NAMES = {"tab": "\t", "whitespace": WHITESPACE, "none": ONE_COLUMN}


class Table:
    """CSV, TSV, whitespace, web server logs, workbooks and Parquet, plain or compressed.

    `roles` and `other_names` are the columns that the caller may look for, which is how the
    header is told from a title or from data.
    """

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        roles: Sequence[Role],
        other_names: Sequence[str] = (),
    ) -> None:
        self.path, self.options, self.report = path, options, FileReport(path)
        self._roles, self._other_names = roles, other_names
        keys = list(dict.fromkeys(role.key for role in roles))
        if unknown := [key for key in options.columns if key not in keys]:
            raise self.error(f"columns has no key {unknown[0]!r}; {suggestion(unknown[0], keys)}")
        named = [name for name in options.columns.values() if isinstance(name, str)]
        given = set(map(plain_name, [*named, *other_names])) - {""}

        def known(names: list[str]) -> int:
            by_role = {index for role in roles for index in role.candidates(names)}
            return len(by_role | {at for at, name in enumerate(names) if plain_name(name) in given})

        self._text: TextFile | None = None
        self._parquet: ParquetFile | None = None
        with closing(read_blocks(path)) as blocks:
            kind = binary_kind(next(blocks, b""))
        if kind == "parquet":
            self._parquet = ParquetFile(path)
            self.layout = Layout("", self._parquet.names, len(self._parquet.names), 1, [])
        elif kind == "workbook":
            self._open_workbook(known)
        else:
            self._open_text(known)
        if not self.layout.width:
            raise self.error("is empty")
        if self.layout.standard:
            self.report.warnings.append(f"no header; read as {self.layout.standard}")

    @property
    def names(self) -> list[str] | None:
        """The column names, if there are any."""
        return self.layout.names

    @property
    def decimal(self) -> str | None:
        """The decimal mark, where it is certain."""
        return self.options.decimal or (None if self._text else ".")

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error that names this file and the place."""
        place = "" if line is None else f", {'line' if self._text else 'row'} {line}"
        return InputError(f"{self.path}{place}: {cause}", path=self.path, line=line)

    def label(self, index: int) -> str:
        """How messages name a column."""
        return repr(self.names[index]) if self.names and self.names[index] else str(index + 1)

    def filled_columns(self) -> list[int]:
        """The columns that have values, without a nameless index beside named columns."""
        if self.names:
            plain = [plain_name(name) for name in self.names]
            return [at for at, name in enumerate(plain) if name and not name.startswith("unnamed")]
        return [at for at in range(self.layout.width) if self.sample(at)]

    def sample(self, index: int) -> list[str]:
        """The first values of a column, without blanks."""
        return [row[index] for row in self.layout.body if index < len(row) and row[index]]

    def is_numeric(self, index: int) -> bool:
        """Whether the first values of a column are all numbers."""
        return all(map(is_number, self.sample(index)))

    def find(self, role: Role) -> int | None:
        """The column for `role`: the one that the scenario gives, or the one with a usual name."""
        if (given := self.options.columns.get(role.key)) is not None:
            return self.locate(given)
        found = role.candidates(self.names or [])
        if len(found) > 1:
            raise self.error(
                f"columns {' and '.join(map(self.label, found))} could each be the {role.key}; "
                f"say which with columns = {{ {role.key} = {self._reference(found[0])} }}"
            )
        return found[0] if found else None

    def locate(self, given: str | int) -> int:
        """The column with this name, in any letter case, or this 1-based number."""
        if isinstance(given, int):
            if not 1 <= given <= self.layout.width:
                raise self.error(f"has no column {given}; they run from 1 to {self.layout.width}")
            return given - 1
        for form in (str, str.casefold, plain_name):
            found = [at for at, name in enumerate(self.names or []) if form(name) == form(given)]
            if len(found) > 1:
                raise self.error(f"has {len(found)} columns named {given!r}; give its number")
            if found:
                return found[0]
        raise self.error(f"has no column {given!r}; {self._describe()}")

    def missing(self, *roles: Role, advice: str = "") -> InputError:
        """The error for columns that were not found."""
        wanted = " and ".join(role.key for role in roles)
        example = ", ".join(f"{role.key} = NAME or NUMBER" for role in roles)
        return self.error(
            f"cannot tell which column is the {wanted}; {self._describe()}. "
            f"Say which with columns = {{ {example} }}{advice}"
        )

    def slices(self, columns: dict[str, int], keep_blank: bool = False) -> Iterator[Slice]:
        """`line` and the chosen columns, under their keys. A malformed row is an error."""
        too_long = self.error(f"has more than the limit of {MAX_ROWS:,} rows")
        if self._parquet and self._parquet.rows > MAX_ROWS:
            raise too_long
        rows = 0
        for part in in_slices(self.batches(columns, keep_blank=keep_blank)):
            if (rows := rows + len(part.rows)) > MAX_ROWS:
                raise too_long
            yield part

    def reopened(self) -> "Table":
        """The same table for another pass, with a report of its own."""
        return Table(self.path, self.options, self._roles, self._other_names)

    def batches(
        self, columns: dict[str, int], *, skip_broken: bool = False, keep_blank: bool = False
    ) -> Iterator[pl.DataFrame]:
        """The same in smaller batches. With `skip_broken`, malformed rows are only counted."""
        self.report.columns |= {key: self.label(index) for key, index in columns.items()}
        picks = {
            key: pl.col("fields").list.get(index, null_on_oob=True).fill_null("")
            for key, index in columns.items()
        }
        for batch in self._parquet.batches(columns) if self._parquet else self._records(columns):
            if not has_room(_ROOM_PER_BATCH_BYTES):
                raise self.error("there is too little memory to read on", batch["line"][0])
            if "fields" in batch.columns:
                batch = self._data_rows(batch, skip_broken, keep_blank).select("line", **picks)
            if self.layout.delimiter != ACCESS_LOG:
                batch = batch.with_columns(pl.col(pl.String).str.strip_chars(PADDING))
            self.report.rows_kept += len(batch)
            self._check_text(batch, list(columns))
            yield batch

    def drop(
        self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str, *, cite: bool = True
    ) -> pl.DataFrame:
        """`rows` without the unwanted ones, which are counted for the report."""
        gone = self._count_dropped(rows.filter(unwanted), reason, cite)
        self.report.rows_kept -= gone
        return rows.filter(~unwanted) if gone else rows

    def _count_dropped(self, gone: pl.DataFrame, reason: str, cite: bool = True) -> int:
        if len(gone):
            self.report.rows_dropped[reason] += len(gone)
            if cite:
                self.report.first_dropped_line.setdefault(reason, gone["line"][0])
        return len(gone)

    def _open_text(self, known: Callable[[list[str]], int]) -> None:
        delimiter = self.options.delimiter
        if delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
                raise self.error('delimiter must be one character, "tab", "whitespace" or "none"')
        self._text = TextFile(self.path, self.options.encoding)
        pieces = self._text.pieces()
        first = next(pieces, "")
        first += next(pieces, "") if len(first) < 1 << 19 else ""
        if first.lstrip()[:2] in ('{"', "[{", "<!", "<?", "<h", "{\n", "[\n", "{\r", "[\r"):
            raise self.error("looks like JSON, XML or HTML; save it as a table, such as CSV")
        self.layout = sniff(first, delimiter, known, self.options.header)
        self._first_piece, self._later_pieces = self._not_too_wide(first), pieces

    def _not_too_wide(self, piece: str) -> str:
        """A field costs many times the one character that sets it off."""
        if len(piece) > MAX_FIELDS:
            marks = " \t" if self.layout.delimiter == WHITESPACE else [self.layout.delimiter]
            for line in piece.split("\n" if "\n" in piece else "\r"):
                if len(line) >= MAX_FIELDS and sum(map(line.count, marks)) >= MAX_FIELDS:
                    raise self.error(f"has a line of more than the limit of {MAX_FIELDS:,} fields")
        return piece

    def _records(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """Records or, for a regular stretch of text, the finished columns."""
        if self._text is None:
            return self._sheet
        layout = self.layout
        quoting = layout.delimiter != WHITESPACE or not layout.standard  # page titles hold quotes
        pieces = map(self._not_too_wide, self._later_pieces)
        ahead = Shortcut(layout, columns, quoting).read_ahead(pieces)
        return split_records(chain([(self._first_piece, None)], ahead), layout.delimiter, quoting)

    def _open_workbook(self, known: Callable[[list[str]], int]) -> None:
        book = Workbook(self.path, self.options.sheet)
        starts = {name: book.first_records(name, SAMPLE_ROWS) for name in book.names}
        layouts = {
            name: arrange(records, "", known, self.options.header)
            for name, records in starts.items()
            if records
        }
        if not layouts:
            raise self.error("is empty")
        likely = [name for name in layouts if layouts[name].known_names] or list(layouts)
        if len(likely) > 1:
            listed = " and ".join(map(repr, likely))
            raise self.error(f'sheets {listed} could each be meant; set sheet = "{likely[0]}"')
        self.layout, self._sheet = layouts[likely[0]], book.records(likely[0])

    def _data_rows(self, rows: pl.DataFrame, skip_broken: bool, keep_blank: bool) -> pl.DataFrame:
        layout, fields = self.layout, pl.col("fields")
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
            broken |= size < (
                layout.width if layout.delimiter == WHITESPACE else min(2, layout.width)
            )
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
                raise self._malformed(*gone.row(0)[:2])
            if reason:
                self._count_dropped(gone, reason)
        return rows.filter(~pl.col("line").is_in(unwanted["line"].implode()))

    def _malformed(self, line: int, fields: list[str] | None) -> InputError:
        if fields is None:
            return self.error("a quote is opened and never closed", line)
        return self.error(
            f"has {len(fields)} fields where the table has {self.layout.width}; "
            "a value that holds the delimiter needs double quotes around it",
            line,
        )

    def _check_text(self, batch: pl.DataFrame, keys: list[str]) -> None:
        text = self._text
        if text and text.has_unreadable:
            garbled = batch.filter(pl.any_horizontal(pl.col(keys).str.contains(UNREADABLE)))
            if len(garbled):
                raise self.error(
                    "is not UTF-8; save it as UTF-8, or name its code page, "
                    f'perhaps encoding = "{text.encoding_guess()}"',
                    garbled["line"][0],
                )
        warning = "not UTF-8; read as Windows-1252 (set encoding if ids look wrong)"
        if text and text.read_as_western and warning not in self.report.warnings:
            self.report.warnings.append(warning)

    def _describe(self) -> str:
        if self.names:
            return f"its columns are {', '.join(repr(name[:40]) for name in self.names[:30])}"
        first = enumerate(self.layout.body[0][:30], 1)
        shown = ", ".join(f"{number}: {value[:40]!r}" for number, value in first)
        return f"no header was recognised, and its first row is {shown}"

    def _reference(self, index: int) -> str:
        names = self.names or []
        return f'"{names[index]}"' if names.count(names[index]) == 1 else str(index + 1)
