"""The page of a study."""

from pathlib import Path
from typing import Any

from cachopt._support.progress import Progress
from cachopt.report import study_plots, style
from cachopt.report.pages import write_page
from cachopt.report.study_tables import detail_cells, summary_cells
from cachopt.runs.verdict import goal_in_words
from cachopt.study import findings
from cachopt.study.analysis import Case, Comparison


def write_study_page(comparison: Comparison, folder: Path, progress: Progress) -> None:
    """Draw report.html."""
    sections, goal = [], comparison.manifest.get("goal")
    for done, case in enumerate(comparison.cases):
        progress("drawing the report", done / len(comparison.cases))
        sections.append(
            {
                "case": case,
                "verdict": findings.case_verdict(case),
                "table": summary_cells(case),
                "details": detail_cells(case, (goal or {}).get("measures", ())),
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
        goal=goal and goal_in_words(goal["objectives"], goal["limits"]),
    )


def _figures(case: Case) -> list[dict[str, Any]]:
    if not case.rows:
        return []
    bands = "Convergence: the median, in a band of the middle half of the runs."
    quality = {
        "Box plot of the final quality of every run.": study_plots.plot_boxes,
        bands: study_plots.plot_convergence_bands,
    }
    in_objectives = {"Where each run ended.": study_plots.plot_fronts}
    if case.eta is None:
        in_objectives = {
            "Overlaid fronts: each optimizer's median run.": study_plots.plot_fronts,
            "Attainment surfaces: what half of the runs reached.": study_plots.plot_attainment,
        }
    has_panels, figures = len(case.objectives) > 2, []
    for caption, plot in (quality if has_panels else quality | in_objectives).items():
        with style.drawing(5.6, 3.6 + 0.1 * len(case.rows)) as ax:
            figures.append(
                {"image": style.embedded(plot(ax, case)), "caption": caption, "wide": False}
            )
    for caption, plot_pair in in_objectives.items() if has_panels else ():
        with style.drawing_pairs(case.objectives) as panels:
            first = style.share_legend(plot_pair(ax, case, pair) for pair, ax in panels.items())
            figures.append({"image": style.embedded(first), "caption": caption, "wide": True})
    return figures
