"""Coordinates in a table, and which of them lie in the cell."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.io.readers.angles import angle_column, read_degrees
from cachopt.io.readers.area import Area, Surroundings
from cachopt.io.readers.points import with_points_split
from cachopt.io.readers.units import check_degrees, metres_per_unit
from cachopt.io.tables.columns import COORDINATES, LATITUDE, LONGITUDE, X, Y
from cachopt.io.tables.numbers import Kind, read_numbers
from cachopt.io.tables.table import Table
from cachopt.model import Cell

_EDGE_SLACK = 1e-9  # a point on the edge is inside, whatever the rounding
_ONE_COLUMN = "; if one column holds both, name it for both"


def coordinate_columns(table: Table, area: Area, required: bool = True) -> dict[str, int]:
    """The two coordinate columns. A geographic centre calls for degrees, any other for x and y."""
    degrees, plane = (LATITUDE, LONGITUDE), (X, Y)
    named = {key for key, given in table.options.columns.items() if given is not False}
    names_degrees, names_plane = (
        any(role.key in named for role in one) for one in (degrees, plane)
    )
    prefers_degrees = (
        area.cell.anchor is not None if names_degrees == names_plane else names_degrees
    )
    choices = [degrees, plane] if prefers_degrees else [plane, degrees]
    for pair in choices:
        first, second = (
            table.header.find(role) if pair is plane else angle_column(table, role) for role in pair
        )
        if first is None or second is None:
            continue
        if first == second and not named >= {role.key for role in pair}:
            raise table.header.missing(*pair, advice=_ONE_COLUMN)
        if pair is plane and area.cell.anchor:
            return _plane_as_degrees(table, first, second)
        return {pair[0].key: first, pair[1].key: second}

    filled = table.header.filled_columns()
    if required and not table.header.names and not area.cell.anchor and len(filled) == 2:
        return dict(zip("xy", filled, strict=True))
    if required or any(role.key in named for role in COORDINATES):
        raise table.header.missing(*choices[0], advice=_ONE_COLUMN)
    return {}


def _plane_as_degrees(table: Table, x: int, y: int) -> dict[str, int]:
    """Take x and y as longitude and latitude, as a GIS names them, if their values can be."""
    header = table.header
    for column, most in ((x, 180), (y, 90)):
        text = pl.Series(header.sample(column), dtype=pl.String)
        values = text.str.replace(",", ".").str.replace("−", "-").cast(pl.Float64, strict=False)
        if not (values % 1 != 0).any() or (values.abs() > most).any():
            advice = "; or, if x and y are metres, give cell.center as [x, y]"
            raise header.missing(LATITUDE, LONGITUDE, advice=advice)
    table.warn(
        f"columns {header.label(x)} and {header.label(y)} are read as longitude and latitude"
    )
    return {LATITUDE.key: y, LONGITUDE.key: x}


def place_rows(
    table: Table,
    columns: dict[str, int],
    rows: pl.DataFrame,
    area: Area,
    what: str,
    around: Surroundings | None = None,
) -> pl.DataFrame:
    """The rows inside the cell, with `x` and `y` as numbers in the cell's plane.

    If there is none, an error says how far off they are.
    """
    if (rows := _with_coordinates(table, columns, rows, area)).is_empty():
        raise table.error("has no row with coordinates")
    first = rows.head(1)
    if LATITUDE.key in columns:
        degrees = rows.select(LATITUDE.key, LONGITUDE.key).to_numpy()
        if area.cell.anchor is None:
            _anchor_or_refuse(table, area, *np.median(degrees, axis=0).tolist())
        x, y = _project(area.cell, *degrees.T)
        rows = rows.with_columns(x=x, y=y)
    area.centred = True
    offset = rows.select("x", "y").to_numpy() - area.cell.center
    rows = rows.with_columns(distance=np.hypot(*offset.T))

    inside = table.drop(rows, pl.col("x").is_nan(), "degrees out of range")
    if area.bounded:
        outside = pl.col("distance") > area.cell.radius * (1 + _EDGE_SLACK)
        if around is not None:
            near = pl.col("distance") <= area.cell.radius + around.reach
            around.rows = inside.filter(outside, near)
        inside = table.drop(inside, outside, "outside the cell", cite=False)
    if inside.is_empty():
        raise _none_inside(table, first, _closest(rows, area), area, what)
    return inside


def _with_coordinates(
    table: Table, columns: dict[str, int], rows: pl.DataFrame, area: Area
) -> pl.DataFrame:
    """The rows that have coordinates, with these as numbers."""
    geographic = LATITUDE.key in columns
    keys = [LATITUDE.key, LONGITUDE.key] if geographic else ["x", "y"]
    kind: Kind = "any"
    if columns[keys[0]] == columns[keys[1]]:
        rows, kind = with_points_split(table, columns[keys[0]], keys, rows, area), "ungrouped"
    for key in keys:
        if geographic:
            check_degrees(table, key)
            numbers = read_degrees(table, rows, key)
        else:
            numbers = read_numbers(table, rows, key, kind) * metres_per_unit(table, key)
        rows = rows.with_columns(numbers.alias(key))
    return table.drop(rows, pl.any_horizontal(pl.col(keys).is_null()), "no coordinates")


def _closest(rows: pl.DataFrame, area: Area) -> pl.DataFrame:
    """The row nearest to the centre, and the one that would be with its coordinates swapped."""
    distance = np.nan_to_num(rows["distance"].to_numpy(), nan=np.inf)
    return rows[[int(distance.argmin()), int(_swapped_distance(rows, area).argmin())]]


def _none_inside(
    table: Table, first: pl.DataFrame, closest: pl.DataFrame, area: Area, what: str
) -> InputError:
    in_range = closest.filter(pl.col("x").is_not_nan())
    if in_range.is_empty():
        return table.error(
            f"no row has degrees in range; the first has latitude {first[LATITUDE.key][0]:g} and "
            f"longitude {first[LONGITUDE.key][0]:g}{_swap_hint(closest, np.inf, area, 'row')}",
            first["line"][0],
        )
    nearest = in_range.sort("distance", "line").row(0, named=True)
    name = f"{nearest['id']!r} at " if nearest.get("id") else "at "
    return table.error(
        f"no {what} lies in the cell of radius {area.cell.radius:g}{area.unit}; the nearest, "
        f"{name}{table.place} {nearest['line']}, is {_length(nearest['distance'], area)} from its "
        "centre" + _swap_hint(closest, nearest["distance"], area, what)
    )


def _anchor_or_refuse(table: Table, area: Area, latitude: float, longitude: float) -> None:
    if area.bounded or area.centred:
        raise table.error(
            "has latitude and longitude, so [cell] needs a radius in metres and a geographic "
            f"centre, such as center = {{ latitude = {latitude:.6f}, longitude = {longitude:.6f} }}"
        )
    area.cell = Cell(anchor=(latitude, longitude))


def _project(
    cell: Cell, latitude: NDArray[np.float64], longitude: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Metres east and north, true in distance and bearing from the centre; NaN if invalid."""
    from pyproj import Geod

    assert cell.anchor is not None
    centre_latitude, centre_longitude = (np.full(len(latitude), value) for value in cell.anchor)
    ends: list[Any] = [centre_longitude, centre_latitude, longitude, latitude]
    # pyproj takes an array of one value for a scalar, of which numpy warns.
    ends = ends if len(latitude) > 1 else [one.tolist() for one in ends]
    bearing, _, metres = Geod(ellps="WGS84").inv(*ends)
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    distance = np.where(valid, metres, np.nan)
    return distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing))


