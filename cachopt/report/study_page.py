"""The page of a study."""

from importlib import metadata
from pathlib import Path

from cachopt._support.progress import Progress
from cachopt._version import __version__
from cachopt.report.pages import objectives_in_words, write_page
from cachopt.report.study_figures import draw_all_cases, draw_figures, draw_sweeps, file_names
from cachopt.report.study_tables import (
    LATEX_FILE,
    OVERVIEW_FILE,
    TABLE_FILES,
    control_cells,
    detail_cells,
    summary_cells,
    sweep_cells,
)
from cachopt.runs.verdict import goal_in_words
from cachopt.study import caveats, verdicts
from cachopt.study.analysis import Comparison
from cachopt.study.case import has_repeats
from cachopt.study.ranking import how_ranks_are_made, trial_unit
from cachopt.study.reading import is_timed
from cachopt.study.records import MANIFEST_FILE
from cachopt.study.summary import best_of
from cachopt.study.sweeps import is_about_its_sweep


def write_study_page(comparison: Comparison, folder: Path, progress: Progress) -> None:
    """Draw report.html and its figures."""
    sections, manifest = [], comparison.manifest
    names = file_names([case.title for case in comparison.cases])
    effort = "cpu_seconds" if is_timed(manifest, comparison.runs) else "evaluations"
    for done, case in enumerate(comparison.cases):
        progress("drawing the report", done / len(comparison.cases))
        goal = manifest["scenarios"][case.scenario].get("goal", manifest.get("goal"))
        sections.append(
            {
                "case": case,
                "leaders": [case.methods[name] for name in best_of(case)],
                "tests": case.pairs if has_repeats(case) else [],
                "verdict": verdicts.case_verdict(case),
                "goal": goal and goal_in_words(goal["objectives"], goal["limits"]),
                "table": summary_cells(case),
                "details": detail_cells(case, (goal or {}).get("measures", ())),
                "figures": draw_figures(case, names[done], effort, folder),
            }
        )
    write_page(
        folder,
        "study.html",
        [*TABLE_FILES, LATEX_FILE, OVERVIEW_FILE, MANIFEST_FILE, "runs/"],
        comparison=comparison,
        manifest=manifest,
        headline=verdicts.headline(comparison),
        meanings=objectives_in_words(comparison.cases[0].objectives),
        caveats=caveats.caveats(comparison),
        warnings=caveats.shortfalls(comparison),
        sections=sections,
        sweeps=draw_sweeps(comparison, folder),
        endings=caveats.endings(comparison),
        control=control_cells(comparison),
        unit=trial_unit(comparison.cases),
        overall_figures=draw_all_cases(comparison, effort, folder),
        how_ranked=how_ranks_are_made(comparison.cases),
        sweep_table=sweep_cells(comparison),
        leads_with_sweep=is_about_its_sweep(comparison),
        analysed_with={"cachopt": __version__}
        | {name: metadata.version(name) for name in ("moocore", "scipy", "matplotlib")},
    )
