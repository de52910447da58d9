"""Parquet files as batches of text."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from cachopt._support.progress import checkpoint
from cachopt.errors import InputError
from cachopt.io.tables.delimited import numbered
from cachopt.io.tables.layout import SAMPLE_ROWS
from cachopt.io.tables.unpack import GIB, read_whole

MAX_PARQUET_ROWS = 1_000_000_000
_CELLS_PER_BATCH = 1 << 22


class ParquetFile:
    """A Parquet file, plain or packed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as raw:
            source = path if raw.read(4) == b"PAR1" else read_whole(path, GIB)
        self._scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        self.rows = self._collect(self._scan.select(pl.len())).item()
        if self.rows > MAX_PARQUET_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_PARQUET_ROWS:,} rows")
        self._schema = self._collect(self._scan.head(0)).schema
        self.names = self._schema.names()

    def batches(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """`line` and the chosen columns as text."""
        chosen = [self._as_text(index).alias(key) for key, index in columns.items()]
        step = _CELLS_PER_BATCH // len(chosen) + 1
        for start in range(0, self.rows, step):
            checkpoint(f"reading {self._path.name}", start / self.rows)
            yield numbered(self._collect(self._scan.slice(start, step).select(chosen)), start + 1)

    def first_values(self, index: int) -> list[str]:
        """The first values of a column; none if it holds lists or bytes."""
        try:
            first = self._scan.head(SAMPLE_ROWS).select(self._as_text(index))
            return self._collect(first).to_series().to_list()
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

    def _collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{self._path}: is not a readable Parquet table ({cause})") from None
