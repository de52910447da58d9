"""Any log of lines, by a regular expression whose named groups are its fields."""

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed, picked
from cachopt.io.readers.logs.values import unescaped
from cachopt.io.tables.header import field_name
from cachopt.io.tables.source import Source


def check(source: Source, pattern: str) -> None:
    """Refuse what is no expression with named groups."""
    try:
        names = _groups(pl.Series([""]), pattern).columns
    except (pl.exceptions.PolarsError, UnicodeError) as error:
        causes = [line for line in str(error).splitlines() if line.startswith("error: ")]
        cause = (causes or str(error).splitlines())[0].removeprefix("error: ")
        raise source.error(f"pattern is no regular expression: {cause}", key="pattern") from None
    if not names:
        raise source.error(r"pattern needs named groups, as in (?P<url>\S+)", key="pattern")


def samples(lines: pl.Series, pattern: str) -> dict[str, list[str]]:
    """The values of each group in those of the lines that match."""
    lines = _trimmed(lines, pattern)
    found = _groups(lines.filter(lines.str.contains(pattern)), pattern)
    return found.fill_null("").to_dict(as_series=False)


def parse(lines: pl.DataFrame, fields: Fields, pattern: str) -> list[Parsed]:
    """The lines that match, anywhere within them."""
    lines = lines.with_columns(text=_trimmed(lines["text"], pattern))
    lines = lines.filter(pl.col("text").str.contains(pattern))
    found = _groups(lines["text"], pattern).fill_null("")
    header = fields.header(found.columns)
    columns = fields.best(header)
    parts = {field_name(at): found[:, at] for at in header.parts(*columns.values())}
    for at in header.parts(columns["item"]) if "item" in columns else ():
        parts[field_name(at)] = unescaped(found[:, at])
    return [picked("lines by pattern", header, columns, lines.select("line", **parts))]


def _trimmed(lines: pl.Series, pattern: str) -> pl.Series:
    """Drop the spaces at the end of each line, unless the pattern needs them."""
    trimmed = lines.str.strip_chars_end(" \t")
    return (
        lines if trimmed.equals(lines) else trimmed.zip_with(trimmed.str.contains(pattern), lines)
    )


def _groups(lines: pl.Series, pattern: str) -> pl.DataFrame:
    found = lines.str.extract_groups(pattern).struct.unnest()
    return found.select(name for name in found.columns if not name.isdecimal())
