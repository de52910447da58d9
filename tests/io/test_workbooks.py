"""A stray cell in a workbook is read past or named, and never exhausts memory."""

import io
import re
import struct
import zipfile

import pytest
import xlsxwriter
import xlwt

from cachopt import InputError
from cachopt.io.readers.popularity import read_counts
from cachopt.io.tables import workbook
from cachopt.io.tables.reading import TableOptions

ROWS = [["item", "views"], ["a", 5], ["b", 2]]
NEAR_ROW = 77


@pytest.fixture
def items(write):
    def read(content, **options):
        catalog, _ = read_counts(write("book.dat", content), TableOptions(**options))
        return catalog.ids(range(len(catalog)))

    return read


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(stray, sheet="Data", value="x", edit=(rb"^", b"")):
    """The writer visits every row above a cell, so a far one is written near and then moved."""
    column, far = re.fullmatch(r"([A-Z]+)(\d+)", stray).groups()
    near = min(int(far), NEAR_ROW)
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheets = {name: book.add_worksheet(name) for name in ("Notes", "Data")}
        for number, row in enumerate(ROWS):
            sheets["Data"].write_row(number, 0, row)
        sheets["Notes"].write("A1", "Read me")
        sheets[sheet].write(f"{column}{near}", value, book.add_format({"bold": True}))
    archive = zipfile.ZipFile(buffer)
    move = (rf'(?<=[A-Z"]){NEAR_ROW}(?=")'.encode(), far.encode())
    parts = {name: re.sub(*move, archive.read(name)) for name in archive.namelist()}
    return zipped({name: re.sub(*edit, content) for name, content in parts.items()})


def ods(more_rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(ods_row("".join(map(cell.format, row))) for row in ROWS) + more_rows
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<sheets><table:table table:name="Data">{rows}</table:table></sheets>',
        }
    )


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods_cells(repeats, value=""):
    content = f'office:value-type="string" office:string-value="{value}"' if value else ""
    return f'<table:table-cell table:number-columns-repeated="{repeats}" {content}/>'


def xls(*stray_cells):
    book = xlwt.Workbook()
    data = book.add_sheet("Data")
    for number, (item, count) in enumerate(ROWS):
        data.write(number, 0, item)
        data.write(number, 1, count)
    for number, place in enumerate(stray_cells):
        book.add_sheet(f"Notes {number}").write(*place, "x")
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("stray", ["ZZ100000", "XFD1048576"])
@pytest.mark.parametrize("sheet", ["Data", "Notes"])
@pytest.mark.parametrize("declared", [rb"\g<0>", b'<dimension ref="A1:B3"/>', b""])
def test_a_far_cell_is_named_whatever_size_is_declared(items, stray, sheet, declared):
    content = xlsx(stray, sheet, edit=(rb"<dimension [^>]*>", declared))
    with pytest.raises(InputError, match=f"book.dat: sheet '{sheet}' reaches to {stray}"):
        items(content)
    if sheet == "Notes":
        assert items(content, sheet="Data") == ["a", "b"]


def test_what_costs_nothing_is_read(items):
    overstated = (rb"<dimension [^>]*>", b'<dimension ref="A1:XFD1048576"/>')
    unnumbered = (rb' r="[A-Z]*[0-9]+"', b"")
    for content in (
        xlsx("Z900"),
        xlsx("XFD1048576", value=None),  # only formatted
        xlsx("C1", edit=overstated),
        xlsx("C1", edit=unnumbered),
        ods(ods_row(ods_cells(16_384), 1_048_000)),
        xls((300, 20)),
    ):
        assert items(content) == ["a", "b"]


def test_repeated_rows_and_cells_of_an_ods_count(items):
    stray = ods_row(ods_cells(9), 99_996) + ods_row(ods_cells(701) + ods_cells(1, "x"))
    with pytest.raises(InputError, match="'Data' reaches to ZZ100000"):
        items(ods(stray))
    with pytest.raises(InputError, match="reaches to AMJ1000003"):
        items(ods(ods_row(ods_cells(1024, "x"), 10**6)))
    with pytest.raises(InputError, match=r"its cells hold [\d,]+ MiB of text"):
        items(ods(ods_row(ods_cells(2, "x" * 1000), 10**6)))


def test_the_sheets_of_an_xls_count_together(items):
    with pytest.raises(InputError, match=r"'Notes 0' reaches to IV65536.*in all sheets"):
        items(xls((65_535, 255), (65_535, 255)), sheet="Data")


def test_a_far_cell_of_an_xlsb_is_named(items):
    def text(content):
        return struct.pack("<I", len(content)) + content.encode("utf-16-le")

    sheet = bytes(8) + text("rId1") + text("Data")
    row, number = struct.pack("<I13x", 99_999), struct.pack("<IId", 701, 0, 1.5)
    parts = {
        "xl/workbook.bin": bytes([0x9C, 1, len(sheet)]) + sheet,
        "xl/_rels/workbook.bin.rels": '<links><link Id="rId1" Target="sheet.bin"/></links>',
        "xl/sheet.bin": bytes([0, len(row)]) + row + bytes([5, len(number)]) + number,
    }
    with pytest.raises(InputError, match="'Data' reaches to ZZ100000"):
        items(zipped(parts))


def test_shared_text_counts_for_each_cell_that_shows_it(items, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELL_TEXT_BYTES", 1500)
    assert items(xlsx("C2", value="x" * 1000)) == ["a", "b"]
    everywhere = (rb't="s"><v>\d+', b't="s"><v>5')
    with pytest.raises(InputError, match="of text, above the limit"):
        items(xlsx("C2", value="x" * 1000, edit=everywhere))


def test_a_zipped_table_is_not_taken_for_a_workbook(items):
    with pytest.raises(InputError, match="is a zip archive, not a workbook; unpack it"):
        items(zipped({"counts.csv": "item,views\na,1\n"}))