def _swapped_distance(rows: pl.DataFrame, area: Area) -> NDArray[np.float64]:
    if LATITUDE.key in rows.columns:
        x, y = _project(area.cell, rows[LONGITUDE.key].to_numpy(), rows[LATITUDE.key].to_numpy())
    else:
        x, y = (rows.select("y", "x").to_numpy() - area.cell.center).T
    return np.nan_to_num(np.hypot(x, y), nan=np.inf)


def _swap_hint(rows: pl.DataFrame, distance_as_given: float, area: Area, what: str) -> str:
    distance = _swapped_distance(rows, area)
    if not distance.min() < distance_as_given / 10:
        return ""
    nearest = rows.row(int(distance.argmin()), named=True)
    pair = "latitude and longitude" if LATITUDE.key in rows.columns else "x and y"
    name = repr(nearest["id"]) if nearest.get("id") else f"line {nearest['line']}"
    return (
        f"; {pair} look swapped, here or in cell.center: the other way round, "
        f"the nearest {what} ({name}) is {_length(distance.min(), area)} from the centre"
    )


def _length(distance: float, area: Area) -> str:
    if area.unit and distance >= 10_000:
        return f"{distance / 1000:,.0f} km"
    return f"{distance:,.0f}{area.unit}" if distance >= 100 else f"{distance:.3g}{area.unit}"
