"""A comparison's tables: as cells for people, and as CSV."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import percent, share
from cachopt.io.formats.export import write_csv
from cachopt.study import summary
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case, Row, has_repeats, is_success, measures, raw_measure
from cachopt.study.caveats import caveats
from cachopt.study.reading import DETAIL_COLUMNS, RUN_COLUMNS, column_of_measure
from cachopt.study.sweeps import series_of_sweep, swept_keys
from cachopt.study.verdicts import headline

TABLE_FILES = ("runs.csv", "summary.csv", "tests.csv")
LATEX_FILE, OVERVIEW_FILE, FIGURE_FOLDER = "summary.tex", "overview.tex", "figures"
VALID_RUNS, CONTROLS_RECORD, OUTCOME = "Valid runs", "Control's W/T/L", "Outcome"


def summary_cells(case: Case) -> list[list[str]]:
    """Give a header, and then a row per optimizer.

    The last cell is its outcome with the reason, if the case has tests or crashes.
    """
    rows = summary.case_summary(case)
    columns: dict[str, Callable[[Row], str]] = {
        "Optimizer": lambda row: row["method"],
        case.measure.capitalize(): lambda row: measure_in_words(case, row["median"]),
    }
    if has_repeats(case):
        columns["95% interval"] = lambda row: (
            "–"
            if row["low"] is None
            else f"{measure_in_words(case, row['low'])} to {measure_in_words(case, row['high'])}"
        )
    if not all(map(is_whole, rows)):
        columns[VALID_RUNS] = successes
    if case.known_front is not None:
        columns["Of best known"] = lambda row: figure(case, row["hypervolume_ratio"])
    if case.eta is None:
        columns["IGD+"] = lambda row: figure(case, row["igd_plus"])
        columns["Epsilon"] = lambda row: figure(case, row["epsilon"])
    if any(row["gap"] is not None for row in rows):
        columns["Gap"] = lambda row: percent(row["gap"])
    if case.targets:
        columns["At target"] = lambda row: f"{row['reached'] or 0} of {row['runs']}"
    if any("cpu-time" in (row["stopped"] or "") for row in rows):  # the times are then all alike
        columns["Evaluations"] = lambda row: _formatted(row["evaluations"], ",.0f")
    else:
        columns["Wall time (s)"] = lambda row: _formatted(row["seconds"], ".2f")
    if case.instances and case.control is not None:
        columns[CONTROLS_RECORD] = lambda row: "–" if row["wins"] is None else record(row)
    if has_repeats(case) or case.failed:
        columns[OUTCOME] = outcome
    return [list(columns), *([cell(row) for cell in columns.values()] for row in rows)]


def control_cells(comparison: Comparison) -> list[list[str]]:
    """A header, then how the control fares against each rival over all cases; or nothing."""
    if (control := comparison.cases[0].control) is None or not comparison.pairs:
        return []
    methods = comparison.cases[0].methods
    return [[f"{methods[control]} against", "Wins", "Ties", "Losses", "p (Holm)", "Finding"]] + [
        [
            methods[pair.second],
            *map(str, (pair.wins, pair.ties, pair.losses)),
            _formatted(pair.p_holm, ".2g"),
            pair.statement,
        ]
        for pair in comparison.pairs
    ]


def sweep_cells(comparison: Comparison) -> list[list[str]]:
    """Give a header, then every objective at each swept value; or nothing without a sweep."""
    series, first = series_of_sweep(comparison), comparison.cases[0]
    summaries = {
        (case.title, row["optimizer"]): row
        for case in comparison.cases
        for row in summary.case_summary(case)
    }
    keys, table = swept_keys(comparison), []
    for (scenario, method), steps in series.items():
        for case, name, swept in steps:
            if (row := summaries.get((case.title, name))) is None:
                continue
            values = [row[summary.column_of_objective(each)] for each in first.objectives]
            table.append(
                [
                    scenario,
                    method,
                    *(str(swept.get(key, "–")) for key in keys),
                    *map(share, values),
                    figure(case, _median(case, name, raw_measure(case))),
                    successes(row),
                ]
            )
    header = ["Scenario", "Optimizer", *keys, *first.objectives, raw_measure(first).capitalize()]
    starts = 0 if len({scenario for scenario, _ in series}) > 1 else 1
    ends = -1 if all(map(is_whole, summaries.values())) else None
    return [row[starts:ends] for row in [[*header, VALID_RUNS], *table]] if table else []


def record(row: Row) -> str:
    """Write the control's wins, ties and losses against one rival, as in "8/1/1"."""
    return f"{row['wins']}/{row['ties']}/{row['losses']}"


