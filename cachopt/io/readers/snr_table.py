"""Mean SNR per user position and site, from a ray tracer or a drive test."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.area import Area
from cachopt.io.readers.positions import coordinate_columns, place_rows
from cachopt.io.readers.site_table import check_user_count, with_weights
from cachopt.io.tables.columns import COORDINATES, NOT_A_SITE, SITE, SNR, USER, WEIGHT
from cachopt.io.tables.layout import is_number
from cachopt.io.tables.numbers import MISSING, NumberColumn
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.slices import Slice, held_bytes
from cachopt.io.tables.table import Table
from cachopt.io.tables.unpack import size_in_words
from cachopt.model import Users
from cachopt.model.limits import MAX_DECIBELS, MAX_SITES

MAX_POSITION_BYTES = 256 << 20  # a table with a row per position and site holds their names


class SnrTable(NamedTuple):
    """`mean_snr_db` is (users, sites), with −inf for no signal."""

    site_ids: list[str]
    users: Users
    mean_snr_db: NDArray[np.float64]
    report: FileReport


class _Levels(NamedTuple):
    """A row of `users` (weight, and x and y if known) and of `mean_snr_db` for each position."""

    site_ids: list[str]
    users: pl.DataFrame
    mean_snr_db: NDArray[np.float64]


def read_snr_table(
    path: Path, options: TableOptions, area: Area, site_ids: list[str] | None
) -> SnrTable:
    """Read a column per site, or a row per position and site.

    Without `site_ids`, the sites are those that the table names.
    """
    options = options.model_copy(update={"header": True})
    table = Table(path, options, [*COORDINATES, USER, WEIGHT, SITE, SNR], site_ids or ())
    columns = coordinate_columns(table, area, required=False)
    for role in (USER, WEIGHT):
        if (index := table.header.find(role)) is not None:
            columns[role.key] = index
    site, snr = table.header.find(SITE), table.header.find(SNR)
    if site is not None and snr is not None:
        levels = _read_long(table, columns | {"site": site, "snr_db": snr}, area, site_ids)
    else:
        levels = _read_wide(table, columns, area, site_ids)

    site_ids, rows, mean_snr_db = levels
    if unheard := int(np.isneginf(mean_snr_db).all(axis=1).sum()):
        table.report.warnings.append(f"{unheard:,} position(s) have no signal from any site")
    positions = rows.select("x", "y").to_numpy() if "x" in rows.columns else None
    users = Users(positions, rows["weight"].to_numpy())
    return SnrTable(site_ids, users, mean_snr_db, table.report)


def _read_wide(
    table: Table, columns: dict[str, int], area: Area, site_ids: list[str] | None
) -> _Levels:
    names = table.header.names or []
    taken = {*columns.values(), *(at for role in COORDINATES for at in role.candidates(names))}
    others = [index for index in table.header.filled_columns() if index not in taken]
    if site_ids is None:
        other_data = NOT_A_SITE.candidates(names)
        site_ids = [names[at] for at in others if at not in other_data and not _is_text(table, at)]
        _within_limit(table, site_ids)
        table.report.warnings.append(f"its sites are the columns {', '.join(site_ids)}")
    by_site = {
        f"site {number}": table.header.locate(name) for number, name in enumerate(site_ids, 1)
    }
    if unused := [index for index in others if index not in by_site.values()]:
        listed = ", ".join(map(table.header.label, unused[:10]))
        table.report.warnings.append(f"{len(unused)} column(s) name no site in the cell: {listed}")

    # With nothing else in a row, a position without any signal is an empty row.
    if not columns and len(by_site) == 1 and table.layout.width == 1:
        raise table.error("needs a column that names the user positions")
    parts = table.slices(columns | by_site, keep_blank=not columns)
    if not columns:
        parts = _refusing_blank_end(table, parts)
    readers = {key: NumberColumn(table, by_site, key, "ungrouped") for key in by_site}
    users: list[pl.DataFrame] = []
    levels = []
    for part in _users_in_cell(table, columns, parts, area):
        users.append(part.rows.select(pl.col("^(x|y|weight)$")))
        check_user_count(table, sum(map(len, users)))
        levels.append(np.array([_decibels(table, part, key, readers[key]) for key in by_site]))
    return _Levels(site_ids, pl.concat(users), np.concatenate(levels, axis=1).T)


def _refusing_blank_end(table: Table, parts: Iterable[Slice]) -> Iterator[Slice]:
    for part in parts:
        if part.is_last and not any(part.rows.row(-1)[1:]):
            raise table.error(
                "is empty: a position with no signal, or just a spare row? "
                "Remove it, or add a column 'user' that names each position",
                part.rows["line"][-1],
            )
        yield part


def _read_long(
    table: Table, columns: dict[str, int], area: Area, site_ids: list[str] | None
) -> _Levels:
    if not columns.keys() & {"user", "x", "latitude"}:
        raise table.header.missing(USER)
    reader, grid = NumberColumn(table, columns, "snr_db", "ungrouped"), _Grid(table)
    for part in _users_in_cell(table, columns, table.slices(columns), area):
        rows = grid.number_positions(table.drop(part.rows, pl.col("site") == "", "no site"))
        level = _decibels(table, part._replace(rows=rows), "snr_db", reader)
        rows = rows.with_columns(snr_db=level)
        if site_ids:
            rows = table.drop(rows, ~pl.col("site").is_in(site_ids), "not a site of the scenario")
        grid.enter(rows)
    site_ids = site_ids or _within_limit(table, list(grid.by_site))
    if absent := [site for site in site_ids if site not in grid.by_site]:
        raise table.error(f"has no row for site {absent[0]!r}")
    return grid.levels(site_ids)


class _Grid:
    """Gathers rows of a position, a site and a level. NaN stands where no row has come yet."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._positions = pl.DataFrame()
        self.by_site: dict[str, NDArray[np.float64]] = {}

    def number_positions(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the `number` of their position, in the order of first appearance."""
        keys = [key for key in ("user", "x", "y") if key in rows.columns]
        new = rows.select(*keys, "weight").unique(keys, keep="first", maintain_order=True)
        if self._positions.width:
            seen = self._positions.join(new, keys, "semi")
            new = new.join(seen, keys, "anti", maintain_order="left")
        # Text that is only filtered would keep that of its whole slice in memory.
        new = new.with_columns(pl.col(pl.String) + "").with_row_index(
            "number", len(self._positions)
        )
        self._positions = pl.concat([self._positions, new]) if self._positions.width else new
        check_user_count(self._table, len(self._positions))
        if held_bytes(self._positions) > MAX_POSITION_BYTES:
            limit = size_in_words(MAX_POSITION_BYTES)
            raise self._table.error(f"its positions' names take more than the limit of {limit}")

        in_use = self._positions.join(rows, keys, "semi")
        rows = rows.join(in_use, keys, "left", suffix="_first", maintain_order="left")
        varying = rows["weight"] != rows["weight_first"]
        self._table.refuse(rows, "weight", varying, "differs from this position's first weight")
        return rows

    def enter(self, rows: pl.DataFrame) -> None:
        """Take the levels of numbered rows."""
        named = rows["site"].unique(maintain_order=True).to_list()
        if named := list(dict.fromkeys([*self.by_site, *named])):
            _within_limit(self._table, named)
        repeated = ~rows.select(pl.struct("number", "site").is_first_distinct()).to_numpy()[:, 0]
        numbers, levels = rows["number"].to_numpy(), rows["snr_db"].to_numpy()
        for site in named:
            column = self._column(site)
            own = (rows["site"] == site).to_numpy()
            repeated[own] |= ~np.isnan(column[numbers[own]])
            column[numbers[own]] = levels[own]
        self._table.refuse(rows, "site", pl.Series(repeated), "is given twice for this position")

    def levels(self, site_ids: list[str]) -> _Levels:
        """The finished table, for which the grid gives up its own copy."""
        count = len(self._positions)
        by_site = np.array([self.by_site.pop(site)[:count] for site in site_ids])
        by_site[np.isnan(by_site)] = -np.inf
        return _Levels(site_ids, self._positions, by_site.T)

    def _column(self, site: str) -> NDArray[np.float64]:
        """A site's levels, with room for every position so far."""
        column = self.by_site.get(site, np.empty(0))
        if len(column) < len(self._positions):
            room = np.full(len(self._positions) * 5 // 4 - len(column), np.nan)
            column = self.by_site[site] = np.concatenate([column, room])
        return column


def _users_in_cell(
    table: Table, columns: dict[str, int], parts: Iterator[Slice], area: Area
) -> Iterator[Slice]:
    parts = _refusing_none(table, parts)
    if columns.keys() & {"x", "latitude"}:
        parts = place_rows(table, columns, parts, area, "user")
    return with_weights(table, columns, parts)


def _refusing_none(table: Table, parts: Iterator[Slice]) -> Iterator[Slice]:
    is_empty = True
    for part in parts:
        is_empty = False
        yield part
    if is_empty:
        raise table.error("has no user positions")


def _decibels(table: Table, part: Slice, key: str, reader: NumberColumn) -> NDArray[np.float64]:
    rows = part.rows.select("line", pl.col(key).str.replace(r"(?i)^[-−]inf(inity)?$", ""))
    level = reader.read(part._replace(rows=rows))
    table.refuse(rows, key, level > MAX_DECIBELS, "is too large for an SNR in dB")
    return level.fill_null(-np.inf).to_numpy()


def _is_text(table: Table, index: int) -> bool:
    return bool(values := table.header.sample(index)) and not any(
        is_number(value) or value.lower() in (*MISSING, "-inf") for value in values
    )


def _within_limit(table: Table, site_ids: list[str]) -> list[str]:
    if not 1 <= len(site_ids) <= MAX_SITES:
        raise table.error(f"names {len(site_ids)} sites; from 1 to {MAX_SITES} can be used")
    return site_ids
