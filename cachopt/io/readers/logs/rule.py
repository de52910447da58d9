"""The one rule for every log format: which rows count as requests, and for which item."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from cachopt._support.text import percent
from cachopt.io.readers.byte_columns import bytes_per_unit
from cachopt.io.readers.logs import values
from cachopt.io.readers.logs.clock import Clock, text_of
from cachopt.io.readers.logs.content import REQUEST_LINE
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.queries import with_kept_query
from cachopt.io.readers.logs.suspects import Suspect, Watch
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.row_filter import RowFilter, where_key
from cachopt.io.tables.source import Source

_ABSOLUTE = "^[A-Za-z]+://"
_REDIRECTS = [301, 302, 303, 307, 308]
_SIZES = ("size", "object_size", "content_length")


class Rule:
    """Turns a format's text columns into the requests that count.

    The result has `line`, `item` with its query, and those of the other columns that were read.
    `host` is blank unless the item is a path. Without a `clock`, no time is needed.
    """

    def __init__(self, log: Source, options: LogOptions, clock: Clock | None) -> None:
        self._log, self._options, self._clock = log, options, clock
        self._source = log  # the file in hand
        self._filter = RowFilter(log)
        self._methods = self._given_methods()
        self._statuses = self._given_statuses()
        self._since, self._until = self._bound("since"), self._bound("until")
        if None not in (self._since, self._until) and (self._since or 0) >= (self._until or 0):
            raise log.error("until must be later than since", key="until")
        self._keys_seen: set[str] = set()
        self._kept_without = {"method": 0, "status": 0}
        self._kept: Counter[str] = Counter()  # of each kind that a note tells of
        self._watch = Watch()
        self._fractional_sizes: set[str] = set()  # the keys of columns that have had such a size
        self._grouped_sizes: set[str] = set()

    def apply(
        self, file: Source, batches: Iterator[pl.DataFrame], suspects: Iterable[Suspect]
    ) -> Iterator[pl.DataFrame]:
        """The requests of each batch. Every other row is counted under the reason for it."""
        self._source = file
        if self._clock:
            self._clock.start(file)
        for rows in filter(len, batches):
            rows = self._with_request_lines_split(rows)
            self._keys_seen |= set(rows.columns)
            rows = self._by_status(self._by_method(self._matching(rows)))
            rows = self._in_window(file.drop(rows, pl.col("item") == "", "no item id"))
            for key in [key for key in _SIZES if key in rows.columns]:
                rows = self._with_bytes(rows, key)
            if len(rows):
                self._count_kinds(rows)
                rows = self._with_ids(rows)
                for suspect in [suspect for suspect in suspects if suspect.column in rows.columns]:
                    self._watch.check(file, suspect, rows["item"], rows[suspect.column])
                yield rows

    def _with_request_lines_split(self, rows: pl.DataFrame) -> pl.DataFrame:
        """An item may come as a whole request line, "GET /a HTTP/1.1"."""
        item = rows["item"]
        if values.are_urls(item) or not (is_line := item.str.contains(REQUEST_LINE)).any():
            return rows
        method, target = item.str.splitn(" ", 2).struct.unnest()
        rows = rows.with_columns(item=values.without_protocol(target).zip_with(is_line, item))
        if "method" in self._options.columns:
            return rows
        self._source.report.columns.setdefault("method", self._source.report.columns["item"])
        return rows.with_columns(method=method.zip_with(is_line, text_of(rows, "method")))

    def _matching(self, rows: pl.DataFrame) -> pl.DataFrame:
        for name in self._options.where:
            if where_key(name) not in rows.columns:
                text = text_of(rows, name)
                if name == "host":
                    in_url = rows["item"].str.extract("^(?i)[a-z]+://(?:[^/@]*@)?([^/?#]*)")
                    text = values.by_distinct(in_url.fill_null(text), values.hosts)
                rows = rows.with_columns(text.alias(where_key(name)))
        return self._filter.apply(rows, self._source)

    def _by_method(self, rows: pl.DataFrame) -> pl.DataFrame:
        if "method" not in rows.columns and self._methods is None:
            return rows
        methods, method = self._methods or ["GET"], text_of(rows, "method")
        if (method == methods[0]).all():
            return rows
        method = values.by_distinct(method, _plain_methods)
        is_other = (~method.is_in(methods)).fill_null(self._methods is not None)
        self._kept_without["method"] += 0 if self._methods else method.null_count()
        return self._source.drop(rows, is_other, f"not a {' or '.join(methods)}")

    def _by_status(self, rows: pl.DataFrame) -> pl.DataFrame:
        if "status" not in rows.columns and self._statuses is None:
            return rows
        rows = rows.with_columns(status=values.statuses(text_of(rows, "status")))
        status, drop = pl.col("status"), self._source.drop
        if self._statuses is not None:
            listed = " or ".join(map(str, _listed(self._options.statuses)))
            is_other = (~status.is_in(self._statuses)).fill_null(True)
            return drop(rows, is_other, f"status is not {listed}")
        self._kept_without["status"] += rows["status"].null_count()
        rows = drop(rows, status >= values.FIRST_ERROR, "answered with an error")
        return drop(rows, status == 0, "never answered")

    def _in_window(self, rows: pl.DataFrame) -> pl.DataFrame:
        if not self._clock or not (self._options.has_window or {"time", "date"} & {*rows.columns}):
            return rows
        rows = self._clock.read(rows)
        if self._options.has_window:
            rows = self._source.drop(rows, pl.col("time").is_null(), "no time")
        for key, bound in (("since", self._since), ("until", self._until)):
            if bound is None:
                continue
            if bound >= values.YEAR_1973_S and self._is_date(key) and len(rows):
                cause = f"is not a date, so {key} must be a number like it"
                self._source.refuse(rows, "time", rows["time"] < values.YEAR_1973_S, cause)
            is_outside = rows["time"] < bound if key == "since" else rows["time"] >= bound
            side = "before" if key == "since" else "at or after"
            rows = self._source.drop(rows, is_outside, f"{side} {getattr(self._options, key)}")
        return rows

    def _with_bytes(self, rows: pl.DataFrame, key: str) -> pl.DataFrame:
        text = rows[key]
        if key == "object_size":  # a Content-Range ends with it, as in "bytes 0-99/2000"
            text = text.str.replace(r"^bytes.*/\*?", "")
        numbers = self._with_fractions_rounded_up(rows, key, values.sizes(text))
        if numbers.has_nulls():
            is_missing = text.str.to_lowercase().is_in([*MISSING, "-1"])
            advice = "" if key == "size" else f"; columns = {{ {key} = false }} leaves it unused"
            cause = f"is not a number of bytes{advice}"
            self._source.refuse(rows, key, numbers.is_null() & ~is_missing, cause)
        return rows.with_columns(numbers.alias(key))

    def _with_fractions_rounded_up(
        self, rows: pl.DataFrame, key: str, whole: pl.Series
    ) -> pl.Series:
        """Some logs scale their sizes. Beside such a fraction, 1.200 is one too, and not 1,200."""
        text = rows[key]
        if not text.cast(pl.Int64, strict=False).has_nulls():
            return whole
        is_decimal = text.str.contains(r"^[0-9]{1,15}[.,][0-9]+$")
        is_fraction = is_decimal & whole.is_null()
        if is_fraction.any() and bytes_per_unit(self._source, key) == 1:
            cause = "has a fraction, so earlier sizes such as 1.200 could be 1.2 or 1200 bytes"
            self._source.refuse(rows, key, is_fraction & (key in self._grouped_sizes), cause)
            self._fractional_sizes.add(key)
            column = self._source.report.columns[key]
            self._log.warn(f"column {column} has fractions of a byte, which are rounded up")
        if key not in self._fractional_sizes:
            if text.str.contains(r"^[1-9][0-9]{0,2}[.,][0-9]{3}$").any():
                self._grouped_sizes.add(key)
            return whole
        decimals = text.str.replace(",", ".").cast(pl.Float64, strict=False).ceil()
        return decimals.cast(pl.Int64, strict=False).zip_with(is_decimal, whole)

    def _count_kinds(self, rows: pl.DataFrame) -> None:
        self._kept["all"] += len(rows)
        if "status" in rows.columns:
            self._kept["redirects"] += int(rows["status"].is_in(_REDIRECTS).sum())
        if self._options.keep_query is not False and "Squid" in self._source.report.format:
            self._kept["stripped"] += int(rows["item"].str.ends_with("?").sum())

    def _with_ids(self, rows: pl.DataFrame) -> pl.DataFrame:
        item = rows["item"]
        if "query" in rows.columns:
            item = _with_query(item, rows["query"])
        item = with_kept_query(item, self._options.keep_query)
        if "host" in rows.columns:
            host = values.by_distinct(rows["host"], values.hosts)
            if not (is_path := self._are_paths(item)).all():
                is_bare = ~is_path & ~item.str.contains(_ABSOLUTE)
                label = self._source.report.columns["host"]
                suspect = Suspect("host", label, f"columns = {{ host = {label} }}")
                self._watch.check(self._source, suspect, item.filter(is_bare), host.filter(is_bare))
            rows = rows.with_columns(host=host.set(~is_path, ""))
        return rows.with_columns(item=item)

    def _are_paths(self, item: pl.Series) -> pl.Series:
        """Some servers log a path without its first slash."""
        is_named_path = "path" in self._source.report.columns["item"].lower()
        is_path = item.str.starts_with("/")
        if (is_named_path or self._options.columns.get("host")) and not is_path.all():
            return ~item.str.contains(_ABSOLUTE)
        return is_path

    def finish(self) -> None:
        """After the last file, check that the keys took effect, and tell what was counted."""
        source, options = self._log, self._options
        needs = {"methods": "method", "statuses": "status", "ranges": "status"}
        needs |= dict.fromkeys(["since", "until", "time_format"], "time")
        seen = self._keys_seen | ({"time"} if "date" in self._keys_seen else set())
        for key, column in needs.items():
            if getattr(options, key) is not None and seen and column not in seen:
                cause = f"has no column of the {column}, which {key} needs"
                raise source.error(
                    f"{cause}; name one with columns = {{ {column} = NAME }}", key=key
                )
        self._filter.finish()
        if not source.report.rows_kept:
            dropped = source.report.rows_dropped.items()
            reasons = "".join(f"; {count:,} left out: {why}" for why, count in dropped)
            raise source.error(f"has no requests{reasons}")
        for column, count in self._kept_without.items():
            if count:
                source.warn(f"{count:,} row(s) have no HTTP {column}, and are not left out for it")
        self._tell_of_kinds()

    def _tell_of_kinds(self) -> None:
        log, kept = self._log, self._kept
        if kept["redirects"] and self._statuses is None:
            log.warn(
                f"{percent(kept['redirects'] / kept['all'])} of the requests are redirects, which "
                'count for their own URL; statuses = ["2xx", 304] leaves them out'
            )
        if kept["stripped"]:
            log.warn(
                f"{kept['stripped']:,} URL(s) end with '?', as Squid strips the query, so "
                "different items may count as one; its setting `strip_query_terms off` ends that"
            )

    def _given_methods(self) -> list[str] | None:
        if self._options.methods is None:
            return None
        methods = [method.upper() for method in _listed(self._options.methods)]
        if not methods or not all(re.fullmatch("[A-Z_-]+", method) for method in methods):
            raise self._source.error(
                'methods must be a list such as ["GET", "HEAD"]', key="methods"
            )
        return methods

    def _given_statuses(self) -> list[int] | None:
        if self._options.statuses is None:
            return None
        given = [str(status).lower() for status in _listed(self._options.statuses)]
        if not given or not all(re.fullmatch("[1-5]([0-9]{2}|xx)|0+", one) for one in given):
            raise self._source.error('statuses must be a list such as [200, "3xx"]', key="statuses")
        spans = [(int(one.replace("x", "0")), int(one.replace("x", "9"))) for one in given]
        return [code for low, high in spans for code in range(low, high + 1)]

    def _bound(self, key: str) -> float | None:
        given = getattr(self._options, key)
        if given is None:
            return None
        text = given.isoformat() if isinstance(given, date) else str(given)
        bound = values.seconds(pl.Series([text.encode(errors="replace").decode()]))[0]
        if bound is None or not math.isfinite(bound):
            cause = f"{key} must be a time such as {values.TIME_FORMS}, not {text[:60]!r}"
            raise self._source.error(cause, key=key)
        return bound

    def _is_date(self, key: str) -> bool:
        return not isinstance(getattr(self._options, key), int | float)


def _with_query(item: pl.Series, query: pl.Series) -> pl.Series:
    if not (has_query := (query != "") & (query != "-") & (query != "?")).any():
        return item
    is_apart = has_query & ~item.str.contains("?", literal=True)
    return (item + "?" + query.str.strip_prefix("?")).zip_with(is_apart, item)


def _plain_methods(method: pl.Series) -> pl.Series:
    return method.str.to_uppercase().set(method.str.to_lowercase().is_in(MISSING), None)


def _listed(given: object) -> list:
    return given if isinstance(given, list) else [given]
