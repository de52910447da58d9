"""summary.tex: a study's medians, in tables that fit the line that they are set in."""

import re

from cachopt._support.text import latex, printable
from cachopt.report.study_tables import summary_cells
from cachopt.study.analysis import Case, Comparison

_HEAD = r"""% Medians over the seeds. Needs \usepackage{booktabs} and, for names in other scripts,
% an engine and a font that have them. A table that would be too wide takes two lines per row.
\par\medskip\begingroup\footnotesize\setlength{\tabcolsep}{0.45em}\setlength{\parindent}{0pt}"""
_FOOT = r"""Medians. Bold is the best; $\dagger$ is not shown to be worse than it.\par
\endgroup
"""
_EM_PER_SIGN, _EM_PER_GAP = 0.5, 0.9  # in the usual fonts a digit is half an em wide
_LONGEST_UNBROKEN, _LEAST_NAME_EM = 8, 7


def latex_summary(comparison: Comparison) -> str:
    """One table per case, so that pages can break between them."""
    return "\n".join([_HEAD, *(_table(case) for case in comparison.cases if case.rows), _FOOT])


def _table(case: Case) -> str:
    header, *rows = summary_cells(case)
    cells = [[latex(cell) for cell in header[:-1]], *map(_marked, rows)]
    return "\n".join(
        [
            r"\begin{minipage}{\linewidth}\raggedright",
            rf"\textit{{{_breakable(case.title)}}}\par\smallskip",
            rf"\sbox0{{{_tabular('l', [[row] for row in cells])}}}%",
            r"\ifdim\wd0>\linewidth",
            _narrow([header, *rows], cells),
            r"\else\usebox0\fi",
            r"\end{minipage}\par\medskip",
        ]
    )


def _marked(row: list[str]) -> list[str]:
    name, median, *others, outcome = row
    shown = latex(median)
    if outcome.endswith("best"):
        shown = rf"\textbf{{{shown}}}"
    elif outcome != "worse":
        shown = rf"$^\dagger${shown}"
    return [_breakable(name), shown, *map(latex, others)]


def _narrow(plain: list[list[str]], cells: list[list[str]]) -> str:
    """Every second value goes below the one before it, and names take the width that is left."""
    widest = [max(map(len, column)) for column in zip(*plain, strict=True)][1:-1]
    columns = [max(pair) for pair in zip(widest[::2], widest[1::2], strict=True)]
    taken_em = sum(signs * _EM_PER_SIGN + _EM_PER_GAP for signs in columns) + 1
    rows = [[[rf"\raggedright {row[0]}", *row[1::2]], ["", *row[2::2]]] for row in cells]
    left = rf"\dimexpr\linewidth-{taken_em:.1f}em\relax"
    smaller = rf"\ifdim{left}<{_LEAST_NAME_EM}em\scriptsize\setlength{{\tabcolsep}}{{0.45em}}\fi"
    return f"{smaller}\n{_tabular(f'p{{{left}}}', rows)}"


def _tabular(first_column: str, rows: list[list[list[str]]]) -> str:
    """Each of the `rows` has one or more lines of cells, and the first is the header."""
    header, *body = ("\n".join(" & ".join(line) + r" \\" for line in row) for row in rows)
    columns = first_column + "r" * (len(rows[0][0]) - 1)
    start = rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}"
    return "\n".join([start, r"\toprule", header, r"\midrule", *body, r"\bottomrule\end{tabular}"])


def _breakable(text: str) -> str:
    """LaTeX for users' text, in which a line can break even if it has no spaces."""
    pieces = re.findall(rf"[^-_]{{1,{_LONGEST_UNBROKEN}}}[-_]?|[-_]", printable(text))
    return (
        latex(text)
        if len(text) <= 2 * _LONGEST_UNBROKEN
        else r"\allowbreak{}".join(map(latex, pieces))
    )
