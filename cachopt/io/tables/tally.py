"""Adding up counts by item id, in little more memory than the finished catalogue takes.

polars needs many times the size of the ids to group them. So a large tally is spread over
temporary files by a hash of the id, and each file is added up alone.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.tables.slices import held_bytes
from cachopt.io.tables.source import Source
from cachopt.io.tables.unpack import GIB, size_in_words
from cachopt.model import Catalog
from cachopt.model.limits import MAX_FILES

MAX_ID_BYTES = GIB
BYTES_PER_ITEM = 24  # counted towards that limit beside the id's text
IN_MEMORY_BYTES = 96 << 20
_SHARDS = 32
_IDS_PER_STEP = 1 << 18
_OVERSHOOT = 1.25  # how far past a limit the shards may seem before they are added up
_HEADER_BYTES = 2000

SizesT = TypeVar("SizesT", pl.Expr, pl.Series, np.ndarray)


class Tally:
    """Takes rows of `item`, `count` and `line`. Items of equal count rank by their first line.

    Rows may also have `group`, which keeps them apart, and the sizes that `add_up` knows.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._recent: list[pl.DataFrame] = []
        self._recent_bytes = 0
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._shards: list[list[Path]] = [[] for _ in range(_SHARDS)]
        self._files_written = 0
        # Both count an item once for each file that holds it.
        self._items = self._id_bytes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder:
            self._folder.cleanup()

    def add(self, rows: pl.DataFrame) -> None:
        """Count these rows too."""
        self._recent.append(
            rows.select(pl.col("^(item|count|line|size|stated|part|replies|equals|group)$"))
        )
        self._recent_bytes += held_bytes(self._recent[-1])
        if self._recent_bytes > 2 * IN_MEMORY_BYTES:
            self._recent = [_add_up(self._recent)]
            self._recent_bytes = held_bytes(self._recent[0])
            if self._recent_bytes > IN_MEMORY_BYTES:
                self._spill()
            if self._items > _OVERSHOOT * MAX_FILES or self._id_bytes > _OVERSHOOT * MAX_ID_BYTES:
                self._add_up_shards()

    def sums(self) -> Iterator[pl.DataFrame]:
        """The added rows, in parts that each have all rows of their items."""
        self._finish()
        yield from self._recent
        yield from (_load(file) for files in self._shards for file in files)

    def _finish(self) -> None:
        if self._folder:
            self._spill()
            self._add_up_shards()
        else:
            self._recent = [_add_up(self._recent)]
            self._count_in(self._recent[0])
            self._check_limits()

    def catalog(self, unwanted_prefix: str = "") -> Catalog:
        """The items by rank."""
        self._finish()
        counts = self._column("count")
        if not counts.any():
            raise self._source.error("has no item with a count above 0")
        order = np.lexsort((self._column("line"), -counts))
        counts, ranks = counts[order], np.empty(len(order), dtype=np.int32)
        ranks[order] = np.arange(len(order), dtype=np.int32)
        del order
        try:
            ids = self._ids(ranks, unwanted_prefix)
            del ranks
            return Catalog(counts, ids)
        except MemoryError:
            raise self._source.error(f"too little memory for its {len(counts):,} items") from None

    def _ids(self, ranks: NDArray[np.int32], unwanted_prefix: str) -> NDArray[Any]:
        ids, done = np.empty(len(ranks), dtype=np.dtypes.StringDType()), 0
        for part in self._parts("item"):
            for start in range(0, len(part), _IDS_PER_STEP):
                texts = part.slice(start, _IDS_PER_STEP).str.strip_prefix(unwanted_prefix)
                ids[ranks[done : done + len(texts)]] = texts.to_list()
                done += len(texts)
        return ids

    def _column(self, name: str) -> NDArray[np.float64]:
        values, done = np.empty(self._items), 0
        for part in self._parts(name):
            values[done : done + len(part)] = part.to_numpy()
            done += len(part)
        return values

    def _parts(self, name: str) -> Iterator[pl.Series]:
        yield from (rows[name] for rows in self._recent)
        for files in self._shards:
            yield from (_load(file, [name]).to_series() for file in files)

    def _spill(self) -> None:
        if self._recent:
            rows = pl.concat(self._recent).with_columns(shard=pl.col("item").hash() % _SHARDS)
            for shard in range(_SHARDS):
                self._store(shard, rows.filter(pl.col("shard") == shard).drop("shard"))
        self._recent, self._recent_bytes = [], 0

    def _add_up_shards(self) -> None:
        self._items = self._id_bytes = 0
        for shard, files in enumerate(self._shards):
            self._shards[shard] = []
            self._store(shard, _add_up([_load(file) for file in files]))
            for file in files:
                file.unlink()
            self._check_limits()

    def _store(self, shard: int, rows: pl.DataFrame) -> None:
        self._files_written += 1
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="cachopt-")
            file = Path(self._folder.name, f"{self._files_written}.arrow")
            file.write_bytes(rows.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getbuffer())
        except OSError as error:
            raise self._source.error(
                f"its many items need temporary files, which cannot be written: "
                f"{error.strerror or error}; set TMPDIR to a folder with 2 GB free"
            ) from None
        self._shards[shard].append(file)
        self._count_in(rows)

    def _count_in(self, rows: pl.DataFrame) -> None:
        self._items += len(rows)
        self._id_bytes += BYTES_PER_ITEM * len(rows) + int(rows["item"].str.len_bytes().sum())

    def _check_limits(self) -> None:
        if self._items > MAX_FILES:
            raise self._source.error(f"has more than the limit of {MAX_FILES:,} distinct items")
        if self._id_bytes > MAX_ID_BYTES:
            raise self._source.error(
                f"its distinct ids take more than the limit of {size_in_words(MAX_ID_BYTES)} "
                f"(their text and {BYTES_PER_ITEM} bytes each); shorten them or leave out rare ones"
            )


def add_up(rows: pl.DataFrame, by: Sequence[str] = ("item", "group")) -> pl.DataFrame:
    """Of `size`, `stated` and `part` the largest is kept.

    `replies` counts the whole ones of about that size, and `equals` those of just that size.
    """
    by = [name for name in by if name in rows.columns]
    if {"replies", "size"} <= set(rows.columns):
        size, largest = pl.col("size"), pl.col("size").max().over(by)
        rows = rows.with_columns(
            pl.col("replies") * is_about(size, largest).fill_null(False),
            pl.col("equals") * (size == largest).fill_null(False),
        )
    # Keeping the order is slower, and matters only to the last digit of a sum of floats.
    grouped = rows.group_by(by, maintain_order=rows["count"].dtype.is_float())
    sums = grouped.agg(
        pl.col("^(count|replies|equals)$").sum(),
        pl.col("line").min(),
        pl.col("^(size|stated|part)$").max(),
    )
    return sums.select(name for name in rows.columns if name in sums.columns)


def is_about(size: SizesT, largest: SizesT) -> SizesT:
    """Whether a size reaches another, but for the headers that some logs count in."""
    return size + _HEADER_BYTES >= largest


def _add_up(parts: list[pl.DataFrame]) -> pl.DataFrame:
    return add_up(pl.concat(parts))


def _load(file: Path, columns: list[str] | None = None) -> pl.DataFrame:
    # From bytes, since Windows cannot delete a file that is mapped into memory.
    return pl.read_ipc(file.read_bytes(), columns=columns)
