"""How far the sheets of a workbook reach, found without loading them.

The workbook reader fills the whole rectangle up to the last value, so one stray cell can cost
gigabytes. The size that a file declares may be wrong or missing; only its cells are trusted.
"""

import io
import posixpath
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

Attributes = dict[str, str]


@dataclass
class Extent:
    """The rectangle from A1 that holds a sheet's values, and the text that its cells repeat."""

    rows: int = 0
    columns: int = 0
    text_bytes: int = 0

    def reach(self, row: int, column: int) -> None:
        """Take in a cell, counted from 1."""
        if row > self.rows:
            self.rows = row
        if column > self.columns:
            self.columns = column

    @property
    def cells(self) -> int:
        """Empty ones included."""
        return self.rows * self.columns

    @property
    def corner(self) -> str:
        """As a spreadsheet names it, such as ZZ100."""
        letters, rest = "", self.columns
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.rows}"


def xlsx_extents(archive: zipfile.ZipFile, book: str, only: str | None) -> dict[str, Extent]:
    """The sheets of an xlsx or xlsb file whose main part is `book`; all, or `only` one."""
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    folder, book_name = posixpath.split(book)

    def open_part(name: str) -> IO[bytes]:
        return archive.open(parts[posixpath.normpath(name).lower().lstrip("/")])

    links = ElementTree.parse(open_part(f"{folder}/_rels/{book_name}.rels")).getroot()
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    is_binary = book.endswith(".bin")
    strings = posixpath.join(folder, "sharedstrings.bin" if is_binary else "sharedstrings.xml")
    string_sizes: list[int] = []
    if strings in parts:
        string_sizes = (_xlsb_string_sizes if is_binary else _xlsx_string_sizes)(open_part(strings))

    extents = {}
    for name, link in (_xlsb_sheets if is_binary else _xlsx_sheets)(open_part(book)):
        if only in (None, name):
            target = targets[link]
            part = target if target.startswith("xl/") else posixpath.join(folder, target)
            measure = _xlsb_extent if is_binary else _xlsx_extent
            extents[name] = measure(open_part(part), string_sizes)
    return extents


