"""The figures of a study's case: on its page, and as PDF files for a paper."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from cachopt.report import study_plots, style
from cachopt.report.study_tables import FIGURE_FOLDER
from cachopt.study.analysis import Case

_LONGEST_NAME = 60


def draw_figures(case: Case, name: str, folder: Path) -> list[dict[str, Any]]:
    """Write the PDF files, and return what the page needs of each figure."""
    figures = []
    for kind, caption, ax in _drawn(case) if case.rows else ():
        file = f"{FIGURE_FOLDER}/{name}-{kind}.pdf"
        style.save(ax, folder / file)
        is_wide = len(ax.figure.axes) > 1
        figures.append(
            {"image": style.embedded(ax), "caption": caption, "file": file, "wide": is_wide}
        )
    return figures


def file_names(cases: list[Case]) -> list[str]:
    """A safe name for each case. Where two would be alike, a digest of the title parts them."""
    titles = [case.title.replace("η", "eta") for case in cases]
    words = [re.findall(r"[a-z0-9]+", title.lower()) for title in titles]
    names = ["-".join(some)[:_LONGEST_NAME] for some in words]
    return [
        name if name and names.count(name) == 1 else f"{name or 'case'}-{_digest(case.title)}"
        for name, case in zip(names, cases, strict=True)
    ]


def _digest(title: str) -> str:
    return hashlib.sha256(title.encode(errors="replace")).hexdigest()[:8]


def _drawn(case: Case) -> Iterator[tuple[str, str, Axes]]:
    """Each figure is handed over while its style still holds."""
    bands = "Convergence: the median, in a band of the middle half of the runs."
    quality = [
        ("boxes", "Box plot of the final quality of every run.", study_plots.plot_boxes),
        ("convergence", bands, study_plots.plot_convergence_bands),
    ]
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
    has_pairs = len(case.objectives) > 2
    for kind, caption, plot in quality if has_pairs else [*quality, *in_objectives]:
        with style.drawing(5.6, 3.6 + 0.1 * len(case.rows)) as ax:
            yield kind, caption, plot(ax, case)
    for kind, caption, plot_pair in in_objectives if has_pairs else ():
        with style.drawing_pairs(case.objectives) as panels:
            drawn = (plot_pair(ax, case, pair) for pair, ax in panels.items())
            yield kind, caption, style.share_legend(drawn)
    if case.eta is None and not has_pairs and len(case.rows) > 1:
        with style.drawing_grid(len(case.rows)) as grid:
            caption = "The same runs apart, with every point. The best known front is grey."
            yield "fronts-apart", caption, study_plots.plot_fronts_apart(grid, case)
