"""The figures of a study's case: on its page, and as PDF files for a paper."""

import hashlib
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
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
from cachopt.study.case import Case, short_titles
from cachopt.study.sweeps import swept_keys

_LONGEST_NAME, _PANELS_PER_FIGURE = 60, 12
_BANDS = "the median, in a band of the middle half of the runs"
_CROSS = "A large cross marks where the median run ended."
_CONVERGENCE = f"Convergence: {_BANDS}. {_CROSS}"


def draw_figures(case: Case, name: str, effort: str, folder: Path) -> list[dict[str, Any]]:
    """Write the PDF files, and return what the page needs of each figure.

    `effort` is the column that the study's budget counts.
    """
    drawn = _drawn(case) if case.rows else ()
    figures = [_saved(ax, f"{name}-{kind}", caption, folder) for kind, caption, ax in drawn]
    return figures + _draw_targets([case], f"targets-{name}", effort, folder)


def draw_all_cases(comparison: Comparison, effort: str, folder: Path) -> list[dict[str, Any]]:
    """Draw the convergence in a panel for each case, and the targets of all cases together."""
    if len(cases := comparison.cases) < 2:
        return []
    panels = {
        title: partial(study_plots.plot_convergence_bands, case=case, against=effort)
        for title, case in zip(short_titles(cases), cases, strict=True)
        if (case.histories if effort == "evaluations" else case.cpu_histories)
    }
    figures = [
        _saved(ax, f"convergence-each-case{part}", _CONVERGENCE, folder)
        for part, _, ax in _in_panels(panels)
    ]
    return figures + _draw_targets(cases, "targets-all-cases-together", effort, folder)


def _draw_targets(cases: list[Case], name: str, effort: str, folder: Path) -> list[dict[str, Any]]:
    if not any(case.runtimes for case in cases):
        return []
    easiest, hardest = (f"{100 * cases[0].targets[at]:g}%" for at in (-1, 0))
    caption = (
        f"Targets reached. Each run has {counted(len(cases[0].targets), 'target')}, from an "
        f"excess of {easiest} down to {hardest}. {_CROSS} Unlike in COCO's figure, no restarts "
        "are simulated, so a target that a run missed stays missed."
    )
    caption += " Look-ups are not counted." if effort == "evaluations" else ""
    with style.drawing_column(2.5 + 0.1 * len(cases[0].optimizers)) as ax:
        return [_saved(study_plots.plot_targets(ax, cases, effort), name, caption, folder)]


def _in_panels(
    panels: Mapping[str, Callable[[Axes], object]],
) -> Iterator[tuple[str, list[str], Axes]]:
    """Draw titled panels in one figure, or in several if a page cannot hold them.

    Each figure comes with the end of its file's name and with its titles.
    """
    for number, start in enumerate(range(0, len(panels), _PANELS_PER_FIGURE), 1):
        titles = list(panels)[start : start + _PANELS_PER_FIGURE]
        with style.drawing_grid(len(titles), shares_axes=False) as grid:
            for ax, title in zip(grid, titles, strict=True):
                panels[title](ax)
                if len(titles) > 1:
                    shown = textwrap.fill(printable(title, 90), 32)
                    ax.set_title(shown, parse_math=False, fontsize="medium")
                    ax.yaxis.label.set_visible(ax.get_subplotspec().is_first_col())  # type: ignore[union-attr]
            yield f"-part-{number}" if number > 1 else "", titles, style.share_legend(grid)


def draw_sweeps(comparison: Comparison, folder: Path) -> list[dict[str, Any]]:
    """Draw and save the figures for each swept key. A key with many panels gets several."""
    figures, keys, cases = [], swept_keys(comparison), comparison.cases
    # The objective moves with the key far more than with the optimizer, and these two do not.
    columns: list[str | None] = ["excess", None] if cases[0].excess_histories else [None]
    if all(part.lower_bound for case in cases for part in case.instances.values() or [case]):
        columns.append("gap")
    for (key, name), column in product(zip(keys, file_names(keys), strict=True), columns):
        panels = {
            title: partial(_plot_sweep, comparison, key, column, lines)
            for title, lines in study_sweeps.panels_of(comparison, key, column).items()
        }
        for part, titles, ax in _in_panels(panels):
            file = "-".join(filter(None, ["sweep", name, column])) + part
            figures.append(_saved(ax, file, _sweep_caption(comparison, key, titles), folder))
    return figures


def _plot_sweep(
    comparison: Comparison, key: str, column: str | None, lines: study_sweeps.Lines, ax: Axes
) -> None:
    study_sweeps.plot_sweep(ax, key, lines, study_sweeps.line_order(comparison, key))
    ax.set_ylabel(study_plots.measure_label(comparison.cases[0], column))
    if column == "excess":
        study_plots.scale_for_excess(ax, "y")
    elif column == "gap":
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def _sweep_caption(comparison: Comparison, key: str, titles: list[str]) -> str:
    where = f" on {titles[0]}" if len(titles) == 1 else ""
    bands = f": {_BANDS}" if any(map(_has_several_runs, comparison.cases)) else ""
    caption = f"Against {key}{where}{bands}."
    caption += " The lines are set slightly apart sideways, so that none is hidden."
    manifest = comparison.manifest
    varies_scenario = any(
        key in scenario.get("swept", ()) for scenario in manifest["scenarios"].values()
    )
    if varies_scenario and comparison.cases[0].eta is None and not manifest.get("scale"):
        caption += " Each value has its own scale. Set scale in the study to measure all alike."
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


def _has_several_runs(case: Case) -> bool:
    return any(len(runs) > 1 for runs in case.rows.values())


def _drawn(case: Case) -> Iterator[tuple[str, str, Axes]]:
    """Yield the figures of a case. Each is handed over while its style still holds."""
    quality: list[tuple[str, str, Callable[[Axes, Case], Axes]]] = []
    if _has_several_runs(case):
        caption = "Box plot of the final quality of every run."
        quality.append(("boxes", caption, study_plots.plot_boxes))
    if case.histories:
        quality.append(("convergence", _CONVERGENCE, study_plots.plot_convergence_bands))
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
        ]
        if _has_several_runs(next(iter(case.instances.values()), case)):
            in_objectives.append(("attainment", reached, study_plots.plot_attainment))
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
