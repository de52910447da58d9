"""summary.tex and overview.tex: a study's medians, in tables that fit their line."""

import re
from dataclasses import asdict
from itertools import product

from cachopt._support.text import latex, printable, weight
from cachopt.report.study_tables import (
    CONTROLS_RECORD,
    is_whole,
    measure_in_words,
    outcome,
    record,
    successes,
    summary_cells,
)
from cachopt.study import findings
from cachopt.study.analysis import Comparison, trial_unit
from cachopt.study.case import Case, Row

_HEAD = r"""% Medians over the runs. Needs \usepackage{booktabs} and, for names in other scripts,
% an engine and a font that have them. A table that would be too wide is folded.
\par\medskip\begingroup\footnotesize\setlength{\tabcolsep}{0.45em}\setlength{\parindent}{0pt}"""
_EM_PER_SIGN, _EM_PER_GAP = 0.5, 0.9  # in the usual fonts a digit is half an em wide
_LONGEST_UNBROKEN, _LEAST_NAME_EM, _MOST_NAME_EM, _HEADING_EM = 8, 7, 14, 5.5
_LONGEST_HEADING_WORD = 10
_ROWS_PER_PAGE, _RANK_ROW = 24, r"\midrule Mean rank"


def latex_summary(comparison: Comparison) -> str:
    """Write summary.tex. It has one table per case, so that pages can break between them."""
    tables = (_table(case) for case in comparison.cases if case.rows)
    return "\n".join([_HEAD, *tables, _foot(comparison, f"Medians. {_key(comparison)}")])


