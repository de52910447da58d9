"""Placements as tables of (site, item), or inside a result."""

import json
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cachopt.errors import InputError
from cachopt.io.formats import versions
from cachopt.io.formats.documents import read_json
from cachopt.io.formats.export import csv_cell, unguard, write_csv
from cachopt.io.inputs import note_inputs
from cachopt.io.tables.decode import TextFile
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.unpack import first_block, kind_of

RESULT_FILE, BACKTEST_FILE = "result.json", "backtest.json"
MAX_TABLE_SITES = 1_000_000  # `diff` takes more sites than a scenario can have
_NEEDS_SPELLING = re.compile("^(site)?\\Z|^'\"|[\0\ufeff]")

ItemsBySite = Mapping[str, Sequence[str]]


def write_placement(path: Path, placement: ItemsBySite) -> None:
    """Write a placement as CSV, with a row for each copy."""
    rows = ((_spelt(site), _spelt(item)) for site, items in placement.items() for item in items)
    write_csv(path, ["site", "item"], rows)


def placement_cell(name: str) -> str:
    """Give the id of a site or an item as it stands in that table."""
    return csv_cell(_spelt(name))


def _spelt(name: str) -> str:
    """Spell an id so that it can be read back.

    One that a table's reader would change is written as an apostrophe and a JSON string.
    """
    return f"'{json.dumps(name)}" if _NEEDS_SPELLING.search(name) else name


def _id_in(cell: str) -> str:
    if (text := unguard(cell)).startswith("'\""):
        with suppress(ValueError):
            return json.loads(text[1:])
    return text


class Stored(NamedTuple):
    """The placements of a file, with what was understood of it.

    If it is a result, `pools` has the sites of each of its pools, and is empty if it had none.
    """

    placements: list[ItemsBySite]
    report: FileReport
    pools: dict[str, list[str]] | None = None


def read_placements(path: Path) -> Stored:
    """Read a table, or a result or a backtest or the folder of one."""
    path, pools = main_file(path), None
    note_inputs([path])
    if not _is_json(path):
        return Stored(*_read_table(path))
    content = read_json(path)
    try:
        if isinstance(content.get("solutions"), list):
            content = versions.RESULT.upgrade(content)
            placements = [solution["placement"] for solution in content["solutions"]]
            pools = {name: list(pool["sites"]) for name, pool in content.get("pools", {}).items()}
        elif "recommended" in content and "policies" in content:
            if (recommended := versions.BACKTEST.upgrade(content)["recommended"]) is None:
                raise InputError("the backtest was interrupted before it had a placement")
            placements = [recommended["placement"]]
        else:
            placements = [content.get("placement", content)]
        checked = [_checked(placement) for placement in placements]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, KeyError, TypeError):
        checked = []
    if not checked:
        raise InputError(f"{path}: holds no placement; expected a result of solve or front")
    report = FileReport(path, rows_kept=sum(map(len, checked[0].values())), format="JSON")
    return Stored(checked, report, pools)


def in_other_pools(
    placements: list[ItemsBySite],
    earlier: Iterable[Iterable[str]],
    now: Sequence[Iterable[str]],
    known_sites: Container[str],
    source: str,
) -> tuple[list[ItemsBySite], list[str]]:
    """Carry a result's placements over from its `earlier` pools to those of `now`.

    Sites that are gone are left out. If the pools differ, a note says so.
    """
    before = set(map(frozenset, earlier)) or {frozenset(placements[0])}
    gone = {site for site in placements[0] if site not in known_sites}
    changed = sum(frozenset(sites) not in before for sites in now)
    if not (changed or gone) or len(gone) == len(placements[0]):
        return placements, []
    note = f"{source} was made with other pools: {changed:,} of the {len(now):,} here differ"
    note += f", and {len(gone):,} of its sites are gone" if gone else ""
    note += "; pools.keep keeps the pools of an earlier result"
    kept = [
        {site: placement[site] for site in placement if site not in gone}
        for placement in placements
    ]
    return list(kept), [note]


def stored_scenario(path: Path) -> dict[str, Any] | None:
    """The record of the scenario in a file that `read_placements` takes, if it is a result."""
    note_inputs([path := main_file(path)])
    content = read_json(path) if _is_json(path) else {}
    is_result = "solutions" in content and isinstance(content.get("scenario"), dict)
    return versions.RESULT.upgrade(content)["scenario"] if is_result else None


def is_result_of_a_city(path: Path) -> bool:
    """Whether this is such a result or its folder, and says which of its pools were finished."""
    path = main_file(path)
    return _is_json(path) and "pool_runs" in read_json(path)


def is_from_a_backtest(path: Path) -> bool:
    """Whether this is a backtest's folder, or the main file or the placement in one."""
    main = main_file(path.parent if path.name == "placement.csv" else path)
    return main.name == BACKTEST_FILE and main.is_file()


def main_file(path: Path) -> Path:
    """Give the file that a folder of a result or a backtest stands for, or else the path."""
    if not path.is_dir():
        return path
    is_backtest = (path / BACKTEST_FILE).is_file() and not (path / RESULT_FILE).exists()
    return path / (BACKTEST_FILE if is_backtest else RESULT_FILE)


def _is_json(path: Path) -> bool:
    if kind_of(first_block(path)) in ("workbook", "parquet"):
        return False
    return next(TextFile(path).blocks()).lstrip().startswith((b"{", b"["))


def _checked(placement: Any) -> ItemsBySite:
    for site, items in placement.items():
        if not isinstance(items, list) or not all(type(item) in (str, int) for item in items):
            raise InputError(f"holds no placement: {site!r} is not a site with a list of item ids")
    return {site: list(map(str, items)) for site, items in placement.items()}


def _read_table(path: Path) -> tuple[list[ItemsBySite], FileReport]:
    from cachopt.io.tables.columns import ITEM, SITE
    from cachopt.io.tables.delimited import PADDING
    from cachopt.io.tables.table import Table

    table = Table(path, TableOptions(), [SITE, ITEM])
    try:
        site, item = table.header.find(SITE), table.header.find(ITEM)
    except InputError:
        site = item = None
    if site is None or item is None:
        raise table.error("a placement needs a header with one column 'site' and one column 'item'")
    placement: dict[str, list[str]] = {}
    table.keeps_padding = True
    rows = table.read({"site": site, "item": item})
    rows = table.drop(rows, rows["item"].str.strip_chars(PADDING) == "", "no item id")
    if rows["site"].n_unique() > MAX_TABLE_SITES:
        raise table.error(f"names more than the limit of {MAX_TABLE_SITES:,} sites")
    for line, site_id, item_id in rows.iter_rows():
        if not site_id.strip(PADDING):
            raise table.error(f"item {item_id!r} has no site", line)
        placement.setdefault(_id_in(site_id), []).append(_id_in(item_id))
    return [placement], table.report
