"""The page of a study."""

from pathlib import Path
from typing import Any

from cachopt._support.progress import Progress
from cachopt.report import study_plots, style
from cachopt.report.pages import write_page
from cachopt.report.study_tables import detail_cells, summary_cells
from cachopt.study import findings
from cachopt.study.analysis import Case, Comparison


def write_study_page(comparison: Comparison, folder: Path, progress: Progress) -> None:
    """Draw report.html."""
    sections = []
    for done, case in enumerate(comparison.cases):
        progress("drawing the report", done / len(comparison.cases))
        sections.append(
            {
                "case": case,
                "verdict": findings.case_verdict(case),
                "table": summary_cells(case),
                "details": detail_cells(case),
                "figures": _figures(case),
            }
        )
    write_page(
        folder,
        "study.html",
        comparison=comparison,
        manifest=comparison.manifest,
        headline=findings.headline(comparison),
        caveats=findings.caveats(comparison),
        sections=sections,
    )


def _figures(case: Case) -> list[dict[str, Any]]:
    plots = [
        (study_plots.plot_boxes, "Box plot of the final quality of every run."),
        (
            study_plots.plot_convergence_bands,
            "Convergence: the median, in a band of the middle half of the runs.",
        ),
    ]
    if case.eta is None:
        plots.append((study_plots.plot_fronts, "Overlaid fronts: each optimizer's median run."))
        plots.append(
            (study_plots.plot_attainment, "Attainment surfaces: what half of the runs reached.")
        )
    else:
        plots.append((study_plots.plot_fronts, "Where each run ended."))
    figures = []
    for plot, caption in plots if case.rows else []:
        with style.drawing(5.6, 3.6 + 0.1 * len(case.rows)) as ax:
            figures.append({"image": style.embedded(plot(ax, case)), "caption": caption})
    return figures
