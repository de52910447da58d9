"""A city as pools, each of which is an ordinary network."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt._support.repeatable import dot
from cachopt.model.city.interference import SINGLE_INTERFERERS, Interferers, band_sizes
from cachopt.model.city.links import Indices, Links
from cachopt.model.demand.catalog import Catalog, share_of_groups
from cachopt.model.demand.groups import group_of_each_user, traffic_by_user
from cachopt.model.links.laws import built_in_name, fading_of
from cachopt.model.links.radio import Interference, Levels, MeasuredRadio, PhysicalRadio
from cachopt.model.outage.integration import Integration
from cachopt.model.places.geometry import Cell, CitySites, Sites, Users
from cachopt.model.placing.rules import Copies, Rules


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CityNetwork:
    """A user belongs to the pool of its strongest site, the `server`, and only that pool sends.

    `radio` covers the city's sites and then the `outside` ones. `from_others` is each user's sum of
    mean SNRs from the sites that are not of its pool, which send for a share `load` of the time.
    `interference` says whether the evaluator takes them by their mean, or by their distribution.
    """

    sites: CitySites
    catalog: Catalog
    cell: Cell
    users: Users
    radio: PhysicalRadio | MeasuredRadio
    rules: Rules
    integration: Integration
    outside: NDArray[np.float64]
    load: float
    pool_names: tuple[str, ...]
    pool_of_site: Indices
    server: Indices
    from_others: NDArray[np.float64]
    interference: Literal["mean", "random"] = "mean"

    @property
    def groups(self) -> list[str]:
        """The names of the groups of users."""
        return list(self.catalog.groups)

    @cached_property
    def sites_by_pool(self) -> list[Indices]:
        """For each pool, the indices of its sites among all sites."""
        return members_of(self.pool_of_site, len(self.pool_names))

    @cached_property
    def users_by_pool(self) -> list[Indices]:
        """For each pool, the indices of its users among all users."""
        return members_of(self.pool_of_site[self.server], len(self.pool_names))

    @cached_property
    def traffic(self) -> NDArray[np.float64]:
        """Each user's share of all requests."""
        return traffic_of(self.catalog, self.users)

    @cached_property
    def shares(self) -> NDArray[np.float64]:
        """Each pool's share of all requests."""
        pools = self.pool_of_site[self.server]
        return np.bincount(pools, self.traffic, len(self.pool_names)).astype(float)

    @cached_property
    def group_shares(self) -> NDArray[np.float64]:
        """Each pool's share of each group's requests, (pools, groups)."""
        shares = np.zeros((len(self.pool_names), len(self.groups)))
        if self.groups:
            group = group_of_each_user(self.catalog, self.users)
            np.add.at(shares, (self.pool_of_site[self.server], group), self.users.weights)
        return shares / shares.sum(axis=0)

    @cached_property
    def fronthaul_shares(self) -> NDArray[np.float64]:
        """Each pool's share of what fronthaul counts. Tastes can make its bytes differ."""
        catalog = self.catalog
        if catalog.fronthaul == "requests" or catalog.group_weights is None:
            return self.shares
        bytes_by_group = np.einsum("lg,l->g", catalog.request_shares, np.asarray(catalog.sizes))
        if catalog.estimate is not None:
            bytes_by_group += catalog.unseen_by_group * catalog.estimate.unseen_bytes
        return checks.shares(dot(self.group_shares, bytes_by_group))

    def site_ids(self, pool: int) -> list[str]:
        """List the ids of one pool's sites."""
        return [self.sites.ids[site] for site in self.sites_by_pool[pool]]

    def requesting_users(self, pool: int) -> Indices:
        """The pool's users, in the order of its own network."""
        users = self.users_by_pool[pool]
        return users[self.traffic[users] > 0]

    def parts_of_pool(self, pool: int, with_interferers: bool = False) -> dict[str, Any]:
        """The arguments of that pool's `Network`, whose radio is a table of mean SINR."""
        pool_sites, users, sites = self.sites_by_pool[pool], self.requesting_users(pool), self.sites
        positions = None if sites.positions is None else sites.positions[pool_sites]
        capacity: Any = {
            "capacity_bytes" if sites.in_bytes else "capacity": sites.capacity[pool_sites].tolist()
        }
        return {
            "sites": Sites(
                positions,
                ids=self.site_ids(pool),
                fill=sites.fill,
                total_capacity=sites.total_capacity,
                **capacity,
            ),
            "catalog": self._catalog_of(pool),
            "cell": self.cell,
            "users": self._users(users),
            "radio": self._radio(pool, with_interferers),
            "rules": self._rules_at(set(self.site_ids(pool))),
        }

    @cached_property
    def _links(self) -> Links:
        return links_of(self.radio, self.sites, self.outside, self.users)

    def _users(self, users: Indices) -> Users:
        if not len(users):  # a stand-in, since the pool still needs a placement
            return Users(None, [1])
        positions, groups = self.users.positions, self.users.groups
        return Users(
            None if positions is None else positions[users],
            self.users.weights[users],
            None if groups is None else [groups[user] for user in users],
        )

    def _radio(self, pool: int, with_interferers: bool) -> MeasuredRadio:
        radio, users, sites = self.radio, self.requesting_users(pool), self.sites_by_pool[pool]
        if not isinstance(radio, PhysicalRadio | MeasuredRadio):
            radio.mean_snr()  # a stored city that lacks the code of its laws says so
        more: dict[str, Any] = {"fading": radio.fading, "shadowing_db": radio.shadowing_db}
        sinr_db = np.full((1, len(sites)), float(radio.threshold_db))
        if len(users):
            mean = self.load * self.from_others[users]
            with np.errstate(divide="ignore"):
                sinr = self._links.snr(users, sites) / (1 + mean[:, None])
                sinr_db = (10 * np.log10(sinr)).round(7)  # the same on every processor
            more |= self._interference_in(pool, with_interferers) if self.load else {}
        return MeasuredRadio(sinr_db, radio.threshold_db, **more)

    def _interference_in(self, pool: int, with_interferers: bool) -> dict[str, Any]:
        """Give a pool's radio its levels if the interference is random, and its interferers."""
        users, interferers = self.requesting_users(pool), self._interferers
        total, is_random = self.from_others[users], self.interference == "random"
        lacks_levels = is_random and pool not in self._levels and total.any()
        if with_interferers or lacks_levels:
            bands = self._links.others_in_bands(users, self.sites_by_pool[pool], interferers.sizes)
        if lacks_levels:
            shares = checks.shares(self.traffic[users])
            self._levels[pool] = interferers.levels(bands, self.load * total, shares)
        if not with_interferers:
            return {"levels": self._levels.get(pool)}
        found = Interference(self.load, total, bands[:, SINGLE_INTERFERERS - 1 :: -1].copy())
        law, shadowing_db = fading_of(self.radio)
        if shadowing_db or not built_in_name("fading", law):  # else the weak ones hardly vary
            weak = bands[:, SINGLE_INTERFERERS:].copy()
            found = found._replace(bands=weak, band_gains=interferers.of_bands)
        return {"levels": self._levels.get(pool), "interference": found}

    @cached_property
    def _interferers(self) -> Interferers:
        return Interferers(*fading_of(self.radio), self.load, band_sizes(self._links.count))

    @cached_property
    def _levels(self) -> dict[int, Levels]:
        """A cache of each pool's levels of interference, which are slow to find."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _catalog_of(self, pool: int) -> Catalog:
        """Make a pool's catalogue. With groups, each pool has its own mix of tastes."""
        if not self.groups:
            return self.catalog
        return share_of_groups(self.catalog, self.group_shares[pool], self._item_ids)

    @cached_property
    def _item_ids(self) -> NDArray[Any]:
        return np.array(self.catalog.ids(np.arange(len(self.catalog))), np.dtypes.StringDType())

    def _rules_at(self, sites: set[str]) -> Rules:
        def within(listed: tuple[Copies, ...]) -> list[dict[str, Any]]:
            own = [
                (copies.item, copies.sites and [at for at in copies.sites if at in sites])
                for copies in listed
            ]
            return [{"item": item, "sites": at} for item, at in own if at is None or at]

        rules = self.rules
        current = rules.current and {at: held for at, held in rules.current.items() if at in sites}
        return Rules(current, rules.max_fetch, within(rules.pinned), within(rules.forbidden))


def traffic_of(catalog: Catalog, users: Users) -> NDArray[np.float64]:
    """Give each user's share of all requests."""
    return traffic_by_user(catalog, users) if catalog.groups else users.shares


def links_of(
    radio: PhysicalRadio | MeasuredRadio, sites: Sites, outside: NDArray[np.float64], users: Users
) -> Links:
    """Make the links between the users and all sites.

    `outside` has the positions of the sites that only interfere.
    """
    positions = None if sites.positions is None else np.concatenate([sites.positions, outside])
    return Links(radio, len(sites), positions, users.positions)


def members_of(labels: Indices, count: int) -> list[Indices]:
    """List, for each label from 0 to `count` − 1, the indices that have it."""
    ends = np.bincount(labels, minlength=count).cumsum()
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
