"""`compare`: a study from its file to its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cachopt._support.progress import Progress, silent
from cachopt.io.atomic import check_writable, write_text
from cachopt.io.inputs import guarding
from cachopt.report.folders import REPORT_FILE, files_of_results, remove, replacing_figures
from cachopt.report.study_latex import latex_overview, latex_summary
from cachopt.report.study_tables import (
    FIGURE_FOLDER,
    LATEX_FILE,
    OVERVIEW_FILE,
    TABLE_FILES,
    write_tables,
)
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import PathLike
from cachopt.scenario.stored import note_inputs_of
from cachopt.study.analysis import Comparison
from cachopt.study.plan import make_plan
from cachopt.study.records import MANIFEST_FILE, StudyFolder
from cachopt.study.updating import execute_plan, store_scales


@guarding()
def compare(
    study: Mapping[str, Any] | PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Comparison:
    """Run every scenario of a study with every optimizer and seed, and write tables and a report.

    Runs that are already stored in `out` are not repeated, so the same call resumes a study.

    Parameters
    ----------
    study : mapping, str or path
        A study file, or a mapping with its keys. A mapping may hold objects in place of names.
    out : str or path
        The folder for the runs, the tables, the figures and report.html.
    jobs : int, optional
        The number of local processes; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local processes.
    overwrite : bool, optional
        Whether to replace tables, figures or a report that are not this study's own.
    progress : callable, optional
        Called now and then with the activity, as text, and the share done: from 0 to 1, or None
        where that is unknown.

    Returns
    -------
    Comparison
        The indicators and tests. A run that fails raises nothing, and is listed in `failures`.
        One that meets no limit is no failure, and ranks last.

    Raises
    ------
    InputError
        If the study is not valid, the folder is in use or holds another study, or both `jobs` and
        `scheduler` are given.

    Notes
    -----
    A stored run is done again after a change to any of these:

    - The state or the class of an object, also one inside a pymoo object or a scenario.
    - A module of yours, a plugin file or package, or any file of yours that the run imported.
    - The classes, functions and globals that it uses of a script or a notebook. Comments and the
      rest of the script do not count.
    - The content or the path of a file that it opened while running.
    - The version of any installed library, if the run has code of yours. One that was installed
      from a folder or a repository also counts by its content.
    - The version of cachopt, numpy, scipy, pymoo, highspy or moocore, or Python's first two
      numbers. A cluster needs the same ones as your machine.

    A run is never reused if your code starts another program; a warning names the cause.
    Environment variables, the network and files that compiled code opens by itself are not
    followed, so pass such values as options.

    Workers import your modules anew, from the files as they were when the study began. So they do
    not see a value that you set from outside, as in ``mine.RATE = 0.5``. A warning names the
    numbers and texts in your process that differ from their file.
    """
    workers = Workers(jobs, scheduler)
    plan, folder = make_plan(study), StudyFolder(Path(out))
    for planned in plan.scenarios:
        note_inputs_of(planned.scenario)
    outputs = [
        folder.path / name for name in (*TABLE_FILES, LATEX_FILE, OVERVIEW_FILE, REPORT_FILE)
    ]
    outputs += (folder.path / FIGURE_FOLDER).glob("*.pdf")
    check_writable(outputs, overwrite or (folder.path / MANIFEST_FILE).exists())
    with folder.locked():
        execute_plan(plan, folder, workers, overwrite, progress)
        remove(files_of_results(folder.path) - {folder.path / REPORT_FILE} if overwrite else set())
        return _draw(folder, progress)


def redraw_study(path: Path, progress: Progress = silent) -> Comparison:
    """Write the tables and the report again from the stored runs."""
    folder = StudyFolder(path)
    with folder.locked():
        return _draw(folder, progress)


def _draw(folder: StudyFolder, progress: Progress) -> Comparison:
    from cachopt.report.study_page import write_study_page

    comparison = Comparison.load(folder.path)
    store_scales(comparison, folder)
    write_tables(comparison, folder.path)
    write_text(folder.path / LATEX_FILE, latex_summary(comparison))
    write_text(folder.path / OVERVIEW_FILE, latex_overview(comparison))
    with replacing_figures(folder.path):
        write_study_page(comparison, folder.path, progress)
    return comparison
