"""Writing sites out again: where they stand, and how large their caches should be."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cachopt.io.atomic import write_text
from cachopt.io.formats.export import write_csv
from cachopt.runs.solution import Solution
from cachopt.scenario import City, Scenario, pools_of


def write_site_sizes(scenario: Scenario | City, sizes: Mapping[str, int], path: Path) -> None:
    """Write a table that a scenario can take as its capacities, or as its sites."""
    sites, pools = scenario.sites, pools_of(scenario)
    columns: dict[str, Sequence[Any]] = {"site": sites.ids}
    columns["capacity_bytes" if sites.in_bytes else "capacity"] = [sizes[at] for at in sites.ids]
    if pools.names:
        pool_of = {at: name for name, pool in pools.described().items() for at in pool["sites"]}
        columns["pool"] = [pool_of[site] for site in sites.ids]
    if sites.positions is not None:
        names = ("x", "y") if scenario.cell.anchor is None else ("longitude", "latitude")
        columns |= dict(zip(names, zip(*coordinates(scenario), strict=True), strict=True))
    if np.ndim(power := getattr(scenario.radio, "transmit_power_dbm", 0)):
        columns["power_dbm"] = np.asarray(power)[: len(sites)].tolist()
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write_sites(
    solution: Solution, properties: Sequence[Mapping[str, Any]], path: Path, with_items: bool
) -> None:
    """Write the sites as GeoJSON, each with its number of files and its own `properties`.

    A GIS takes every geometry for degrees. So sites in a plane get none, and x and y instead.
    """
    scenario, placement, features = solution.scenario, solution.placement, []
    for site, point, site_properties in zip(
        scenario.sites.ids, coordinates(scenario), properties, strict=True
    ):
        described = {"site": site, "files": len(placement[site]), **site_properties}
        geometry = None
        if point and scenario.cell.anchor is None:
            described |= dict(zip("xy", point, strict=True))
        elif point:
            geometry = {"type": "Point", "coordinates": point}
        if with_items:
            described["items"] = placement[site]
        features.append(
            {"type": "Feature", "id": site, "geometry": geometry, "properties": described}
        )
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}))


def coordinates(scenario: Scenario | City) -> list[Any]:
    """Give each site's longitude and latitude or, if the sites are in a plane, its x and y."""
    positions, anchor = scenario.sites.positions, scenario.cell.anchor
    if positions is None or anchor is None:
        return [None] * len(scenario.sites) if positions is None else positions.tolist()
    from pyproj import Geod

    bearings = np.degrees(np.arctan2(*positions.T)).tolist()
    metres = np.hypot(*positions.T).tolist()
    start = [anchor[1]] * len(metres), [anchor[0]] * len(metres)
    longitudes, latitudes, _ = Geod(ellps="WGS84").fwd(*start, bearings, metres)
    return np.column_stack([longitudes, latitudes]).round(8).tolist()
