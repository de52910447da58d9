"""Rows of totals, which a spreadsheet adds and which are no item, site or user."""

import math

import numpy as np
import polars as pl

from cachopt.errors import InputError
from cachopt.io.tables.columns import TOTAL_ID
from cachopt.io.tables.numbers import read_numbers
from cachopt.io.tables.table import Table

_TOLERANCE = 1e-3  # a total may be rounded
_ITEMS_CHECKED = 9
_ID_KEYS = ("item", "id", "user", "site")
_ADDED_UP_KEYS = ("weight", "capacity", "x")


def places_without_totals(
    table: Table, columns: dict[str, int], keep_blank: bool = False
) -> pl.DataFrame:
    """The rows of a table of sites or users.

    A row that is called a total is left out if it ends the table or is the sum of other rows.
    """
    rows = table.read(columns, keep_blank=keep_blank, mark_totals=True)
    if (is_named := _is_named_total(rows)).any():
        is_total = _is_in_final_totals(rows, is_named)
        if (is_named & ~is_total).any():
            is_total |= rows["line"].is_in(_lines_of_sums(table, rows, is_named))
        if len(doubtful := rows.filter(is_named & ~is_total)):
            table.warn(f"{table.place} {doubtful['line'][0]} looks like a total but is kept")
        rows = table.drop(rows, is_total, "a total")
    return rows.drop("says_total")


def counts_without_total(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of a counts table. An item may well be called "Total", so only the sum decides."""
    counts, named = rows["count"], rows.filter(_is_named_total(rows)).head(_ITEMS_CHECKED)
    for line, count in named.select("line", "count").iter_rows():
        if len(rows) > 2 and math.isclose(2 * count, counts.sum(), rel_tol=_TOLERANCE):
            return table.drop(rows, pl.col("line") == line, "the total of the others")
        if count == counts.max() and line == rows["line"][-1]:
            table.warn(f"line {line} looks like a total but is read as an item")
    return rows


def _is_named_total(rows: pl.DataFrame) -> pl.Series:
    ids = [pl.col(key).str.contains(TOTAL_ID) for key in _ID_KEYS if key in rows.columns]
    return rows.select(pl.any_horizontal("says_total", *ids)).to_series()


def _is_in_final_totals(rows: pl.DataFrame, is_named: pl.Series) -> pl.Series:
    """A site with an id of its own may stand at a petrol station called Total."""
    if ids := [rows[key] for key in _ID_KEYS if key in rows.columns]:
        is_named = is_named & ((ids[0] == "") | ids[0].str.contains(TOTAL_ID))
    return (~is_named).cum_sum(reverse=True) == 0


def _lines_of_sums(table: Table, rows: pl.DataFrame, is_named: pl.Series) -> list[int]:
    """Find the named rows that add up all others, or those since the last one."""
    key = next((key for key in _ADDED_UP_KEYS if key in rows.columns), None)
    if key is None:
        return []
    try:
        amount = read_numbers(table, rows, key)
    except InputError:  # reported when the row's turn comes, if it is used
        return []
    running = amount.set(is_named, 0).fill_null(0).cum_sum()
    own = amount.filter(is_named).to_numpy()
    since_last = np.diff(running.filter(is_named).to_numpy(), prepend=0)
    is_sum = np.isclose(own, running[-1], _TOLERANCE) | np.isclose(own, since_last, _TOLERANCE)
    return rows["line"].filter(is_named).filter(is_sum & (own != 0)).to_list()
