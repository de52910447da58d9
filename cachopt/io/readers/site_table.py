"""Sites and users from their tables."""

from decimal import ROUND_FLOOR, Context
from pathlib import Path

import numpy as np
import polars as pl

from cachopt._support.byte_sizes import is_byte_amount
from cachopt.io.readers.area import Area, SiteRows, Surroundings
from cachopt.io.readers.byte_columns import names_bytes, read_bytes
from cachopt.io.readers.pool_column import with_pools
from cachopt.io.readers.positions import coordinate_columns, place_rows
from cachopt.io.readers.totals import places_without_totals
from cachopt.io.readers.units import in_dbm, unit_of
from cachopt.io.tables.columns import CAPACITY, COORDINATES, GROUP, SITE_ID, WEIGHT, WEIGHT_LIKE
from cachopt.io.tables.numbers import read_numbers
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.table import Table
from cachopt.model import Users
from cachopt.model.limits import MAX_CITY_SITES, MAX_COPIES, MAX_SITES, MAX_USERS

_SPECK = 0.005  # of the radius
HORIZON_M = 20_000  # beyond the cell's edge; a site further off is taken as silent


def read_sites(
    path: Path,
    options: TableOptions,
    area: Area,
    *,
    capacity: object,
    capacity_bytes: object = None,
    power_column: str | None,
    merge: bool,
    pool_column: str | None = None,
    most_sites: int = MAX_SITES,
    interference_load: float | None = None,
) -> tuple[SiteRows, FileReport]:
    """The sites inside the cell. Of the scenario's capacities, text may name a column."""
    is_column = isinstance(capacity_bytes, str) and not is_byte_amount(capacity_bytes)
    bytes_column = str(capacity_bytes) if is_column else None
    other_names = [
        name
        for name in (capacity, bytes_column, power_column, pool_column)
        if isinstance(name, str)
    ]
    table = Table(path, options, [*COORDINATES, SITE_ID, CAPACITY], other_names)
    columns = coordinate_columns(table, area)
    if (index := table.header.find(SITE_ID)) is not None:
        columns["id"] = index
    if bytes_column:
        columns["capacity"] = table.header.locate(bytes_column, "capacity_bytes")
    elif capacity_bytes is None and (capacity is None or isinstance(capacity, str)):
        index = (
            table.header.locate(capacity, "capacity") if capacity else table.header.find(CAPACITY)
        )
        if index is None:
            raise table.header.missing(CAPACITY, advice=", or set sites.capacity to a number")
        columns["capacity"] = index
    elif CAPACITY.candidates(table.header.names or []):
        key = "capacity" if capacity_bytes is None else "capacity_bytes"
        table.warn(f"its capacity column is unused, as sites.{key} is set")
    if power_column:
        columns["power"] = table.header.locate(power_column)
    if pool_column:
        columns["pool"] = table.header.locate(pool_column, "pools.column")

    if "id" not in columns and "id" not in options.columns:
        _tell_of_unused_ids(table, columns)

    around = Surroundings(HORIZON_M if interference_load else area.cell.radius)
    inside = place_rows(
        table, columns, _with_ids(places_without_totals(table, columns)), area, "site", around
    )
    rows = with_values(table, inside, in_bytes=bool(bytes_column))
    if pool_column:
        rows = with_pools(table, rows, pool_column, merge)
    rows = _merged(table, rows) if merge else rows
    if len(rows) > most_sites:
        raise table.error(_too_many(rows, area, merge, most_sites))
    _refuse_a_speck(table, rows, area)
    if around.count and interference_load is None:
        table.warn(
            f"{around.count:,} site(s) just outside the cell are taken as silent; with a link "
            "budget, radio.interference_load lets them interfere"
        )
    sites = SiteRows(
        _distinct_ids(table, rows["id"].to_list()),
        rows.select("x", "y").to_numpy(),
        rows["capacity"].to_list() if "capacity" in columns else None,
        tuple(rows["power"]) if "power" in columns else None,
        rows["pool"].to_list() if pool_column else None,
        _interferers(table, around, merge) if interference_load and around.count else None,
    )
    return sites, table.report


