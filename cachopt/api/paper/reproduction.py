"""`reproduce`: every exhibit, and one page that sets the paper's numbers beside ours."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from cachopt._support import checks
from cachopt._support.progress import Progress, silent
from cachopt._support.threads import one_blas_thread
from cachopt.api.paper import analysis_checks, large_case, small_case
from cachopt.api.paper.drawing import SUFFIXES, table_cells, write_exhibit
from cachopt.api.paper.exhibit import Claim, Exhibit, Series
from cachopt.errors import InputError, suggestion
from cachopt.io.atomic import check_writable, write_text
from cachopt.io.formats import versions
from cachopt.io.formats.documents import read_json
from cachopt.report.folders import check_folder, files_of_results, remove
from cachopt.report.pages import write_page
from cachopt.scenario import PathLike

DATA_FILE = "paper.json"
EXHIBITS: dict[str, Callable[[int], Exhibit]] = {
    "figure-2": analysis_checks.figure_2,
    "figure-4": analysis_checks.figure_4,
    "figure-5": analysis_checks.figure_5,
    "figure-6": small_case.figure_6,
    "figure-7": small_case.figure_7,
    "figure-8": large_case.figure_8,
    "figure-9": large_case.figure_9,
    "figure-10": large_case.figure_10,
    "figure-11": large_case.figure_11,
    "table-2": small_case.table_2,
    "table-3": large_case.table_3,
    "table-5": small_case.table_5,
}
_ROMAN = {"ii": "2", "iii": "3", "v": "5"}


def reproduce(
    out: PathLike,
    *,
    only: Sequence[str | int] | str | int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress = silent,
) -> list[Exhibit]:
    """Compute the paper's figures and tables, and a page that sets its numbers beside ours.

    All of them take minutes. After Ctrl-C the folder and its page hold those that were finished.

    Parameters
    ----------
    out : str or path
        The folder for report.html, and for each exhibit as PNG, PDF and CSV.
    only : str, int or a sequence of them, optional
        Which to compute, as in "figure-8" or "table-5"; by default all.
    seed : int, optional
        The seed of the simulations and the searches.
    overwrite : bool, optional
        Whether existing files may be replaced.
    progress : callable, optional
        Called now and then with the activity, as text, and the share done: from 0 to 1, or None
        where that is unknown.

    Returns
    -------
    list of Exhibit
        The data of each figure or table, with its `name`, `series` and `claims`.

    Raises
    ------
    InputError
        If a name is unknown, or a file exists and `overwrite` is not set.
    """
    folder, seed = Path(out), checks.whole("seed", seed)
    asked = [only] if isinstance(only, str | int) else only
    names = list(dict.fromkeys(map(_exhibit_name, asked or EXHIBITS)))
    check_folder(folder, DATA_FILE, overwrite)
    check_writable(_files_of(names, folder), overwrite)
    older = files_of_results(folder) if overwrite else set()
    drawn: list[tuple[Exhibit, str]] = []
    try:
        for name in names:
            progress(name, len(drawn) / len(names))
            with one_blas_thread():
                exhibit = EXHIBITS[name](seed)
            drawn.append((exhibit, write_exhibit(exhibit, folder)))
    finally:
        if drawn:
            exhibits = [asdict(exhibit) for exhibit, _ in drawn]
            write_text(
                folder / DATA_FILE,
                json.dumps({"format": versions.PAPER.version, "seed": seed, "exhibits": exhibits}),
            )
            written = _files_of([exhibit.name for exhibit, _ in drawn], folder)
            remove(older - {folder / DATA_FILE, *written})
            _write_page(folder, drawn, seed)
    return [exhibit for exhibit, _ in drawn]


def redraw_paper(folder: Path) -> None:
    """Draw everything again from the stored data."""
    content = read_json(folder / DATA_FILE)
    try:
        content = versions.PAPER.upgrade(content)
        exhibits = [Exhibit(**record) for record in content["exhibits"]]
        for exhibit, record in zip(exhibits, content["exhibits"], strict=True):
            exhibit.name = _exhibit_name(exhibit.name)
            exhibit.series = [Series(**series) for series in record["series"]]
            exhibit.claims = [Claim(**claim) for claim in record["claims"]]
        seed = content["seed"]
    except (AttributeError, InputError, KeyError, TypeError) as error:
        raise InputError(f"{folder / DATA_FILE}: is not what reproduce writes: {error}") from None
    _write_page(folder, [(exhibit, write_exhibit(exhibit, folder)) for exhibit in exhibits], seed)


def _files_of(names: list[str], folder: Path) -> list[Path]:
    return [folder / (name + suffix) for name in names for suffix in SUFFIXES]


def _exhibit_name(given: str | int) -> str:
    parts = re.fullmatch(r"(fig(?:ure)?|table)?[-_ .]*(\w+)", str(given).lower())
    name = str(given)
    if parts:
        is_table = parts[1] == "table" or parts[2] in _ROMAN
        name = f"{'table' if is_table else 'figure'}-{_ROMAN.get(parts[2], parts[2])}"
    if name not in EXHIBITS:
        raise InputError(f"cannot reproduce {given!r}; {suggestion('', EXHIBITS)}")
    return name


def _write_page(folder: Path, drawn: list[tuple[Exhibit, str]], seed: int) -> None:
    write_page(
        folder,
        "paper.html",
        [
            DATA_FILE,
            *(path.name for path in _files_of([exhibit.name for exhibit, _ in drawn], folder)),
        ],
        seed=seed,
        claims=[(exhibit, claim) for exhibit, _ in drawn for claim in exhibit.claims],
        exhibits=[(exhibit, picture, table_cells(exhibit)) for exhibit, picture in drawn],
    )
