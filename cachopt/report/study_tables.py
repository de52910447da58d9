"""A comparison's tables: as cells for people, and as CSV."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import percent, share
from cachopt.io.formats.export import write_csv
from cachopt.study import findings
from cachopt.study.analysis import (
    DETAIL_COLUMNS,
    RUN_COLUMNS,
    Case,
    Comparison,
    Row,
    column_of_measure,
)

TABLE_FILES = ("runs.csv", "summary.csv", "tests.csv")
LATEX_FILE, FIGURE_FOLDER = "summary.tex", "figures"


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


def detail_cells(case: Case, measures: Iterable[str]) -> list[list[str]]:
    """Each optimizer's median measures, fetches, bytes and worst group, if the runs have any."""
    formats: dict[str, tuple[str, Callable[[Any], str]]] = {
        **{column_of_measure(name): (name, share) for name in measures},
        "fetched": ("Fetched", "{:,.0f}".format),
        "bytes_held": ("Held by all sites", lambda size: in_words(round(size))),
        "worst_group_outage": ("Outage of the worst group", share),
    }
    runs = [row for rows in case.rows.values() for row in rows]
    if not (keys := [key for key in formats if runs and all(key in row for row in runs)]):
        return []
    return [["Optimizer", *(formats[key][0] for key in keys)]] + [
        [name, *(formats[key][1](np.median(case.values(name, key))) for key in keys)]
        for name in case.rows
    ]


def write_tables(comparison: Comparison, folder: Path) -> None:
    """Write TABLE_FILES."""
    runs = comparison.runs
    details = [key for key in DETAIL_COLUMNS if any(key in row for row in runs)]
    columns = list(dict.fromkeys([*RUN_COLUMNS, *details, *(key for row in runs for key in row)]))
    write_csv(folder / "runs.csv", columns, (map(row.get, columns) for row in runs))
    _write_rows(
        folder / "summary.csv",
        [row for case in comparison.cases for row in findings.case_summary(case)],
    )
    _write_rows(folder / "tests.csv", findings.pair_rows(comparison))


def _write_rows(path: Path, rows: list[Row]) -> None:
    write_csv(path, list(rows[0]) if rows else ["scenario"], (row.values() for row in rows))
