"""The W3C extended format of IIS and CloudFront. Each #Fields line names the columns below it.

#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status
2026-01-05 10:00:06 GET /video v=1 200
"""

import re

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed, picked
from cachopt.io.tables.header import field_name
from cachopt.io.tables.records import split_fields, split_words

DIRECTIVE = "^#[A-Z][A-Za-z-]*:"
SIGNATURE = "^#Fields:"
_MARK = "#Fields:"
_MAX_PATTERN_FIELDS = 200  # beyond it the expression grows too large


def last_field_list(text: str) -> str | None:
    """The #Fields line that is in force after `text`, if it has one."""
    end = len(text) if "#" in text else 0
    while (start := text.rfind(_MARK, 0, end)) >= 0:
        if start == 0 or text[start - 1] in "\r\n":
            return re.split("[\r\n]", text[start : start + (1 << 16)], maxsplit=1)[0]
        end = start
    return None


def parse(lines: pl.DataFrame, fields: Fields, in_force: str | None) -> list[Parsed]:
    """The lines that fit their list of fields. `in_force` is the one from before these lines."""
    text = pl.col("text")
    own_list = pl.when(text.str.starts_with(_MARK)).then(text).forward_fill()
    if lines["text"].str.starts_with("#").any():
        lines = lines.with_columns(list=own_list.fill_null(pl.lit(in_force, pl.String)))
        lines = lines.filter(~text.str.starts_with("#"))
        stretches = [(key[0], own) for key, own in lines.group_by("list", maintain_order=True)]
    else:
        stretches = [(in_force, lines)]

    parsed = []
    for field_list, own in stretches:
        if names := (field_list or "").removeprefix(_MARK).split():
            header = fields.header(names)
            columns = fields.best(header)
            parts = _split(own, len(names), header.parts(*columns.values()))
            parsed.append(picked("W3C log", header, columns, parts))
    return parsed


def samples(lines: pl.Series) -> dict[str, list[str]]:
    """The values of each field in the lines below the last list of fields among them."""
    if not len(lists := lines.str.starts_with(_MARK).arg_true()):
        return {}
    names, below = lines[lists[-1]].removeprefix(_MARK).split(), lines.slice(lists[-1] + 1)
    if not names or not len(below := below.filter(~below.str.starts_with("#"))):
        return {}
    numbered = below.to_frame("text").with_row_index("line")
    found = _split(numbered, len(names), list(range(len(names))))
    return {name: found[field_name(at)].to_list() for at, name in enumerate(names)}


def _split(lines: pl.DataFrame, width: int, needed: list[int]) -> pl.DataFrame:
    """The needed fields of the lines that have `width` of them."""
    if lines["text"].str.ends_with(" ").any():
        lines = lines.with_columns(pl.col("text").str.strip_chars_end(" "))
    found = []
    mark, field = ("\t", "[^\t]*") if "\t" in lines["text"][0] else (" ", '[^ \t"][^ \t]*')
    if width <= _MAX_PATTERN_FIELDS:
        is_plain = lines["text"].str.contains(f"^{field}(?:{mark}{field}){{{width - 1}}}$")
        plain, lines = lines.filter(is_plain), lines.filter(~is_plain)
        found.append(_named(plain, split_fields(plain["text"], mark, needed)))
    if len(lines):  # quoted fields, padding, or another delimiter than the first line's
        text = lines["text"]
        is_tabbed = text.str.count_matches("\t", literal=True) == width - 1
        words = text.str.split("\t").zip_with(is_tabbed, split_words(text))
        parts = {at: words.list.get(at, null_on_oob=True) for at in needed}
        found.append(_named(lines, parts).filter(words.list.len() == width))
    return pl.concat(found, how="diagonal")


def _named(lines: pl.DataFrame, parts: dict[int, pl.Series]) -> pl.DataFrame:
    return lines.select("line", **{field_name(at): part for at, part in parts.items()})
