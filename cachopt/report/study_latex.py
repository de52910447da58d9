"""summary.tex and overview.tex: a study's medians, for a paper."""

from dataclasses import asdict

from cachopt._support.text import latex, weight
from cachopt.report.latex_tables import (
    LINE_EM,
    PAGE_EM,
    Cell,
    Grid,
    breakable,
    least_width_em,
    tabular,
)
from cachopt.report.study_tables import (
    CONTROLS_RECORD,
    OUTCOME,
    is_whole,
    measure_in_words,
    outcome,
    record,
    successes,
    summary_cells,
)
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case, Row, has_repeats, short_titles
from cachopt.study.caveats import caveats
from cachopt.study.ranking import how_ranks_are_made, trial_unit
from cachopt.study.summary import UNDECIDED, best_of, case_summary, first_placed

_HEAD = r"""% Needs \usepackage{booktabs} and, for names in other scripts, an engine and a font
% that have them. In a paper of two columns, put a table in table*.
\par\medskip"""
_ROWS_PER_PAGE = 48
_GIVEN_UP_FOR_WIDTH = ("Epsilon", "Gap", "IGD+")
_NONE = Cell("–")


def latex_summary(comparison: Comparison) -> str:
    """Write summary.tex. It has one table per case, so that pages can break between them."""
    tables = (_case_table(case) for case in comparison.cases if case.rows)
    key = f"Medians; summary.csv has further columns. {_key(comparison)}"
    return "\n".join([_HEAD, *tables, _foot(comparison, key)])


def latex_overview(comparison: Comparison) -> str:
    """Write overview.tex, a table of cases by optimizers, which is on its side if that fits better.

    Only a table that no page can hold is cut into several.
    """
    cases, etas = comparison.cases, {case.eta for case in comparison.cases}
    names = list(comparison.manifest["optimizers"])
    upright = [
        [Cell(""), *(Cell(cases[0].methods[name]) for name in names)],
        *(
            [Cell(title), *_medians(case, names)]
            for title, case in zip(short_titles(cases), cases, strict=True)
        ),
        *_overall_rows(comparison, names),
    ]
    sideways = list(zip(*upright, strict=True))
    if least_width_em(upright) <= max(LINE_EM, least_width_em(sideways)):
        tables = _on_pages(upright, rule_above=1 + len(cases))
    else:
        tables = _on_pages(sideways)
    measure, eta = cases[0].measure, cases[0].eta
    measure += "" if eta is None or len(etas) > 1 else latex(f" at η = {weight(eta)}")
    key = f"Median {measure}. {_key(comparison)} {how_ranks_are_made(cases)}"
    if not all(is_whole(row) for case in cases for row in case_summary(case)):
        key += " Brackets have the runs that gave a placement, where not all did."
    return "\n".join([_HEAD, "\n\\medskip\n".join(tables), _foot(comparison, key)])


def _on_pages(grid: Grid, rule_above: int = 0) -> list[str]:
    if least_width_em(grid) > PAGE_EM and len(grid[0]) > 2:
        middle = (len(grid[0]) + 1) // 2
        halves = [row[:middle] for row in grid], [[row[0], *row[middle:]] for row in grid]
        return [table for half in halves for table in _on_pages(half, rule_above)]
    return [
        tabular([grid[0], *grid[first : first + _ROWS_PER_PAGE]], [rule_above - first + 1])
        for first in range(1, len(grid), _ROWS_PER_PAGE)
    ]


def _medians(case: Case, names: list[str]) -> list[Cell]:
    cells = dict.fromkeys(names, _NONE)
    for row in case_summary(case):
        cell = _marked(case, row)
        brackets = "" if is_whole(row) else f" ({successes(row)})"
        cells[row["optimizer"]] = cell._replace(text=cell.text + brackets)
    return list(cells.values())


def _overall_rows(comparison: Comparison, names: list[str]) -> list[list[Cell]]:
    """Give the mean ranks and, with a control, its record and its test against each rival."""
    ranks = comparison.mean_ranks
    leaders = first_placed(ranks)
    rows = {
        "Mean rank": {name: Cell(f"{rank:.2f}", name in leaders) for name, rank in ranks.items()}
    }
    if comparison.cases[0].control is not None and (pairs := comparison.pairs):
        rows["W/T/L"] = {pair.second: Cell(record(asdict(pair))) for pair in pairs}
        rows["p (Holm)"] = {
            pair.second: Cell(f"{pair.p_holm:.2g}", has_dagger=pair.winner is None)
            for pair in pairs
            if pair.p_holm is not None
        }
    return [
        [Cell(title), *(cells.get(name, _NONE) for name in names)] for title, cells in rows.items()
    ]


def _case_table(case: Case) -> str:
    rows = case_summary(case)
    columns = {
        "W/T/L" if heading == CONTROLS_RECORD else heading: list(map(Cell, cells))  # see the key
        for heading, *cells in zip(*summary_cells(case), strict=True)
    }
    columns[case.measure.capitalize()] = [_marked(case, row) for row in rows]
    outcomes = [f"{breakable(row['optimizer'])}: {latex(outcome(row))}." for row in rows]
    outcomes = outcomes if columns.pop(OUTCOME, None) else []

    def grid() -> Grid:
        return [list(map(Cell, columns)), *zip(*columns.values(), strict=True)]

    for heading in _GIVEN_UP_FOR_WIDTH:
        if least_width_em(grid()) > LINE_EM:
            columns.pop(heading, None)
    return "\n".join(
        [
            rf"{{\footnotesize\raggedright\textit{{{breakable(case.title)}}}\par}}\nopagebreak",
            tabular(grid()),
            r"\nopagebreak\smallskip{\footnotesize\raggedright",
            *outcomes,
            r"\par}\medskip",
        ]
    )


def _marked(case: Case, row: Row) -> Cell:
    """Give a median, in bold if it is the best, and with a dagger if its test is undecided."""
    is_undecided = has_repeats(case) and row["outcome"] in UNDECIDED
    return Cell(
        measure_in_words(case, row["median"]), row["optimizer"] in best_of(case), is_undecided
    )


def _key(comparison: Comparison) -> str:
    cases = comparison.cases
    if not any(map(has_repeats, cases)) and not comparison.pairs:
        return "Bold is the best."
    if (control := cases[0].control) is None:
        return r"Bold is the best; $\dagger$ is not shown to be worse than it."
    key = rf"Bold is the best; $\dagger$ is not shown to differ from the control, {latex(control)}."
    counted = f" W/T/L counts the control's wins, ties and losses over the {trial_unit(cases)}s."
    return key + counted if comparison.pairs else key


def _foot(comparison: Comparison, key: str) -> str:
    variants = [
        f"{label}: {variant}."
        for label, optimizer in comparison.manifest["optimizers"].items()
        if (variant := optimizer["settings"]["optimizer"].get("variant"))
    ]
    notes = [*map(breakable, variants), *map(latex, caveats(comparison))]
    return "\n".join([r"\smallskip{\footnotesize\raggedright", key, *notes, r"\par}", ""])
