"""The page of a study."""

from importlib import metadata
from pathlib import Path

from cachopt._support.progress import Progress
from cachopt._version import __version__
from cachopt.report.pages import objectives_in_words, write_page
from cachopt.report.study_figures import draw_all_targets, draw_figures, draw_sweeps, file_names
from cachopt.report.study_tables import (
    LATEX_FILE,
    OVERVIEW_FILE,
    TABLE_FILES,
    control_cells,
    detail_cells,
    summary_cells,
)
from cachopt.runs.verdict import goal_in_words
from cachopt.study import findings
from cachopt.study.analysis import Comparison, trial_unit
from cachopt.study.records import MANIFEST_FILE


def write_study_page(comparison: Comparison, folder: Path, progress: Progress) -> None:
    """Draw report.html and its figures."""
    sections, manifest = [], comparison.manifest
    names = file_names([case.title for case in comparison.cases])
    for done, case in enumerate(comparison.cases):
        progress("drawing the report", done / len(comparison.cases))
        goal = manifest["scenarios"][case.scenario].get("goal", manifest.get("goal"))
        sections.append(
            {
                "case": case,
                "leaders": findings.best_of(case),
                "verdict": findings.case_verdict(case),
                "goal": goal and goal_in_words(goal["objectives"], goal["limits"]),
                "table": summary_cells(case),
                "details": detail_cells(case, (goal or {}).get("measures", ())),
                "figures": draw_figures(case, names[done], folder),
            }
        )
    write_page(
        folder,
        "study.html",
        [*TABLE_FILES, LATEX_FILE, OVERVIEW_FILE, MANIFEST_FILE, "runs/"],
        comparison=comparison,
        manifest=manifest,
        headline=findings.headline(comparison),
        meanings=objectives_in_words(comparison.cases[0].objectives),
        caveats=findings.caveats(comparison),
        warnings=findings.shortfalls(comparison),
        sections=sections,
        sweeps=draw_sweeps(comparison, folder),
        endings=findings.endings(comparison),
        control=control_cells(comparison),
        unit=trial_unit(comparison.cases),
        targets=draw_all_targets(comparison, folder),
        analysed_with={"cachopt": __version__}
        | {name: metadata.version(name) for name in ("moocore", "scipy", "matplotlib")},
    )
