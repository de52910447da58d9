"""Columns of bytes, whose unit may stand in the header or beside each value."""

import re

import polars as pl

from cachopt._support.byte_sizes import parse_bytes
from cachopt.errors import InputError
from cachopt.io.tables.numbers import read_numbers
from cachopt.io.tables.source import Source
from cachopt.io.tables.table import Table
from cachopt.model.limits import EXACT_FLOAT_BYTES, MAX_BYTES

_UNIT = r"(?i)\s*([kmgtp]i?b|[kmgt]|b|bytes?)$"
_UNIT_IN_NAME = re.compile(
    r"(?:[\W_]|(?<=[a-z])(?=[A-Z]))(?i:([kmgtp])(i?|ilo|ega|iga|era)(b|bytes?|bits?)|bits?)\W*$"
)


def names_bytes(label: str) -> bool:
    """Whether a column's name has a unit of bytes or bits."""
    return bool(_UNIT_IN_NAME.search(label) or re.search(r"(?i)[\W_]bytes?\W*$", label))


def bytes_per_unit(source: Source, key: str) -> int:
    """What one counts for in a column with a name such as "size (MB)" or "cache_gb"."""
    if not (match := _UNIT_IN_NAME.search(label := source.report.columns.get(key, ""))):
        return 1
    prefix, middle, unit = match.groups("")
    if not prefix or unit.lower().startswith("bit") or (prefix.isupper() and unit == "b"):
        raise source.error(f"column {label} could be in bits; give bytes, with a unit such as MB")
    return parse_bytes(key, f"1 {prefix.upper()}{'i' * (middle.lower() == 'i')}B")


def read_bytes(table: Table, rows: pl.DataFrame, key: str) -> pl.Series:
    """Read a column as whole bytes from 0 up, null where the value is missing."""
    usual_bytes = bytes_per_unit(table, key)
    units = rows[key].str.extract(rf"\d{_UNIT}")
    if units.is_null().all():
        numbers = read_numbers(table, rows, key, "any" if usual_bytes > 1 else "count")
        unit_bytes = pl.Series([usual_bytes])
    else:
        known = {unit: _bytes_in(unit) for unit in units.drop_nulls().unique()}
        is_doubtful = units.is_in([unit for unit in known if known[unit] is None])
        cause = "has an unclear unit; write B, kB, MB, GB, TB, KiB, MiB, GiB or TiB"
        table.refuse(rows, key, is_doubtful, cause)
        unit_bytes = units.replace_strict(known, default=usual_bytes, return_dtype=pl.Int64)
        bare = rows[key].str.replace(_UNIT, "").zip_with(units.is_not_null(), rows[key])
        numbers = read_numbers(table, rows.with_columns(bare), key)
    amounts = numbers * unit_bytes
    table.refuse(rows, key, amounts < 0, "is negative")
    table.refuse(rows, key, amounts > MAX_BYTES, f"is above the limit of {MAX_BYTES:.0e} bytes")
    is_split = (unit_bytes == 1) & (numbers % 1 != 0)
    table.refuse(
        rows, key, is_split, "is not a whole number of bytes; write its unit, as in 1.5 MB"
    )
    whole = amounts.round().cast(pl.Int64)
    if (is_huge := (amounts >= EXACT_FLOAT_BYTES).fill_null(False)).any():
        exact = rows[key].cast(pl.Int64, strict=False) * unit_bytes
        cause = "is too large to read to the byte in this form; write it in plain digits"
        table.refuse(rows, key, is_huge & exact.is_null(), cause)
        whole = exact.zip_with(is_huge, whole)
    return whole


def _bytes_in(unit: str) -> int | None:
    """None for a doubtful unit: 4Mb may be bits, and 4K may be 4,000 bytes or 4,096."""
    try:
        return parse_bytes("unit", f"1 {unit}") if "b" in unit.lower() else None
    except InputError:
        return None
