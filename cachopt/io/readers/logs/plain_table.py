"""A log as a table with a row per request.

A column called `status` or `method` may mean anything, so its first values decide.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from cachopt.io.readers.logs.content import HTTP_METHOD, KNOWN_STATUSES, REQUEST_LINE
from cachopt.io.readers.logs.fields import (
    ROLES,
    UNSURE_HOSTS,
    Fields,
    names_a_client,
)
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.values import are_urls, statuses
from cachopt.io.tables.columns import REQUESTED_ITEM, TALLY, TOTAL_LABEL, plain_name
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.reading import LogFile
from cachopt.io.tables.row_filter import where_key
from cachopt.io.tables.table import Table

_VENDORS_NAMES = "clientrequesturi csuri urloriginal requestline", "clientrequestpath requestpath"
_ITEM = replace(REQUESTED_ITEM, tiers=(*REQUESTED_ITEM.tiers, *_VENDORS_NAMES))
_ADDRESS = r"[0-9.]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*"
_MOST_SERVERS = 20  # among the first rows


class PlainTable:
    """Yields `line` and the text of each of `keys` that the table has."""

    def __init__(self, file: LogFile, options: LogOptions, keys: list[str]) -> None:
        # Words like "time" and "status" could be ids, so they do not make a row the header.
        others = [replace(ROLES[key], tiers=()) for key in ROLES if key != "item"]
        self.table = Table(file.path, options, [_ITEM, TALLY, *others], log=file)
        self.fields = Fields(self.table, keys)

    def batches(self) -> Iterator[pl.DataFrame]:
        """The rows in the order of the file. Malformed ones are counted."""
        table, report = self.table, self.table.report
        item, keys = self._item_column(), list(self.fields.keys)
        found = {key: self._column(key, item) for key in keys if key != "item"}
        columns = {"item": item} | {key: at for key, at in found.items() if at is not None}
        columns |= self.fields.survey(table.header, columns)
        columns |= {suspect.column: at for suspect, at in self.fields.suspects.items()}
        for name in table.options.where:
            if name == "host" and ("host" in columns or not table.header.matches(name)):
                columns.pop(where_key(name), None)  # the rule compares the host itself
            elif name not in columns or table.header.matches(name):
                columns[where_key(name)] = table.where_column(name)
        report.columns |= {
            key: table.header.label(at) for key, at in columns.items() if key in ROLES
        }

        ids = [text for text in table.header.sample(item) if not re.match(TOTAL_LABEL, text)]
        has_no_words = bool(ids) and all(re.match(r"/|https?://|\d+$", text) for text in ids)
        has_request_lines, sound_rows = _are_request_lines(ids), 0
        for rows in table.batches(columns, skip_broken=True):
            sound_rows += len(rows)
            if has_no_words and not are_urls(rows["item"]):
                rows = table.drop(rows, pl.col("item").str.contains(TOTAL_LABEL), "a total")
            if has_request_lines:  # such a log is often a server's, with other programs' messages
                rows = table.drop(rows, ~pl.col("item").str.contains(REQUEST_LINE), "not a request")
            yield rows
        if report.rows_dropped["malformed"] > sound_rows > 0:
            line = report.first_dropped_line["malformed"]
            raise table.error(
                "most rows are malformed like this one; is the delimiter right?", line
            )

    def _item_column(self) -> int:
        table, header = self.table, self.table.header
        item, filled = header.find(_ITEM), header.filled_columns()
        tallies = TALLY.candidates(header.names or [])
        if tallies and len(filled) > 1 and "item" not in table.options.columns:
            raise table.error(
                f"has a column {header.label(tallies[0])}, so a row may not be one request; use "
                "counts = instead, or name the item with columns = { item = NAME } to count rows"
            )
        if item is not None:
            return item
        for at in filled if len(filled) > 1 else ():
            if _are_request_lines(header.sample(at)):
                return at
        if len(filled) != 1:
            advice = '; if each whole line is an id, set delimiter = "none", or else a pattern'
            raise header.missing(_ITEM, advice="" if header.names else advice)
        if table.options.header is None:
            first = header.names[filled[0]] if header.names else ""
            taken_as, other = ("the header", "false") if header.names else ("a request", "true")
            shown = f", {first[:60]!r}," if header.names else ""  # a request may be a secret
            table.warn(f"the first row{shown} is read as {taken_as} (if not, set header = {other})")
        return filled[0]

    def _column(self, key: str, item: int) -> int | None:
        table, header = self.table, self.table.header
        if key in table.options.columns:
            index = header.find(ROLES[key])
            if key in ("method", "status") and index is not None and self._doubt(key, index, True):
                cause = f"column {header.label(index)} holds no HTTP {key}"
                advice = "to keep rows by its values, use where"
                raise table.error(f"{cause}; {advice}", key=f"columns.{key}")
            return index
        has_urls = any(text.startswith(("/", "http")) for text in header.sample(item))
        if key == "query" and not has_urls:
            return None
        doubts = []
        for index in self.fields.candidates(header, key):
            if key in ROLES and index in header.parts(item):
                continue
            if not (doubt := self._doubt(key, index)):
                return index
            if key != "host":
                doubts.append(f"column {header.label(index)} {doubt}")
            elif not self._holds_addresses(index):
                self.fields.suspect(header, key, index)
        if key == "client" and (hosts := self.fields.candidates(header, "host")):
            return hosts[0] if self._doubt("host", hosts[0]) else None
        if doubts and header.sample(item):
            table.warn(f"{doubts[0]} (if it is the {key}, name it in columns = {{ {key} = NAME }})")
        return None

    def _doubt(self, key: str, index: int, is_given: bool = False) -> str | None:
        """Why a column with the right name is not `key`. One that is given needs less proof."""
        header = self.table.header
        values = [text for text in header.sample(index) if text.lower() not in MISSING]
        least = min(1, len(values)) if is_given else len(values) // 2 + 1
        if key == "method" and sum(bool(re.match(HTTP_METHOD, text)) for text in values) < least:
            return "filters nothing, as it is no HTTP method"
        if key == "status":
            codes = statuses(pl.Series(values, dtype=pl.String)).drop_nulls()
            known = sum(code in KNOWN_STATUSES for code in codes)
            if known < least or (len(codes) < 0.75 * len(values) and not is_given):
                return "filters nothing, as it is no HTTP status"
        names = header.names or []
        is_unsure = key == "host" and plain_name(names[index]) in UNSURE_HOSTS
        has_many = is_unsure and (self._holds_addresses(index) or len(set(values)) > _MOST_SERVERS)
        if has_many and not names_a_client(names):
            return "seems to be the client, and not the server's host"
        return None

    def _holds_addresses(self, index: int) -> bool:
        values = self.table.header.sample(index)
        return len({text for text in values if re.fullmatch(_ADDRESS, text)}) > 1


def _are_request_lines(sample: list[str]) -> bool:
    return 2 * sum(bool(re.match(REQUEST_LINE, text)) for text in sample) > len(sample)
