"""From a city's sites and users to its pools, and to the interference at each user."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.model.city.forming import formed_pools
from cachopt.model.city.network import links_of, members_of, traffic_of
from cachopt.model.demand.groups import matched_catalog
from cachopt.model.limits import MAX_SITES, MAX_USERS
from cachopt.model.places.geometry import Users
from cachopt.model.places.layouts import sunflower_positions

_POINTS_PER_SITE, _LEAST_POINTS = 200, 20_000


class Pooling(NamedTuple):
    """How a city is pooled: by each site's pool name, or else by the largest size of a pool.

    `earlier` has the pool that each site had in an earlier result, by the site's id.
    """

    names: Sequence[str] | None
    most_sites: int = MAX_SITES
    seed: int = 0
    earlier: Mapping[str, str] | None = None


def city_parts(
    parts: dict[str, Any], outside: NDArray[np.float64], load: float, pooling: Pooling
) -> dict[str, Any]:
    """The arguments of a `CityNetwork`, from those that a `Network` of all its sites would have."""
    sites, users = parts["sites"], parts["users"]
    if users is None:
        points = min(max(_POINTS_PER_SITE * len(sites), _LEAST_POINTS), MAX_USERS)
        users = Users(sunflower_positions(points, parts["cell"]))
    catalog = matched_catalog(parts["catalog"], users)
    links = links_of(parts["radio"], sites, outside, users)
    if pooling.names is None:
        names, pool_of_site = _kept(sites.ids, pooling)
    else:
        names, pool_of_site = _named(pooling.names)
    needs_affinity = (pool_of_site < 0).any() and (bool(names) or len(sites) > pooling.most_sites)
    survey = links.survey(traffic_of(catalog, users), with_affinity=bool(needs_affinity))
    pool_of_site = formed_pools(survey.affinity, pooling.most_sites, pooling.seed, pool_of_site)
    taken = set((pooling.earlier or {}).values())  # also by a pool that is gone
    unused = (name for number in count(1) if (name := f"pool-{number}") not in taken)
    names += tuple(islice(unused, pool_of_site.max() + 1 - len(names)))

    from_others = np.zeros(len(users))
    by_pool = (
        members_of(pool_of_site[survey.server], len(names)),
        members_of(pool_of_site, len(names)),
    )
    for own_users, own_sites in zip(*by_pool, strict=True):
        if load and len(own_users):
            from_others[own_users] = links.from_others(
                own_users, own_sites, survey.total[own_users]
            )
    return parts | {
        "catalog": catalog,
        "users": users,
        "outside": outside,
        "load": load,
        "pool_names": names,
        "pool_of_site": pool_of_site,
        "server": survey.server,
        "from_others": from_others,
    }


def _named(by_site: Sequence[str]) -> tuple[tuple[str, ...], NDArray[np.intp]]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(by_site))}
    pool_of_site = np.array([numbers[name] for name in by_site])
    sizes, names = np.bincount(pool_of_site), tuple(numbers)
    if sizes.max() > MAX_SITES:
        raise InputError(
            f"pool {names[sizes.argmax()]!r} has {sizes.max():,} sites, above the limit of "
            f"{MAX_SITES}; split it, or set most_sites in place of column",
            key="pools.column",
        )
    return names, pool_of_site


def _kept(site_ids: Sequence[str], pooling: Pooling) -> tuple[tuple[str, ...], NDArray[np.intp]]:
    """Give the earlier pools that still have sites, and each site's number among them, or −1."""
    earlier = pooling.earlier or {}
    sizes = Counter(earlier[site] for site in site_ids if site in earlier)
    for name, size in sizes.items():
        if size > pooling.most_sites:
            raise InputError(
                f"pools.keep: pool {name!r} has {size} sites, above most_sites = "
                f"{pooling.most_sites}; raise that, or form all pools anew",
                key="pools.keep",
            )
    names = tuple(name for name in dict.fromkeys(earlier.values()) if name in sizes)
    numbers: dict[str | None, int] = {name: number for number, name in enumerate(names)}
    return names, np.array([numbers.get(earlier.get(site), -1) for site in site_ids])
