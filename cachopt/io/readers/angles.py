"""Latitude and longitude in degrees, minutes and seconds, as text or in separate columns.

Separate columns are joined into text such as "48:51:12:N", so one parser serves both.
"""

import re

import polars as pl

from cachopt.io.tables.columns import Role, plain_name
from cachopt.io.tables.numbers import read_numbers
from cachopt.io.tables.table import Table

_AXIS_IN_NAME = {
    "latitude": r"(?<![a-z])lat(itude)?",
    "longitude": r"(?<![a-z])(long(itude)?|lon|lng)",
}
_PART_WORDS = {
    "other": "total max maximum",  # lat_min beside lat_max is a minimum
    "degrees": "d dg deg degs degree degrees degres degrés grad grados",
    "minutes": "m mn min mins minute minutes minuten minutos",
    "seconds": "s sc sec secs second seconds secondes sek sekunden seg segundos",
    "hemisphere": "h hem hemi hemisphere dir direction ref ns ew sign",
}
_OTHER_AXIS = {"latitude": "longitude", "longitude": "latitude"}
_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}  # the positive one first

_DEGREE, _MINUTE = "°|º|˚|DEG|D", "'|′|’|‘|´|`|MIN|M"
_SECOND = "\"|″|”|“|''|′′|’’|´´|SEC"
_EXPONENT = r"[0-9]\.[0-9]+[eE][-+][0-9]+"
_FRACTION = "(?:[.,][0-9]*)?"


def _after(mark: str) -> str:
    """What ends one part where another follows: its mark, a colon or a space."""
    return rf"(?:\s*(?:{mark})\s*:?\s*|\s*:\s*|\s+)"


_SECONDS = rf"{_after(_MINUTE)}(?P<seconds>-?[0-9]{{1,2}}{_FRACTION})\s*(?:{_SECOND})?"
_MINUTES = (
    rf"{_after(_DEGREE)}(?P<minutes>-?[0-9]{{1,2}}{_FRACTION})(?:{_SECONDS}|\s*(?:{_MINUTE})?)"
)
_ANGLE = (
    rf"^(?:(?P<before>[NSEWO])[\s:]*)?(?P<sign>[-+])?\s*(?P<degrees>[0-9]{{1,3}}{_FRACTION})"
    rf"(?:{_MINUTES}|\s*(?:{_DEGREE})?)[\s:]*(?P<after>[NSEWO])?$"
)


def angle_column(table: Table, role: Role) -> int | None:
    """The column of latitude or longitude, joined with those of its minutes and so on."""
    header, given = table.header, table.options.columns.get(role.key)
    names = header.names or []
    parts = _parts_by_name(names, role)
    if given is None:
        in_parts = {index for found in parts.values() for index in found}
        whole = [index for index in role.candidates(names) if index not in in_parts]
        if parts["degrees"] and parts["minutes"]:
            whole = [index for index in whole if plain_name(names[index]) in role.tiers[0].split()]
        first = header.only_one(role, whole or parts["degrees"] or role.candidates(names))
    else:
        first = header.find(role)
    holds_both = given is not None and given == table.options.columns.get(_OTHER_AXIS[role.key])
    if first is None or holds_both or isinstance(given, list) or table.report.format == "GeoJSON":
        return first

    is_whole = not any(map(_has_fraction, header.sample(first)))
    has_maximum = any("max" in names[index].casefold() for index in parts["other"])
    finer: list[int | None] = []
    if is_whole and not has_maximum and (first in parts["degrees"] or not parts["degrees"]):
        minutes = header.only_one(role, parts["minutes"])
        finer = [] if minutes is None else [minutes, header.only_one(role, parts["seconds"])]
    letters = [
        index
        for index in parts["hemisphere"]
        if any(re.fullmatch("(?i)[NSEWO]|north|south|east|west", x) for x in header.sample(index))
    ]
    found = [first, *finer, header.only_one(role, letters)]
    return header.join(list(dict.fromkeys(at for at in found if at is not None)), role.joiner)


def _has_fraction(text: str) -> bool:
    number = re.search(r"[0-9]*[.,][0-9]+([eE][-+]?[0-9]+)?", text)
    return number is not None and float(number[0].replace(",", ".")) % 1 > 0


