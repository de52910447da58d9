"""What a column's values look like, whatever it is called."""

import mimetypes
import re
from functools import cache
from http import HTTPStatus

import polars as pl

from cachopt.io.readers.logs import values
from cachopt.io.tables.numbers import MISSING

HTTP_METHOD = (
    "(?i)^(GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PRI|PURGE|BAN|PROPFIND|PROPPATCH|"
    "MKCOL|COPY|MOVE|LOCK|UNLOCK|REPORT|SEARCH)$"
)
REQUEST_LINE = r"^[A-Z]+ (?:/|https?://|[^ ]+ HTTP/)"
KNOWN_STATUSES = {*map(int, HTTPStatus), 444, 499, *range(520, 531)}  # nginx, Cloudflare
IN_WORDS = {"method": "HTTP methods", "status": "HTTP statuses", "host": "hosts", "time": "times"}

_HOST_NAME = re.compile(r"(?i)(?:[a-z0-9-]+\.)+([a-z]{2,})\.?(?::[0-9]+)?")
_COUNTRY_DOMAINS = "ai au cc md me ms nc pl ps py rs sh so tr"  # that are file endings too
_YEARS_1990_TO_2040_S = 6.3e8, 2.2e9
_LEAST_SHARE, _LEAST_STEPS = 0.9, 10


def looks_like(key: str, sample: list[str]) -> bool:
    """Whether nearly all of these values are of the kind `key`, one of `IN_WORDS`."""
    sample = [text for text in sample if text.lower() not in MISSING]
    return bool(sample) and _count_fitting(key, sample) >= _LEAST_SHARE * len(sample)


def _count_fitting(key: str, sample: list[str]) -> int:
    if key == "method":
        fitting = [text for text in sample if text.isupper() and re.match(HTTP_METHOD, text)]
        return len(fitting) * ("GET" in fitting)
    if key == "status":
        codes = [int(text) for text in sample if re.fullmatch("[2-5][0-9]{2}", text)]
        return sum(code in KNOWN_STATUSES for code in codes)
    if key == "host":
        names = filter(None, map(_HOST_NAME.fullmatch, sample))
        return sum(f".{name[1].lower()}" not in _file_endings() for name in names)
    if not all(re.search("[0-9]", text) for text in sample[:3]):  # spares trying every form
        return 0
    return int(_seconds(sample).is_between(*_YEARS_1990_TO_2040_S).sum())


def follows_the_rows(times: list[str]) -> bool:
    """Whether these dates mostly rise from row to row, or fall, as a request's own time does."""
    steps = _seconds([text for text in times if not text.isdecimal()]).diff().sign()  # not ids
    moves = int(steps.abs().sum())
    return moves >= _LEAST_STEPS and abs(int(steps.sum())) >= 0.8 * moves


def _seconds(sample: list[str]) -> pl.Series:
    text = pl.Series(sample, dtype=pl.String)
    return values.seconds(text, day_first=True).fill_null(values.seconds(text, day_first=False))


@cache
def _file_endings() -> set[str]:
    """Python's own list, which is the same on every machine, less what also ends a host."""
    endings = {*mimetypes.MimeTypes().types_map[True], ".ts", ".php", ".webp", ".woff"}
    return endings - {f".{country}" for country in _COUNTRY_DOMAINS.split()}