def _tell_of_unused_ids(table: Table, columns: dict[str, int]) -> None:
    """Say that the sites are numbered by row, if some column could name them instead."""
    header = table.header
    for index in header.filled_columns() if header.names else ():
        values = header.first_values(index)
        is_unique = len(values) > 1 and all(values) and len(set(values)) == len(values)
        is_measure = header.is_numeric(index) and not all(map(str.isdecimal, values))
        if is_unique and not is_measure and index not in header.parts(*columns.values()):
            table.warn(
                f"the sites' ids are their row numbers; column {header.label(index)} has unique "
                f"values, and columns = {{ id = {header.reference(index)} }} takes those"
            )
            return


def _refuse_a_speck(table: Table, rows: pl.DataFrame, area: Area) -> None:
    """Stop if the sites fill so little of the cell that x and y seem to be in another unit."""
    extent = float(np.hypot(*np.ptp(rows.select("x", "y").to_numpy(), axis=0)))
    may_be_other = area.bounded and not area.cell.anchor and not unit_of(table.report.columns["x"])
    if may_be_other and len(rows) > 2 and 0 < extent < _SPECK * area.cell.radius:
        raise table.error(
            f"all {len(rows):,} sites stand within {extent:.3g} of each other, in a cell of radius "
            f'{area.cell.radius:g}; state the unit in the header, as in "x (m)" or "x (km)", or '
            "for degrees give cell.center as { latitude = …, longitude = … }"
        )


def _interferers(table: Table, around: Surroundings, merge: bool) -> SiteRows:
    if around.count > MAX_CITY_SITES:
        raise table.error(
            f"{around.count:,} sites lie outside the cell within {HORIZON_M / 1000:g} km, above "
            f"the limit of {MAX_CITY_SITES:,}; keep those of one network with where"
        )
    rows = with_values(table, around.rows.drop("capacity", strict=False), in_bytes=False)
    if merge:
        rows = rows.group_by("x", "y", maintain_order=True).agg(
            pl.col("id").first(), pl.col("^power$").max()
        )
    power = tuple(rows["power"]) if "power" in rows.columns else None
    return SiteRows(rows["id"].to_list(), rows.select("x", "y").to_numpy(), power_dbm=power)


def read_users(
    path: Path, options: TableOptions, area: Area, by_group: bool = False
) -> tuple[Users, FileReport]:
    """The user positions inside the cell, with their weights if there is such a column."""
    table = Table(path, options, [*COORDINATES, WEIGHT, *[GROUP] * by_group])
    columns = coordinate_columns(table, area) | group_column(table, by_group)
    if (index := table.header.find(WEIGHT)) is not None:
        columns["weight"] = index
    elif "weight" not in options.columns:
        _refuse_unused_weights(table)
    inside = place_rows(table, columns, places_without_totals(table, columns), area, "user")
    rows = with_weights(table, inside)
    check_user_count(table, len(rows))
    return users_of(rows), table.report


def _refuse_unused_weights(table: Table) -> None:
    """Stop at a column with a name such as "population", if it holds numbers that differ."""
    header = table.header
    for at in filter(header.is_numeric, WEIGHT_LIKE.candidates(header.names or [])):
        if table.reopened().read({"weight": at})["weight"].n_unique() > 1:
            raise table.error(
                f"column {header.label(at)} looks like the users' weights; if it is, set "
                f"columns = {{ weight = {header.reference(at)} }}, and if not, set "
                "columns = { weight = false }",
                key="columns.weight",
            )


def group_column(table: Table, by_group: bool) -> dict[str, int]:
    """The column of the users' groups, if the scenario has groups."""
    if not by_group:
        return {}
    if (index := table.header.find(GROUP)) is None:
        raise table.header.missing(GROUP, advice=", as the catalogue is by group")
    return {"group": index}


def users_of(rows: pl.DataFrame) -> Users:
    """From `weight` and, where the rows have them, `x`, `y` and `group`."""
    return Users(
        rows.select("x", "y").to_numpy() if "x" in rows.columns else None,
        rows["weight"].to_numpy(),
        rows["group"].to_list() if "group" in rows.columns else None,
    )


