"""The one rule for every log format: which rows count as requests, and for which item."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import date

import polars as pl

from cachopt.io.readers.logs import values
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.row_filter import RowFilter, where_key
from cachopt.io.tables.source import Source

_REQUEST_LINE = r"^[A-Z]+ (?:/|https?://|[^ ]+ HTTP/)"
_FIRST_ERROR = 400
_YEAR_1973_S = 1e8  # smaller times are counted from the start of the log, not from 1970


class Rule:
    """Turns a format's text columns into the requests that count.

    The result has `line`, `item` with its query, and those of `time`, `status`, `size`, `group`
    and `host` that were read. `host` is blank unless the item is a path.
    """

    def __init__(self, source: Source, options: LogOptions) -> None:
        self._source, self._options = source, options
        self._filter = RowFilter(source)
        self._methods = self._given_methods()
        self._statuses = self._given_statuses()
        self._since, self._until = self._bound("since"), self._bound("until")
        if None not in (self._since, self._until) and (self._since or 0) >= (self._until or 0):
            raise source.error("until must be later than since", key="until")
        self._keys_seen: set[str] = set()
        self._kept_without = {"method": 0, "status": 0}

    def apply(self, batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The requests of each batch. Every other row is counted under the reason for it."""
        for rows in filter(len, batches):
            rows = self._with_request_lines_split(rows)
            self._keys_seen |= set(rows.columns)
            rows = self._by_status(self._by_method(self._matching(rows)))
            rows = self._in_window(self._source.drop(rows, pl.col("item") == "", "no item id"))
            if "size" in rows.columns:
                rows = self._with_numbers(rows, "size", values.sizes, "is not a number of bytes")
            if len(rows):
                yield self._with_ids(rows)
        self._finish()

    def _with_request_lines_split(self, rows: pl.DataFrame) -> pl.DataFrame:
        """An item may come as a whole request line, "GET /a HTTP/1.1"."""
        item = rows["item"]
        if not (is_line := item.str.contains(_REQUEST_LINE)).any():
            return rows
        method, target = item.str.splitn(" ", 2).struct.unnest()
        rows = rows.with_columns(item=values.without_protocol(target).zip_with(is_line, item))
        if "method" in self._options.columns:
            return rows
        self._source.report.columns.setdefault("method", self._source.report.columns["item"])
        return rows.with_columns(method=method.zip_with(is_line, _text(rows, "method")))

    def _matching(self, rows: pl.DataFrame) -> pl.DataFrame:
        for name in self._options.where:
            if where_key(name) not in rows.columns:
                text = _text(rows, name)
                if name == "host":
                    in_url = rows["item"].str.extract("^(?i)[a-z]+://(?:[^/@]*@)?([^/?#]*)")
                    text = values.by_distinct(in_url.fill_null(text), _plain_hosts)
                rows = rows.with_columns(text.alias(where_key(name)))
        return self._filter.apply(rows)

    def _by_method(self, rows: pl.DataFrame) -> pl.DataFrame:
        if "method" not in rows.columns and self._methods is None:
            return rows
        methods, method = self._methods or ["GET"], _text(rows, "method")
        if (method == methods[0]).all():
            return rows
        method = values.by_distinct(method, _plain_methods)
        is_other = (~method.is_in(methods)).fill_null(self._methods is not None)
        self._kept_without["method"] += 0 if self._methods else method.null_count()
        return self._source.drop(rows, is_other, f"not a {' or '.join(methods)}")

    def _by_status(self, rows: pl.DataFrame) -> pl.DataFrame:
        if "status" not in rows.columns and self._statuses is None:
            return rows
        rows = rows.with_columns(status=values.statuses(_text(rows, "status")))
        status, drop = pl.col("status"), self._source.drop
        if self._statuses is not None:
            listed = " or ".join(map(str, _listed(self._options.statuses)))
            is_other = (~status.is_in(self._statuses)).fill_null(True)
            return drop(rows, is_other, f"status is not {listed}")
        self._kept_without["status"] += rows["status"].null_count()
        rows = drop(rows, status >= _FIRST_ERROR, "answered with an error")
        return drop(rows, status == 0, "never answered")

    def _in_window(self, rows: pl.DataFrame) -> pl.DataFrame:
        has_window = self._since is not None or self._until is not None
        if not (has_window or {"time", "date"} & set(rows.columns)):
            return rows
        time = _text(rows, "time")
        if "date" in rows.columns:
            needs_date = time.str.contains("^([0-9]{1,2}:|$)")
            day = rows["date"].str.replace(r"[ T]00:00:00(\.0*)?$", "")  # as a workbook gives it
            time = (day + " " + time).str.strip_chars().zip_with(needs_date, time)
            self._source.report.columns.setdefault("time", self._source.report.columns["date"])
        cause = f"is not a time that can be read, such as {values.TIME_FORMS}"
        cause += "" if has_window else "; columns = { time = false } keeps the file's order"
        rows = self._with_numbers(rows.with_columns(time=time), "time", values.seconds, cause)
        if has_window:
            rows = self._source.drop(rows, pl.col("time").is_null(), "no time")
        for key, bound in (("since", self._since), ("until", self._until)):
            if bound is None:
                continue
            if bound >= _YEAR_1973_S and self._is_date(key) and len(rows):
                cause = f"is not a date, so {key} must be a number like it"
                self._source.refuse(rows, "time", rows["time"] < _YEAR_1973_S, cause)
            is_outside = rows["time"] < bound if key == "since" else rows["time"] >= bound
            side = "before" if key == "since" else "at or after"
            rows = self._source.drop(rows, is_outside, f"{side} {getattr(self._options, key)}")
        return rows

    def _with_numbers(
        self, rows: pl.DataFrame, key: str, convert: Callable[[pl.Series], pl.Series], cause: str
    ) -> pl.DataFrame:
        numbers = convert(rows[key])
        if numbers.has_nulls():
            is_missing = rows[key].str.to_lowercase().is_in([*MISSING, "- -", "-1"])
            self._source.refuse(rows, key, numbers.is_null() & ~is_missing, cause)
        return rows.with_columns(numbers.alias(key))

    def _with_ids(self, rows: pl.DataFrame) -> pl.DataFrame:
        item = rows["item"]
        if not self._options.keep_query:
            item = item.str.splitn("?", 2).struct[0]
        elif "query" in rows.columns:
            query = rows["query"].str.strip_prefix("?")
            is_apart = ~query.is_in(["", "-"]) & ~item.str.contains("?", literal=True)
            item = (item + "?" + query).zip_with(is_apart, item) if is_apart.any() else item
        if "host" in rows.columns:
            host = values.by_distinct(rows["host"], _plain_hosts)
            rows = rows.with_columns(host=host.set(~item.str.starts_with("/"), ""))
        return rows.with_columns(item=item)

    def _finish(self) -> None:
        source, options = self._source, self._options
        needs = {"methods": "method", "statuses": "status", "since": "time", "until": "time"}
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


def _text(rows: pl.DataFrame, key: str) -> pl.Series:
    """A column, or blanks where the log lacks it."""
    return rows[key] if key in rows.columns else pl.repeat("", len(rows), eager=True)


def _plain_hosts(host: pl.Series) -> pl.Series:
    """Without letter case and port. nginx calls a server without a name "_"."""
    return host.str.to_lowercase().str.replace(r"^[-_](:[0-9]+)?$|\.?:[0-9]+$|\.$", "")


def _plain_methods(method: pl.Series) -> pl.Series:
    return method.str.to_uppercase().set(method.str.to_lowercase().is_in(MISSING), None)


def _listed(given: object) -> list:
    return given if isinstance(given, list) else [given]
