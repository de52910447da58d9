"""When each request came, from the columns that are called its time and its date."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

import polars as pl

from cachopt.io.readers.logs import values
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.source import Source

PLAIN_NUMBERS = "%s"
"""The `time_format` which says that the times are numbers that count on."""

_ORDERS = {"%d/%m/%Y": True, "%m/%d/%Y": False}  # whether the day comes first
_HHMMSS = r"^([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9](?:\.[0-9]+)?)$"
_BLANKS = [*MISSING, "- -", "-1"]
_ROWS_JUDGED = 2000
# CST, BST and IST are left out, as each is the name of several zones.
_ZONE_HOURS = {
    "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_NO_ZONES = "AM|PM|JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|MON|TUE|WED|THU|FRI|SAT|SUN"


class Clock:
    """Reads the times of one log. `all_rows` starts another pass over the text of its files."""

    def __init__(
        self, log: Source, options: LogOptions, all_rows: Callable[[], Iterator[pl.DataFrame]]
    ) -> None:
        self._options, self._all_rows, given = options, all_rows, options.time_format
        self._day_first = _ORDERS.get(given or "")
        self._has_sought_order = self._day_first is not None
        is_builtin = given in (None, PLAIN_NUMBERS, *_ORDERS)
        self._format = None if is_builtin else _in_polars_codes(given or "")
        self._zone_names: set[str] = set()
        if self._format is not None and not re.search("%[YyFDG+c]", self._format):
            cause = "time_format needs the year, month and day, as a time of day orders nothing"
            raise log.error(cause, key="time_format")
        self.start(log)

    def start(self, file: Source) -> None:
        """The rows are from this file from now on."""
        self._file = file
        self._text_of: Callable[[pl.DataFrame], pl.Series] | None = None
        self._unreadable: pl.DataFrame | None = None

    def read(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with `time` in seconds, null where it is blank."""
        if rows.is_empty():
            return rows.with_columns(time=pl.lit(None, pl.Float64))
        if self._unreadable is not None:
            self._refuse(self._unreadable)
        is_first_batch, self._text_of = not self._text_of, self._text_of or self._choose(rows)
        text = self._text_of(rows)
        seconds = self._seconds(text)
        if seconds.has_nulls():
            is_unreadable = seconds.is_null() & ~text.str.to_lowercase().is_in(_BLANKS)
            if is_unreadable.any():
                self._unreadable = rows.with_columns(time=text).filter(is_unreadable).head(1)
                # The last line of a log that is being written may be cut.
                if is_unreadable[:-1].any() or (is_first_batch and not seconds.count()):
                    self._refuse(self._unreadable)
        return rows.with_columns(time=seconds)

    def _choose(self, rows: pl.DataFrame) -> Callable[[pl.DataFrame], pl.Series]:
        """Which columns make the time. Beside a date, a number may be of the day, or a duration."""
        columns, some = self._file.report.columns, rows.head(_ROWS_JUDGED)
        if "date" not in rows.columns:
            return _time
        columns.setdefault("time", columns["date"])
        if self._format is not None:
            forms = (_date_and_time, _time, _date)
            return max(forms, key=lambda form: self._seconds(form(some)).count())
        numbers = _time(some).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
        is_declared = self._options.time_format == PLAIN_NUMBERS
        if is_declared or not numbers.size or numbers.max() >= values.YEAR_1973_S:
            return _completed
        if _date(some).str.contains(":").any():
            if "time" in self._options.columns:
                return _completed
            self._file.warn(
                f"column {columns['time']} holds no dates, so {columns['date']} is the time"
            )
            columns["time"] = columns["date"]
            return _date
        of_day = _time_of_day(some).filter(_time(some) != "")
        if of_day.str.contains(":").all() and _time(some).str.contains("^[0-9]{5}").any():
            self._file.warn(f"column {columns['time']} is read as the time of day, HHMMSS")
            return lambda rows: _completed(rows.with_columns(time=_time_of_day(rows)))
        return _completed

    def _seconds(self, text: pl.Series) -> pl.Series:
        if self._format is not None:
            try:
                return values.parsed(self._as_the_format_needs(text), self._format)
            except pl.exceptions.PolarsError as error:
                cause = f"time_format cannot be used: {str(error).splitlines()[0]}"
                raise self._file.error(cause, key="time_format") from None
        if not self._has_sought_order and text.str.contains(values.DAY_AND_MONTH).any():
            self._day_first, self._has_sought_order = self._proven_order(text), True
        return values.seconds(text, self._day_first)

    def _as_the_format_needs(self, text: pl.Series) -> pl.Series:
        """Give fractions of a second a point, and zones their offsets in place of their names."""
        given = self._options.time_format or ""
        if ",%f" in given:
            text = text.str.replace("(:[0-9]{2}),([0-9])", "$1.$2")
        if "%Z" not in given:
            return text
        words = set(text.str.extract_all(r"\b[A-Z]{2,5}\b").explode().drop_nulls().unique())
        self._zone_names |= {word for word in words if not re.fullmatch(_NO_ZONES, word)}
        unknown = sorted(self._zone_names - _ZONE_HOURS.keys())
        # Times that are all in one zone keep their order, whichever zone it is.
        if unknown and (self._options.has_window or len(self._zone_names) > 1):
            cause = (
                f"the time zone {unknown[0]} is not known, or its name is used for several; write "
                "its name in place of %Z in time_format, and since and until in the log's own time"
            )
            raise self._file.error(cause, key="time_format")
        for name in words & self._zone_names:
            text = text.str.replace(rf"\b{name}\b", f"{_ZONE_HOURS.get(name, 0):+03}00")
        return text

    def _proven_order(self, text: pl.Series) -> bool | None:
        """Whether the day comes first. A number above 12 anywhere in the log shows it."""
        dates: set[tuple[int, ...]] = set()
        later = (one for rows in self._all_rows() for one in (_time(rows), _date(rows)))
        for column in chain([text], later):
            found = column.unique().str.extract_groups(values.DAY_AND_MONTH).struct.unnest()
            dates |= set(found.drop_nulls().cast(pl.Int32).unique().iter_rows())
            if (highest := [max(date[at] for date in dates) for at in (0, 1)]) and max(
                highest
            ) > 12:
                return highest[0] > 12
        is_one_day = len(dates) == 1 and not self._options.has_window
        makes_no_difference = is_one_day or all(first == second for first, second, _ in dates)
        return makes_no_difference or None

    def _refuse(self, row: pl.DataFrame) -> None:
        cause = f"does not fit time_format = {self._options.time_format!r}"
        if (
            self._format is None
            and self._day_first is None
            and re.match(values.DAY_AND_MONTH, row["time"][0])
        ):
            cause = (
                "is not a time that can be read, as it could start with the day or with the month; "
                'set time_format = "%d/%m/%Y" or time_format = "%m/%d/%Y"'
            )
        elif self._options.time_format is None:
            cause = (
                f"is not a time that can be read, such as {values.TIME_FORMS}; give its form, as "
                'in time_format = "%d %b %y %H:%M"'
            )
            if not self._options.has_window:
                cause += ", or set columns = { time = false } if the oldest request comes first"
        self._file.refuse(row, "time", pl.Series([True]), cause)


