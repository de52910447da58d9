"""Workbooks as batches of text records."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import numpy as np
import polars as pl

from cachopt.errors import InputError, suggestion
from cachopt.io.memory import has_room
from cachopt.io.tables.records import numbered
from cachopt.io.tables.sheet_extent import Extent, ods_extents, xls_extents, xlsx_extents
from cachopt.io.tables.unpack import GIB, HOW_TO_PACK, read_whole, size_in_words

MAX_CELLS = 20_000_000
MAX_CELL_TEXT_BYTES = GIB // 2
_MAX_IN_MEMORY_BYTES = GIB
_CELLS_PER_BATCH = 1 << 19
_READER_BYTES_PER_CELL = 100
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, ExpatError, ParseError, struct.error,
    EOFError, LookupError, OSError, RuntimeError, ValueError,
)  # fmt: skip


class Workbook:
    """A workbook whose sheets are known to fit in memory. `names` are all, or `only` one."""

    def __init__(self, path: Path, only: str | None) -> None:
        import fastexcel

        self._path = path
        content = read_whole(path, _MAX_IN_MEMORY_BYTES)
        with self._reading():
            self._check_extents(content, only)
            self._book = fastexcel.read_excel(content)
        if only is not None and only not in self._book.sheet_names:
            hint = suggestion(only, self._book.sheet_names)
            raise InputError(f"{path}: no sheet {only!r}; {hint}")
        self.names = self._book.sheet_names if only is None else [only]

    def first_records(self, name: str, count: int) -> list[Any]:
        """The first rows of a sheet, each as its number and its fields."""
        text = self._load(name, "string", count)
        return [] if text.is_empty() else numbered(_as_fields(_stacked(text), text.width), 1).rows()

    def records(self, name: str) -> Iterator[pl.DataFrame]:
        """All records of a sheet, a batch at a time."""
        text, numbers = self._load(name, "string"), self._load(name, "float")
        step = max(_CELLS_PER_BATCH // text.width, 1)
        for start in range(0, len(text), step):
            shown, exact = (_stacked(cells.slice(start, step)) for cells in (text, numbers))
            yield numbered(_as_fields(_restore_digits(shown, exact), text.width), start + 1)

    def _load(self, name: str, kind: Any, rows: int | None = None) -> pl.DataFrame:
        with self._reading():
            sheet = self._book.load_sheet(
                name, header_row=None, skip_rows=0, n_rows=rows, dtypes=kind
            )
            return sheet.to_polars()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import fastexcel

        try:
            yield
        except InputError:
            raise
        except (*_DAMAGE, fastexcel.FastExcelError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{self._path}: is not a readable workbook ({cause})") from None

    def _check_extents(self, content: bytes, only: str | None) -> None:
        if not content.startswith(b"PK"):
            return self._check_together(xls_extents(content))
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > _MAX_IN_MEMORY_BYTES:
            raise InputError(f"{self._path}: holds more than the limit of 1 GiB (unpacked)")
        parts = {name.lower().replace("\\", "/") for name in archive.namelist()}
        if "content.xml" in parts:
            return self._check_together(ods_extents(archive.open("content.xml")))
        books = [part for part in parts if part.endswith(("workbook.xml", "workbook.bin"))]
        if not books:
            raise InputError(f"{self._path}: is a zip archive, not a workbook; {HOW_TO_PACK}")
        # These sheets are loaded one at a time.
        extents = xlsx_extents(archive, min(books, key=len), only)
        other_way = ', or name another sheet with sheet = "NAME"' if len(extents) > 1 else ""
        for name, extent in extents.items():
            self._check_together({name: extent}, other_way)
        return None

    def _check_together(self, extents: dict[str, Extent], other_way: str = "") -> None:
        """Refuse sheets that are loaded at once and would not fit."""
        cells = sum(extent.cells for extent in extents.values())
        text_bytes = sum(extent.text_bytes for extent in extents.values())
        if text_bytes > MAX_CELL_TEXT_BYTES and cells <= MAX_CELLS:
            raise InputError(
                f"{self._path}: its cells hold {size_in_words(text_bytes)} of text, above the "
                f"limit of {size_in_words(MAX_CELL_TEXT_BYTES)}; save the table as CSV"
            )
        if cells > MAX_CELLS:
            cause = f"above the limit of {MAX_CELLS:,}"
        elif cells and not has_room(cells * _READER_BYTES_PER_CELL + 2 * text_bytes):
            cause = "for which there is too little memory"
        else:
            return
        name = max(extents, key=lambda name: extents[name].cells)
        raise InputError(
            f"{self._path}: sheet {name!r} reaches to {extents[name].corner}, which makes "
            f"{cells:,} cells{' in all sheets' if len(extents) > 1 else ''}, {cause}; "
            f"delete stray cells far from the table, or save the table as CSV{other_way}"
        )


def _stacked(cells: pl.DataFrame) -> pl.Series:
    """Column after column, so that thousands of columns cost no more than a long one."""
    return cells.unpivot()["value"].rechunk()


def _restore_digits(shown: pl.Series, exact: pl.Series) -> pl.Series:
    """The reader rounds numbers when it turns them into text."""
    rounded = (shown.cast(pl.Float64, strict=False) != exact) & exact.is_finite()
    return exact.cast(pl.String).zip_with(rounded.fill_null(False), shown)


def _as_fields(stacked: pl.Series, width: int) -> pl.Series:
    row_by_row = np.arange(len(stacked)).reshape(width, -1).T.ravel()
    return stacked.fill_null("").gather(row_by_row).reshape((-1, width)).arr.to_list()