def _xlsx_sheets(book: IO[bytes]) -> Iterator[tuple[str, str]]:
    for sheet in ElementTree.parse(book).iterfind(".//{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        yield sheet.get("name", ""), link


def _xlsx_string_sizes(strings: IO[bytes]) -> list[int]:
    sizes: list[int] = []

    def start(tag: str, _: Attributes) -> None:
        if _local(tag) == "si":
            sizes.append(0)

    def text(content: str) -> None:
        if sizes:
            sizes[-1] += len(content.encode())

    _parse(strings, start, text)
    return sizes


def _xlsx_extent(sheet: IO[bytes], string_sizes: list[int]) -> Extent:
    extent = Extent()
    row = column = 0
    is_shared = awaits_index = False

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, is_shared, awaits_index
        tag = _local(tag)
        if tag == "c":
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                row, column = int(place[len(letters) :]), _column_number(letters)
            else:
                column += 1
            is_shared = attributes.get("t") == "s"
        elif tag in ("v", "is"):  # a cell that is only formatted has neither
            extent.reach(row, column)
            awaits_index = is_shared
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0

    def text(content: str) -> None:
        nonlocal awaits_index
        if awaits_index and content.isdecimal() and int(content) < len(string_sizes):
            extent.text_bytes += string_sizes[int(content)]
        awaits_index = False

    _parse(sheet, start, text)
    return extent


@lru_cache(maxsize=1 << 14)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper().replace("$", ""):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


# Record types of [MS-XLSB].
_XLSB_ROW, _XLSB_SHARED_CELL, _XLSB_STRING, _XLSB_SHEET = 0, 7, 19, 156
_XLSB_VALUE_CELLS = range(2, 12)


def _xlsb_sheets(book: IO[bytes]) -> Iterator[tuple[str, str]]:
    for kind, body in _xlsb_records(book):
        if kind == _XLSB_SHEET:
            link_end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            yield body[link_end + 4 :].decode("utf-16-le"), body[12:link_end].decode("utf-16-le")


def _xlsb_string_sizes(strings: IO[bytes]) -> list[int]:
    return [len(body) for kind, body in _xlsb_records(strings) if kind == _XLSB_STRING]


def _xlsb_extent(sheet: IO[bytes], string_sizes: list[int]) -> Extent:
    extent, row = Extent(), 0
    for kind, body in _xlsb_records(sheet):
        if kind == _XLSB_ROW:
            row = struct.unpack_from("<I", body)[0] + 1
        elif kind in _XLSB_VALUE_CELLS:
            extent.reach(row, struct.unpack_from("<I", body)[0] + 1)
            if kind == _XLSB_SHARED_CELL:
                extent.text_bytes += string_sizes[struct.unpack_from("<I", body, 8)[0]]
    return extent


def _xlsb_records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(part.read())

    def number() -> int:
        value = 0
        for shift in (0, 7, 14, 21):
            byte = stream.read(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    end = len(stream.getvalue())
    while stream.tell() < end:
        yield number(), stream.read(number())


def ods_extents(content: IO[bytes]) -> dict[str, Extent]:
    """The sheets in an ods file's content.xml, where a row or a cell may stand for many."""
    extents: dict[str, Extent] = {}
    extent = Extent()
    row = column = row_repeats = copies = 0

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal extent, row, column, row_repeats, copies
        if tag == "table:table":
            extent = extents.setdefault(attributes.get("table:name", ""), Extent())
            row = copies = 0
        elif tag == "table:table-row":
            row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            row, column, copies = row + row_repeats, 0, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            column, copies = column + repeats, 0
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                extent.reach(row, column)
                copies = repeats * row_repeats
                text(attributes.get("office:string-value", ""))
                text(attributes.get("table:formula", ""))
        elif tag == "text:s":  # a run of spaces
            extent.text_bytes += copies * int(attributes.get("text:c", 1))

    def text(content: str) -> None:
        extent.text_bytes += copies * len(content.encode())

    _parse(content, start, text)
    return extents


# Record types of [MS-XLS].
_XLS_END, _XLS_SHEET, _XLS_NUMBERS, _XLS_DIMENSIONS = 0x0A, 0x85, 0xBD, 0x200
_XLS_VALUE_CELLS = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_XLS_MAX_CELLS = 65_536 * 256


def xls_extents(content: bytes) -> dict[str, Extent]:
    """The sheets of an xls file."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    has_wide_text = stream[4:6] == b"\x00\x06"  # since Excel 97
    extents = {}
    for kind, body in _xls_records(stream, 0):
        if kind == _XLS_SHEET:
            encoding = "utf-16-le" if has_wide_text and body[7] & 1 else "latin-1"
            name = body[7 + has_wide_text :].decode(encoding, "replace")
            extents[name] = _xls_extent(stream, struct.unpack_from("<I", body)[0])
    return extents


def _xls_extent(stream: bytes, start: int) -> Extent:
    extent = Extent()
    for kind, body in _xls_records(stream, start):
        if kind in _XLS_VALUE_CELLS:
            row, column = struct.unpack_from("<HH", body)
            extent.reach(row + 1, column + 1)
        elif kind == _XLS_NUMBERS:
            row, last_column = struct.unpack("<HH", body[:2] + body[-2:])
            extent.reach(row + 1, last_column + 1)
        elif kind == _XLS_DIMENSIONS and len(body) == 14:
            # Here the reader reserves what is declared, so an impossible size counts.
            _, rows, _, columns = struct.unpack_from("<IIHH", body)
            if rows * columns > _XLS_MAX_CELLS:
                extent.reach(rows, columns)
    return extent


def _xls_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        if kind == _XLS_END:
            return
        yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


@lru_cache(maxsize=256)
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _parse(
    xml: IO[bytes], start: Callable[[str, Attributes], None], text: Callable[[str], None]
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    while chunk := xml.read(1 << 20):
        parser.Parse(chunk)
