"""`diff`: what the sites must do to get from one placement to another."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cachopt.api.placement_input import PlacementLike, as_ids
from cachopt.io.formats.placement_file import stored_scenario
from cachopt.model import Catalog
from cachopt.scenario import scenario_from_record


class SiteChange(NamedTuple):
    """What one site must do to get from one placement to another.

    Attributes
    ----------
    fetch : list of str
        The ids of the files that it must get.
    evict : list of str
        The ids of the files that it must drop.
    kept : int
        How many files stay.
    """

    fetch: list[str]
    evict: list[str]
    kept: int


def diff(old: PlacementLike, new: PlacementLike) -> dict[str, SiteChange]:
    """List what each site must fetch and evict to get from one placement to another.

    Only ids are compared, so the two may come from different catalogues.

    Parameters
    ----------
    old, new : mapping, Solution, Result or path
        Each site's id with the ids of its files; a solution, or a result with only one; or a saved
        placement or result.

    Returns
    -------
    dict of str to SiteChange
        The change at every site that either placement names.

    Raises
    ------
    InputError
        If a file cannot be read, or a placement has no ids or is a whole front.

    Examples
    --------
    >>> from cachopt import diff
    >>> diff({"north": ["a", "b"]}, {"north": ["a", "c"]})
    {'north': SiteChange(fetch=['c'], evict=['b'], kept=1)}
    """
    before, after = as_ids(old), as_ids(new)
    changes = {}
    for site in dict.fromkeys([*before, *after]):
        had, has = (dict.fromkeys(placement.get(site, ())) for placement in (before, after))
        fetch = [item for item in has if item not in had]
        evict = [item for item in had if item not in has]
        changes[site] = SiteChange(fetch, evict, len(has) - len(fetch))
    return changes


def totals_of(changes: Collection[Mapping[str, Any]]) -> dict[str, int]:
    """Add up the sites' changes, given as plain data. "sites" counts those that change at all."""
    total = Counter(fetch=0, evict=0, kept=0, sites=0)
    for change in changes:
        total.update(
            {key: len(entry) if isinstance(entry, list) else entry for key, entry in change.items()}
        )
        total["sites"] += bool(change["fetch"] or change["evict"])
    return dict(total)


def stored_catalogs(paths: Sequence[Path]) -> list[Catalog]:
    """The catalogues with sizes of those placement files that are results."""
    records = filter(None, map(stored_scenario, paths))
    return [
        scenario_from_record(record).catalog
        for record in records
        if record.get("catalog", {}).get("sizes")
    ]


def sizes_of(items: list[str], catalogs: Sequence[Catalog]) -> list[int | None]:
    """Look up each item's bytes in the first catalogue that has it. None stands for unknown."""
    found: list[int | None] = [None] * len(items)
    for catalog in reversed(catalogs):
        for at, rank in enumerate(catalog.ranks(items)):
            if rank >= 0 and catalog.sizes is not None:
                found[at] = int(catalog.sizes[rank])
    return found
