"""Numbers of bytes as people write and read them."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import Any

from cachopt.errors import InputError

_AMOUNT = re.compile(
    r"(\d+\.?\d*(?:e\+?\d{1,2})?|\.\d+)\s*(?:([kKMGTP]|[mgtp](?=i?[bB]))?(i?)(B|b|bytes?))?"
)
_PREFIXES = "KMGTP"


def parse_bytes(key: str, value: Any) -> int:
    """A whole number of bytes, from a number or from text such as "4 MB" or "1.5 GiB"."""
    if isinstance(value, str):
        return _parse_text(key, value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(
            f'{key} must be a number of bytes or text like "4 MB", not {value!r}', key=key
        )
    if float(value) < 0 or value != math.floor(value):
        raise InputError(f"{key} must be a whole number of bytes, at least 0, not {value}", key=key)
    return int(math.floor(value))  # noqa: RUF046 (numpy's floor is a float)


def is_byte_amount(text: str) -> bool:
    """Whether `text` starts like a number, and so is not meant as a column's name."""
    return bool(re.match(r"\s*[-+]?\.?\d", text))


def in_words(size_bytes: int) -> str:
    """Write a number of bytes for people, as in "812 B" and "1.25 MB"."""
    power = min((len(str(int(size_bytes))) - 1) // 3, len(_PREFIXES))
    return f"{size_bytes / 1000**power:.4g} {['', 'k', *_PREFIXES[1:]][power]}B"


def _parse_text(key: str, text: str) -> int:
    match = _AMOUNT.fullmatch(text.strip().replace("_", ""))
    if not match or (match[3] and not match[2]):
        raise InputError(
            f'{key} is {text!r}; write a size like "4 MB" or "1.5 GiB", with B, kB, MB, GB, TB, '
            "PB or KiB, MiB, GiB, TiB, PiB",
            key=key,
        )
    number, prefix, binary, unit = match.groups()
    if unit == "b" and not (prefix and prefix.islower()):
        raise InputError(
            f"{key} is {text!r}, which could mean bits; bytes have a capital B", key=key
        )
    power = _PREFIXES.index(prefix.upper()) + 1 if prefix else 0
    amount = Decimal(number) * (1024 if binary else 1000) ** power
    if not power and (amount % 1 or re.fullmatch(r"\d+\.\d{3}", number)):
        raise InputError(
            f"{key} is {text!r}, which is not plainly a whole number of bytes", key=key
        )
    return int(amount)
