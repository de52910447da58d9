"""A table in slices of bounded size, so that its text is never held whole."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple, TypeVar

import polars as pl

SLICE_BYTES = 16 << 20
_CELL_BYTES = 16
_THREADS, _PIECES_AHEAD = 2, 6

PieceT = TypeVar("PieceT")
ResultT = TypeVar("ResultT")


class Slice(NamedTuple):
    """Consecutive rows of a table."""

    rows: pl.DataFrame
    is_first: bool
    is_last: bool


def row_bytes(rows: pl.DataFrame) -> pl.Series:
    """About how much memory each row takes."""
    cells = pl.repeat(_CELL_BYTES * rows.width, pl.len(), dtype=pl.Int64)
    return rows.select(pl.sum_horizontal(cells, pl.col(pl.String).str.len_bytes())).to_series()


def held_bytes(rows: pl.DataFrame) -> int:
    """About how much memory the rows take."""
    return int(row_bytes(rows).sum())


def in_slices(batches: Iterable[pl.DataFrame]) -> Iterator[Slice]:
    """Batches joined until they fill a slice. No slice is empty."""
    waiting: list[pl.DataFrame] = []
    size_bytes, is_first = 0, True
    for batch in filter(len, batches):
        if size_bytes >= SLICE_BYTES:
            yield Slice(pl.concat(waiting), is_first, is_last=False)
            waiting, size_bytes, is_first = [], 0, False
        waiting.append(batch)
        size_bytes += held_bytes(batch)
    if waiting:
        yield Slice(pl.concat(waiting), is_first, is_last=True)


def worked_ahead(work: Callable[[PieceT], ResultT], pieces: Iterator[PieceT]) -> Iterator[ResultT]:
    """Like `map`, but a few pieces are worked on ahead of time, on several cores."""
    with ThreadPoolExecutor(_THREADS) as pool:
        ahead: deque[Future[ResultT]] = deque()
        while True:
            for piece in islice(pieces, _PIECES_AHEAD - len(ahead)):
                ahead.append(pool.submit(work, piece))
            if not ahead:
                return
            yield ahead.popleft().result()


def cut_to_size(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The rows in parts that each fill about one slice."""
    part_of_row = row_bytes(rows).cum_sum() // SLICE_BYTES
    start = 0
    for length in part_of_row.rle().struct.field("len"):
        yield rows.slice(start, length)
        start += length
