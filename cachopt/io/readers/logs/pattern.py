"""Any log of lines, by a regular expression whose named groups are its fields."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed, picked
from cachopt.io.readers.logs.values import unescaped
from cachopt.io.tables.columns import field_name
from cachopt.io.tables.source import Source


class LineFormat(NamedTuple):
    """`names` are the fields, each with its group in `pattern`. Only `numbered` can go by number.

    `tidy` gives a URL as it was sent. `tail` follows the pattern if one of its groups is needed.
    """

    name: str
    pattern: str
    names: list[str]
    groups: list[str] | None = None  # if they are not named like the fields
    numbered: int | None = None
    tidy: Callable[[pl.Series], pl.Series] | None = None
    tail: str = ""

    def parse(self, lines: pl.DataFrame, fields: Fields) -> list[Parsed]:
        """Read the lines that match, anywhere within them."""
        header, groups = fields.header(self.names), self.groups or self.names
        columns = fields.best(header, self.numbered)
        needed = {at: groups[at] for at in header.parts(*columns.values())}
        found = self._matches(lines, needed)
        if self.tidy and "item" in columns:
            urls = map(field_name, header.parts(columns["item"]))
            found = found.with_columns(**{name: self.tidy(found[name]) for name in urls})
        return [picked(self.name, header, columns, found)]

    def samples(self, lines: pl.DataFrame) -> dict[str, list[str]]:
        """Give the values of each field in the lines that match."""
        found = self._matches(lines, dict(enumerate(self.groups or self.names)))
        return {name: found[field_name(at)].to_list() for at, name in enumerate(self.names)}

    def _matches(self, lines: pl.DataFrame, needed: Mapping[int, str]) -> pl.DataFrame:
        """Give the `needed` fields of the lines that match. Capturing the others would be slow."""
        groups = set(needed.values())
        needs_tail = any(f"<{one}>" in self.tail for one in groups)
        pattern = self.pattern + self.tail if needs_tail else self.pattern
        pattern = re.sub(
            r"\(\?P<(\w+)>", lambda one: one[0] if one[1] in groups else "(?:", pattern
        )
        # The line break ends a comment, which a pattern in the verbose mode may have.
        found = lines["text"].str.extract_groups(f"(?P<_>)(?:{pattern}(?x)\n)").struct.unnest()
        parts = {field_name(at): found[group].fill_null("") for at, group in needed.items()}
        return lines.select("line", **parts).filter(found["_"].is_not_null())


class UsersFormat(LineFormat):
    """The key `pattern`, to which spaces at the end of a line matter only if it needs them."""

    @classmethod
    def of(cls, source: Source, pattern: str) -> "UsersFormat":
        """Refuse what is no expression with named groups."""
        try:
            groups = pl.Series([""]).str.extract_groups(pattern).struct.fields
        except (pl.exceptions.PolarsError, UnicodeError) as error:
            causes = [line for line in str(error).splitlines() if line.startswith("error: ")]
            cause = (causes or str(error).splitlines())[0].removeprefix("error: ")
            raise source.error(
                f"pattern is no regular expression: {cause}", key="pattern"
            ) from None
        if not (names := [name for name in groups if not name.isdecimal()]):
            raise source.error(r"pattern needs named groups, as in (?P<url>\S+)", key="pattern")
        return cls("lines by pattern", pattern, names, tidy=unescaped)

    def _matches(self, lines: pl.DataFrame, needed: Mapping[int, str]) -> pl.DataFrame:
        text, trimmed = lines["text"], lines["text"].str.strip_chars_end(" \t")
        if not trimmed.equals(text):
            lines = lines.with_columns(trimmed.zip_with(trimmed.str.contains(self.pattern), text))
        return super()._matches(lines, needed)