def measure_in_words(case: Case, value: float | None) -> str:
    """A value of the case's measure."""
    return percent(value) if case.measure == "excess" else figure(case, value)


def _median(case: Case, name: str, column: str) -> float | None:
    median = np.median(measures(case, name, column)) if name in case.rows else np.inf
    return float(median) if median < np.inf else None


def is_whole(row: Row) -> bool:
    """Whether all of an optimizer's runs gave a placement."""
    return row["successes"] == row["runs"] + row["failed"]


def figure(case: Case, value: float | None) -> str:
    """An objective, or an indicator of a front."""
    return share(value) if case.eta is not None else _formatted(value and max(value, 0), ".4f")


def successes(row: Row) -> str:
    """Write how many runs gave a placement, of all that were done, as in "12/15"."""
    return f"{row['successes']}/{row['runs'] + row['failed']}"


def outcome(row: Row) -> str:
    """Write an optimizer's outcome with its reason, as in "worse (p = 0.016)"."""
    return row["outcome"] + (f" ({row['reason']})" if row["reason"] else "")


def _formatted(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def detail_cells(case: Case, measured: Iterable[str]) -> list[list[str]]:
    """Give each optimizer's median measures, fetches, bytes and worst group, where known."""
    formats: dict[str, tuple[str, Callable[[Any], str]]] = {
        **{column_of_measure(name): (name, share) for name in measured},
        "fetched": ("Fetched", "{:,.0f}".format),
        "bytes_held": ("Held by all sites", lambda size: in_words(round(size))),
        "worst_group_outage": ("Outage of the worst group", share),
    }
    found = {name: list(filter(is_success, rows)) for name, rows in case.rows.items()}
    runs = [row for rows in found.values() for row in rows]
    if not (keys := [key for key in formats if runs and all(key in row for row in runs)]):
        return []
    return [["Optimizer", VALID_RUNS, *(formats[key][0] for key in keys)]] + [
        [
            case.methods[name],
            f"{len(rows)}/{len(case.rows[name]) + case.failed.get(name, 0)}",
            *(formats[key][1](np.median([row[key] for row in rows])) for key in keys),
        ]
        for name, rows in found.items()
        if rows
    ]


def as_plain_data(comparison: Comparison) -> dict[str, Any]:
    """Give what `compare --json` prints."""
    return {
        "name": comparison.manifest["name"],
        "headline": headline(comparison),
        "caveats": caveats(comparison),
        "mean_ranks": comparison.mean_ranks,
        "friedman_p": comparison.friedman_p,
        "summary": summary.summary_rows(comparison),
        "tests": summary.pair_rows(comparison),
        "runs": comparison.runs,
    }


def write_tables(comparison: Comparison, folder: Path) -> None:
    """Write TABLE_FILES."""
    runs = comparison.runs
    details = [key for key in DETAIL_COLUMNS if any(key in row for row in runs)]
    columns = list(dict.fromkeys([*RUN_COLUMNS, *details, *(key for row in runs for key in row)]))
    write_csv(folder / "runs.csv", columns, (map(row.get, columns) for row in runs))
    _write_rows(folder / "summary.csv", summary.summary_rows(comparison))
    _write_rows(folder / "tests.csv", summary.pair_rows(comparison))


def _write_rows(path: Path, rows: list[Row]) -> None:
    write_csv(path, list(rows[0]) if rows else ["scenario"], (row.values() for row in rows))