def _in_polars_codes(time_format: str) -> str:
    """Polars counts %f in nanoseconds, takes no Z for %z, and passes over %Z."""
    return re.sub("%[zZ]", "%#z", re.sub("[.,]%f", "%.f", time_format))


def text_of(rows: pl.DataFrame, key: str) -> pl.Series:
    """A column, or blanks where the log lacks it."""
    return rows[key] if key in rows.columns else pl.repeat("", len(rows), eager=True)


def _time(rows: pl.DataFrame) -> pl.Series:
    return text_of(rows, "time")


def _date(rows: pl.DataFrame) -> pl.Series:
    return text_of(rows, "date").str.replace(r"[ T]00:00:00(\.0*)?$", "")  # as a workbook gives it


def _date_and_time(rows: pl.DataFrame) -> pl.Series:
    return (_date(rows) + " " + _time(rows)).str.strip_chars()


def _completed(rows: pl.DataFrame) -> pl.Series:
    """The time, with the date in front where it lacks one."""
    return _date_and_time(rows).zip_with(_time(rows).str.contains("^([0-9]{1,2}:|$)"), _time(rows))


def _time_of_day(rows: pl.DataFrame) -> pl.Series:
    """80000 as 08:00:00, since a spreadsheet drops the zeros in front."""
    time = _time(rows)
    padded = time.str.zfill(6).zip_with(time.str.contains("^[0-9]+$"), time)
    return padded.str.replace(_HHMMSS, "$1:$2:$3")
