"""Keeping a folder to one result, so that no file in it describes an older one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import filterfalse
from pathlib import Path

from cachopt.errors import InputError
from cachopt.io.atomic import check_writable
from cachopt.io.formats.documents import read_json
from cachopt.io.inputs import is_input

REPORT_FILE, SITES_FILE, SIZES_FILE = "report.html", "sites.geojson", "site-sizes.csv"
# Each kind of result by its main file, with the files that are made from it.
FILES = {
    "result.json": ("placement.csv", REPORT_FILE, "front.csv", "front.png"),
    "backtest.json": ("policies.csv", REPORT_FILE, "placement.csv", "reserve.csv"),
    "paper.json": (REPORT_FILE,),
}
_STUDY_FILE = "study.json"


def check_folder(folder: Path, main_file: str, overwrite: bool) -> None:
    """Raise InputError if this kind of result cannot be written there."""
    check_writable([folder / name for name in (main_file, *FILES[main_file])], overwrite)
    if (folder / _STUDY_FILE).is_file() and (folder / "runs").is_dir():
        raise InputError(f"{folder}: holds a study, whose runs would be lost; choose another place")


def files_of_results(folder: Path) -> set[Path]:
    """What the results in a folder consist of. Other files are the user's, whatever their names."""
    names: set[str] = set()
    for main_file in [name for name in FILES if (folder / name).is_file()]:
        with (folder / main_file).open("rb") as stream:
            if re.match(rb'\{\s*"format": [0-9]', stream.read(30)):
                names |= {main_file, *FILES[main_file]}
    with suppress(OSError):  # a user's own table of sites may well have such a name
        page = (folder / REPORT_FILE).read_bytes()
        names |= {name for name in (SITES_FILE, SIZES_FILE) if f'<a href="{name}"'.encode() in page}
    if "paper.json" in names:
        with suppress(InputError, KeyError, TypeError):
            exhibits = [exhibit["name"] for exhibit in read_json(folder / "paper.json")["exhibits"]]
            names |= {
                name + suffix
                for name in exhibits
                for suffix in (".csv", ".png", ".pdf")
                if re.fullmatch(r"[\w-]+", name)
            }
    return {folder / name for name in names}


def remove(paths: set[Path]) -> None:
    """Delete those of the files that exist, and are no input."""
    for path in filterfalse(is_input, paths):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot be removed: {error.strerror or error}") from None


@contextmanager
def replacing_figures(folder: Path) -> Iterator[None]:
    """Remove the figures that a study's page had before the block, and has no more after it."""

    def figures() -> set[Path]:
        page = (folder / REPORT_FILE).read_bytes() if (folder / REPORT_FILE).is_file() else b""
        return {folder / name.decode() for name in re.findall(rb">(figures/[\w-]+\.pdf)<", page)}

    before = figures()
    yield
    remove(before - figures())
