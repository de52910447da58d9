"""The folder that `solve --out` and `front --out` write."""

from pathlib import Path
from typing import Any

from cachopt.io.atomic import check_writable
from cachopt.io.formats.export import write_csv
from cachopt.io.formats.placement_file import RESULT_FILE
from cachopt.report import plot_data
from cachopt.report.city_tables import Detail, detail_of, site_properties
from cachopt.report.folders import SITES_FILE, SIZES_FILE, check_folder, files_of_results, remove
from cachopt.report.site_files import write_site_sizes, write_sites
from cachopt.runs.points import table_of
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution
from cachopt.scenario import City, PathLike, Scenario
from cachopt.scenario.stored import guarding_inputs_of


def check_result_folder(
    folder: Path, overwrite: bool, scenario: Scenario | City, is_picked: bool = False
) -> None:
    """Raise InputError if `write_result` could not go ahead with a result of this scenario."""
    extras = {
        SITES_FILE: isinstance(scenario, City) or is_picked,
        SIZES_FILE: scenario.sites.total_capacity is not None,
    }
    check_writable([folder / name for name, is_written in extras.items() if is_written], overwrite)
    check_folder(folder, RESULT_FILE, overwrite)


def write_result(result: Result, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write the folder that the ``--out`` flag of `solve` and `front` writes.

    It gets result.json, placement.csv and report.html. A front also gets front.csv and front.png,
    and its placement.csv is its knee. A city or a picked point gets sites.geojson, and a scenario
    with a total capacity site-sizes.csv.

    Parameters
    ----------
    result : Result
        From `solve` or `front`.
    folder : str or path
        It is made if it does not exist.
    overwrite : bool, optional
        Whether existing files may be replaced. Those of an older result there are then removed.

    Raises
    ------
    InputError
        If one of the files exists and `overwrite` is not set, or it cannot be written.
    """
    with guarding_inputs_of(result.scenario):
        _write_result(result, Path(folder), overwrite)


def _write_result(result: Result, folder: Path, overwrite: bool) -> None:
    check_result_folder(folder, overwrite, result.scenario, bool(result.picked_point))
    older = files_of_results(folder) if overwrite else set()
    result.save(folder / RESULT_FILE, overwrite=True)
    remove(older - {folder / RESULT_FILE})
    result.knee().save(folder / "placement.csv", overwrite=True)
    if sizes := result.knee().site_sizes:
        write_site_sizes(result.scenario, sizes, folder / SIZES_FILE)
    if result.eta is None and not result.picked_point:
        table = table_of(result.solutions, result.objectives, result.limits, result.eta)
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        write_csv(folder / "front.csv", list(table), rows)
    draw_result(result, folder)


def write_point(result: Result, point: Solution, path: Path, overwrite: bool) -> None:
    """Write one point of a result, in the form that the path's suffix names or else as CSV."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        result.only(point).save(path, overwrite=overwrite)
    elif suffix == ".geojson":
        check_writable([path], overwrite)
        write_sites(point, _site_properties(point, _detail(point)), path, with_items=True)
    else:
        point.save(path, overwrite=overwrite)


def draw_result(result: Result, folder: Path) -> None:
    """Draw the page and the picture. matplotlib is loaded only now, with the numbers safe."""
    from cachopt.report import plots, style
    from cachopt.report.city_maps import city_maps
    from cachopt.report.result_page import write_result_page

    knee, files = result.knee(), [RESULT_FILE, "placement.csv"]
    if result.eta is None and not result.picked_point:
        with style.drawing_pairs(result.objectives) as panels:
            style.save(plots.plot_panels(panels, result), folder / "front.png")
        files += ["front.csv", "front.png"]
    detail = _detail(knee)
    if detail is not None or result.picked_point:
        properties = _site_properties(knee, detail)
        write_sites(knee, properties, folder / SITES_FILE, with_items=bool(result.picked_point))
        files.append(SITES_FILE)
    if knee.site_sizes:
        files.append(SIZES_FILE)
    city = result.scenario
    write_result_page(
        result, city_maps(city, detail) if isinstance(city, City) else {}, folder, files
    )


def _detail(solution: Solution) -> Detail | None:
    city = solution.scenario
    return detail_of(city, solution.placement) if isinstance(city, City) else None


def _site_properties(solution: Solution, detail: Detail | None) -> list[dict[str, Any]]:
    if not isinstance(city := solution.scenario, City):
        return [{"load": load} for load in plot_data.served_shares(solution).tolist()]
    if detail is None:
        return [{"pool": city.pool_names[pool]} for pool in city.pool_of_site]
    return site_properties(city, detail)
