"""Finding a table's columns by what they are for, by name or by number."""

import json
from collections.abc import Callable, Iterable, Sequence

import polars as pl

from cachopt.errors import InputError, suggestion
from cachopt.io.tables.columns import Role, field_name, plain_name
from cachopt.io.tables.layout import is_number
from cachopt.io.tables.source import Source


def check_column_keys(source: Source, roles: Iterable[Role]) -> None:
    """Refuse an entry of `columns` that no role has, or that its role cannot take."""
    by_key = {role.key: role for role in roles}
    for key, given in source.options.columns.items():
        if key not in by_key:
            cause = f"columns has no key {key!r}; {suggestion(key, by_key)}"
        elif given is False and by_key[key].is_required:
            cause = f"columns.{key} cannot be false, as that column is needed"
        elif isinstance(given, list) and not (given and by_key[key].joiner):
            cause = f"columns.{key} must name one column"
        else:
            continue
        raise source.error(cause, key=f"columns.{key}")


class Header:
    """The columns of a table, counted from 0. `names` is None if the table has no header.

    Several columns can be joined into one, which gets the next number after the table's own.
    `first_values` gives the first values of one of the table's own columns.
    """

    def __init__(
        self,
        source: Source,
        names: list[str] | None,
        width: int,
        first_values: Callable[[int], Sequence[str]],
    ) -> None:
        self.names, self.width, self.first_values = names, width, first_values
        self._source = source
        self._joined: list[tuple[list[int], str]] = []

    def sample(self, index: int) -> list[str]:
        """The first values of a column, without blanks. A joined column gives its first part's."""
        return list(filter(None, self.first_values(self.parts(index)[0])))

    def is_numeric(self, index: int) -> bool:
        """Whether the first values of a column are all numbers."""
        return all(map(is_number, self.sample(index)))

    def filled_columns(self) -> list[int]:
        """The columns that have values, without a nameless index beside named columns."""
        if self.names:
            plain = [plain_name(name) for name in self.names]
            return [at for at, name in enumerate(plain) if name and not name.startswith("unnamed")]
        return [at for at in range(self.width) if self.sample(at)]

    def find(self, role: Role) -> int | None:
        """The column for `role`: the one that the scenario gives, or the one with a usual name."""
        given = self._source.options.columns.get(role.key)
        if given is None:
            return self.only_one(role, role.candidates(self.names or []))
        if given is False:
            return None
        listed = given if isinstance(given, list) else [given]
        return self.join([self.locate(one, f"columns.{role.key}") for one in listed], role.joiner)

    def only_one(self, role: Role, found: list[int]) -> int | None:
        """The one column of `found`, if any. Several are an error."""
        if len(found) > 1:
            raise self._source.error(
                f"columns {' and '.join(map(self.label, found))} could each be the {role.key}; "
                f"say which with columns = {{ {role.key} = {self.reference(found[0])} }}",
                key="columns",
            )
        return found[0] if found else None

    def matches(self, given: str | int) -> list[int]:
        """The columns with this name, in any letter case, or with this number from 1."""
        if isinstance(given, int):
            return [given - 1] if 1 <= given <= self.width else []
        for form in (str, str.casefold, plain_name):
            found = [at for at, name in enumerate(self.names or []) if form(name) == form(given)]
            if found:
                return found
        return []

    def locate(self, given: str | int, key: str | None = None) -> int:
        """The one column that matches. `key` is the option that gave the name or number."""
        found = self.matches(given)
        if len(found) == 1:
            return found[0]
        if found:
            cause = f"has {len(found)} columns named {given!r}; give its number"
        elif isinstance(given, int):
            cause = f"has no column {given}; they run from 1 to {self.width}"
        else:
            cause = f"has no column {given!r}; {self.describe()}"
        raise self._source.error(cause, key=key)

    def name_or_number(self, text: str) -> str | int:
        """What a key of `where` means. TOML's keys are text, even where they spell a number."""
        return int(text) if text.isdecimal() and not self.matches(text) else text

    def join(self, parts: list[int], joiner: str) -> int:
        """The column whose values are those of `parts` with `joiner` between them."""
        if len(parts) == 1:
            return parts[0]
        self._joined.append((parts, joiner))
        return self.width + len(self._joined) - 1

    def parts(self, *indices: int) -> list[int]:
        """The table's own columns that these are made of."""
        own = ([at] if at < self.width else self._joined[at - self.width][0] for at in indices)
        return list(dict.fromkeys(part for parts in own for part in parts))

    def value(self, index: int) -> pl.Expr:
        """A column's text, from a frame that has its parts under their `field_name`."""
        if index < self.width:
            return pl.col(field_name(index))
        parts, joiner = self._joined[index - self.width]
        texts = [pl.col(field_name(part)) for part in parts]
        is_blank = pl.all_horizontal(text == "" for text in texts)
        return pl.when(is_blank).then(pl.lit("")).otherwise(pl.concat_str(texts, separator=joiner))

    def label(self, index: int) -> str:
        """How messages name a column."""
        names = self.names
        return " + ".join(
            repr(names[at]) if names and names[at] else str(at + 1) for at in self.parts(index)
        )

    def missing(self, *roles: Role, advice: str = "") -> InputError:
        """The error for columns that were not found."""
        wanted = " and ".join(role.key for role in roles)
        example = ", ".join(f"{role.key} = NAME or NUMBER" for role in roles)
        return self._source.error(
            f"cannot tell which column is the {wanted}; {self.describe()}. "
            f"Say which with columns = {{ {example} }}{advice}",
            key="columns",
        )

    def describe(self) -> str:
        """The columns, as part of a message."""
        if self.names:
            return f"its columns are {', '.join(repr(name[:40]) for name in self.names[:30])}"
        first = ((self.first_values(at) or [""])[0] for at in range(min(self.width, 30)))
        shown = ", ".join(f"{number}: {value[:40]!r}" for number, value in enumerate(first, 1))
        return f"no header was recognised, and its first row is {shown}"

    def reference(self, index: int) -> str:
        """What to write in `columns` for one of the table's own columns."""
        name = self.names[index] if self.names else ""
        is_clear = bool(name) and self.matches(name) == [index]
        return json.dumps(name, ensure_ascii=False) if is_clear else str(index + 1)
