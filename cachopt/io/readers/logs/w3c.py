"""The W3C extended format of IIS and CloudFront. Each #Fields line names the columns below it.

#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status
2026-01-05 10:00:06 GET /video v=1 200
"""

import re
from collections.abc import Mapping

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed, picked
from cachopt.io.readers.logs.pattern import LineFormat
from cachopt.io.tables.delimited import Splitter, numbered

DIRECTIVE = "^#[A-Z][A-Za-z-]*:"
MARK = "#Fields:"
_MOST_FIELDS = 500  # beyond it the expression grows too large


def last_field_list(text: bytes) -> str | None:
    """Find the #Fields line that is in force after `text`, if it has one."""
    if b"#" not in text or MARK.encode() not in text:  # this is far quicker to tell
        return None
    lists = re.findall(rb"(?<![^\r\n])#Fields:[^\r\n]*", text)
    return lists[-1].decode() if lists else None


def parse_whole(text: bytes, fields: Fields, in_force: str) -> Parsed | None:
    """Read text at once if it is a plain table, which is three times as quick."""
    header = fields.header(names := _names(in_force))
    columns = fields.best(header)
    delimiter = "\t" if b"\t" in text else " "
    rows = Splitter(delimiter, len(names), header.parts(*columns.values())).regular_rows(text)
    return None if rows is None else picked("W3C log", header, columns, numbered(rows, 0))


def parse(lines: pl.DataFrame, fields: Fields, in_force: str | None) -> list[Parsed]:
    """Read the lines that fit their list of fields. `in_force` is the one from before them."""
    parsed = []
    for field_list, own in _stretches(lines, in_force):
        has_tabs = own["text"].str.count_matches("\t", literal=True) == len(_names(field_list)) - 1
        for by_tabs, part in ((True, own.filter(has_tabs)), (False, own.filter(~has_tabs))):
            parsed += _format(field_list, by_tabs).parse(part, fields) if len(part) else []
    return parsed


def samples(lines: pl.DataFrame) -> dict[str, list[str]]:
    """Give the values of each field in the lines below the last list of fields among them."""
    if not (stretches := _stretches(lines, None)):
        return {}
    field_list, own = stretches[-1]
    return _format(field_list, "\t" in own["text"][0]).samples(own)


def _stretches(lines: pl.DataFrame, in_force: str | None) -> list[tuple[str, pl.DataFrame]]:
    text = pl.col("text")
    own_list = pl.when(text.str.starts_with(MARK)).then(text).forward_fill()
    lines = lines.with_columns(list=own_list.fill_null(in_force or ""))
    by_list = lines.filter(~text.str.starts_with("#")).group_by("list", maintain_order=True)
    return [(key[0], own) for key, own in by_list if 0 < len(_names(key[0])) <= _MOST_FIELDS]


def _format(field_list: str, by_tabs: bool) -> LineFormat:
    names = _names(field_list)
    groups = [f"field{at}" for at in range(len(names))]
    value, gap = ("[^\t]*", "\t") if by_tabs else ('"[^"]*"|[^ \t"][^ \t]*', "[ \t]+")
    pattern = gap.join(f"(?P<{group}>{value})" for group in groups)
    return _Quoting("W3C log", f"^{pattern}$", names, groups)


class _Quoting(LineFormat):
    """A format in which any value may stand in double quotes."""

    def _matches(self, lines: pl.DataFrame, needed: Mapping[int, str]) -> pl.DataFrame:
        found = super()._matches(lines.with_columns(pl.col("text").str.strip_chars(" ")), needed)
        if not lines["text"].str.contains('"', literal=True).any():
            return found
        return found.with_columns(pl.col(pl.String).str.replace('^"([^"]*)"$', "$1"))


def _names(field_list: str) -> list[str]:
    return field_list.removeprefix(MARK).split()