def latex_overview(comparison: Comparison) -> str:
    """Write overview.tex, a table of cases by optimizers.

    If it is too wide, its columns go on in further parts.
    """
    names, ranks = list(comparison.manifest["optimizers"]), comparison.mean_ranks
    cases, etas = comparison.cases, {case.eta for case in comparison.cases}
    titles = [case.title if len(etas) > 1 else case.scenario for case in cases]
    rows = [
        [_breakable(title), *_overview_cells(case, names)]
        for title, case in zip(titles, cases, strict=True)
    ]
    mean_ranks = [f"{ranks[name]:.2f}" if name in ranks else "--" for name in names]
    mean_ranks = [
        rf"\textbf{{{cell}}}" if name in ranks and ranks[name] == min(ranks.values()) else cell
        for name, cell in zip(names, mean_ranks, strict=True)
    ]
    pages = [rows[start : start + _ROWS_PER_PAGE] for start in range(0, len(rows), _ROWS_PER_PAGE)]
    pages[-1] = [*pages[-1], [_RANK_ROW, *mean_ranks], *_control_rows(comparison, names)]
    longest = max(len("Mean rank"), *map(len, titles))
    name_em = min(_EM_PER_SIGN * (longest + 2), _MOST_NAME_EM)

    def parts(width: int) -> list[str]:
        tables = []
        for start, page in product(range(0, len(names), width), pages):
            some = slice(start, start + width)
            body = [[[_wrapped(row[0], name_em), *row[1:][some]]] for row in page]
            tables.append(_tabular("l", [[["", *map(_heading, names[some])]], *body]))
        return tables

    widths = dict.fromkeys(-(-len(names) // count) for count in range(1, len(names) + 1))
    choices = [parts(width) for width in widths]
    lines = [_HEAD]
    for tables in choices[:-1]:  # TeX measures each choice, and takes the first that fits
        stacked = "".join(rf"\hbox{{{table}}}" for table in tables)
        lines += [rf"\setbox0\vbox{{{stacked}}}\ifdim\wd0<\linewidth", *_apart(tables), r"\else"]
    lines += [*_apart(choices[-1]), r"\fi" * (len(choices) - 1)]
    measure, eta = cases[0].measure, cases[0].eta
    measure += "" if eta is None or len(etas) > 1 else latex(f" at η = {weight(eta)}")
    key = (
        f"Median {measure}. {_key(comparison)} Brackets have the runs that gave a "
        "placement, where not all did."
    )
    return "\n".join([*lines, _foot(comparison, key), ""])


def _key(comparison: Comparison) -> str:
    if (control := comparison.cases[0].control) is None:
        return r"Bold is the best; $\dagger$ is not shown to be worse than it."
    unit = trial_unit(comparison.cases)
    return (
        rf"Bold is the best; $\dagger$ is not shown to differ from the control, {latex(control)}. "
        f"W/T/L counts the control's wins, ties and losses over the {unit}s."
    )


def _control_rows(comparison: Comparison, names: list[str]) -> list[list[str]]:
    if comparison.cases[0].control is None:
        return []
    records, p_values = dict.fromkeys(names, "--"), dict.fromkeys(names, "--")
    for pair in comparison.pairs:
        records[pair.second] = record(asdict(pair))
        p_values[pair.second] = "--" if pair.p_holm is None else f"{pair.p_holm:.2g}"
    return [["W/T/L", *records.values()], ["p (Holm)", *p_values.values()]]


def _overview_cells(case: Case, names: list[str]) -> list[str]:
    cells = dict.fromkeys(names, "--")
    for row in findings.case_summary(case):
        shown = _marked(case, row)
        cells[row["optimizer"]] = shown + ("" if is_whole(row) else f" ({successes(row)})")
    return list(cells.values())


def _heading(name: str) -> str:
    if len(name) <= _LONGEST_UNBROKEN:
        return latex(name)
    words = " ".join(_breakable(word, _LONGEST_HEADING_WORD) for word in name.split(" "))
    return rf"\parbox[b]{{{_HEADING_EM}em}}{{\raggedleft\strut {words}\strut}}"


def _wrapped(cell: str, width_em: float) -> str:
    if cell == _RANK_ROW:
        return cell
    return rf"\parbox[t]{{{width_em:.1f}em}}{{\raggedright\strut {cell}\strut}}"


def _apart(tables: list[str]) -> list[str]:
    return [rf"{table}\par\medskip" for table in tables]


def _foot(comparison: Comparison, key: str) -> str:
    notes = map(latex, findings.caveats(comparison))
    return " ".join([rf"{{\raggedright {key}", *notes, "\\par}\n\\endgroup\n"])


def _table(case: Case) -> str:
    plain = [row[:-1] for row in summary_cells(case)]
    plain[0] = ["W/T/L" if name == CONTROLS_RECORD else name for name in plain[0]]  # see the key
    summary = findings.case_summary(case)
    cells = [list(map(latex, plain[0]))] + [
        [_breakable(name), _marked(case, row), *map(latex, others)]
        for (name, _, *others), row in zip(plain[1:], summary, strict=True)
    ]
    reasons = [f"{_breakable(row['optimizer'])}: {latex(outcome(row))}." for row in summary]
    return "\n".join(
        [
            r"\begin{minipage}{\linewidth}\raggedright",
            rf"\textit{{{_breakable(case.title)}}}\par\smallskip",
            rf"\sbox0{{{_tabular('l', [[row] for row in cells])}}}%",
            r"\ifdim\wd0>\linewidth",
            _narrow(plain, cells),
            r"\else\usebox0\fi\par\smallskip",
            *reasons,
            r"\end{minipage}\par\medskip",
        ]
    )


def _marked(case: Case, row: Row) -> str:
    """Give a median, in bold if it is the best, and with a dagger if its test is undecided."""
    median = latex(measure_in_words(case, row["median"]))
    if row["optimizer"] in findings.best_of(case):
        median = rf"\textbf{{{median}}}"
    return rf"$^\dagger${median}" if row["outcome"] in findings.UNDECIDED else median


def _narrow(plain: list[list[str]], cells: list[list[str]]) -> str:
    """Lay out a table for a narrow column.

    The values take two lines for each row or, if that leaves the names no room, two columns.
    """
    values = len(cells[0]) - 1
    left, two_lines = _folded(plain, cells, -(-values // 2))
    least_left, two_columns = _folded(plain, cells, 2)
    smaller = (
        rf"\ifdim{least_left}<{_LEAST_NAME_EM}em\scriptsize\setlength{{\tabcolsep}}{{0.45em}}\fi"
    )
    return "\n".join(
        [rf"\ifdim{left}>{_LEAST_NAME_EM}em", two_lines, rf"\else{smaller}", two_columns, r"\fi"]
    )


def _folded(plain: list[list[str]], cells: list[list[str]], columns: int) -> tuple[str, str]:
    """The width that so many columns of values leave for the names, and the table."""
    widest = [max(map(len, column)) for column in zip(*plain, strict=True)][1:]
    taken_em = (
        sum(max(widest[at::columns]) * _EM_PER_SIGN + _EM_PER_GAP for at in range(columns)) + 1
    )
    left, rows = rf"\dimexpr\linewidth-{taken_em:.1f}em\relax", []
    for name, *values in cells:
        lines = [["", *values[at : at + columns]] for at in range(0, len(values), columns)]
        lines[0][0] = rf"\raggedright {name}"
        rows.append(lines)
    return left, _tabular(f"p{{{left}}}", rows)


def _tabular(first_column: str, rows: list[list[list[str]]]) -> str:
    """Write a tabular.

    Each of the `rows` has one or more lines of cells, and the first is the header.
    """
    header, *body = ("\n".join(" & ".join(line) + r" \\" for line in row) for row in rows)
    columns = first_column + "r" * (len(rows[0][0]) - 1)
    start = rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}"
    return "\n".join([start, r"\toprule", header, r"\midrule", *body, r"\bottomrule\end{tabular}"])


def _breakable(text: str, longest_whole: int = 2 * _LONGEST_UNBROKEN) -> str:
    """Escape users' text for LaTeX, so that a line can break in it even if it has no spaces."""
    pieces = re.findall(rf"[^-_]{{1,{_LONGEST_UNBROKEN}}}[-_]?|[-_]", printable(text))
    return latex(text) if len(text) <= longest_whole else r"\allowbreak{}".join(map(latex, pieces))
