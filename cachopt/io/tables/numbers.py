"""Numbers as people write them: with decimal commas, grouped digits or a word for missing."""

import re
from typing import Literal

import polars as pl

from cachopt.io.tables.table import Table

Kind = Literal["any", "count", "ungrouped"]
"""What else is known: a `count` is likely whole; `ungrouped` values stay below a thousand."""

MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n"]
_GROUPED = {
    mark: rf"^[-+]?[1-9][0-9]{{0,2}}(?:(?:[{mark}][0-9]{{2}})*(?:[{mark}][0-9]{{3}})+)"
    for mark in ".,"
}
_AMBIGUOUS = 'could have a decimal mark or grouped digits; set decimal = "." or decimal = ","'


def read_numbers(table: Table, rows: pl.DataFrame, key: str, kind: Kind = "any") -> pl.Series:
    """Column `key` as floats, null where the value is missing. Anything else is an error."""
    decimal = table.decimal
    numbers = rows[key].cast(pl.Float64, strict=False)
    if table.has_typed_cells and kind == "ungrouped" and not numbers.has_nulls():
        decimal = "."  # these cells hold numbers, whatever `decimal` says of those with text
    if table.has_typed_cells and kind != "ungrouped" and not table.options.decimal:
        # A cell that holds a number gives no zero at its end, so this one was typed as text.
        is_padded = rows[key].str.contains(f"{_GROUPED['.']}$") & rows[key].str.ends_with("0")
        if is_padded.any() and not _proven_mark(rows[key]):
            table.refuse(rows, key, is_padded, _AMBIGUOUS)
    point_is_decimal = decimal == "." or (decimal is None and kind == "ungrouped")
    if point_is_decimal and (numbers.is_finite().fill_null(False) | (rows[key] == "")).all():
        return numbers

    is_plain = decimal is None and numbers.is_finite().all() and not numbers.has_nulls()
    if is_plain and _decimal_mark(table, rows, key, rows[key], kind) == ".":
        return numbers

    text, percent = _bare(rows[key])
    decimal = decimal or _decimal_mark(table, rows, key, text, kind)
    group = "," if decimal == "." else "."
    well_grouped = text.str.contains(f"{_GROUPED[group]}(?:[{decimal}][0-9]*)?$")
    misplaced = text.str.contains(group, literal=True) & (~well_grouped | (kind == "ungrouped"))
    plain = text.str.replace_all(group, "", literal=True).str.replace(",", ".")
    numbers = plain.cast(pl.Float64, strict=False)
    bad = text.is_not_null() & (misplaced | ~numbers.is_finite().fill_null(False))
    table.refuse(rows, key, bad, "is not a number")
    return (numbers / 100).zip_with(percent.fill_null(False), numbers)


def _bare(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The values without signs of units or spaces between digits, and which were percentages."""
    text = text.set(text.str.to_lowercase().is_in(MISSING), None)
    text = text.str.replace("^'", "").str.replace("−", "-").str.strip_chars_end("° ")
    text = text.str.replace_all(r"([0-9])[\s'’]([0-9]{3})", "$1$2")
    text = text.str.replace_all(r"([0-9]{3})[\s'’]([0-9]{3})", "$1$2")
    return text.str.strip_chars_end("% \xa0"), text.str.ends_with("%")


def _proven_mark(text: pl.Series) -> str | None:
    """A mark that stands where it cannot group digits."""
    for mark, other in (".,", ",."):
        groups_digits = text.str.contains(f"{_GROUPED[mark]}(?:[{other}][0-9]*)?$")
        if (text.str.contains(mark, literal=True) & ~groups_digits).any():
            return mark
    return None


def _decimal_mark(table: Table, rows: pl.DataFrame, key: str, text: pl.Series, kind: Kind) -> str:
    """The mark that the column's own values prove; an error where 1,234 could be either."""
    if proven := _proven_mark(text):
        return proven
    for mark, other in (".,", ",."):
        if text.str.contains(f"[{mark}].*[{mark}]").any():
            return other

    has = {mark: text.str.contains(mark, literal=True) for mark in ".,"}
    has_comma = has[","].any()
    if kind == "ungrouped" or not (has_comma or has["."].any()):
        return "," if has_comma else "."
    if has_comma and not has["."].any():
        if kind == "count" and table.layout.delimiter == ",":
            return "."
    elif not has_comma and _point_is_decimal(table, text.drop_nulls(), kind):
        return "."
    table.refuse(rows, key, has[","] | has["."], _AMBIGUOUS)
    raise AssertionError("a value with a mark exists")


def _point_is_decimal(table: Table, text: pl.Series, kind: Kind) -> bool:
    """For a column in which every point has three digits after it, as in 1.200."""
    has_point = text.str.contains(".", literal=True)
    if kind == "count" and not has_point.all():
        return False
    if len(marks := _marks_in_first_rows(table)) == 1:
        return marks == {"."}
    if table.layout.delimiter == ";":  # as spreadsheets write where the comma is the decimal mark
        return False
    if has_point.all():
        return True
    # Beside 350, a program would have written 1.2 and not 1.200.
    is_padded = text.filter(has_point).str.ends_with("0").any()
    has_hundreds = text.str.contains("^[-+]?[0-9]{3}$").any()
    return not is_padded and (table.layout.delimiter == "," or not has_hundreds)


def _marks_in_first_rows(table: Table) -> set[str]:
    """The decimal marks that the numbers of any column prove."""
    cells = [cell for row in table.layout.body for cell in row]
    return {
        mark
        for mark, other in (".,", ",.")
        for cell in cells
        if re.fullmatch(rf"[-+−]?[0-9]+([{other}][0-9]{{3}})*[{mark}][0-9]+", cell)
        and not re.fullmatch(_GROUPED[mark], cell.replace("−", "-"))
    }
