"""The figures of a study's case: on its page, and as PDF files for a paper."""

import hashlib
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from cachopt._support.text import counted, printable
from cachopt.report import study_plots, study_sweeps, style
from cachopt.report.study_tables import FIGURE_FOLDER
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case

_LONGEST_NAME, _PANELS_PER_FIGURE = 60, 12


def draw_figures(case: Case, name: str, folder: Path) -> list[dict[str, Any]]:
    """Write the PDF files, and return what the page needs of each figure."""
    drawn = _drawn(case) if case.rows else ()
    figures = [_saved(ax, f"{name}-{kind}", caption, folder) for kind, caption, ax in drawn]
    return figures + _draw_targets([case], f"targets-{name}", folder)


def draw_all_targets(comparison: Comparison, folder: Path) -> list[dict[str, Any]]:
    """Draw the targets of all cases in one figure, if there are several cases."""
    cases = comparison.cases
    return _draw_targets(cases, "targets-all-cases-together", folder) if len(cases) > 1 else []


def _draw_targets(cases: list[Case], name: str, folder: Path) -> list[dict[str, Any]]:
    if not any(case.runtimes for case in cases):
        return []
    easiest, hardest = (f"{100 * cases[0].targets[at]:g}%" for at in (-1, 0))
    caption = (
        f"Targets reached. Each run has {counted(len(cases[0].targets), 'target')}, from an "
        f"excess of {easiest} down to {hardest}. Look-ups are not counted."
    )
    with style.drawing_column(2.5 + 0.1 * len(cases[0].optimizers)) as ax:
        return [_saved(study_plots.plot_targets(ax, cases), name, caption, folder)]


def draw_sweeps(comparison: Comparison, folder: Path) -> list[dict[str, Any]]:
    """Draw and save the figures for each swept key. A key with many panels gets several."""
    figures, keys, cases = [], study_sweeps.swept_keys(comparison), comparison.cases
    # The objective moves with the key far more than with the optimizer, and these two do not.
    columns: list[str | None] = ["excess", None] if cases[0].excess_histories else [None]
    if all(part.lower_bound for case in cases for part in case.instances.values() or [case]):
        columns.append("gap")
    for (key, name), column in product(zip(keys, file_names(keys), strict=True), columns):
        for number, (caption, ax) in enumerate(_drawn_sweep(comparison, key, column), 1):
            parts = ["sweep", name, column, f"part-{number}" if number > 1 else None]
            figures.append(_saved(ax, "-".join(filter(None, parts)), caption, folder))
    return figures


def _drawn_sweep(
    comparison: Comparison, key: str, column: str | None
) -> Iterator[tuple[str, Axes]]:
    panels = list(study_sweeps.panels_of(comparison, key, column).items())
    order = study_sweeps.line_order(comparison, key)
    for start in range(0, len(panels), _PANELS_PER_FIGURE):
        some = dict(panels[start : start + _PANELS_PER_FIGURE])
        with style.drawing_grid(len(some), shares_axes=False) as grid:
            for ax, (title, lines) in zip(grid, some.items(), strict=True):
                study_sweeps.plot_sweep(ax, key, lines, order)
                ax.set_ylabel(study_plots.measure_label(comparison.cases[0], column))
                if column == "excess":
                    study_plots.scale_for_excess(ax, "y")
                elif column == "gap":
                    ax.yaxis.set_major_formatter(PercentFormatter(1))
                if len(some) > 1:
                    shown = textwrap.fill(printable(title, 90), 32)
                    ax.set_title(shown, parse_math=False, fontsize="medium")
            yield _sweep_caption(comparison, key, list(some)), style.share_legend(grid)


def _sweep_caption(comparison: Comparison, key: str, titles: list[str]) -> str:
    where = f" on {titles[0]}" if len(titles) == 1 else ""
    caption = f"Against {key}{where}: the median, in a band of the middle half of the runs."
    caption += " The lines are set slightly apart sideways, so that none is hidden."
    manifest = comparison.manifest
    varies_scenario = any(
        key in scenario.get("swept", ()) for scenario in manifest["scenarios"].values()
    )
    if varies_scenario and comparison.cases[0].eta is None and not manifest.get("scale"):
        caption += " Each value has its own scale; the study's key scale gives all the same one."
    return caption


def _saved(ax: Axes, name: str, caption: str, folder: Path) -> dict[str, Any]:
    file = f"{FIGURE_FOLDER}/{name}.pdf"
    style.save(ax, folder / file)
    is_wide = len(ax.figure.axes) > 1
    return {"image": style.embedded(ax), "caption": caption, "file": file, "wide": is_wide}


def file_names(titles: list[str]) -> list[str]:
    """Make a safe file name of each title.

    Where two would be alike, a digest of the title tells them apart.
    """
    words = [re.findall(r"[a-z0-9]+", title.replace("η", "eta").lower()) for title in titles]
    names = ["-".join(some)[:_LONGEST_NAME] for some in words]
    return [
        name if name and names.count(name) == 1 else f"{name or 'case'}-{_digest(title)}"
        for name, title in zip(names, titles, strict=True)
    ]


def _digest(title: str) -> str:
    return hashlib.sha256(title.encode(errors="replace")).hexdigest()[:8]


def _drawn(case: Case) -> Iterator[tuple[str, str, Axes]]:
    """Yield the figures of a case. Each is handed over while its style still holds."""
    bands = "Convergence: the median, in a band of the middle half of the runs."
    quality: list[tuple[str, str, Callable[[Axes, Case], Axes]]] = [
        ("boxes", "Box plot of the final quality of every run.", study_plots.plot_boxes),
    ]
    if case.histories:
        quality.append(("convergence", bands, study_plots.plot_convergence_bands))
    if case.cpu_histories:
        against_time = partial(study_plots.plot_convergence_bands, against="cpu_seconds")
        quality.append(("convergence-time", "The same against processor time.", against_time))
    in_objectives = [("ends", "Where each run ended.", study_plots.plot_fronts)]
    if case.eta is None:
        reached = "Attainment surfaces: what half of the runs reached."
        in_objectives = [
            (
                "fronts",
                "Each optimizer's median run, with some points marked.",
                study_plots.plot_fronts,
            ),
            ("attainment", reached, study_plots.plot_attainment),
        ]
    if case.instances:  # the points of several networks cannot share a figure
        first = f" This is instance {next(iter(case.instances))}."
        shown = in_objectives if case.eta is None else []
        in_objectives = [(kind, caption + first, plot) for kind, caption, plot in shown]
    has_pairs = len(case.objectives) > 2
    for kind, caption, plot in quality if has_pairs else [*quality, *in_objectives]:
        with style.drawing_column(2.5 + 0.1 * len(case.rows)) as ax:
            yield kind, caption, plot(ax, case)
    if has_pairs:
        for kind, caption, plot_pair in in_objectives:
            with style.drawing_pairs(case.objectives) as panels:
                drawn = (plot_pair(ax, case, pair) for pair, ax in panels.items())
                yield kind, caption, style.share_legend(drawn)
    if case.eta is None and not has_pairs and len(case.rows) > 1:
        with style.drawing_grid(len(case.rows)) as grid:
            caption = "The same runs apart, with every point. The pooled front is grey."
            yield "fronts-apart", caption, study_plots.plot_fronts_apart(grid, case)
