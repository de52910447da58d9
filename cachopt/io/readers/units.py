"""The unit that a column's name states, as in "x (km)" or "power_w"."""

import re

import polars as pl

from cachopt.io.tables.source import Source

_FOOT_M = 0.3048
_METRES = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet"], _FOOT_M),
    **dict.fromkeys(["mi", "mile", "miles"], 5280 * _FOOT_M),
    **dict.fromkeys(["yd", "yard", "yards"], 3 * _FOOT_M),
    **{"cm": 0.01, "mm": 0.001},
}
_MILLIWATTS = {"mw": 1.0, "milliwatts": 1.0, "w": 1e3, "watt": 1e3, "watts": 1e3, "kw": 1e6}
_DB_ABOVE_DBM = {"dbm": 0.0, "dbmw": 0.0, "dbw": 30.0}

_OTHER_UNITS = {"db", "dbi", "linear", "lin", "rad", "radians", "px", "pixel", "pixels", "nmi"}
_KNOWN = {*_METRES, *_MILLIWATTS, *_DB_ABOVE_DBM, *_OTHER_UNITS}
_IN_BRACKETS = re.compile(r"[(\[]\s*(?:in )?([^\W\d_]+)\s*[)\]]")
_LAST_WORD = re.compile(r"(?:[\W_]|(?<=[a-z])(?=[A-Z]))([^\W\d_]+?)\W*$")


def unit_of(label: str) -> str | None:
    """Find the unit in a column's label, in lower case.

    Any one word in brackets is a unit, unless it is in capitals as "UTM" is. A last word is one
    only if it is known.
    """
    label = label.strip("'\"")
    for word in _IN_BRACKETS.findall(label):
        if word.lower() in _KNOWN or not word.isupper():
            return word.lower()
    last = re.split(r"[\W_]+", label)[1:][-1:] or _LAST_WORD.findall(label)
    return next((word.lower() for word in last if word.lower() in _KNOWN), None)


def metres_per_unit(table: Source, key: str) -> float:
    """Give the length that 1 stands for in a column of x or y."""
    if (unit := _unit_in(table, key)) is not None and unit not in _METRES:
        raise _unconvertible(table, key, unit, "m, km, ft or mi")
    return _METRES[unit or "m"]


def check_degrees(table: Source, key: str) -> None:
    """Refuse a column of latitudes or longitudes that has a known unit other than degrees."""
    if (unit := _unit_in(table, key)) in {*_METRES, *_OTHER_UNITS} - {"m"}:  # m may be minutes
        raise _unconvertible(table, key, unit, "degrees")


def in_dbm(table: Source, rows: pl.DataFrame, key: str, values: pl.Series) -> pl.Series:
    """Convert a column of powers."""
    unit = _unit_in(table, key) or "dbm"
    if unit in _MILLIWATTS:
        table.refuse(rows, key, values <= 0, "is no power; it must be above 0")
        return 10 * (values * _MILLIWATTS[unit]).log10()
    if unit not in _DB_ABOVE_DBM:
        raise _unconvertible(table, key, unit, "dBm, dBW, W or mW")
    return values + _DB_ABOVE_DBM[unit]


def is_power_in_other_unit(table: Source, key: str) -> bool:
    """Whether a column's label has a unit of power other than dBm."""
    return _unit_in(table, key) in {*_MILLIWATTS, "dbw"}


def check_decibels(table: Source, key: str) -> None:
    """Refuse a column of levels whose label says that they are linear, or a power."""
    if (unit := _unit_in(table, key)) in {*_MILLIWATTS, "dbw", "linear", "lin"}:
        raise _unconvertible(table, key, unit, "dB")


def _unit_in(table: Source, key: str) -> str | None:
    return unit_of(table.report.columns.get(key, ""))


def _unconvertible(table: Source, key: str, unit: str | None, known: str) -> Exception:
    label = table.report.columns[key]
    return table.error(f"column {label} has the unit {unit!r}; give its values in {known}")
