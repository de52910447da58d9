"""Putting a log in order of time, once its times have been seen to behave like a clock's."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.logs.clock import PLAIN_NUMBERS
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.values import YEAR_1973_S
from cachopt.io.tables.columns import plain_name
from cachopt.io.tables.source import Source

_MOST_JUDGED = 1_000_000
_LAST_HHMMSS = 240_000
_IF_IN_ORDER = "if the oldest request comes first, set columns = { time = false }"


def order_of_time(
    log: Source, options: LogOptions, seconds: NDArray[np.float64], items: NDArray[np.int32]
) -> NDArray[np.intp] | slice:
    """Requests of the same time keep the order of the file. NaN in `seconds` is no time."""
    are_dates = 2 * np.count_nonzero(seconds >= YEAR_1973_S) > np.count_nonzero(seconds == seconds)
    if are_dates and options.time_format != PLAIN_NUMBERS:
        seconds[seconds < YEAR_1973_S] = np.nan  # such as 0, for unknown
    if missing := np.count_nonzero(np.isnan(seconds)):
        log.warn(f"{missing:,} request(s) have no time, and follow the request above them")
        seconds = pl.Series(seconds, nan_to_null=True).forward_fill().backward_fill().to_numpy()
    if not (steps_back := np.count_nonzero(seconds[1:] < seconds[:-1])):
        return slice(None)

    some, column = slice(None, None, len(seconds) // _MOST_JUDGED + 1), log.report.columns["time"]
    if options.time_format != PLAIN_NUMBERS and not _runs_one_way(seconds[some]):
        is_guessed = not (options.columns.get("time") or options.columns.get("date"))
        is_vague = (is_guessed and plain_name(column) == "time") or "date" in log.report.columns
        if not are_dates and (is_vague or _is_no_clock(seconds[some])):
            raise log.error(
                f"the numbers in column {column} go back {steps_back:,} time(s), like a duration "
                f"or a time of day; {_IF_IN_ORDER}, and if they do count on from some start, set "
                f'time_format = "{PLAIN_NUMBERS}"',
                key="columns.time",
            )
        if is_guessed and _belongs_to_the_item(seconds[some], items[some]):
            raise log.error(
                f"column {column} has one value for each item, so it seems not to be the time of "
                f"a request; {_IF_IN_ORDER}, and if it is that time, name it in columns",
                key="columns.time",
            )
    log.warn(
        f"the time in {column} goes back {steps_back:,} time(s), so the requests are sorted by it "
        "(to keep the file's order, set columns = { time = false })"
    )
    return np.argsort(seconds, kind="stable")


def _runs_one_way(seconds: NDArray[np.float64]) -> bool:
    """Whether it rises or falls, but for replies that took long and so were logged late."""
    low, high = np.quantile(seconds, [0.05, 0.95])
    slack = (high - low) * max(0.05, 2.5 / len(seconds))
    lags = (np.maximum.accumulate(one) - one for one in (seconds, seconds[::-1]))
    return any(max(np.quantile(lag, 0.95), lag[-1]) <= slack for lag in lags)


def _is_no_clock(numbers: NDArray[np.float64]) -> bool:
    """A time of day starts again after a long run; durations are short, or mostly far from long."""
    steps = np.sign(np.diff(numbers))
    has_long_runs = abs(steps.sum()) > np.count_nonzero(steps) / 2
    low, median, high = np.quantile(numbers, [0, 0.5, 1])
    is_brief = high < 60 and (numbers % 1).any()
    return bool(
        (has_long_runs and high < _LAST_HHMMSS) or is_brief or median - low < (high - low) / 5
    )


def _belongs_to_the_item(seconds: NDArray[np.float64], items: NDArray[Any]) -> bool:
    """As the day on which a film came out does."""
    rows = pl.DataFrame({"item": items, "time": seconds}).filter(pl.col("item") >= 0)
    return 2 * rows["item"].n_unique() <= len(rows) and rows.n_unique() == rows["item"].n_unique()
