"""The column of a table of sites that names each one's pool."""

from collections import Counter, defaultdict

import polars as pl

from cachopt._support.text import counted, listed, plain_spelling
from cachopt.io.tables.numbers import MISSING
from cachopt.io.tables.table import Table


def with_pools(table: Table, rows: pl.DataFrame, column: str, merge: bool) -> pl.DataFrame:
    """Give each pool one spelling, and check that each site has one pool, also after a `merge`."""
    name = pl.when(~pl.col("pool").str.to_lowercase().is_in(MISSING)).then("pool")
    rows = rows.with_columns(pool=name)
    if merge:  # one of a site's rows may speak for all
        of_point = pl.col("pool").drop_nulls().first().over("x", "y")
        rows = rows.with_columns(pl.col("pool").fill_null(of_point))
    for site, line in rows.filter(pl.col("pool").is_null()).select("id", "line").head(1).rows():
        raise table.error(f"site {site!r} has no pool in column {column!r}", line)
    rows = rows.with_columns(pl.col("pool").replace(_usual_spellings(table, rows["pool"])))
    if merge:
        firsts = rows.with_columns(
            pl.col("id", "pool").first().over("x", "y").name.prefix("first_")
        )
        for row in firsts.filter(pl.col("pool") != pl.col("first_pool")).head(1).rows(named=True):
            raise table.error(
                f"merging would join site {row['id']!r} of pool {row['pool']!r} with site "
                f"{row['first_id']!r} of pool {row['first_pool']!r}, which stands at the same "
                "point; give them one pool, or set merge = false",
                row["line"],
            )
    return rows


def _usual_spellings(table: Table, names: pl.Series) -> dict[str, str]:
    """Map each name to the most common of those that differ from it only in how they are typed."""
    alike: dict[str, list[str]] = defaultdict(list)
    for name, _ in Counter(names).most_common():
        alike[plain_spelling(name)].append(name)
    if mixed := [spellings for spellings in alike.values() if len(spellings) > 1]:
        table.warn(
            f"names that differ only in case, spaces or how accents are stored are one pool, in "
            f"{counted(len(mixed), 'case')}: {listed([ascii(name) for name in mixed[0]])} are "
            f"{mixed[0][0]!r}"
        )
    return {name: spellings[0] for spellings in alike.values() for name in spellings}
