"""The folder that `solve --out` and `front --out` write."""

from pathlib import Path

from cachopt.io.atomic import check_writable
from cachopt.io.formats.export import write_csv
from cachopt.io.formats.placement_file import RESULT_FILE
from cachopt.report.city_tables import detail_of, write_sites
from cachopt.report.folders import SITES_FILE, SIZES_FILE, check_folder, files_of_results, remove
from cachopt.report.site_files import write_site_sizes
from cachopt.runs.columns import table_of
from cachopt.runs.result import Result
from cachopt.scenario import City, PathLike


def check_result_folder(folder: Path, overwrite: bool) -> None:
    """Raise InputError if `write_result` could not go ahead."""
    check_folder(folder, RESULT_FILE, overwrite)


def write_result(result: Result, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write the folder that the ``--out`` flag of `solve` and `front` writes.

    It gets result.json, placement.csv and report.html. A front also gets front.csv and front.png,
    and its placement.csv is its knee. A city gets sites.geojson, and a scenario with a total
    capacity site-sizes.csv.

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
    folder = Path(folder)
    check_result_folder(folder, overwrite)
    sizes = result.knee().site_sizes
    extras = {SITES_FILE: result.pools, SIZES_FILE: sizes}
    check_writable([folder / name for name, content in extras.items() if content], overwrite)
    older = files_of_results(folder) if overwrite else set()
    result.save(folder / RESULT_FILE, overwrite=True)
    read = {report.path.resolve() for report in result.scenario.files}
    is_input = (folder / SIZES_FILE).resolve() in read  # of a plan with the older result's sizes
    remove(older - {folder / RESULT_FILE, *([folder / SIZES_FILE] if is_input else [])})
    result.knee().save(folder / "placement.csv", overwrite=True)
    if sizes:
        write_site_sizes(result.scenario, sizes, folder / SIZES_FILE)
    if result.eta is None:
        table = table_of(result)
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        write_csv(folder / "front.csv", list(table), rows)
    draw_result(result, folder)


def draw_result(result: Result, folder: Path) -> None:
    """Draw the page and the picture. matplotlib is loaded only now, with the numbers safe."""
    from cachopt.report import plots, style
    from cachopt.report.city_maps import city_maps
    from cachopt.report.result_page import write_result_page

    if result.eta is None:
        with style.drawing_pairs(result.objectives) as panels:
            style.save(plots.plot_panels(panels, result), folder / "front.png")
    maps = {}
    if isinstance(city := result.scenario, City):
        placement = result.knee().placement
        if (detail := detail_of(city, placement)) is not None:
            write_sites(city, placement, detail, folder)
        maps = city_maps(city, detail)
    write_result_page(result, maps, folder)
