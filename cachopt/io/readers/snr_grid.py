"""From rows of a position, a site and a level to one level per position and site."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.site_table import check_user_count
from cachopt.io.tables.slices import held_bytes
from cachopt.io.tables.table import Table
from cachopt.io.tables.unpack import size_in_words
from cachopt.model.limits import MAX_SITES, MAX_USERS

MAX_POSITION_BYTES = 256 << 20  # the positions' names are held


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


class _SiteLevels:
    """One site's samples by position. A level that was sampled once keeps its exact value."""

    def __init__(self) -> None:
        self._first_db = np.empty(0)  # NaN where no sample has come yet
        self._later_sum = np.empty(0)  # in linear units
        self._later_count = np.empty(0, np.uint32)

    def add(self, positions: NDArray[Any], levels_db: NDArray[np.float64], size: int) -> int:
        """Take samples at positions below `size`, and return how many are repeats."""
        self._first_db = _grown(self._first_db, size, np.nan)
        is_first = pl.Series(positions).is_first_distinct().to_numpy()
        is_first = is_first & np.isnan(self._first_db[positions])
        self._first_db[positions[is_first]] = levels_db[is_first]
        if len(repeats := positions[~is_first]):
            self._later_sum = _grown(self._later_sum, size, 0)
            self._later_count = _grown(self._later_count, size, 0)
            np.add.at(self._later_sum, repeats, 10 ** (levels_db[~is_first] / 10))
            np.add.at(self._later_count, repeats, 1)
        return len(repeats)

    def mean_db(self, size: int) -> NDArray[np.float64]:
        """The mean in linear units, as dB; NaN without a sample."""
        levels = _grown(self._first_db, size, np.nan)[:size]
        repeated = np.flatnonzero(self._later_count)
        total = 10 ** (levels[repeated] / 10) + self._later_sum[repeated]
        with np.errstate(divide="ignore"):
            levels[repeated] = 10 * np.log10(total / (1 + self._later_count[repeated]))
        return levels


def _grown(values: NDArray[Any], size: int, fill: float) -> NDArray[Any]:
    if len(values) >= size:
        return values
    return np.concatenate([values, np.full(size * 5 // 4 - len(values), fill, values.dtype)])


class Grid:
    """Gathers the samples. `positions` has a row for each, in the order of first appearance."""

    def __init__(self, table: Table, most_sites: int) -> None:
        self._table, self._most_sites = table, most_sites
        self._by_site: dict[str, _SiteLevels] = {}
        self.positions = pl.DataFrame()
        self.is_measured = np.empty(0, dtype=bool)  # for each position
        self.repeats = 0

    @property
    def site_ids(self) -> list[str]:
        """The sites that have had a row."""
        return list(self._by_site)

    def number_positions(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the `number` of their position."""
        keys = [key for key in ("user", "x", "y", "floor", "group") if key in rows.columns]
        new = rows.select(*keys, "weight").unique(keys, keep="first", maintain_order=True)
        if self.positions.width:
            seen = self.positions.join(new, keys, "semi")
            new = new.join(seen, keys, "anti", maintain_order="left")
        # Text that is only filtered would keep that of its whole slice in memory.
        new = new.with_columns(pl.col(pl.String) + "").with_row_index("number", len(self.positions))
        self.positions = pl.concat([self.positions, new]) if self.positions.width else new
        check_user_count(self._table, len(self.positions))
        if held_bytes(self.positions) > MAX_POSITION_BYTES:
            limit = size_in_words(MAX_POSITION_BYTES)
            raise self._table.error(f"its positions' names take more than the limit of {limit}")

        in_use = self.positions.join(rows, keys, "semi")
        rows = rows.join(in_use, keys, "left", suffix="_first", maintain_order="left")
        varying = rows["weight"] != rows["weight_first"]
        self._table.refuse(rows, "weight", varying, "differs from this position's first weight")
        return rows

    def mark_measured(self, rows: pl.DataFrame) -> None:
        """Note the positions of these numbered rows as measured."""
        self.is_measured = np.pad(
            self.is_measured, (0, len(self.positions) - len(self.is_measured))
        )
        self.is_measured[rows["number"].to_numpy()] = True

    def enter(self, rows: pl.DataFrame) -> None:
        """Take `level_db` of numbered rows. NaN is a sample that measured nothing."""
        if named := {*self._by_site, *rows["site"].unique()}:
            check_site_count(self._table, len(named), self._most_sites)
            check_cell_count(self._table, len(self.positions), len(named))
        samples = rows.select("site", "number", "level_db")
        for (site,), own in samples.group_by("site", maintain_order=True):
            own = own.filter(pl.col("level_db").is_not_nan())
            self.repeats += self._by_site.setdefault(site, _SiteLevels()).add(
                own["number"].to_numpy(), own["level_db"].to_numpy(), len(self.positions)
            )

    def levels_db(self, site_ids: list[str]) -> NDArray[np.float64]:
        """The finished table, (positions, sites), for which the grid gives up its own copy."""
        size = len(self.positions)
        return np.array([self._by_site.pop(site).mean_db(size) for site in site_ids]).T
