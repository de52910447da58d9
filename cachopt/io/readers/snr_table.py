"""The strength of each site at each user position, from a ray tracer or a drive test."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.area import Area
from cachopt.io.readers.positions import coordinate_columns, place_rows
from cachopt.io.readers.quantities import SNR, Quantity
from cachopt.io.readers.site_table import check_user_count, group_column, users_of, with_weights
from cachopt.io.readers.snr_grid import (
    check_cell_count,
    check_site_count,
    mean_levels,
    number_positions,
)
from cachopt.io.readers.snr_layout import FLOOR, sample_columns, site_columns
from cachopt.io.readers.snr_sites import (
    column_of_one_site,
    is_of_a_drive_test,
    names_no_site,
    refuse_several_carriers,
)
from cachopt.io.readers.snr_values import LevelReader, check_plausible
from cachopt.io.readers.totals import places_without_totals
from cachopt.io.tables.columns import COORDINATES, GROUP, SITE, USER, WEIGHT
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.table import Table
from cachopt.model import Users
from cachopt.model.limits import MAX_SITES


class SnrTable(NamedTuple):
    """`levels_db` is (users, sites), with −inf for no signal. See `Quantity.level_db`."""

    site_ids: list[str]
    users: Users
    levels_db: NDArray[np.float64]
    report: FileReport


class _Levels(NamedTuple):
    """A row of `users` (weight, and x and y if known) and of `levels_db` for each position."""

    site_ids: list[str]
    users: pl.DataFrame
    levels_db: NDArray[np.float64]


def read_snr_table(
    path: Path,
    options: TableOptions,
    area: Area,
    site_ids: list[str] | None,
    stated: Quantity | None = None,
    by_group: bool = False,
    most_sites: int = MAX_SITES,
) -> SnrTable:
    """Read a column per site, or a row per sample. The values are SNR in dB unless `stated`.

    Without `site_ids`, the sites are those that the table names.
    """
    quantity = stated or SNR
    roles = [*COORDINATES, USER, WEIGHT, SITE, FLOOR, quantity.role, *[GROUP] * by_group]
    table = Table(path, options, roles, site_ids or (), usual_header=True)
    columns = coordinate_columns(table, area, required=False) | group_column(table, by_group)
    for role in (USER, WEIGHT):
        if (index := table.header.find(role)) is not None:
            columns[role.key] = index
    if by_sample := sample_columns(table, columns, quantity, site_ids):
        levels = _read_samples(table, by_sample, area, site_ids, quantity, most_sites)
    else:
        levels = _read_wide(table, columns, area, site_ids, quantity, most_sites)

    site_ids, rows, levels_db = levels
    check_plausible(table, levels_db, stated)
    if unheard := int(np.isneginf(levels_db).all(axis=1).sum()):
        table.warn(f"{unheard:,} position(s) have no signal from any site")
    return SnrTable(site_ids, users_of(rows), levels_db, table.report)


def _read_wide(
    table: Table,
    columns: dict[str, int],
    area: Area,
    site_ids: list[str] | None,
    quantity: Quantity,
    most_sites: int,
) -> _Levels:
    by_id = site_columns(table, columns, site_ids, most_sites)
    site_ids = site_ids or list(by_id)
    by_site = {f"site {number}": by_id[name] for number, name in enumerate(site_ids, 1)}

    # With nothing else in a row, a position without any signal is an empty row.
    if not columns and len(by_site) == 1 and table.layout.width == 1:
        raise table.error("needs a column that names the user positions")
    rows = places_without_totals(table, columns | by_site, keep_blank=not columns)
    if not columns and len(rows) and not any(rows.row(-1)[1:]):
        raise table.error(
            "is empty: a position with no signal, or just a spare row? "
            "Remove it, or add a column 'user' that names each position",
            rows["line"][-1],
        )
    rows = _users_in_cell(table, columns, rows, area)
    check_user_count(table, len(rows))
    check_cell_count(table, len(rows), len(by_site))
    reader = LevelReader(table, quantity, has_samples=False)
    found, is_code = map(np.array, zip(*(reader.read(rows, key) for key in by_site), strict=True))
    reader.finish()
    is_unmeasured = np.isnan(found).all(axis=0) & is_code.any(axis=0)
    rows = table.drop(rows, pl.Series(is_unmeasured), "not measured")
    return _Levels(site_ids, rows, np.where(np.isnan(found), -np.inf, found)[:, ~is_unmeasured].T)


def _read_samples(
    table: Table,
    columns: dict[str, int],
    area: Area,
    site_ids: list[str] | None,
    quantity: Quantity,
    most_sites: int,
) -> _Levels:
    key, site = quantity.role.key, pl.col("site")
    columns = columns | {"site": column_of_one_site(table, columns["site"], site_ids)}
    refuse_several_carriers(table)
    is_joined = len(table.header.parts(columns["site"])) > 1
    is_drive_test = is_of_a_drive_test(table, columns)
    has_no_site = names_no_site(site, is_joined) & ~site.is_in(site_ids or [])
    # pandas writes cell 101 as 101.0 once a sample has no cell.
    as_floats = {f"{one}.0": one for one in site_ids or [] if f"{one}.0" not in (site_ids or [])}
    rows = _users_in_cell(table, columns, places_without_totals(table, columns), area)
    positions, rows = number_positions(table, table.drop(rows, has_no_site, "no site"))
    reader = LevelReader(table, quantity, has_samples=True)
    samples_db, is_code = reader.read(rows, key)
    reader.finish()
    is_unmeasured = np.ones(len(positions), dtype=bool)
    is_measured = ~(np.isnan(samples_db) if is_drive_test else is_code)
    is_unmeasured[rows["number"].to_numpy()[is_measured]] = False
    rows = rows.with_columns(site.replace(as_floats) if as_floats else site, level_db=samples_db)
    if site_ids:
        rows = table.drop(rows, ~site.is_in(site_ids), "not a site of the scenario")
    named = rows["site"].unique(maintain_order=True).to_list()
    site_ids = site_ids or named
    check_site_count(table, len(site_ids), most_sites)
    check_cell_count(table, len(positions), len(site_ids))
    if absent := [name for name in site_ids if name not in named]:
        raise table.error(f"has no row for site {absent[0]!r}")

    rows = rows.filter(pl.col("level_db").is_not_nan())
    levels_db = mean_levels(rows, len(positions), site_ids)
    repeats = len(rows) - np.count_nonzero(~np.isnan(levels_db))
    if is_unmeasured.any():
        table.warn(
            f"{is_unmeasured.sum():,} position(s) are left out, as nothing was measured there; "
            f"for no signal, write {quantity.no_signal}"
        )
        levels_db, positions = levels_db[~is_unmeasured], positions.filter(~is_unmeasured)
    lone = int((np.count_nonzero(~np.isnan(levels_db), axis=1) == 1).sum())
    levels_db[np.isnan(levels_db)] = -np.inf
    if repeats:
        table.warn(f"{repeats:,} row(s) repeat a position and site; averaged in linear units")
    if len(site_ids) > 1 and 2 * lone >= len(levels_db):
        table.warn(
            f"{lone:,} of {len(levels_db):,} positions have no value for two sites, as when only "
            "the serving cell is logged; the others count as no signal there"
        )
    return _Levels(site_ids, positions, levels_db)


def _users_in_cell(
    table: Table, columns: dict[str, int], rows: pl.DataFrame, area: Area
) -> pl.DataFrame:
    if rows.is_empty():
        raise table.error("has no user positions")
    if columns.keys() & {"x", "latitude"}:
        rows = place_rows(table, columns, rows, area, "user")
    return with_weights(table, rows)
