"""A comparison's tables: as cells for people, as CSV and as LaTeX."""

from pathlib import Path

from cachopt._support.text import latex, percent, share
from cachopt.io.atomic import write_text
from cachopt.io.formats.export import write_csv
from cachopt.study import findings
from cachopt.study.analysis import RUN_COLUMNS, Case, Comparison, Row

TABLE_FILES = ("runs.csv", "summary.csv", "tests.csv", "summary.tex")


def summary_cells(case: Case) -> list[list[str]]:
    """A header, then a row per optimizer."""
    is_front = case.eta is None
    distances = ["IGD+", "Epsilon"] if is_front else []
    table = [
        [
            "Optimizer",
            case.measure.capitalize(),
            "95% interval",
            *distances,
            "Gap",
            "Seconds",
            "Outcome",
        ]
    ]
    for row in findings.case_summary(case):
        number = "{:.4f}".format if is_front else share
        interval = "–" if row["low"] is None else f"{number(row['low'])} to {number(row['high'])}"
        distances = [number(max(row[key], 0)) for key in ("igd_plus", "epsilon") if is_front]
        last = [percent(row["gap"]), f"{row['seconds']:.2f}", row["outcome"]]
        table.append([row["optimizer"], number(row["median"]), interval, *distances, *last])
    return table


def write_tables(comparison: Comparison, folder: Path) -> None:
    """Write TABLE_FILES."""
    write_csv(folder / "runs.csv", RUN_COLUMNS, (row.values() for row in comparison.runs))
    _write_rows(
        folder / "summary.csv",
        [row for case in comparison.cases for row in findings.case_summary(case)],
    )
    _write_rows(folder / "tests.csv", findings.pair_rows(comparison))
    write_text(folder / "summary.tex", _latex_table(comparison))


def _write_rows(path: Path, rows: list[Row]) -> None:
    write_csv(path, list(rows[0]) if rows else ["scenario"], (row.values() for row in rows))


def _latex_table(comparison: Comparison) -> str:
    header = summary_cells(comparison.cases[0])[0]
    lines = [
        "% Medians over the seeds. Needs \\usepackage{booktabs}.",
        f"\\begin{{tabular}}{{l{'r' * (len(header) - 2)}l}}",
        "\\toprule",
        " & ".join(map(latex, header)) + " \\\\",
    ]
    for case in comparison.cases:
        lines += [
            "\\midrule",
            f"\\multicolumn{{{len(header)}}}{{l}}{{\\textit{{{latex(case.title)}}}}} \\\\",
        ]
        for row in summary_cells(case)[1:]:
            cells = [latex(cell) for cell in row]
            if row[-1].endswith("best"):
                cells[1] = f"\\textbf{{{cells[1]}}}"
            lines.append(" & ".join(cells) + " \\\\")
    return "\n".join([*lines, "\\bottomrule", "\\end{tabular}", ""])
