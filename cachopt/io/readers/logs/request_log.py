"""The requests of a log in any format."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, TypeVar

import polars as pl

from cachopt.io.readers.logs.fields import ROLES
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.plain_table import PlainTable
from cachopt.io.readers.logs.rule import Rule
from cachopt.io.readers.logs.server_log import ServerLog, share_of_log_lines
from cachopt.io.tables.header import check_column_keys
from cachopt.io.tables.reading import FileReport
from cachopt.io.tables.source import Source

Extra = Literal["time", "size", "status", "group"]
SummaryT = TypeVar("SummaryT")

_TYPES = {"time": pl.Float64, "size": pl.Int64, "status": pl.Int16, "group": pl.String}


class _SecondHostError(Exception):
    """Ends a pass that gave ids without their host."""


class RequestLog:
    """The requests that count, in batches and in the order of the file.

    A batch has `line`, `item` and each of `extras`, which is null where a request has none:

    - `time`: seconds since 1970 or, if the log counts in small numbers of its own, those;
    - `size`: the bytes of the reply;
    - `status`: the HTTP status;
    - `group`: text.

    A column that is not asked for is not read. After a pass, `report` tells what was left out
    and, by the keys of its `columns`, which extras the log has. Reading calls `checkpoint`.

    An id starts with its host if the log has several, or if `always_with_host` is set.
    """

    def __init__(
        self,
        path: Path,
        options: LogOptions,
        extras: Sequence[Extra] = (),
        *,
        always_with_host: bool = False,
    ) -> None:
        self._path, self._options, self._extras = path, options, extras
        self._with_host = True if always_with_host else None  # None until it is known
        self.source = Source(path, options)  # of the latest pass
        keys = ["item", *["query"] * options.keep_query, "method", "status", "host", *extras]
        if "time" in extras or options.since is not None or options.until is not None:
            keys += ["time", "date"]
        self._keys = list(dict.fromkeys(keys))
        self._check_column_keys()

    @property
    def report(self) -> FileReport:
        """What the latest pass understood."""
        return self.source.report

    def batches(self) -> Iterator[pl.DataFrame]:
        """The requests. The log is first searched for a second host, which may take a pass."""
        if self._with_host is None:
            self.summarize(self._search_for_hosts)
        return self._pass()

    def summarize(self, summary: Callable[[Iterator[pl.DataFrame]], SummaryT]) -> SummaryT:
        """`summary(self.batches())` without that search.

        If a second host turns up, `summary` is broken off and called once more.
        """
        try:
            return summary(self._pass())
        except _SecondHostError:
            return summary(self._pass())

    def _search_for_hosts(self, batches: Iterator[pl.DataFrame]) -> None:
        for _ in batches:
            is_table = not isinstance(self.source, ServerLog)
            if self._with_host or (is_table and "host" not in self.report.columns):
                return

    def _pass(self) -> Iterator[pl.DataFrame]:
        hosts: set[str] = set()
        rows_of_text = self._open()
        for number, rows in enumerate(Rule(self.source, self._options).apply(rows_of_text)):
            if self._with_host is None and "host" in rows.columns:
                unseen = rows["host"].filter(rows["host"] != next(iter(hosts), ""))
                hosts |= set(unseen.unique().head(3)) - {""}
                if len(hosts) > 1:
                    self._with_host = True
                    if number:
                        raise _SecondHostError
            item = (
                pl.col("host") + pl.col("item")
                if self._with_host and "host" in rows.columns
                else pl.col("item")
            )
            extras = {key: _extra(rows, key) for key in self._extras}
            yield rows.select("line", item=item, **extras)
        if self._with_host and "host" in self.report.columns:
            self.source.warn("an id starts with its host")
        self._with_host = bool(self._with_host)

    def _open(self) -> Iterator[pl.DataFrame]:
        """Start a pass in the file's format, and return its columns of text."""
        path, options = self._path, self._options
        share = share_of_log_lines(path, options)
        if options.delimiter is not None or share < 0.5:
            table = PlainTable(path, options, self._keys)
            # A few requests among other lines make a log too, unless the file has a header.
            if options.delimiter is not None or not share or table.table.layout.known_names:
                self.source = table.table
                if share >= 0.5:
                    self.source.warn("looks like a server's log, but delimiter makes it a table")
                return table.batches()
        self.source = log = ServerLog(path, options, self._keys)
        return log.batches()

    def _check_column_keys(self) -> None:
        check_column_keys(self.source, ROLES.values())
        for key, given in self._options.columns.items():
            orders_a_backtest = key in ("time", "date") and self._options.section == "catalog"
            if key not in self._keys and given is not False and not orders_a_backtest:
                unless = " without since or until" if key in ("time", "date") else ""
                cause = f"columns.{key} would have no effect{unless}"
                raise self.source.error(cause, key=f"columns.{key}")


def _extra(rows: pl.DataFrame, key: str) -> pl.Expr:
    if key not in rows.columns:
        return pl.lit(None, _TYPES[key])
    return pl.col(key).replace(["", "-"], None) if key == "group" else pl.col(key)
