"""Both coordinates in one column, as in "48.001, 11.001" or "POINT (11.001 48.001)"."""

import numpy as np
import polars as pl

from cachopt.io.readers.area import Area
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.table import Table

_WKT = r"(?i)^(SRID=[0-9]+;)?\s*POINT\s*Z?"
# What may stand between the two, the surest first, since a comma can also be a decimal mark.
_GAPS = (r"\s*;\s*", r"\s*,\s+", r"\s+", ",")
_CLEARLY_NEARER = 3


def with_points_split(
    table: Table, index: int, keys: list[str], rows: pl.DataFrame, area: Area
) -> pl.DataFrame:
    """The rows with the text of each of the two `keys` in place of the whole point's."""
    is_geographic = keys[0] == "latitude"
    if is_geographic and _has_longitude_first(table.header.sample(index), area):
        keys = keys[::-1]
    table.warn(f"column {table.header.label(index)} is read as {keys[0]}, then {keys[1]}")
    text = rows[keys[0]]
    first, second = _halves(text, is_geographic)
    is_blank = text.str.to_lowercase().is_in([*MISSING, "point empty"])
    table.refuse(rows, keys[0], first.is_null() & ~is_blank, "is not two coordinates")
    return rows.with_columns(**{keys[0]: first.fill_null(""), keys[1]: second.fill_null("")})


def _halves(text: pl.Series, is_geographic: bool) -> tuple[pl.Series, pl.Series]:
    """Null where the text is no pair. A height may follow it."""
    text = text.str.replace(_WKT, "").str.strip_chars("()[] ")
    first = second = pl.repeat(None, len(text), dtype=pl.String, eager=True)
    for gap in _GAPS:
        value = r"([^;\s]*[^;,\s])" if gap != "," else "([^,]+)"
        if gap == "," and is_geographic:
            value = r"([^,]*[.°][^,]*)"  # 48,001 is one number
        pattern = rf"^{value}{gap}{value}(?:{gap}-?[0-9]+(?:\.[0-9]+)?)?$"
        first = first.fill_null(text.str.extract(pattern, 1))
        second = second.fill_null(text.str.extract(pattern, 2))
    return first, second


def _has_longitude_first(sample: list[str], area: Area) -> bool:
    """Latitude comes first, except in WKT and where the values show otherwise."""
    text = pl.Series(sample, dtype=pl.String)
    if text.str.contains(_WKT).any():
        return True
    numbers = [one.str.replace(",", ".").cast(float, strict=False) for one in _halves(text, True)]
    if not len(pairs := pl.DataFrame(dict(zip("ab", numbers, strict=True))).drop_nulls()):
        return False
    points = pairs.to_numpy()
    if area.cell.anchor is None:
        return bool(np.median(np.abs(points[:, 0])) > 90)
    as_given, swapped = (
        np.hypot(*(one - area.cell.anchor).T).min() for one in (points, points[:, ::-1])
    )
    return bool(_CLEARLY_NEARER * swapped < as_given)
