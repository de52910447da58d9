"""The one reader of users' tables. Every value is text until a caller asks for numbers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, islice
from pathlib import Path

import polars as pl

from cachopt.io.tables.columns import TOTAL_LABEL, Role, field_name, plain_name
from cachopt.io.tables.decode import TextFile
from cachopt.io.tables.delimited import ONE_COLUMN, PADDING, WHITESPACE, Splitter
from cachopt.io.tables.geojson import GeoJsonFile
from cachopt.io.tables.header import Header, check_column_keys
from cachopt.io.tables.layout import SAMPLE_BYTES, SAMPLE_ROWS, Layout, arrange, sniff
from cachopt.io.tables.parquet import ParquetFile
from cachopt.io.tables.reading import MAX_LOG_BYTES, LogFile, TableOptions
from cachopt.io.tables.row_filter import RowFilter, where_key
from cachopt.io.tables.sifting import data_rows
from cachopt.io.tables.source import Source
from cachopt.io.tables.unpack import count_lines, first_block, kind_of
from cachopt.io.tables.workbook import Workbook

MAX_ROWS = 50_000_000  # for every table but a log
MAX_LINE_BYTES = 4 << 20  # a field takes many times the one byte that sets it off
_MAX_LABEL_COLUMNS = 8
_DELIMITER_NAMES = {"tab": "\t", "whitespace": WHITESPACE, "none": ONE_COLUMN}
_TEXT_FORMATS = {
    ",": "CSV",
    "\t": "TSV",
    WHITESPACE: "text separated by whitespace",
    ONE_COLUMN: "one value a line",
}
_UNUSED_KEYS = {
    "workbook": ["delimiter", "encoding"],
    "Parquet": ["delimiter", "encoding", "header", "sheet"],
    "GeoJSON": ["delimiter", "header", "sheet"],
}


class Table(Source):
    """Delimited text, workbooks, Parquet and GeoJSON, plain or compressed.

    `roles` and `other_names` are the columns that the caller may look for, which is how the
    header is told from a title or from data. `usual_header` stands in for the key `header`.
    A `log` may be larger than other tables, and may still be growing.
    """

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        roles: Sequence[Role],
        other_names: Sequence[str] = (),
        log: LogFile | None = None,
        usual_header: bool | None = None,
    ) -> None:
        super().__init__(path, options)
        check_column_keys(self, roles)
        self._roles, self._other_names = roles, other_names
        self._is_first_pass = True
        self._extent = (MAX_LOG_BYTES, log.end_bytes) if log else (None, None)
        self._has_header = usual_header if options.header is None else options.header
        self._text: TextFile | None = None
        self._typed_file: ParquetFile | GeoJsonFile | None = None  # knows its own column names
        self.keeps_padding = False  # for a reader to which the spaces around a value may matter
        self.has_typed_cells = False  # each cell is a number or text, whatever its column holds

        if (kind := kind_of(first_block(path, *self._extent))) == "workbook":
            self.report.format, self.place, self.has_typed_cells = "workbook", "row", True
            self.layout = self._open_workbook()
        elif kind == "parquet":
            self.report.format, self.place = "Parquet", "row"
            self.layout = self._open_typed(ParquetFile(path))
        elif kind == "geojson":
            self.report.format, self.place, self.has_typed_cells = "GeoJSON", "feature", True
            self.layout = self._open_typed(GeoJsonFile(self))
        else:
            self.layout = self._open_text()
            mark = self.layout.delimiter
            self.report.format = _TEXT_FORMATS.get(mark, f"text separated by {mark!r}")
        unused = _UNUSED_KEYS.get(self.report.format, ["sheet"])
        self.refuse_keys(*unused, because=f"the file's format is {self.report.format}")
        if not self.layout.width:
            raise self.error("is empty")
        if self.layout.standard:
            self.report.format = self.layout.standard
            self.warn(f"no header; read as {self.layout.standard}")
        self.header = Header(self, self.layout.names, self.layout.width, cache(self._first_values))

    @property
    def decimal(self) -> str | None:
        """The decimal mark, where it is certain."""
        return self.options.decimal or (None if self._text else ".")

    def reopened(self) -> "Table":
        """The same table for another pass, with a report of its own."""
        again = Table(
            self.path, self.options, self._roles, self._other_names, usual_header=self._has_header
        )
        again.header, again._is_first_pass = self.header, False
        return again

    def read(
        self, columns: dict[str, int], *, keep_blank: bool = False, mark_totals: bool = False
    ) -> pl.DataFrame:
        """`line` and the chosen columns, under their keys, of the rows that `where` keeps.

        With `mark_totals`, the column `says_total` tells the rows that have a word like "Total".
        """
        self.report.columns |= {key: self.header.label(index) for key, index in columns.items()}
        if self._is_first_pass:
            self._refuse_unused_columns(columns)
            self._check_length()
        filters = {where_key(name): self.where_column(name) for name in self.options.where}
        row_filter = RowFilter(self)
        batches = self.batches(columns | filters, keep_blank=keep_blank, mark_totals=mark_totals)
        schema = {"line": pl.Int64} | dict.fromkeys(columns, pl.String)
        kept = pl.DataFrame(schema=schema | ({"says_total": pl.Boolean} if mark_totals else {}))
        for rows in map(row_filter.apply, batches):
            kept.vstack(rows.select(kept.columns), in_place=True)
            self._check_rows(len(kept))
        row_filter.finish()
        return kept

    def batches(
        self,
        columns: dict[str, int],
        *,
        skip_broken: bool = False,
        keep_blank: bool = False,
        mark_totals: bool = False,
    ) -> Iterator[pl.DataFrame]:
        """Every row, a batch at a time. A malformed one is an error unless `skip_broken`."""
        header = self.header
        values = {key: header.value(index) for key, index in columns.items()}
        labels = self._label_columns() if mark_totals else []
        if mark_totals:
            says_total = (header.value(index).str.contains(TOTAL_LABEL) for index in labels)
            values["says_total"] = pl.any_horizontal(pl.lit(False), *says_total)
        text = self._typed_file.text if isinstance(self._typed_file, GeoJsonFile) else self._text

        for fields in self._fields(
            header.parts(*columns.values(), *labels), skip_broken, keep_blank
        ):
            rows = fields.select("line", **values)
            self.report.rows_kept += len(rows)
            if text:
                self.check_encoding(text, rows)
            yield rows

    def where_column(self, name: str) -> int:
        """The column that a key of `where` means."""
        return self.header.locate(self.header.name_or_number(name), f"where.{name}")

    def _refuse_unused_columns(self, columns: dict[str, int]) -> None:
        for key, given in self.options.columns.items():
            if given is not False and key not in columns:
                cause = f"columns.{key} would have no effect, as the file is read by its "
                raise self.error(cause + ", ".join(columns), key=f"columns.{key}")

    def _check_length(self) -> None:
        """Refuse too many rows before they are held, unless `where` may leave out enough."""
        rows = count_lines(self.path) - self.layout.first_line if self._text else 0
        rows = self._typed_file.rows if isinstance(self._typed_file, ParquetFile) else rows
        self._check_rows(0 if self.options.where else rows)

    def _check_rows(self, count: int) -> None:
        if count > MAX_ROWS:
            raise self.error(f"has more than the limit of {MAX_ROWS:,} rows; narrow it with where")

    def _fields(
        self, indices: list[int], skip_broken: bool, keep_blank: bool
    ) -> Iterator[pl.DataFrame]:
        """`line` and these columns of the rows of data, each under its `field_name`."""
        columns = {field_name(index): index for index in indices}
        picks = {
            name: pl.col("fields").list.get(index, null_on_oob=True).fill_null("")
            for name, index in columns.items()
        }
        for batch in self._records(columns):
            if has_records := "fields" in batch.columns:
                batch = data_rows(
                    self, self.layout, batch, skip_broken=skip_broken, keep_blank=keep_blank
                ).select("line", **picks)
            if (has_records or self._typed_file) and not self.keeps_padding:
                batch = batch.with_columns(pl.col(pl.String).str.strip_chars(PADDING))
            yield batch

    def _records(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """Records or, where the columns are plain to see, the finished columns."""
        if self._typed_file:
            return self._typed_file.batches(columns)
        if self._text is None:
            return iter([self._sheet])
        layout = self.layout
        quoting = layout.delimiter != WHITESPACE or not layout.standard  # page titles hold quotes
        splitter = Splitter(
            layout.delimiter, layout.width, columns.values(), quoting, self.keeps_padding
        )
        first_name = layout.names[0] if layout.names and not layout.standard else ""
        return splitter.batches(self._pieces, layout.first_line, first_name)

    def _first_values(self, index: int) -> list[str]:
        if self._typed_file:
            return self._typed_file.first_values(index)
        return [row[index] if index < len(row) else "" for row in self.layout.body]

    def _label_columns(self) -> list[int]:
        """Where a row could be called a total: in the first column, or in a column of words."""
        found = []
        for index in range(min(self.header.width, SAMPLE_ROWS)):
            values = self.header.sample(index)
            totals = Counter(value for value in values if re.match(TOTAL_LABEL, value))
            half = len(self.header.first_values(index)) / 2
            is_category = max(totals.values(), default=0) > max(half, 1)  # as in statistic = mean
            if values and not is_category and (index == 0 or not self.header.is_numeric(index)):
                found.append(index)
        return found[:_MAX_LABEL_COLUMNS]

    def _count_known(self, names: list[str]) -> int:
        """How many of a row's fields are column names that the caller looks for."""
        given = [*self._other_names, *self.options.named_columns()]
        plain_given = set(map(plain_name, given)) - {""}
        by_role = {index for role in self._roles for index in role.candidates(names)}
        return len(
            by_role | {at for at, name in enumerate(names) if plain_name(name) in plain_given}
        )

    def _open_typed(self, file: ParquetFile | GeoJsonFile) -> Layout:
        self._typed_file = file
        return Layout("", file.names, len(file.names), 1, [])

    def _open_text(self) -> Layout:
        delimiter = self.options.delimiter
        if delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
                cause = 'delimiter must be one character, "tab", "whitespace" or "none"'
                raise self.error(cause, key="delimiter")
        self._text = TextFile(self.path, self.options.encoding, *self._extent)
        pieces = self._text.pieces(MAX_LINE_BYTES)
        ahead = list(islice(pieces, 1))
        self._pieces = chain(ahead, pieces)
        first = b"".join(ahead)[:SAMPLE_BYTES].decode(errors="ignore")
        if first.lstrip()[:2] in ('{"', "[{", "<!", "<?", "<h", "{\n", "[\n", "{\r", "[\r"):
            raise self.error("looks like JSON, XML or HTML; save it as a table, such as CSV")
        return sniff(first, delimiter, self._count_known, self._has_header)

    def _open_workbook(self) -> Layout:
        book = Workbook(self.path, self.options.sheet)
        starts = {name: book.first_records(name, SAMPLE_ROWS) for name in book.names}
        layouts = {
            name: arrange(records, "", self._count_known, self._has_header)
            for name, records in starts.items()
            if records
        }
        if not layouts:
            raise self.error("is empty")
        likely = [name for name in layouts if layouts[name].known_names] or list(layouts)
        if len(likely) > 1:
            listed = " and ".join(map(repr, likely))
            cause = f'sheets {listed} could each be meant; set sheet = "{likely[0]}"'
            raise self.error(cause, key="sheet")
        self._sheet = book.records(likely[0])
        return layouts[likely[0]]
