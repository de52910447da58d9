"""A placement for all pools of a city, with its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cachopt._support.repeatable import dot
from cachopt.runs.solution import Solution
from cachopt.scenario import City

_OWN_KEYS = ("fetched", "bytes_held", "group_outage", "pools", "placement")


@dataclass(frozen=True, kw_only=True, repr=False)
class CitySolution(Solution):
    """It has no ranks, as each pool has its own. `facts` holds what would follow from them."""

    ranked: Any = None
    scenario: Any = field(compare=False)
    facts: dict[str, Any] = field(hash=False)

    @property
    def placement(self) -> dict[str, list[str]]:
        return {site: list(items) for site, items in self.facts["placement"].items()}

    @property
    def bytes_held(self) -> dict[str, int] | None:
        return self.facts.get("bytes_held")

    @property
    def fetched(self) -> int | None:
        return self.facts.get("fetched")

    @property
    def group_outage(self) -> dict[str, float] | None:
        return self.facts.get("group_outage")

    @property
    def pools(self) -> dict[str, dict[str, float]]:
        """Each pool's name with its own outage, fronthaul and other measures."""
        return self.facts["pools"]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"pools": self.pools}


def stored_facts(stored: dict[str, Any]) -> dict[str, Any]:
    """From what `CitySolution.to_dict` gave."""
    return {key: stored[key] for key in _OWN_KEYS if key in stored or key in _OWN_KEYS[-2:]}


def values_of(point: dict[str, Any]) -> dict[str, float]:
    """Every measured value, from a solution's plain data."""
    return {"outage": point["outage"], "fronthaul": point["fronthaul"], **point.get("measures", {})}


def joined(
    city: City, points: Sequence[dict[str, Any]], objectives: tuple[str, ...]
) -> CitySolution:
    """From the plain data of one solution for each pool, weighted by their shares."""
    by_pool = list(map(values_of, points))
    values = {name: float(dot(city.shares, [own[name] for own in by_pool])) for name in by_pool[0]}
    facts: dict[str, Any] = {"pools": dict(zip(city.pool_names, by_pool, strict=True))}
    for key in [key for key in ("placement", "bytes_held") if key in points[0]]:
        by_site = {site: own for point in points for site, own in point[key].items()}
        facts[key] = {site: by_site[site] for site in city.sites.ids}
    if "fetched" in points[0]:
        facts["fetched"] = sum(point["fetched"] for point in points)
    if any("group_outage" in point for point in points):
        outage = [
            [one.get("group_outage", {}).get(name, 0) for name in city.groups] for one in points
        ]
        by_group = (city.group_shares * np.array(outage)).sum(axis=0).tolist()
        facts["group_outage"] = dict(zip(city.groups, by_group, strict=True))
    return CitySolution(
        outage=values.pop("outage"),
        fronthaul=values.pop("fronthaul"),
        measures=values,
        objectives=objectives,
        scenario=city,
        facts=facts,
    )
