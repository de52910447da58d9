"""A table of the sites' capacities, such as a result with a total capacity writes."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from cachopt.io.readers.site_table import with_values
from cachopt.io.tables.columns import CAPACITY, SITE_ID, Role
from cachopt.io.tables.reading import FileReport, TableOptions
from cachopt.io.tables.table import Table

_CAPACITY_BYTES = Role("capacity", ("capacitybytes bytes",))


def read_capacities(
    path: Path, options: TableOptions, site_ids: Sequence[str], in_bytes: bool
) -> tuple[list[int], FileReport]:
    """Read the capacity of each of these sites, which the table must name exactly once."""
    roles = {"id": SITE_ID, "capacity": _CAPACITY_BYTES if in_bytes else CAPACITY}
    table, columns = Table(path, options, list(roles.values())), {}
    for key, role in roles.items():
        if (index := table.header.find(role)) is None:
            raise table.header.missing(role)
        columns[key] = index
    # A result guards an id that a spreadsheet would take for a formula.
    spellings = {f"'{site}": site for site in site_ids} | {site: site for site in site_ids}
    site = pl.col("id").replace_strict(spellings, default=None)
    rows = table.read(columns).with_columns(site=site)
    rows = table.drop(rows, pl.col("site").is_null(), "not a site of the scenario")
    table.refuse(rows, "id", ~rows["site"].is_first_distinct(), "has a row already")
    if not table.report.rows_kept:
        raise table.error(f"names none of the scenario's sites, which are like {site_ids[0]!r}")
    rows = with_values(table, rows, in_bytes)
    found = dict(rows.select("site", "capacity").rows())
    if missing := [site for site in site_ids if site not in found]:
        raise table.error(f"has no row for site {missing[0]!r}")
    return [found[site] for site in site_ids], table.report
