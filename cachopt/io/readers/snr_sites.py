"""What the cell ids of a drive test say."""

import json
import re

import polars as pl

from cachopt.io.tables.columns import SITE, Role, plain_name
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.table import Table

_NO_SITE = [*MISSING, str(2**31 - 1)]  # Android's number for "unavailable"
# Within each of these, cells are numbered afresh.
_OWNER = Role(
    "owner",
    (
        "node nodeid nodeb enb enbid enodeb enodebid gnb gnbid gnodeb gnodebid",
        "rnc rncid",
        "lac",
    ),
)
_CARRIER = Role(
    "carrier",
    ("earfcn arfcn uarfcn nrarfcn", "freq frequency carrier channel band"),
    "earfcn arfcn",
)


def names_no_site(site: pl.Expr, is_joined: bool = False) -> pl.Expr:
    """Whether an id, or a part of one that was joined from several columns, is missing."""
    if not is_joined:
        return site.str.to_lowercase().is_in(_NO_SITE)
    parts = site.str.to_lowercase().str.replace_all("n/a", "", literal=True).str.split("/")
    return parts.list.eval(pl.element().is_in(_NO_SITE)).list.any()


def is_of_a_drive_test(table: Table, columns: dict[str, int]) -> bool:
    """Whether a row shows that its site was heard, so that a blank beside it was not measured.

    In a ray tracer's bare list of positions, sites and values, a blank is a missing path.
    """
    header = table.header
    others = set(header.filled_columns()) - set(header.parts(*columns.values()))
    name = plain_name(header.label(columns["site"]))
    return bool(others) or not re.match("site|tx|transmitter", name)


def column_of_one_site(table: Table, site: int, site_ids: list[str] | None) -> int:
    """`site` or, where that only numbers the sectors of each node, the two columns joined."""
    header = table.header
    owners = _OWNER.candidates(header.names or [])
    if not owners or owners[0] in header.parts(site) or not _repeats(table, site, owners[0]):
        return site
    owner, cell = header.label(owners[0]), header.label(site)
    found = f"an id in column {cell} stands for several cells, which column {owner} tells apart"
    both = f"columns = {{ site = [{owner}, {cell.replace(' + ', ', ')}] }}"
    if "site" in table.options.columns:
        table.warn(f"{found}; {both} would keep them apart")
        return site
    if site_ids:
        raise table.error(f"{found}; set {both}, or name {cell} alone to merge them", key="columns")
    table.warn(f"{found}, so a site's id has both; columns = {{ site = {owner} }} merges sectors")
    return header.join([owners[0], site], SITE.joiner)


def refuse_several_carriers(table: Table) -> None:
    """Stop at several carriers that `where` has not chosen, as all cells are taken to share one."""
    header = table.header
    if not (found := _CARRIER.candidates(header.names or [])):
        return
    if found[0] in map(table.where_column, table.options.where):
        return
    values = table.reopened().read({"carrier": found[0]})["carrier"].unique()
    if len(carriers := sorted(values.filter(~values.str.to_lowercase().is_in(_NO_SITE)))) > 1:
        first, second = (json.dumps(one, ensure_ascii=False) for one in carriers[:2])
        more = ", …" if len(carriers) > 2 else ""
        raise table.error(
            f"column {header.label(found[0])} has several carriers ({first}, {second}"
            f"{more}), but all cells are taken to share one; keep one with "
            f"where = {{ {header.reference(found[0])} = {first} }}, or list there all that are to "
            "count as one",
            key="where",
        )


def _repeats(table: Table, site: int, owner: int) -> bool:
    """Whether an id has two owners."""
    is_whole = ~(names_no_site(pl.col("site")) | names_no_site(pl.col("owner")))
    pairs = table.reopened().read({"site": site, "owner": owner}).filter(is_whole)
    return pairs.unique(["site", "owner"])["site"].is_duplicated().any()
