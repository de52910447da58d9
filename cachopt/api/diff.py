"""`diff`: what the sites must do to get from one placement to another."""

from typing import NamedTuple

from cachopt.api.placement_input import PlacementLike, as_ids


class SiteChange(NamedTuple):
    """The item ids that one site must fetch and evict, and how many it keeps."""

    fetch: list[str]
    evict: list[str]
    kept: int


def diff(old: PlacementLike, new: PlacementLike) -> dict[str, SiteChange]:
    """What each site must do to get from `old` to `new`. Their catalogues may differ."""
    before, after = as_ids(old), as_ids(new)
    changes = {}
    for site in dict.fromkeys([*before, *after]):
        had, has = (dict.fromkeys(one.get(site, ())) for one in (before, after))
        fetch = [item for item in has if item not in had]
        evict = [item for item in had if item not in has]
        changes[site] = SiteChange(fetch, evict, len(has) - len(fetch))
    return changes
