"""Writing sites out again: where they stand, and how large their caches should be."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cachopt.io.formats.export import write_csv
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


def coordinates(scenario: Scenario | City) -> list[Any]:
    """Give each site's longitude and latitude or, if the sites are in a plane, its x and y."""
    positions, anchor = scenario.sites.positions, scenario.cell.anchor
    if positions is None or anchor is None:
        return [None] * len(scenario.sites) if positions is None else positions.tolist()
    from pyproj import Geod

    bearings, metres = (
        np.degrees(np.arctan2(*positions.T)).tolist(),
        np.hypot(*positions.T).tolist(),
    )
    start = [anchor[1]] * len(metres), [anchor[0]] * len(metres)
    longitudes, latitudes, _ = Geod(ellps="WGS84").fwd(*start, bearings, metres)
    return np.column_stack([longitudes, latitudes]).round(8).tolist()
