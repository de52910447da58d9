"""The requests of a log in any format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.logs.clock import Clock
from cachopt.io.readers.logs.fields import ROLES
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.plain_table import PlainTable
from cachopt.io.readers.logs.rule import Rule
from cachopt.io.readers.logs.server_log import ServerLog, share_of_log_lines
from cachopt.io.readers.logs.suspects import Suspect
from cachopt.io.readers.logs.views import are_ranges, further_ranges
from cachopt.io.tables.header import check_column_keys
from cachopt.io.tables.reading import MAX_LOG_BYTES, FileReport, LogFile
from cachopt.io.tables.source import Source
from cachopt.io.tables.unpack import first_block

Extra = Literal["time", "size", "object_size", "content_length", "completion", "status", "group"]
SummaryT = TypeVar("SummaryT")

_TYPES = {"time": pl.Float64, "status": pl.Int16, "group": pl.String, "completion": pl.String}
_ALIKE_BYTES = 4096


class _SecondHostError(Exception):
    """Ends a pass that gave ids without their host."""


class _FirstRangeError(Exception):
    """Ends a pass that does not know yet which ranges count."""


class RequestLog:
    """The requests that count, in batches and in the order of the files.

    A batch has `line`, `item` and `count`. That is 1, or 0 for a further range of one view, which
    may still show a size. It also has each of `extras`, which is null where a request has none:

    - `time`: seconds since 1970 or, if the log counts in small numbers of its own, those;
    - `size`, `content_length`, `object_size`: the bytes that were sent, that the reply should have
      had, and that the whole item has;
    - `completion`: how the reply ended, in the server's words;
    - `status`: the HTTP status;
    - `group`: text.

    A column that is not asked for is not read. After a pass, `report` tells what was left out
    and, by the keys of its `columns`, which extras the log has. Reading calls `checkpoint`.

    An id starts with its host if the log has several, or if `always_with_host` is set.
    """

    def __init__(
        self,
        files: Path | Sequence[LogFile],
        options: LogOptions,
        extras: Sequence[Extra] = (),
        *,
        always_with_host: bool = False,
    ) -> None:
        self._files = [LogFile(files)] if isinstance(files, Path) else files
        self._options, self._extras = options, extras
        self._with_host = True if always_with_host else None  # None until it is known
        self.source = Source(self._files[0].path, options)  # the whole log, in the latest pass
        self.file = self.source  # the one that the latest batch is from
        self.lines_before = 0  # in the files before that one
        self._further_ranges: NDArray[np.bool_] | None = None  # until a range turns up
        self._check_keys()

    @property
    def report(self) -> FileReport:
        """What the latest pass understood."""
        return self.source.report

    def summarize(self, summary: Callable[[Iterator[pl.DataFrame]], SummaryT]) -> SummaryT:
        """Hand the batches to `summary`.

        If a second host or a first range turns up, it is broken off and called once more.
        """
        while True:
            try:
                return summary(self._pass())
            except _SecondHostError:
                continue
            except _FirstRangeError:
                is_asked_for = self._options.ranges == "views"
                batches = self._requests(for_views=True)
                self._further_ranges = further_ranges(self._new_source(), batches, is_asked_for)

    def _pass(self) -> Iterator[pl.DataFrame]:
        hosts: set[str] = set()
        ranges_before = 0
        self._new_source()
        for number, rows in enumerate(self._requests()):
            if self._with_host is None and "host" in rows.columns:
                unseen = rows["host"].filter(rows["host"] != next(iter(hosts), ""))
                hosts |= set(unseen.unique().head(3)) - {""}
                if len(hosts) > 1:
                    self._with_host = True
                    if number:
                        raise _SecondHostError
            count = np.ones(len(rows), dtype=np.uint32)
            if self._options.ranges != "each" and len(ranges := are_ranges(rows).arg_true()):
                if self._further_ranges is None:
                    raise _FirstRangeError
                count[ranges] = ~self._further_ranges[ranges_before:][: len(ranges)]
                ranges_before += len(ranges)
                self.file.drop(rows, pl.Series(count == 0), "a further range of one view")
            item = _hosted(rows) if self._with_host and "host" in rows.columns else rows["item"]
            extras = {key: _extra(rows, key) for key in self._extras}
            yield rows.select("line", item=item, count=count, **extras)
        if self._with_host and "host" in self.report.columns:
            self.source.warn("an id starts with its host")
        self._with_host = bool(self._with_host)

    def _new_source(self) -> Source:
        self.source, self.lines_before = Source(self._files[0].path, self._options), 0
        return self.source

    def _requests(self, for_views: bool = False) -> Iterator[pl.DataFrame]:
        """Yield the requests of each file in turn. `for_views` adds their client and time."""
        options, log = self._options, self.source
        extras = ["client", "time"] if for_views else self._extras
        keys = self._keys_to_read(extras)
        all_text = partial(self._all_text, keys)
        rule = Rule(
            log, options, Clock(log, options, all_text) if self._needs_time(extras) else None
        )
        if len(self._files) > 1:
            log.report.parts = [FileReport(file.path) for file in self._files]
            self._refuse_copies()
        for number, file in enumerate(self._files):
            self.file, batches, suspects = self._open(file, keys)
            last_line = 0
            for rows in rule.apply(self.file, batches, suspects):
                last_line = rows["line"][-1]
                yield rows
            self.lines_before += last_line
            log.report.include(self.file.report)
            if log.report.parts:
                log.report.parts[number] = replace(self.file.report, keys={})
            else:
                log.report.first_dropped_line = self.file.report.first_dropped_line
        rule.finish()

    def _all_text(self, keys: list[str]) -> Iterator[pl.DataFrame]:
        return (rows for file in self._files for rows in self._open(file, keys)[1])

    def _open(
        self, file: LogFile, keys: list[str]
    ) -> tuple[Source, Iterator[pl.DataFrame], Iterable[Suspect]]:
        """Start a pass over one file in its format, and return its columns of text."""
        options = self._options
        if len(self._files) > 1 and not _first_bytes(file).strip():  # rotation has just made it
            return Source(file.path, options), iter(()), ()
        share = 1 if options.pattern is not None else share_of_log_lines(file, options)
        is_declared_table = options.delimiter is not None and options.pattern is None
        if is_declared_table or share < 0.5:
            table = PlainTable(file, options, keys)
            # A few requests among other lines make a log too, unless the file has a header.
            if is_declared_table or not share or table.table.layout.known_names:
                if share >= 0.5:
                    table.table.warn("looks like a server's log, but delimiter makes it a table")
                return table.table, table.batches(), table.fields.suspects
        log = ServerLog(file, options, keys)
        return log, log.batches(), log.fields.suspects

    def _refuse_copies(self) -> None:
        by_start: dict[bytes, LogFile] = {}
        for file in self._files:
            start = _first_bytes(file)
            if len(start) == _ALIKE_BYTES and (first := by_start.setdefault(start, file)) != file:
                raise self.source.error(
                    f"{file.path.name} starts like {first.path.name}, so it seems to be a copy "
                    "whose requests would count twice; leave one of them out",
                    key="requests",
                )

    def _needs_time(self, extras: Sequence[str]) -> bool:
        return "time" in extras or self._options.has_window or bool(self._options.time_format)

    def _keys_to_read(self, extras: Sequence[str]) -> list[str]:
        options, given = self._options, self._options.columns
        query = ["query"] if options.keep_query is not False else []
        keys = ["item", *query, "method", "status", "host", *extras]
        if given.get("size"):  # a column that the user names is not overruled by a guess
            keys = [
                key for key in keys if key in given or key not in ("object_size", "content_length")
            ]
        keys += ["time", "date"] if self._needs_time(extras) else []
        # Views and backtests need these, so one that is named must exist.
        keys += [key for key in ("time", "date", "client") if given.get(key)]
        return list(dict.fromkeys(keys))

    def _check_keys(self) -> None:
        source, options = self.source, self._options
        check_column_keys(source, ROLES.values())
        source.refuse_keys("decimal", because="a log has no numbers with a decimal mark")
        keys = self._keys_to_read(self._extras)
        for key, given in options.columns.items():
            if key not in keys and given is not False:
                raise source.error(f"columns.{key} would have no effect", key=f"columns.{key}")


def _first_bytes(file: LogFile) -> bytes:
    return first_block(file.path, MAX_LOG_BYTES, file.end_bytes)[:_ALIKE_BYTES]


def _hosted(rows: pl.DataFrame) -> pl.Series:
    host, item = rows["host"], rows["item"]
    if (lacks_slash := (host != "") & ~item.str.starts_with("/")).any():
        item = ("/" + item).zip_with(lacks_slash, item)
    return host + item


def _extra(rows: pl.DataFrame, key: str) -> pl.Expr:
    if key not in rows.columns:
        return pl.lit(None, _TYPES.get(key, pl.Int64))
    return pl.col(key).replace(["", "-"], None) if key == "group" else pl.col(key)
