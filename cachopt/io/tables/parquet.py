"""Parquet files as batches of text."""

import io
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import polars as pl

from cachopt._support.progress import checkpoint
from cachopt.errors import InputError
from cachopt.io.tables.layout import SAMPLE_ROWS
from cachopt.io.tables.signatures import PARQUET_MARK
from cachopt.io.tables.slices import cut_to_size
from cachopt.io.tables.unpack import GIB, read_whole, size_in_words

MAX_PARQUET_ROWS = 500_000_000
MAX_GROUP_BYTES = GIB
_MAX_IN_MEMORY_BYTES = GIB
_CELLS_PER_BATCH = 1 << 21
_BYTES_PER_BATCH = 64 << 20
_DAMAGED_FOOTER = (
    ArithmeticError, AttributeError, LookupError, OSError, RecursionError, TypeError, ValueError,
)  # fmt: skip


class ParquetFile:
    """A Parquet file, read a slice at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as raw:
            plain = raw.read(4) == PARQUET_MARK
            source = path if plain else read_whole(path, _MAX_IN_MEMORY_BYTES)
            try:
                self._groups = _row_groups(io.BytesIO(source) if isinstance(source, bytes) else raw)
            except _DAMAGED_FOOTER:
                raise self._unreadable("its footer is damaged or cut short") from None
        self.rows = sum(group.rows for group in self._groups)
        if self.rows > MAX_PARQUET_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_PARQUET_ROWS:,} rows")
        self._scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        self._schema = self._collect(self._scan.head(0)).schema
        self.names = self._schema.names()

    def batches(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """`line` and the chosen columns as text."""
        chosen = [self._as_text(index).alias(key) for key, index in columns.items()]
        step = self._rows_per_batch([self.names[index] for index in columns.values()])
        for start in range(0, self.rows, step):
            checkpoint(f"reading {self._path.name}", start / self.rows)
            batch = self._collect(self._scan.slice(start, step).select(chosen))
            # Rows may share one long text, which each copies once it is worked on.
            yield from cut_to_size(batch.with_row_index("line", start + 1))

    def first_values(self, index: int) -> list[str]:
        """The first values of a column; none if it holds lists or bytes, or is too large."""
        try:
            rows = min(SAMPLE_ROWS, self._rows_per_batch([self.names[index]]))
            return self._collect(self._scan.head(rows).select(self._as_text(index)))[:, 0].to_list()
        except InputError:  # raised again if the column is used
            return []

    def _as_text(self, index: int) -> pl.Expr:
        kind, text = self._schema.dtypes()[index], pl.nth(index).cast(pl.String)
        if kind.is_nested():
            name = self.names[index]
            raise InputError(f"{self._path}: column {name!r} holds lists or records, not values")
        if kind.is_float():  # whole ids turn float where one is missing
            text = text.str.strip_suffix(".0")
        return text.fill_null("")

    def _rows_per_batch(self, names: list[str]) -> int:
        rows = _CELLS_PER_BATCH // len(names)
        for number, group in enumerate(self._groups, 1):
            size_bytes = sum(group.bytes_by_column[name] for name in names)
            if size_bytes > MAX_GROUP_BYTES:
                raise InputError(
                    f"{self._path}: the columns in use unpack to {size_in_words(size_bytes)} in "
                    f"row group {number}, above the limit of {size_in_words(MAX_GROUP_BYTES)}; "
                    "write it with smaller row groups"
                )
            if group.rows and size_bytes > 0:
                rows = min(rows, group.rows * _BYTES_PER_BATCH // size_bytes)
        return max(rows, 1)

    def _collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise self._unreadable(str(error).splitlines()[0]) from None

    def _unreadable(self, cause: str) -> InputError:
        return InputError(f"{self._path}: is not a readable Parquet table ({cause})")


class _RowGroup(NamedTuple):
    rows: int
    bytes_by_column: Counter[str]


# The numbers of the footer's fields, from the format's parquet.thrift.
_FILE_GROUPS, _GROUP_COLUMNS, _GROUP_ROWS = 4, 1, 3
_COLUMN_DETAILS, _DETAILS_PATH, _DETAILS_UNPACKED_BYTES = 3, 3, 6


def _row_groups(raw: BinaryIO) -> list[_RowGroup]:
    """The sizes that the footer states, which polars does not pass on."""
    raw.seek(-8, os.SEEK_END)
    footer_bytes, magic = int.from_bytes(raw.read(4), "little"), raw.read(4)
    if magic != PARQUET_MARK:
        raise ValueError("no footer")
    raw.seek(-8 - footer_bytes, os.SEEK_END)
    groups = []
    for group in _Thrift(raw.read(footer_bytes)).struct().get(_FILE_GROUPS, []):
        sizes = Counter[str]()
        for column in group[_GROUP_COLUMNS]:
            details = column[_COLUMN_DETAILS]
            sizes[details[_DETAILS_PATH][0].decode()] += details[_DETAILS_UNPACKED_BYTES]
        groups.append(_RowGroup(int(group[_GROUP_ROWS]), sizes))
    return groups


class _Thrift:
    """Reads Thrift's compact protocol, as far as Parquet uses it."""

    _TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET = range(1, 11)
    _STRUCT = 12

    def __init__(self, content: bytes) -> None:
        self._stream = io.BytesIO(content)

    def struct(self) -> dict[int, Any]:
        """The values by field number."""
        fields: dict[int, Any] = {}
        number = 0
        while header := self._byte():
            step, kind = divmod(header, 16)
            number = number + step if step else self._signed()
            is_flag = kind in (self._TRUE, self._FALSE)
            fields[number] = kind == self._TRUE if is_flag else self._value(kind)
        return fields

    def _value(self, kind: int) -> Any:
        if kind in (self._I16, self._I32, self._I64):
            return self._signed()
        if kind in (self._TRUE, self._FALSE, self._BYTE):
            return self._byte()
        if kind in (self._DOUBLE, self._BINARY):
            return self._stream.read(8 if kind == self._DOUBLE else self._unsigned())
        if kind in (self._LIST, self._SET):
            length, inner = divmod(self._byte(), 16)
            return [self._value(inner) for _ in range(self._unsigned() if length == 15 else length)]
        if kind == self._STRUCT:
            return self.struct()
        raise ValueError(f"unknown type {kind}")

    def _signed(self) -> int:
        zigzag = self._unsigned()
        return zigzag >> 1 ^ -(zigzag & 1)

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError("an overlong number")

    def _byte(self) -> int:
        return self._stream.read(1)[0]
