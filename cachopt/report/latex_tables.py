"""Plain booktabs tables that an author can edit. Their layout rests on an estimated width."""

import re
import textwrap
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import NamedTuple

from cachopt._support.text import latex, printable

# In \footnotesize: the line of a one-column article, and a journal's two columns together.
LINE_EM, PAGE_EM = 39, 60
_GAP_EM, _TIGHT_GAP_EM, _LEAST_NAME_EM, _MOST_NAME_EM = 0.9, 0.5, 8, 22
_NARROW, _WIDE, _BOLD_WIDENING = set(" .,:;'()[]-fijlrtI"), set("%mwMW"), 1.15
_HEADING_SIGNS, _LONGEST_WORD = 8, 12


class Cell(NamedTuple):
    """Users' text or a number, with its marks."""

    text: str
    is_bold: bool = False
    has_dagger: bool = False

    @property
    def tex(self) -> str:
        text = rf"\textbf{{{latex(self.text)}}}" if self.is_bold else latex(self.text)
        return rf"$^\dagger${text}" if self.has_dagger else text

    @property
    def width_em(self) -> float:
        return _width_em(self.text) * (_BOLD_WIDENING if self.is_bold else 1) + self.has_dagger / 2


Grid = Sequence[Sequence[Cell]]
"""A row of headings and then the others, each of which starts with its name."""


def least_width_em(grid: Grid) -> float:
    """Estimate how wide a table is, if its names take several lines."""
    return min(_names_em(grid), _LEAST_NAME_EM) + _values_em(grid, _GAP_EM)


def tabular(grid: Grid, rules_above: Collection[int] = ()) -> str:
    """Write one tabular, with a rule above those rows. Long names and headings are wrapped."""
    is_tight = least_width_em(grid) > LINE_EM
    gap = _TIGHT_GAP_EM if is_tight else _GAP_EM
    values_em = _values_em(grid, gap)
    line_em = LINE_EM if _LEAST_NAME_EM + values_em <= 1.1 * LINE_EM else PAGE_EM
    room_em = min(max(line_em - values_em, _LEAST_NAME_EM), _MOST_NAME_EM)
    wraps = _names_em(grid) > room_em
    columns = (f"p{{{room_em:.0f}em}}" if wraps else "l") + "r" * (len(grid[0]) - 1)
    headings = [_heading(column)[::-1] for column in zip(*grid, strict=True)]
    lines = [
        "% This table is too wide for one column of a journal." if line_em == PAGE_EM else "",
        (r"{\scriptsize" if is_tight else r"{\footnotesize")
        + rf"\setlength{{\tabcolsep}}{{{gap / 2}em}}",
        rf"\noindent\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        r"\toprule",
        *(
            _row(list(map(latex, line)))
            for line in list(zip_longest(*headings, fillvalue=""))[::-1]
        ),
    ]
    for at, (name, *values) in enumerate(grid[1:], 1):
        if at == 1 or at in rules_above:
            lines.append(r"\midrule")
        first = rf"\raggedright {breakable(name.text)}" if wraps else name.tex
        lines.append(_row([first, *(value.tex for value in values)]))
    return "\n".join([*filter(None, lines), r"\bottomrule", r"\end{tabular}\par}"])


def breakable(text: str) -> str:
    """Escape users' text, so that a line can break in it even if it has no spaces."""
    return " ".join(r"\allowbreak{}".join(map(latex, _pieces(word))) for word in _words(text))


def _words(text: str) -> list[str]:
    return printable(text).split()


def _pieces(word: str) -> list[str]:
    """Cut a long word, if possible after a sign that joins its parts."""
    if len(word) <= _LONGEST_WORD:
        return [word]
    return re.findall(rf".{{1,{_LONGEST_WORD - 1}}}(?:[-_=]|\.(?!\d)|$)|.{{1,8}}", word)


def _heading(column: Sequence[Cell]) -> list[str]:
    """Wrap a column's heading to about the width of its values."""
    signs = max(_HEADING_SIGNS, *(len(cell.text) for cell in column[1:]))
    pieces = " ".join(piece for word in _words(column[0].text) for piece in _pieces(word))
    return textwrap.wrap(pieces, signs, break_long_words=False)


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _names_em(grid: Grid) -> float:
    return max(row[0].width_em for row in grid)


def _values_em(grid: Grid, gap_em: float) -> float:
    _, *columns = zip(*grid, strict=True)
    return sum(
        gap_em + max([*map(_width_em, _heading(column)), *(cell.width_em for cell in column[1:])])
        for column in columns
    )


def _width_em(text: str) -> float:
    return sum(
        0.34 if sign in _NARROW else 0.9 if sign in _WIDE else 0.75 if sign.isupper() else 0.52
        for sign in text
    )
