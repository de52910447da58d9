"""Rows of totals, which a spreadsheet adds and which are no item, site or user."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from cachopt.errors import InputError
from cachopt.io.tables.columns import TOTAL_ID
from cachopt.io.tables.numbers import NumberColumn
from cachopt.io.tables.slices import Slice
from cachopt.io.tables.table import Table

_TOLERANCE = 1e-3  # a total may be rounded
_ITEMS_CHECKED = 9
_ID_KEYS = ("item", "id", "user", "site")
_ADDED_UP_KEYS = ("weight", "capacity", "x")


def places_without_totals(
    table: Table, columns: dict[str, int], keep_blank: bool = False
) -> Iterator[Slice]:
    """The slices of a table of sites or users.

    A row that is called a total is left out if it ends the table or is the sum of other rows.
    """
    sums: list[int] | None = None
    for part in table.slices(columns, keep_blank=keep_blank, mark_totals=True):
        rows, is_named = part.rows, _is_named_total(part.rows)
        if is_named.any():
            is_total = _is_in_final_totals(rows, is_named) & part.is_last
            if (is_named & ~is_total).any():
                sums = _lines_of_sums(table, columns) if sums is None else sums
                is_total |= is_named & rows["line"].is_in(sums)
            if len(doubtful := rows.filter(is_named & ~is_total)):
                table.warn(f"{table.place} {doubtful['line'][0]} looks like a total but is kept")
            rows = table.drop(rows, is_total, "a total")
        yield part._replace(rows=rows.drop("says_total"))


def counts_without_total(table: Table, parts: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The rows of a counts table. An item may well be called "Total", so only the sum decides.

    Rows that are named like a total are held back until the sum is known.
    """
    held_back: list[pl.DataFrame] = []
    row_count, last_line, total, largest = 0, 0, 0.0, 0.0
    for rows in filter(len, parts):
        counts = rows["count"].to_numpy()
        row_count, last_line = row_count + len(rows), rows["line"][-1]
        total, largest = total + counts.sum(), max(largest, counts.max())
        is_named = _is_named_total(rows)
        is_named &= is_named.cum_sum() <= _ITEMS_CHECKED - sum(map(len, held_back))
        if is_named.any():
            held_back.append(rows.filter(is_named))
        yield rows.filter(~is_named)
    if not held_back:
        return
    named = pl.concat(held_back)
    for line, count in named.select("line", "count").iter_rows():
        if row_count > 2 and math.isclose(2 * count, total, rel_tol=_TOLERANCE):
            named = table.drop(named, pl.col("line") == line, "the total of the others")
            break
        if count == largest and line == last_line:
            table.warn(f"line {line} looks like a total but is read as an item")
    yield named


def _is_named_total(rows: pl.DataFrame) -> pl.Series:
    ids = [pl.col(key).str.contains(TOTAL_ID) for key in _ID_KEYS if key in rows.columns]
    return rows.select(pl.any_horizontal("says_total", *ids)).to_series()


def _is_in_final_totals(rows: pl.DataFrame, is_named: pl.Series) -> pl.Series:
    """A site with an id of its own may stand at a petrol station called Total."""
    if ids := [rows[key] for key in _ID_KEYS if key in rows.columns]:
        is_named = is_named & ((ids[0] == "") | ids[0].str.contains(TOTAL_ID))
    return (~is_named).cum_sum(reverse=True) == 0


def _lines_of_sums(table: Table, columns: dict[str, int]) -> list[int]:
    """One more pass, for the named rows that add up all others, or those since the last one."""
    key = next((key for key in _ADDED_UP_KEYS if key in columns), None)
    if key is None:
        return []
    again = table.reopened()
    needed = {name: columns[name] for name in (key, *_ID_KEYS) if name in columns}
    amounts, so_far, named_rows = NumberColumn(again, needed, key), 0.0, []
    try:
        for part in again.slices(needed, mark_totals=True):
            is_named, amount = _is_named_total(part.rows), amounts.read(part)
            running = so_far + amount.set(is_named, 0).fill_null(0).cum_sum()
            named_rows.append(
                part.rows.select("line", amount=amount, above=running).filter(is_named)
            )
            so_far = running[-1]
    except InputError:  # reported when the row's turn comes, if it is used
        return []
    named = pl.concat(named_rows)
    own, since_last = named["amount"].to_numpy(), np.diff(named["above"].to_numpy(), prepend=0)
    is_sum = np.isclose(own, so_far, _TOLERANCE) | np.isclose(own, since_last, _TOLERANCE)
    return named["line"].filter(is_sum & (own != 0)).to_list()
