"""Numbers as people write them: with decimal commas, grouped digits or a word for missing."""

from typing import Literal

import polars as pl

from cachopt.io.tables.slices import Slice
from cachopt.io.tables.table import Table

Kind = Literal["any", "count", "ungrouped"]
"""What else is known: a `count` is likely whole; `ungrouped` values stay below a thousand."""

MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n"]
_GROUPED = {
    mark: rf"^[-+]?[1-9][0-9]{{0,2}}(?:(?:[{mark}][0-9]{{2}})*(?:[{mark}][0-9]{{3}})+)"
    for mark in ".,"
}


class NumberColumn:
    """Reads the slices of a column as numbers, all with the decimal mark of the whole column."""

    def __init__(self, table: Table, columns: dict[str, int], key: str, kind: Kind = "any") -> None:
        self._table, self._index, self._key, self._kind = table, columns[key], key, kind
        self._decimal = table.decimal

    def read(self, part: Slice) -> pl.Series:
        """As `read_numbers`."""
        table, key = self._table, self._key
        if part.is_first and part.is_last:
            return read_numbers(table, part.rows, key, self._kind)
        if self._decimal is None and part.rows[key].str.contains("[.,]").any():
            text = _bare(part.rows[key])[0]
            if self._kind == "ungrouped":  # any mark is the decimal one
                self._decimal = _decimal_mark(table, part.rows, key, text, self._kind)
            else:
                self._decimal = _proven_mark(text) or self._mark_of_all_rows()
        return _read(table, part.rows, key, self._kind, self._decimal or ".")

    def _mark_of_all_rows(self) -> str:
        """One more pass, which keeps the first value of each form and stops at a proof."""
        key, examples = self._key, []
        for part in self._table.reopened().slices({key: self._index}):
            text = _bare(part.rows[key])[0]
            if mark := _proven_mark(text):
                return mark
            form = text.str.replace_all("[^.,]+", "")
            examples.append(part.rows.filter(form.is_first_distinct()))
        rows = pl.concat(examples)
        return _decimal_mark(self._table, rows, key, _bare(rows[key])[0], self._kind)


def read_numbers(table: Table, rows: pl.DataFrame, key: str, kind: Kind = "any") -> pl.Series:
    """Column `key` as floats, null where the value is missing. Anything else is an error."""
    return _read(table, rows, key, kind, table.decimal)


def _read(table: Table, rows: pl.DataFrame, key: str, kind: Kind, decimal: str | None) -> pl.Series:
    numbers = rows[key].cast(pl.Float64, strict=False)
    point_is_decimal = decimal == "." or (decimal is None and kind != "count")
    if point_is_decimal and (numbers.is_finite().fill_null(False) | (rows[key] == "")).all():
        return numbers

    text, percent = _bare(rows[key])
    decimal = decimal or _decimal_mark(table, rows, key, text, kind)
    group = "," if decimal == "." else "."
    well_grouped = text.str.contains(f"{_GROUPED[group]}(?:[{decimal}][0-9]*)?$")
    misplaced = text.str.contains(group, literal=True) & ~well_grouped
    plain = text.str.replace_all(group, "", literal=True).str.replace(",", ".")
    numbers = plain.cast(pl.Float64, strict=False)
    bad = text.is_not_null() & (misplaced | ~numbers.is_finite().fill_null(False))
    refuse(table, rows, key, bad, "is not a number")
    return (numbers / 100).zip_with(percent.fill_null(False), numbers)


def refuse(table: Table, rows: pl.DataFrame, key: str, bad: pl.Series, cause: str) -> None:
    """Raise an error for the first row where `bad` holds, citing its value in column `key`."""
    if bad.any():
        first = rows.filter(bad).row(0, named=True)
        column = table.report.columns[key]
        raise table.error(f"{str(first[key])[:60]!r} in column {column} {cause}", first["line"])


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
    elif not has_comma and (kind != "count" or has["."].all()):
        return "."
    cause = 'could have a decimal mark or grouped digits; set decimal = "." or decimal = ","'
    refuse(table, rows, key, has[","] | has["."], cause)
    raise AssertionError("a value with a mark exists")
