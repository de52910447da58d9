"""The page of a study."""

from importlib import metadata
from pathlib import Path

from cachopt._support.progress import Progress
from cachopt._version import __version__
from cachopt.report.pages import write_page
from cachopt.report.study_figures import draw_figures, file_names
from cachopt.report.study_tables import detail_cells, summary_cells
from cachopt.runs.verdict import goal_in_words
from cachopt.study import findings
from cachopt.study.analysis import Comparison


def write_study_page(comparison: Comparison, folder: Path, progress: Progress) -> None:
    """Draw report.html and its figures."""
    sections, goal = [], comparison.manifest.get("goal")
    names = file_names(comparison.cases)
    for done, case in enumerate(comparison.cases):
        progress("drawing the report", done / len(comparison.cases))
        sections.append(
            {
                "case": case,
                "verdict": findings.case_verdict(case),
                "table": summary_cells(case),
                "details": detail_cells(case, (goal or {}).get("measures", ())),
                "figures": draw_figures(case, names[done], folder),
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
        analysed_with={"cachopt": __version__}
        | {name: metadata.version(name) for name in ("moocore", "scipy", "matplotlib")},
        goal=goal and goal_in_words(goal["objectives"], goal["limits"]),
    )
