"""The strength of each site at each user position, from a ray tracer or a drive test."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.area import Area
from cachopt.io.readers.positions import coordinate_columns, place_rows
from cachopt.io.readers.quantities import QUANTITIES, SNR, Quantity, mistaken_for_snr
from cachopt.io.readers.site_table import check_user_count, group_column, users_of, with_weights
from cachopt.io.readers.snr_grid import Grid, check_site_count
from cachopt.io.readers.snr_layout import FLOOR, sample_columns, site_columns
from cachopt.io.readers.totals import places_without_totals
from cachopt.io.tables.columns import COORDINATES, GROUP, SITE, USER, WEIGHT
from cachopt.io.tables.numbers import MISSING, NumberColumn
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.slices import Slice
from cachopt.io.tables.table import Table
from cachopt.model import Users

_NO_SITE = [*MISSING, str(2**31 - 1)]  # Android's number for "unavailable"
_POSITIONS_JUDGED = 20_000
_OTHER_QUANTITY = (
    f"if the table holds something else, set quantity to one of {', '.join(QUANTITIES)}"
)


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
) -> SnrTable:
    """Read a column per site, or a row per sample. The values are SNR in dB unless `stated`.

    Without `site_ids`, the sites are those that the table names.
    """
    quantity, options = stated or SNR, options.model_copy(update={"header": True})
    roles = [*COORDINATES, USER, WEIGHT, SITE, FLOOR, quantity.role, *[GROUP] * by_group]
    table = Table(path, options, roles, site_ids or ())
    columns = coordinate_columns(table, area, required=False) | group_column(table, by_group)
    for role in (USER, WEIGHT):
        if (index := table.header.find(role)) is not None:
            columns[role.key] = index
    if by_sample := sample_columns(table, columns, quantity, site_ids):
        levels = _read_samples(table, by_sample, area, site_ids, quantity)
    else:
        levels = _read_wide(table, columns, area, site_ids, quantity)

    site_ids, rows, levels_db = levels
    _check_plausible(table, levels_db, stated)
    if unheard := int(np.isneginf(levels_db).all(axis=1).sum()):
        table.warn(f"{unheard:,} position(s) have no signal from any site")
    return SnrTable(site_ids, users_of(rows), levels_db, table.report)


def _read_wide(
    table: Table,
    columns: dict[str, int],
    area: Area,
    site_ids: list[str] | None,
    quantity: Quantity,
) -> _Levels:
    by_id = site_columns(table, columns, site_ids)
    site_ids = site_ids or list(by_id)
    by_site = {f"site {number}": by_id[name] for number, name in enumerate(site_ids, 1)}

    # With nothing else in a row, a position without any signal is an empty row.
    if not columns and len(by_site) == 1 and table.layout.width == 1:
        raise table.error("needs a column that names the user positions")
    parts = places_without_totals(table, columns | by_site, keep_blank=not columns)
    if not columns:
        parts = _refusing_blank_end(table, parts)
    readers = [_LevelColumn(table, by_site, key, quantity) for key in by_site]
    users: list[pl.DataFrame] = []
    levels = []
    for part in _users_in_cell(table, columns, parts, area):
        users.append(part.rows.select(pl.col("^(x|y|weight|group)$")))
        check_user_count(table, sum(map(len, users)))
        found = np.array([reader.read(part) for reader in readers])
        levels.append(np.where(np.isnan(found), -np.inf, found))
    return _Levels(site_ids, pl.concat(users), np.concatenate(levels, axis=1).T)


def _refusing_blank_end(table: Table, parts: Iterable[Slice]) -> Iterator[Slice]:
    for part in parts:
        if part.is_last and len(part.rows) and not any(part.rows.row(-1)[1:]):
            raise table.error(
                "is empty: a position with no signal, or just a spare row? "
                "Remove it, or add a column 'user' that names each position",
                part.rows["line"][-1],
            )
        yield part


def _read_samples(
    table: Table,
    columns: dict[str, int],
    area: Area,
    site_ids: list[str] | None,
    quantity: Quantity,
) -> _Levels:
    reader, grid = _LevelColumn(table, columns, quantity.role.key, quantity), Grid(table)
    site = pl.col("site")
    has_no_site = site.str.to_lowercase().is_in(_NO_SITE) & ~site.is_in(site_ids or [])
    # pandas writes cell 101 as 101.0 once a sample has no cell.
    as_floats = {f"{one}.0": one for one in site_ids or [] if f"{one}.0" not in (site_ids or [])}
    for part in _users_in_cell(table, columns, places_without_totals(table, columns), area):
        rows = grid.number_positions(table.drop(part.rows, has_no_site, "no site"))
        rows = rows.with_columns(level_db=reader.read(part._replace(rows=rows)))
        if site_ids:
            rows = rows.with_columns(site.replace(as_floats))
            rows = table.drop(rows, ~site.is_in(site_ids), "not a site of the scenario")
        grid.enter(rows)
    site_ids = site_ids or grid.site_ids
    check_site_count(table, len(site_ids))
    if absent := [name for name in site_ids if name not in grid.site_ids]:
        raise table.error(f"has no row for site {absent[0]!r}")

    levels_db = grid.levels_db(site_ids)
    if grid.repeats:
        table.warn(f"{grid.repeats:,} row(s) repeat a position and site; averaged in linear units")
    if len(site_ids) > 1 and np.isfinite(levels_db).sum(axis=1).max() == 1:
        table.warn("no position has a value for two sites; the others count as no signal there")
    return _Levels(site_ids, grid.positions, levels_db)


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
        is_empty = is_empty and part.rows.is_empty()
        yield part
    if is_empty:
        raise table.error("has no user positions")


class _LevelColumn:
    """Reads the slices of a column as levels in dB: −inf for no signal, NaN for a blank."""

    def __init__(self, table: Table, columns: dict[str, int], key: str, quantity: Quantity) -> None:
        self._table, self._key, self._quantity = table, key, quantity
        self._numbers = NumberColumn(table, columns, key, "ungrouped")

    def read(self, part: Slice) -> NDArray[np.float64]:
        quantity, text = self._quantity, part.rows[self._key]
        sign = r"\+?" if quantity.is_loss else "[-−]"
        has_no_signal = text.str.contains(f"(?i)^{sign}(inf|infinity|∞)$")
        rows = part.rows.select("line", text.set(has_no_signal, ""))
        values = self._numbers.read(part._replace(rows=rows))
        cause = f"cannot be {quantity.in_words}; {_OTHER_QUANTITY}"
        self._table.refuse(rows, self._key, ~values.is_between(*quantity.possible), cause)
        return np.where(has_no_signal.to_numpy(), -np.inf, quantity.level_db(values.to_numpy()))


def _check_plausible(table: Table, levels_db: NDArray[np.float64], stated: Quantity | None) -> None:
    """Values that are each possible may together be those of another quantity."""
    some = levels_db[:: len(levels_db) // _POSITIONS_JUDGED + 1]
    if np.isneginf(levels_db.max()):
        raise table.error("has no signal from any site at any position")
    if not (values := some[np.isfinite(some)]).size:
        return
    quantity = stated or SNR
    if np.median(values) > quantity.highest_median_db:
        cause = f"its values are too near 0 to be {quantity.in_words}; {_OTHER_QUANTITY}"
        raise table.error(cause, key="quantity")
    if quantity is SNR and (likely := mistaken_for_snr(values)):
        doubt = (
            f"its values, from {values.min():g} to {values.max():g}, look like "
            f"{QUANTITIES[likely].in_words} and not like {SNR.in_words}"
        )
        if stated is None:
            advice = f'set quantity = "{likely}" under [radio], or "snr_db" if they are right'
            raise table.error(f"{doubt}; {advice}", key="quantity")
        table.warn(doubt)
