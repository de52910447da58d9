"""A catalogue with sizes or groups, from the rows that a tally has added up."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from cachopt.io.tables.source import Source
from cachopt.io.tables.tally import add_up
from cachopt.model import Catalog
from cachopt.model.group_table import SparseWeights
from cachopt.model.limits import MAX_GROUP_WEIGHTS, MAX_GROUPS


class Details(NamedTuple):
    """The columns that a scenario needs beside item and count. No other one is read."""

    size: bool = False
    group: bool = False

    @property
    def keys(self) -> list[str]:
        """Their names."""
        return [key for key in self._fields if getattr(self, key)]


def detailed_catalog(
    source: Source, parts: Iterable[pl.DataFrame], sized: Callable[[pl.DataFrame], pl.DataFrame]
) -> Catalog:
    """Each of `parts` has all rows of its items. `sized` settles the items that lack a size."""
    items: list[pl.DataFrame] = []
    by_group, groups = [], dict[str, int]()
    for rows in parts:
        own = add_up(rows, by=["item"]) if "group" in rows.columns else rows
        own = sized(own) if "size" in rows.columns else own
        own = own.select(pl.col("^(item|count|line|size)$"))
        own = own.with_row_index("number", sum(map(len, items)))
        items.append(own)
        if "group" in rows.columns and len(own):
            rows = rows.join(own.select("item", "number"), "item")
            for name in rows["group"].unique().sort():
                groups.setdefault(name, len(groups))
            _check_limits(source, sum(map(len, items)), len(groups))
            group = pl.col("group").replace_strict(groups, return_dtype=pl.UInt16)
            by_group.append(rows.select("number", group, "count"))
    ranked = pl.concat(items).sort("count", "line", descending=[True, False])
    if not ranked["count"].sum():
        raise source.error(
            'has no item with a size and a count above 0; a table can give sizes = "sizes.csv"'
        )
    ids = np.array(ranked["item"].to_list(), dtype=np.dtypes.StringDType())
    sizes = ranked["size"].to_numpy() if "size" in ranked.columns else None
    if not groups:
        return Catalog(ranked["count"].to_numpy(), ids, sizes=sizes)
    cells, names = pl.concat(by_group), sorted(groups)
    rank = np.argsort(ranked["number"].to_numpy(), kind="stable")[cells["number"].to_numpy()]
    column = np.array([names.index(name) for name in groups])[cells["group"].to_numpy()]
    weights = SparseWeights.of_cells(len(ranked), names, column, rank, cells["count"].to_numpy())
    return Catalog(weights, ids, sizes=sizes)


def _check_limits(source: Source, items: int, groups: int) -> None:
    if groups > MAX_GROUPS:
        raise source.error(f"has more than the limit of {MAX_GROUPS:,} groups")
    if items * groups > MAX_GROUP_WEIGHTS:
        raise source.error(f"its items times its groups exceed the limit of {MAX_GROUP_WEIGHTS:,}")
