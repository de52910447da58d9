"""A catalogue, perhaps with sizes or groups, from the rows that a tally has added up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from cachopt.io.tables.source import Source
from cachopt.io.tables.tally import add_up
from cachopt.model import Catalog
from cachopt.model.demand.group_table import SparseWeights
from cachopt.model.limits import MAX_GROUP_WEIGHTS, MAX_GROUPS

_IDS_PER_STEP = 1 << 18  # as Python's strings, they take several times their size


class Details(NamedTuple):
    """The columns that a scenario needs beside item and count. No other one is read."""

    size: bool = False
    group: bool = False

    @property
    def keys(self) -> list[str]:
        """Their names."""
        return [key for key in self._fields if getattr(self, key)]


def catalog_of(
    source: Source, sums: pl.DataFrame, sized: Callable[[pl.DataFrame], pl.DataFrame]
) -> Catalog:
    """Rank the items, equal ones by their first line. `sized` settles those that lack a size."""
    items = add_up(sums, by=["item"]) if "group" in sums.columns else sums
    items = sized(items) if "size" in sums.columns else items
    ranked = items.sort("count", "line", descending=[True, False])
    sizes = ranked["size"].to_numpy() if "size" in sums.columns else None
    if not ranked["count"].sum():
        if sizes is None:
            raise source.error("has no item with a count above 0")
        raise source.error(
            'has no item with a size and a count above 0; a table can give sizes = "sizes.csv"'
        )
    ids = np.empty(len(ranked), dtype=np.dtypes.StringDType())
    for start in range(0, len(ids), _IDS_PER_STEP):
        ids[start : start + _IDS_PER_STEP] = ranked["item"].slice(start, _IDS_PER_STEP).to_list()
    if "group" not in sums.columns:
        return Catalog(ranked["count"].to_numpy(), ids, sizes=sizes)
    cells = sums.join(ranked.select("item").with_row_index("rank"), "item", maintain_order="left")
    names = sorted(cells["group"].unique())
    _check_limits(source, len(ranked), len(names))
    group = pl.col("group").cast(pl.Enum(names)).to_physical()
    column, rank, count = (one.to_numpy() for one in cells.select(group, "rank", "count"))
    weights = SparseWeights.of_cells(len(ranked), names, column, rank.astype(np.intp), count)
    return Catalog(weights, ids, sizes=sizes)


def _check_limits(source: Source, items: int, groups: int) -> None:
    if groups > MAX_GROUPS:
        raise source.error(f"has more than the limit of {MAX_GROUPS:,} groups")
    if items * groups > MAX_GROUP_WEIGHTS:
        raise source.error(f"its items times its groups exceed the limit of {MAX_GROUP_WEIGHTS:,}")
