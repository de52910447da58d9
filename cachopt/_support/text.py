"""Users' text and cachopt's numbers, made fit to show."""

import math
import re
import unicodedata
from collections.abc import Sequence

_UNPRINTABLE = {"Cc", "Cs", "Cn", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "η": r"$\eta$",
}


def printable(text: str, width: int | None = None) -> str:
    """Spell out the control characters of `text`, and cut its middle if it exceeds `width`."""
    if not text.isprintable():
        text = "".join(
            ascii(sign)[1:-1]
            if unicodedata.category(sign) in _UNPRINTABLE or sign in _REORDERING
            else sign
            for sign in text
        )
    if width is None or len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[len(text) - (width - 1) // 2 :]}"


def latex(text: str) -> str:
    """Escape `text` so that LaTeX prints it as it is."""
    escaped = "".join(_LATEX.get(sign, sign) for sign in printable(text))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # TeX would join two into one sign


def share(value: float | None) -> str:
    """Write a probability to six decimals, or to four digits where that would leave fewer.

    A larger value, as of another objective, has seven digits, and a whole one no decimals.
    """
    if value is None:
        return "–"
    if abs(value) > 1:
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.7g}"
    return f"{value:.3e}" if 0 < abs(value) < 1e-3 else f"{value:z.6f}"


def weight(eta: float, decimals: int | None = None) -> str:
    """An η with all its digits, or to `decimals` and as many more as set it apart from 0 and 1."""
    if decimals is None:
        short = f"{eta:.12g}"
        return repr(float(eta)) if short == "1" and eta != 1 else short
    if 0 < eta < 10**-decimals:
        return f"{eta:.2e}"
    if 0 < eta < 1:
        decimals = max(decimals, 1 - math.floor(math.log10(1 - eta)))
    return f"{eta:.{decimals}f}"


def percent(value: float | None) -> str:
    """A gap, to three significant digits."""
    if value is None:
        return "–"
    if abs(value) < 1e-9:
        return "0%"
    return f"{100 * value:.0f}%" if abs(value) >= 0.9995 else f"{100 * value:#.3g}%"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 site" and "20,484 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """Join names as in "a, b and c"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def rounded_up(value: float) -> str:
    """Write a value to six digits, rounded up so that it still works as a limit."""
    text = f"{value:.6g}"
    if float(text) >= value:
        return text
    return f"{value + 10 ** (math.floor(math.log10(abs(value))) - 5) / 2:.6g}"


def plain_spelling(name: str) -> str:
    """Drop what differs between two ways to type one name: case, spaces and composed accents."""
    return " ".join(unicodedata.normalize("NFD", name).casefold().split())
