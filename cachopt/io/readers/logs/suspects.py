"""Columns that only look like hosts, statuses or methods. The reader stops if one matters."""

from typing import NamedTuple

import polars as pl

from cachopt.io.readers.logs import values
from cachopt.io.readers.logs.content import HTTP_METHOD, IN_WORDS
from cachopt.io.tables.source import Source

_EFFECTS = {
    "host": "one item stands with several of them",
    "status": "some are errors",
    "method": "some are no GET",
}


class Suspect(NamedTuple):
    """The column with this `label` may be the `key` of each request, which `way` would say."""

    key: str
    label: str
    way: str

    @property
    def column(self) -> str:
        """What the rows call it."""
        return f"suspect {self.key} {self.label}"


class Watch:
    """Looks at the requests that count, for a sign that a suspect would change them."""

    def __init__(self) -> None:
        self._hosts: dict[Suspect, pl.DataFrame] = {}

    def check(self, file: Source, suspect: Suspect, items: pl.Series, text: pl.Series) -> None:
        """Raise an error that names the key, if using the column would change the catalogue."""
        if suspect.key == "host":
            matters = self._splits_an_item(suspect, items, values.by_distinct(text, values.hosts))
        elif suspect.key == "status":
            matters = (values.statuses(text) >= values.FIRST_ERROR).any()
        else:
            matters = (text.str.contains(HTTP_METHOD) & (text.str.to_uppercase() != "GET")).any()
        if matters:
            key = suspect.key
            raise file.error(
                f"column {suspect.label} looks like {IN_WORDS[key]}, and {_EFFECTS[key]}; if it is "
                f"the {key} of each request, set {suspect.way}, and if not, set "
                f"columns = {{ {key} = false }}",
                key=f"columns.{key}",
            )

    def _splits_an_item(self, suspect: Suspect, items: pl.Series, hosts: pl.Series) -> bool:
        pairs = pl.DataFrame({"item": items.hash(), "host": hosts.hash()}).filter(hosts != "")
        pairs = pl.concat([self._hosts.get(suspect, pairs.clear()), pairs]).unique()
        self._hosts[suspect] = pairs
        return pairs["item"].n_unique() < len(pairs)
