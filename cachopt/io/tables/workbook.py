"""Workbooks as batches of text records."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl

from cachopt.errors import InputError, suggestion
from cachopt.io.tables.delimited import numbered
from cachopt.io.tables.unpack import GIB, HOW_TO_PACK, check_size, read_whole

MAX_CELLS = 20_000_000
_CELL_WITH_A_VALUE = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)><[^/]')
_DAMAGE = zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, KeyError, RuntimeError


class Workbook:
    """A workbook in any format. `names` are those of all its sheets, or of `only` one."""

    def __init__(self, path: Path, only: str | None) -> None:
        import fastexcel

        self._path = path
        content = read_whole(path, GIB)
        with self._reading():
            if content.startswith(b"PK"):
                self._check_archive(zipfile.ZipFile(io.BytesIO(content)), only)
            self._book = fastexcel.read_excel(content)
        if only is not None and only not in self._book.sheet_names:
            hint = suggestion(only, self._book.sheet_names)
            raise InputError(f"{path}: no sheet {only!r}; {hint}")
        self.names = self._book.sheet_names if only is None else [only]

    def first_records(self, name: str, count: int) -> list[Any]:
        """The first rows of a sheet, each as its number and its fields."""
        text = self._load(name, "string", count)
        return [] if text.is_empty() else _records(_stacked(text), text.width).rows()

    def records(self, name: str) -> pl.DataFrame:
        """All records of a sheet."""
        text, numbers = self._load(name, "string"), self._load(name, "float")
        return _records(_restore_digits(_stacked(text), _stacked(numbers)), text.width)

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
        except (*_DAMAGE, fastexcel.FastExcelError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"{self._path}: is not a readable workbook ({cause}); it is damaged, or has a "
                "stray cell far from the table"
            ) from None

    def _check_archive(self, archive: zipfile.ZipFile, only: str | None) -> None:
        """Refuse an archive that is no workbook, or is too large to read.

        The reader fills a sheet up to its last value, so one stray cell can cost gigabytes.
        """
        check_size(self._path, sum(part.file_size for part in archive.infolist()), GIB)
        parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if not any(re.search(r"^content\.xml$|workbook\.(xml|bin)$", part) for part in parts):
            raise InputError(f"{self._path}: is a zip archive, not a workbook; {HOW_TO_PACK}")
        for name, part in _xlsx_sheets(archive, parts) if "xl/workbook.xml" in parts else ():
            if only in (None, name):
                self._check_reach(name, archive.read(parts[part]))

    def _check_reach(self, name: str, sheet: bytes) -> None:
        rows, letters = 0, b"  A"
        for column, row in map(re.Match.groups, _CELL_WITH_A_VALUE.finditer(sheet)):
            rows, letters = max(rows, int(row)), max(letters, column.rjust(3))
        columns = sum(26**at * (one - 64) for at, one in enumerate(letters.strip()[::-1]))
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"{self._path}: sheet {name!r} reaches to {letters.decode().strip()}{rows}, which "
                f"makes more than the limit of {MAX_CELLS:,} cells; delete stray cells far from "
                'the table, save it as CSV, or name another sheet with sheet = "NAME"'
            )


def _xlsx_sheets(archive: zipfile.ZipFile, parts: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Give the name and the part of each sheet."""
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lower().lstrip("/") for link in links}
    book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
    for sheet in book.iterfind(".//{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        yield sheet.get("name", ""), "xl/" + targets[link].removeprefix("xl/")


def _stacked(cells: pl.DataFrame) -> pl.Series:
    """Column after column, so that thousands of columns cost no more than a long one."""
    return cells.unpivot()["value"].rechunk()


def _restore_digits(shown: pl.Series, exact: pl.Series) -> pl.Series:
    """The reader rounds numbers when it turns them into text."""
    rounded = (shown.cast(pl.Float64, strict=False) != exact) & exact.is_finite()
    return exact.cast(pl.String).zip_with(rounded.fill_null(False), shown)


def _records(stacked: pl.Series, width: int) -> pl.DataFrame:
    row_by_row = np.arange(len(stacked)).reshape(width, -1).T.ravel()
    fields = stacked.fill_null("").gather(row_by_row).reshape((-1, width)).arr.to_list()
    return numbered(fields.to_frame("fields"), 1)
