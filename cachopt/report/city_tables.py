"""A city's solution by pool and by site."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import printable, share
from cachopt.io.formats.placement_file import ItemsBySite
from cachopt.io.formats.scenario_record import AbsentRadio
from cachopt.model import PositionOutage
from cachopt.model.field import hit_shares
from cachopt.runs.solution import Solution
from cachopt.scenario import City, pools_of


class Detail(NamedTuple):
    """Each user's outage, and the share of its pool's requests that each site's cache serves."""

    outage: NDArray[np.float64]
    load: NDArray[np.float64]


def pool_cells(pools: dict[str, dict[str, Any]], solution: Solution) -> list[list[str]]:
    """A header, then a row for each pool, with the most outage first."""
    scores = solution.pools
    names = sorted(pools, key=lambda name: -scores[name]["outage"] if pools[name]["share"] else 1)
    rows = [["pool", "sites", "share of requests", *scores[names[0]]]]
    for name in names:
        values = (share(value if pools[name]["share"] else None) for value in scores[name].values())
        rows.append(
            [
                printable(name, 40),
                str(len(pools[name]["sites"])),
                share(pools[name]["share"]),
                *values,
            ]
        )
    return rows


def detail_of(city: City, placement: ItemsBySite) -> Detail | None:
    """Compute each user's outage and each site's load.

    NaN stands for a user or a pool without requests. If the city cannot score any more, the result
    is None.
    """
    if isinstance(city.radio, AbsentRadio):
        return None
    outage, load = np.full(len(city.users), np.nan), np.full(len(city.sites), np.nan)
    for number in np.flatnonzero(city.shares).tolist():
        pool = pools_of(city).at(number)
        ranked = pool.placement_from_ids({at: placement[at] for at in pool.sites.ids})
        outage[city.requesting_users(number)] = PositionOutage(pool)(ranked.to_matrix()[None])[0]
        load[city.sites_by_pool[number]] = hit_shares(pool, ranked)
    return Detail(outage, load)


def site_properties(city: City, detail: Detail) -> list[dict[str, Any]]:
    """Give each site's pool, its load, and the outage of the users to whom it is the strongest."""
    requests, failed = (
        np.bincount(city.server, city.traffic * weights, len(city.sites))
        for weights in (1, np.nan_to_num(detail.outage))
    )
    return [
        {
            "pool": city.pool_names[city.pool_of_site[at]],
            "load": None if np.isnan(detail.load[at]) else detail.load[at],
            "outage": failed[at] / requests[at] if requests[at] else None,
        }
        for at in range(len(city.sites))
    ]