def _parts_by_name(names: list[str], role: Role) -> dict[str, list[int]]:
    """The columns with names like lat_min, LatitudeSeconds or COR_CD_NS_LAT, by their part."""
    parts: dict[str, list[int]] = {part: [] for part in _PART_WORDS}
    for index, name in enumerate(names):
        rest, has_axis = re.subn(_AXIS_IN_NAME[role.key], " ", name.casefold())
        if has_axis:
            words = set(re.split(r"[\W_]+", rest))
            named = (part for part, usual in _PART_WORDS.items() if words & set(usual.split()))
            if part := next(named, None):
                parts[part].append(index)
        elif plain_name(name) == "".join(_HEMISPHERES[role.key]).lower():
            parts["hemisphere"].append(index)
    return parts


def read_degrees(table: Table, rows: pl.DataFrame, key: str) -> pl.Series:
    """Read a column of latitudes or longitudes as decimal degrees, null where one is missing."""
    text = rows[key]
    is_decimal = text.str.contains(r"^[-+−]?[0-9.,]*([eE][-+]?[0-9]+)?$")
    if is_decimal.all():
        return read_numbers(table, rows, key, "ungrouped")
    degrees = _degrees(table, rows, key, _tidied(text.set(is_decimal, "")))
    has_only_blank_parts = text.str.contains("^[^0-9]*:[^0-9]*$")
    others = text.set(degrees.is_not_null() | has_only_blank_parts, "")
    return degrees.fill_null(read_numbers(table, rows.with_columns(others), key, "ungrouped"))


def _degrees(table: Table, rows: pl.DataFrame, key: str, text: pl.Series) -> pl.Series:
    """Null where the text is no angle."""
    found = text.str.extract_groups(_ANGLE).struct.unnest()
    degrees, minutes, seconds = (
        found[name].str.replace(",", ".").cast(pl.Float64).abs()
        for name in ("degrees", "minutes", "seconds")
    )
    minutes, seconds = minutes.fill_null(0), seconds.fill_null(0)
    letter = found["before"].fill_null("") + found["after"].fill_null("")
    # A spreadsheet cannot hold −0 degrees, so the sign may stand before the minutes.
    has_minus = (found["sign"] == "-").fill_null(False)
    has_later_minus = (
        found["minutes"].str.starts_with("-") | found["seconds"].str.starts_with("-")
    ).fill_null(False)

    positive, negative = _HEMISPHERES[key]
    is_negative = has_minus | has_later_minus | (letter == negative)
    faults = {
        "has O, which is east in some languages and west in others; write E or W": (letter == "O"),
        f"is not {positive} or {negative}; is it a {_OTHER_AXIS[key]}?": (
            ~letter.is_in(["", positive, negative])
        ),
        "has signs that contradict each other": (is_negative & (letter == positive))
        | (has_later_minus & ~has_minus & (degrees > 0)),
        "has more than 60 minutes or seconds": (minutes + seconds / 60 > 60) | (seconds > 60),
        "has a fraction before its last part": ((degrees % 1 > 0) & (minutes + seconds > 0))
        | ((minutes % 1 > 0) & (seconds > 0)),
    }
    for cause, bad in faults.items():
        table.refuse(rows, key, bad, cause)
    size = degrees + minutes / 60 + seconds / 3600
    return (-size).zip_with(is_negative, size)


def _tidied(text: pl.Series) -> pl.Series:
    """Upper case, with one spelling for what has several."""
    if text.str.contains(_EXPONENT).any():  # a column of minutes or seconds in scientific notation
        text = pl.Series([re.sub(_EXPONENT, lambda one: f"{float(one[0]):f}", x) for x in text])
    text = text.str.replace(r"(m\s*[0-9.,]+\s*)s|(M\s*[0-9.,]+\s*)S", '${1}${2}"')  # not south
    text = text.str.to_uppercase().str.strip_prefix("'").str.replace_all("[−–]", "-")
    text = text.str.replace("(N)ORTH|(S)OUTH|(E)AST|(W)EST", "${1}${2}${3}${4}")
    inside = rf"^([0-9]{{1,3}})([NSEW])([0-9]{{1,2}}{_FRACTION}\s*(?:{_MINUTE}).*)$"  # 52N00'05"
    text = text.str.replace(inside, "$2 $1 $3")
    packed = r"^([0-9]{2,3})([0-9]{2})([0-9]{2}(?:\.[0-9]+)?\s*[NSEW])$"  # 485112N
    return text.str.replace(packed, "$1 $2 $3").str.replace_all("([0-9])-", "${1}:")
