"""The key `where`, which keeps only the rows that have given values."""

import json
import unicodedata

import polars as pl

from cachopt.io.tables.source import Source

_EXAMPLES = 8


def where_key(name: str) -> str:
    """What the column that `where` calls `name` is called in a frame."""
    return f"where {name}"


class RowFilter:
    """Text matches in any letter case, and a number matches however it is written (1, 01, 1.0)."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._wanted = {
            name: given if isinstance(given, list) else [given]
            for name, given in source.options.where.items()
        }
        self._unseen = {name: list(values) for name, values in self._wanted.items()}
        self._examples: dict[str, list[str]] = {name: [] for name in self._wanted}
        self._any_kept = False
        for name, values in self._wanted.items():
            if not values:
                raise source.error(f"where.{name} lists no value", key=f"where.{name}")

    def apply(self, rows: pl.DataFrame, part: Source | None = None) -> pl.DataFrame:
        """The matching rows, without the columns that were read to tell them.

        `part` is the file that they are from, if the source has several.
        """
        for name, values in self._wanted.items():
            text = rows[where_key(name)]
            distinct = text.unique(maintain_order=True)
            self._remember(name, distinct)
            is_kept = text.is_in(distinct.filter(_matches(distinct, values)).implode())
            reason = f"{name} is not {' or '.join(map(_as_toml, values))}"
            rows = (part or self._source).drop(rows, ~is_kept, reason, cite=False)
            rows = rows.drop(where_key(name))
        self._any_kept |= not rows.is_empty()
        return rows

    def finish(self) -> None:
        """After the last row, tell of values that no row had. They may be misspelt."""
        for name, unseen in self._unseen.items():
            if unseen and self._examples[name]:
                cause = f"no row has {name} = {' or '.join(map(_as_toml, unseen))}"
                if not self._any_kept and unseen == self._wanted[name]:
                    found = ", ".join(repr(text[:40]) for text in self._examples[name])
                    raise self._source.error(
                        f"{cause}; its values include {found}", key=f"where.{name}"
                    )
                self._source.warn(cause)

    def _remember(self, name: str, distinct: pl.Series) -> None:
        seen = dict.fromkeys([*self._examples[name], *distinct.head(_EXAMPLES)])
        self._examples[name] = list(seen)[:_EXAMPLES]
        self._unseen[name] = [
            value for value in self._unseen[name] if not _matches(distinct, [value]).any()
        ]


def _matches(text: pl.Series, values: list[str | int | float | bool]) -> pl.Series:
    words = [unicodedata.normalize("NFKC", str(value)).lower() for value in values]
    # A longer number, such as an id, is only compared as text, since a float would round it.
    numbers = [float(one) for one in values if not isinstance(one, str | bool) and abs(one) < 2**53]
    as_numbers = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    is_word = text.str.normalize("NFKC").str.to_lowercase().is_in(words)
    return is_word | as_numbers.is_in(numbers).fill_null(False)


def _as_toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
