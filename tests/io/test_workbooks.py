"""A stray cell in a workbook is read past, or named before it can exhaust memory."""

import io
import re
import zipfile

import pytest
import xlsxwriter
import xlwt

from cachopt import InputError

ROWS = [["item", "views"], ["a", 5], ["b", 2]]
NEAR_ROW = 77


@pytest.fixture
def items(load):
    def read(content, **options):
        catalog = load("catalog", "counts", content, **options).catalog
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


def ods_cells(repeats):
    return f'<table:table-cell table:number-columns-repeated="{repeats}"/>'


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
    with pytest.raises(InputError, match=f"table.dat: sheet '{sheet}' reaches to {stray}"):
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


def test_a_far_cell_of_an_ods_is_refused(items):
    value = '<table:table-cell office:value-type="string" office:string-value="x"/>'
    with pytest.raises(InputError, match="stray cell far from the table"):
        items(ods(ods_row(ods_cells(9), 999_996) + ods_row(ods_cells(1000) + value)))


def test_a_zipped_table_is_not_taken_for_a_workbook(items):
    with pytest.raises(InputError, match="is a zip archive, not a workbook; unpack it"):
        items(zipped({"counts.csv": "item,views\na,1\n"}))
