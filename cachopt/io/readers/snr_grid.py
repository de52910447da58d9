"""From rows of a position, a site and a level to one level per position and site."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.site_table import check_user_count
from cachopt.io.tables.table import Table
from cachopt.model.limits import MAX_SITES, MAX_USERS


def check_site_count(table: Table, count: int, most: int) -> None:
    """Refuse a table that names no site, or too many."""
    if not 1 <= count <= most:
        advice = "; add [pools], list some in sites.ids, or narrow it with where" if count else ""
        advice += " or cell.radius" * bool(count and {"x", "latitude"} & set(table.report.columns))
        raise table.error(f"names {count} sites; from 1 to {most:,} can be used{advice}")


def check_cell_count(table: Table, positions: int, sites: int) -> None:
    """A city's table is held whole, like that of one pool."""
    if positions * sites > MAX_USERS * MAX_SITES:
        raise table.error(
            f"its positions times its sites exceed the limit of {MAX_USERS * MAX_SITES:,}"
        )


def number_positions(table: Table, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give the positions in the order of their first rows, and the rows with their `number`."""
    keys = [key for key in ("user", "x", "y", "floor", "group") if key in rows.columns]
    positions = rows.select(*keys, "weight").unique(keys, keep="first", maintain_order=True)
    check_user_count(table, len(positions))
    numbers = positions.with_row_index("number")
    rows = rows.join(numbers, keys, "left", suffix="_first", maintain_order="left")
    varying = rows["weight"] != rows["weight_first"]
    table.refuse(rows, "weight", varying, "differs from this position's first weight")
    return positions, rows


def mean_levels(rows: pl.DataFrame, positions: int, site_ids: list[str]) -> NDArray[np.float64]:
    """Average `level_db` in linear units, as (positions, sites) with NaN for no sample."""
    site = pl.col("site").cast(pl.Enum(site_ids)).to_physical()
    numbers, sites, levels_db = (one.to_numpy() for one in rows.select("number", site, "level_db"))
    cells = numbers.astype(np.intp) * len(site_ids) + sites
    means = np.full(positions * len(site_ids), np.nan)
    means[cells] = levels_db  # a level that was sampled once keeps its exact value
    is_repeated = pl.Series(cells).is_duplicated().to_numpy()
    repeated, which, count = np.unique(cells[is_repeated], return_inverse=True, return_counts=True)
    total = np.bincount(which, 10 ** (levels_db[is_repeated] / 10))
    with np.errstate(divide="ignore"):
        means[repeated] = 10 * np.log10(total / count)
    return means.reshape(positions, -1)