def with_weights(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with `weight` as numbers: 1 where the table has no such column."""
    if "group" in rows.columns:
        table.refuse(rows, "group", rows["group"] == "", "is no group's name")
    if "weight" not in rows.columns:
        return rows.with_columns(weight=1.0)
    weight = read_numbers(table, rows, "weight")
    table.refuse(rows, "weight", weight < 0, "is negative")
    if not weight.sum():
        raise table.error("no user in the cell has a weight above 0")
    return table.drop(rows.with_columns(weight=weight), weight.is_null(), "no weight")


def check_user_count(table: Table, count: int) -> None:
    """Refuse a table with too many positions."""
    if count > MAX_USERS:
        raise table.error(f"has more than the limit of {MAX_USERS:,} user positions in the cell")


def _with_ids(rows: pl.DataFrame) -> pl.DataFrame:
    site_id = row_number = (pl.int_range(pl.len()) + 1).cast(pl.String)
    if "id" in rows.columns:
        site_id = pl.when(pl.col("id") == "").then("row " + row_number).otherwise("id")
    return rows.with_columns(id=site_id)


def with_values(table: Table, rows: pl.DataFrame, in_bytes: bool) -> pl.DataFrame:
    """Turn the rows' capacity and power into numbers, where they have those columns."""
    if in_bytes:
        amounts = read_bytes(table, rows, "capacity")
        table.refuse(rows, "capacity", amounts.is_null(), "is not a number of bytes")
        rows = rows.with_columns(capacity=amounts)
    elif "capacity" in rows.columns:
        if names_bytes(label := table.report.columns["capacity"]):
            raise table.error(
                f"column {label} has a unit of bytes, but capacity counts files; set "
                "sites.capacity_bytes in its place",
                key="capacity",
            )
        slots = read_numbers(table, rows, "capacity", "count")
        unusable = ((slots < 0) | (slots % 1 != 0) | (slots > MAX_COPIES)).fill_null(True)
        table.refuse(rows, "capacity", unusable, f"is not a whole number from 0 to {MAX_COPIES:,}")
        rows = rows.with_columns(capacity=slots.cast(pl.Int64))
    if "power" in rows.columns:
        power = read_numbers(table, rows, "power", "ungrouped")
        table.refuse(rows, "power", power.is_null(), "is not a power")
        rows = rows.with_columns(power=in_dbm(table, rows, "power", power))
    return rows


def _merged(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    repeats = ~rows.select(pl.struct("x", "y").is_first_distinct()).to_series()
    if "capacity" in rows.columns:
        rows = rows.with_columns(pl.col("capacity").sum().over("x", "y"))
    if "power" in rows.columns:
        rows = rows.with_columns(pl.col("power").max().over("x", "y"))
    return table.drop(rows, repeats, "merged into an earlier site at the same point")


def _too_many(rows: pl.DataFrame, area: Area, merged: bool, most: int) -> str:
    distance = np.sort(rows["distance"].to_numpy())
    advice = ["a table [pools] splits a city into pools"] * (most == MAX_SITES)
    if (fitting := distance[distance < distance[most] * (1 - 1e-6)]).size:
        between = Context(prec=17).create_decimal_from_float(distance[most] * (1 - 1e-7))
        rounded = (float(Context(prec=n, rounding=ROUND_FLOOR).plus(between)) for n in range(2, 17))
        radius = next(value for value in rounded if value >= fitting[-1])
        advice.append(f"radius = {radius:.15g} would hold {len(fitting)}")
    if not merged and (points := rows.select("x", "y").n_unique()) < len(rows):
        advice.append(f"merge = true would leave {points:,}")
    problem = f"{len(rows):,} sites lie in the cell, above the limit of {most:,}"
    return "; ".join([problem, *advice])


def _distinct_ids(table: Table, ids: list[str]) -> list[str]:
    distinct: dict[str, None] = {}
    taken, copies = set(ids), dict[str, int]()
    for given in ids:
        name, copy = given, copies.get(given, 1)
        while name in distinct or (name != given and name in taken):
            copy += 1
            name = f"{given}#{copy}"
        distinct[name], copies[given] = None, copy
    if renamed := [name for name, given in zip(distinct, ids, strict=True) if name != given]:
        table.warn(f"{len(renamed)} repeated site id(s) were numbered, as in {renamed[0]!r}")
    return list(distinct)
