"""A log's times, statuses, sizes and URLs, from the text that it has for them."""

import codecs
import re
from collections.abc import Callable
from functools import partial

import polars as pl

TIME_FORMS = "2026-01-05 10:00:01, with or without a zone, or seconds since 1970"
# Apache puts no brackets around such a host, so only a usual port tells it from an address.
IPV6_WITH_PORT = "[0-9a-fA-F]*(?::[0-9a-fA-F]*){2,7}:(?:80|443|8[0-9]{3})"
DAY_AND_MONTH = r"^\[?([0-9]{1,2})[/-]([0-9]{1,2})[/-]([0-9]{4})"  # in either order
FIRST_ERROR = 400  # among the statuses
YEAR_1973_S = 1e8  # smaller times are counted from the start of the log, not from 1970
_TIME_FORMATS = (
    "%d/%b/%Y:%H:%M:%S%.f %z",
    "%Y-%m-%dT%H:%M:%S%.f%#z",
    "%Y-%m-%d %H:%M:%S%.f",
    "%Y-%m-%dT%H:%M:%S%.f",
    "%Y-%m-%d %H:%M:%S%.f%#z",
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M",
    "%Y-%m-%dT%H:%M%#z",
    "%Y-%m-%d",
    "%Y/%m/%d %H:%M:%S%.f",
    "%d.%m.%Y %H:%M:%S%.f",
    "%d.%m.%Y %H:%M",
    "%d/%b/%Y:%H:%M:%S%.f",
    "%d %b %Y %H:%M:%S%.f",
    "%d-%b-%Y %H:%M:%S%.f",
    "%b %d, %Y %H:%M:%S%.f",
    "%a, %d %b %Y %H:%M:%S",
    "%Y-%m-%d %I:%M:%S%.f %p",
    "%Y-%m-%d %I:%M %p",
    "%Y%m%d %H:%M:%S%.f",
    "%d.%m.%Y",
)
_YEAR_5000_S = 1e11  # a larger number is in milliseconds, or in a still finer unit


def by_distinct(text: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`convert(text)`, worked out once for each distinct value."""
    if text.is_empty():
        return convert(text)
    if text.eq_missing(text[0]).all():
        return convert(text.head(1)).new_from_index(0, len(text))
    distinct = text.unique()
    converted = convert(distinct)
    return text.replace_strict(distinct, converted, return_dtype=converted.dtype)


def are_urls(items: pl.Series) -> bool:
    """Tell whether all items start like a path, or all like a URL. It is quicker than a pattern."""
    return any(items.str.starts_with(start).all() for start in ("/", "http"))


def without_protocol(target: pl.Series) -> pl.Series:
    """The URL of a request line after its method. Careless clients leave spaces in it."""
    url = target.str.strip_suffix(" HTTP/1.1").str.strip_suffix(" HTTP/2.0")
    if url.str.contains(" ", literal=True).any():
        return url.str.replace("(?i) +(?:(?:HTTPS?|RTSP|SPDY)/.*)?$", "")
    return url


def unescaped(url: pl.Series, only_hex: bool = False) -> pl.Series:
    r"""The URL as it was sent. nginx logs a quote as \x22, Apache as \", and both é as bytes."""
    if not (is_escaped := url.str.contains("\\", literal=True)).any():
        return url
    escape = re.compile(
        r"(?:\\x[0-9a-fA-F]{2})+" + ("" if only_hex else r'|\\["\\bfnrtv]|\\u00[01][0-9a-fA-F]')
    )
    distinct = url.filter(is_escaped).unique()
    return url.replace(distinct, pl.Series([escape.sub(_as_sent, one) for one in distinct]))


def _as_sent(escape: re.Match[str]) -> str:
    """What is no printable text stays spelt out, in one way."""
    content = codecs.decode(escape[0], "unicode_escape").encode("latin-1")
    text = content.decode(errors="backslashreplace")
    return re.sub("[\0-\x1f\x7f]", lambda sign: f"\\x{ord(sign[0]):02x}", text)


def hosts(text: pl.Series) -> pl.Series:
    """Without letter case and port. nginx calls a server without a name "_"."""
    is_bare_ipv6 = text.str.contains("^[^\\[]*:.*:") & ~text.str.contains(f"^{IPV6_WITH_PORT}$")
    text = text.str.to_lowercase()
    plain = text.zip_with(is_bare_ipv6, text.str.replace(r"^[-_](:[0-9]+)?$|\.?:[0-9]+$|\.$", ""))
    return plain.str.replace(r"^([^\[]*:.*)$", "[$1]")


def seconds(text: pl.Series, day_first: bool | None = None) -> pl.Series:
    """Seconds since 1970, or null. A time without a zone is UTC; a small number stays as it is.

    `day_first` says how to read 01/02/2026.
    """
    number = text.cast(pl.Float64, strict=False)
    found = number.set(~number.is_finite().fill_null(False), None)
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        found = (found / 1000).zip_with(found > _YEAR_5000_S, found)
    if (is_packed := number.is_between(1.9e13, 2.1e13)).any():  # 20260105100001
        found = parsed(text, "%Y%m%d%H%M%S").zip_with(is_packed, found)
    if found.has_nulls():
        others = text.set(found.is_not_null(), "")
        found = found.fill_null(by_distinct(others, partial(_dates, day_first=day_first)))
    return found


def statuses(text: pl.Series) -> pl.Series:
    """The HTTP status, 0 where there was no reply, or null."""

    def codes(own: pl.Series) -> pl.Series:
        number = own.str.replace(" .*", "").str.replace(",", ".").cast(pl.Float64, strict=False)
        is_code = (number % 1 == 0) & (number.is_between(100, 599) | (number == 0))
        return number.set(~is_code.fill_null(False), None).cast(pl.Int16)

    plain = text.cast(pl.Int16, strict=False)
    if not plain.has_nulls() and ((plain >= 100) & (plain < 600)).all():  # far quicker
        return plain
    return by_distinct(text, codes)


def sizes(text: pl.Series) -> pl.Series:
    """Whole bytes, or null. As they are whole, 1.200 and 1,200 can only be grouped digits."""
    found = text.cast(pl.Int64, strict=False)
    if found.has_nulls():
        is_grouped = text.str.contains(r"^[1-9][0-9]{0,2}([.,'’\s][0-9]{3})+$")
        digits = text.str.replace_all("[^0-9]", "").zip_with(is_grouped, text)
        found = digits.str.replace(r"[.,]0+$", "").cast(pl.Int64, strict=False)
    return found.set((found < 0).fill_null(False), None)


def _dates(text: pl.Series, day_first: bool | None) -> pl.Series:
    text = text.str.strip_chars("[] ").str.replace(" (UTC|GMT)$", "")
    if day_first is not None:
        iso = "$3-$2-$1 " if day_first else "$3-$1-$2 "
        text = text.str.replace(f"{DAY_AND_MONTH}[ ,T:]*", iso).str.strip_chars_end()
    text = text.str.replace("(:[0-9]{2}),([0-9]+)", "$1.$2")
    found = pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
    for time_format in _TIME_FORMATS:
        if (found.is_null() & (text != "")).any():
            found = found.fill_null(parsed(text, time_format))
    return found


def parsed(text: pl.Series, time_format: str) -> pl.Series:
    """Seconds since 1970, or null where the text does not have that form."""
    times = text.str.to_datetime(time_format, time_unit="us", strict=False)
    # A year of two digits could be the day just as well.
    return (times.dt.epoch("us") / 1e6).set((times.dt.year() < 1900).fill_null(False), None)
