"""The folder that `backtest --out` writes."""

import json
from pathlib import Path

from cachopt.io.atomic import write_text
from cachopt.io.formats.export import write_csv
from cachopt.io.formats.placement_file import BACKTEST_FILE, write_placement
from cachopt.io.inputs import guarding, note_inputs
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.replay.outcome import Backtest
from cachopt.report import backtest_tables as tables
from cachopt.report.folders import check_folder, files_of_results, remove
from cachopt.report.pages import objectives_in_words
from cachopt.scenario import PathLike


def check_backtest_folder(folder: Path, overwrite: bool) -> None:
    """Raise InputError if `write_backtest` could not go ahead."""
    check_folder(folder, BACKTEST_FILE, overwrite)


def write_backtest(found: Backtest, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write the folder that ``cachopt backtest --out`` writes.

    It gets backtest.json, policies.csv and report.html. The recommended placement goes to
    placement.csv, and each site's reserve to reserve.csv.

    Parameters
    ----------
    found : Backtest
        From `backtest`.
    folder : str or path
        It is made if it does not exist.
    overwrite : bool, optional
        Whether existing files may be replaced. Those of an older result there are then removed.

    Raises
    ------
    InputError
        If one of the files exists and `overwrite` is not set, or it cannot be written.
    """
    with guarding():
        note_inputs(
            digests=filter(None, (file.get("sha256") for file in found.inputs.get("files", ())))
        )
        _write_backtest(found, Path(folder), overwrite)


def _write_backtest(found: Backtest, folder: Path, overwrite: bool) -> None:
    check_backtest_folder(folder, overwrite)
    older = files_of_results(folder) if overwrite else set()
    write_text(folder / BACKTEST_FILE, json.dumps(found.to_dict(), indent=1, allow_nan=False))
    remove(older - {folder / BACKTEST_FILE})
    columns = ["outage", "fronthaul", "objective", "reserve", "fetched"]
    columns += ["fronthaul_with_fetches", "copies", "missed_requests", "missed_bytes"]
    rows = (
        [name, *(getattr(score, key) for key in columns)] for name, score in found.policies.items()
    )
    write_csv(folder / "policies.csv", ["policy", *columns], rows)
    if (chosen := found.recommended) is not None:
        write_placement(folder / "placement.csv", chosen["placement"])
        unit = found.capacity_unit
        by_site = (
            [site, chosen["capacity"][site], reserve, unit]
            for site, reserve in chosen["reserve"].items()
        )
        write_csv(folder / "reserve.csv", ["site", "capacity", "reserve", "unit"], by_site)
    draw_backtest(found, folder)


def draw_backtest(found: Backtest, folder: Path) -> None:
    """Draw the page. matplotlib is loaded only now, with the numbers safe."""
    from cachopt.report import backtest_plots, style
    from cachopt.report.pages import write_page

    figures = []
    for plot in (backtest_plots.plot_policies, backtest_plots.plot_replay):
        with style.drawing(style.PHONE_INCHES, 4.0) as ax:
            figures.append(style.embedded(plot(ax, found)))
    files = [BACKTEST_FILE, "policies.csv"]
    files += ["placement.csv", "reserve.csv"] if found.recommended else []
    write_page(
        folder,
        "backtest.html",
        files,
        found=found,
        tables=tables,
        figures=figures,
        meanings=objectives_in_words(PAPER_OBJECTIVES),
    )
