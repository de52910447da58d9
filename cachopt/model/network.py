"""Everything that defines one caching problem."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.model.demand.catalog import Catalog
from cachopt.model.demand.groups import group_of_each_user, matched_catalog, traffic_by_user
from cachopt.model.evaluator import Evaluator
from cachopt.model.links.radio import (
    MeasuredRadio,
    NormalizedRadio,
    PhysicalRadio,
    Radio,
    levels_of,
)
from cachopt.model.outage.contour import SURE_MARGIN
from cachopt.model.outage.coverage import inversion_for, sample_coverage
from cachopt.model.outage.groups import GroupOutage
from cachopt.model.outage.integration import Integration
from cachopt.model.outage.table import SetOutage
from cachopt.model.places.geometry import Cell, Sites, Users
from cachopt.model.placing.feasibility import Feasibility
from cachopt.model.placing.holders import unpack
from cachopt.model.placing.placement import Placement
from cachopt.model.placing.rules import Rules

_NO_RULES = Rules()


class UserSnr(NamedTuple):
    """What `Network.user_snr` gives."""

    snr: NDArray[np.float64]
    shares: NDArray[np.float64]


FEATURES = (
    "capacity-bytes",
    "fronthaul-bytes",
    "groups",
    "max-fetch",
    "pinned",
    "forbidden",
    "total-capacity",
)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Everything that defines one caching problem. `Scenario` adds a name and ways to load one.

    Parameters
    ----------
    sites, catalog, cell, users, radio, integration, rules
        As in `cachopt.Scenario`.

    Raises
    ------
    InputError
        If the parts do not agree, as when a site has more slots than there are files.

    Examples
    --------
    >>> from cachopt.model import Catalog, Cell, Network, Sites, hexagonal_positions, mpc
    >>> sites = Sites(hexagonal_positions(1, Cell()), capacity=5)
    >>> network = Network(sites, Catalog.zipf(50, 1.5))
    >>> round(network.evaluator.score(mpc(network)).outage, 5)
    0.01915
    """

    sites: Sites
    catalog: Catalog
    cell: Cell = field(default_factory=Cell)
    users: Users | None = None
    radio: Radio = field(default_factory=NormalizedRadio)
    integration: Integration = field(default_factory=Integration)
    rules: Rules = field(default=_NO_RULES, kw_only=True)

    def __post_init__(self) -> None:
        sites, users, radio = self.sites, self.users, self.radio
        object.__setattr__(self, "catalog", self._completed_catalog())
        if sites.in_bytes and self.catalog.sizes is None:
            raise InputError(
                "sites.capacity_bytes needs the sizes of the files", key="sites.capacity_bytes"
            )
        if not sites.in_bytes and (largest := int(sites.capacity.max())) > len(self.catalog):
            raise InputError(
                f"sites.capacity is {largest:,} at site {sites.ids[sites.capacity.argmax()]!r}, "
                f"more than the {len(self.catalog):,} files in the catalogue",
                key="sites.capacity",
            )
        if sites.total_capacity is not None and self.rules.current is not None:
            other = "rules.current" if self.rules.max_fetch is None else "rules.max_fetch"
            raise InputError(
                f"sites.total_capacity cannot be combined with {other}, as it sizes new caches; "
                "find the sizes first, and then plan with them",
                key="sites.total_capacity",
            )
        if users is not None and self.integration.rule != "converged":
            raise InputError(
                "integration.rule is for uniform users; given users are averaged",
                key="integration.rule",
            )
        if isinstance(radio, MeasuredRadio):
            if users is None or radio.mean_snr_db.shape != (len(users), len(sites)):
                raise InputError("the SNR table needs a row per user and a column per site")
        elif sites.positions is None or (users is not None and users.positions is None):
            raise InputError("a path-loss formula needs the positions of sites and users")
        if isinstance(radio, PhysicalRadio):
            power = np.asarray(radio.transmit_power_dbm)
            if power.ndim and power.shape != (len(sites),):
                raise InputError(
                    f"radio.transmit_power_dbm has {power.size} values for {len(sites)} sites",
                    key="radio.transmit_power_dbm",
                )
        self.feasibility.check_satisfiable()

    def _completed_catalog(self) -> Catalog:
        """Order the catalogue's groups as the users do, and add held files that nobody asks for.

        Where capacities are in bytes those files have no size, so no plan can keep them.
        """
        catalog = matched_catalog(self.catalog, self.users)
        if self.rules.current is None or self.sites.in_bytes:
            return catalog
        held = list(dict.fromkeys(chain.from_iterable(self.rules.current.values())))
        unknown = list(compress(held, catalog.ranks(held) < 0))
        return catalog.extended(unknown) if unknown else catalog

    @cached_property
    def evaluator(self) -> Evaluator:
        """The evaluator that every optimizer shares. It is built when first used."""
        lent = vars(self).pop("_lent_evaluator", None)
        if self.users is None or not self.groups:
            whole = (
                lent.outage
                if lent
                else SetOutage(sample_coverage(self), contour=inversion_for(self))
            )
            built = Evaluator(self.catalog, whole)
        else:
            coverage = lent.outage.coverage if lent else sample_coverage(self)
            contour = lent.outage.contour if lent else inversion_for(self)
            shares, group_of_user = self._positions_of_groups(self.users)
            whole = SetOutage(coverage._replace(shares=shares), contour=contour)
            groups = lent.by_group if lent else GroupOutage.split(whole, group_of_user)
            built = Evaluator(self.catalog, whole, groups)
        vars(self)["_built_evaluator"] = built
        return built

    def _positions_of_groups(self, users: Users) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """Give each position's share of all requests, and its group."""
        shares = traffic_by_user(self.catalog, users)
        group = group_of_each_user(self.catalog, users)
        if levels := levels_of(self.radio):
            return shares[levels.user] * levels.chance, group[levels.user]
        return shares, group

    @property
    def user_snr(self) -> UserSnr:
        """The positions that the outage is averaged over, as a pair (`snr`, `shares`).

        `snr` (positions, sites) is the mean SNR as a ratio, not in dB, and 0 for no signal.
        `shares` (groups, positions) has a row for each of `groups`, or else one, and each row sums
        to 1. Evenly spread users are the points of an integration rule. In a city's pool, the SNR
        has the interference in it, and a user is one position for each level of that.
        """
        margin, shares = self.evaluator.outage.coverage
        by_group = shares[None]
        if self.users is not None and self.groups:
            group = self._positions_of_groups(self.users)[1]
            by_group = shares * (group == np.arange(len(self.groups))[:, None])
        snr = np.minimum(margin, SURE_MARGIN) * 10 ** (self.radio.threshold_db / 10)
        return UserSnr(snr, by_group / by_group.sum(axis=1, keepdims=True))

    @cached_property
    def feasibility(self) -> Feasibility:
        """The one object that decides whether a placement fits."""
        return Feasibility(self.sites, self.catalog, self.rules)

    @property
    def was_given_an_evaluator(self) -> bool:
        """Whether `evaluator` was set on this object, so that it cannot be built again."""
        held, built = vars(self).get("evaluator"), vars(self).get("_built_evaluator")
        maker = getattr(type(self), "evaluator", None)
        subclass_builds_it = isinstance(maker, cached_property) and maker is not Network.evaluator
        return held is not None and held is not built and not subclass_builds_it

    @property
    def features(self) -> frozenset[str]:
        """The names of what this network has beyond the paper's model.

        Re-ranking, the head-and-tail variables and the proofs by rank hold only for files of equal
        size, one popularity for all users, and no rule but the capacities. So an optimizer must
        list each feature that it can handle in `Optimizer.supported_features`. They are
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden" and
        "total-capacity".
        """
        present = {
            "capacity-bytes": self.sites.in_bytes,
            "fronthaul-bytes": self.catalog.fronthaul == "bytes",
            "groups": bool(self.groups),
            "max-fetch": self.rules.max_fetch is not None,
            "pinned": bool(self.rules.pinned),
            "forbidden": bool(self.rules.forbidden),
            "total-capacity": self.sites.total_capacity is not None,
        }
        return frozenset(name for name in FEATURES if present[name])

    @property
    def groups(self) -> list[str]:
        """The names of the groups of users, in the order in which the users first give them."""
        return list(self.catalog.groups)

    @property
    def head_files(self) -> int:
        """The most distinct files that the sites can hold between them.

        It is the sum of the capacities, or the size of the catalogue if that is less. The paper
        calls it L'. With capacities in bytes even a rare file may be worth holding if it is small,
        so this is then the whole catalogue.
        """
        files = len(self.catalog)
        if self.sites.in_bytes:
            return files
        return min(max(self.feasibility.total_capacity, int(self.sites.capacity.max())), files)

    def check(self, placement: Placement) -> None:
        """Refuse a placement that does not fit this network.

        Parameters
        ----------
        placement : Placement
            The placement to check.

        Raises
        ------
        InputError
            If it has another number of files or sites, or breaks a capacity or a rule.
        """
        self.feasibility.check_shape(placement.files, placement.sites)
        self.check_loads(self.feasibility.loads_of_runs(placement))
        self.feasibility.check_rules(placement)

    def check_loads(self, loads: np.ndarray) -> None:
        """Refuse loads that do not fit the sites.

        Parameters
        ----------
        loads : ndarray of int, (..., sites)
            How many files each site holds, or how many bytes if the capacities are in bytes.

        Raises
        ------
        InputError
            If a site is over its capacity, or under it with ``fill="exact"``.
        """
        self.feasibility.check_loads(loads)

    def placement_to_ids(self, placement: Placement) -> dict[str, list[str]]:
        """Name the files that each site holds.

        Parameters
        ----------
        placement : Placement
            A placement by popularity rank.

        Returns
        -------
        dict of str to list of str
            Each site's id with the ids of its files, the most popular first.
        """
        all_at_one_site = Placement(placement.lengths, placement.holders != 0, sites=1)
        held = all_at_one_site.ranks_at(0)
        ids = np.array(self.catalog.ids(held), dtype=object)  # once, however many copies there are
        by_site = unpack(placement.holders_at(held), len(self.sites)).T
        return {
            site: ids[is_at_site].tolist()
            for site, is_at_site in zip(self.sites.ids, by_site, strict=True)
        }

    def placement_from_ids(self, items_by_site: Mapping[str, Sequence[str]]) -> Placement:
        """Turn ids into a placement by popularity rank. The capacities are not checked.

        Parameters
        ----------
        items_by_site : mapping of str to sequence of str
            Each site's id with the ids of its files. A site that is not listed holds nothing.

        Returns
        -------
        Placement
            The same placement, by rank.

        Raises
        ------
        InputError
            If a site or a file is unknown, or a site lists a file twice.
        """
        listed = {str(site): list(map(str, items)) for site, items in items_by_site.items()}
        if unknown := [site for site in listed if site not in self.sites.ids]:
            known = ", ".join(map(repr, self.sites.ids))
            raise InputError(f"unknown site {unknown[0]!r}; the scenario has {known}")
        items = [self._without_departed(site, listed.get(site, [])) for site in self.sites.ids]
        ranks = self.catalog.ranks([item for site_items in items for item in site_items])
        by_site = np.split(ranks, np.cumsum([len(site_items) for site_items in items])[:-1])
        for site, site_items, own_ranks in zip(self.sites.ids, items, by_site, strict=True):
            if (own_ranks < 0).any():
                item = site_items[own_ranks.argmin()]
                raise InputError(f"site {site!r} holds {item!r}, which is not in the catalogue")
            if len(set(site_items)) < len(site_items):
                raise InputError(
                    f"site {site!r} lists {Counter(site_items).most_common(1)[0][0]!r} twice"
                )
        return Placement.from_sites(by_site, len(self.catalog))

    def _without_departed(self, site: str, items: list[str]) -> list[str]:
        """Drop the held files that have left the catalogue, as they have no size."""
        if not self.sites.in_bytes or not (current := (self.rules.current or {}).get(site)):
            return items
        departed = set(compress(current, self.catalog.ranks(current) < 0))
        return [item for item in items if item not in departed]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pymoo copies whole algorithms; a network never changes and its table is costly.
        return self

    def __getstate__(self) -> dict[str, Any]:
        left_out = {"_built_evaluator", "_lent_evaluator", "feasibility"}
        if not self.was_given_an_evaluator:
            left_out.add("evaluator")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.sites)} sites, {len(self.catalog)} files>"


def built_evaluator(network: Network) -> Evaluator | None:
    """Give the evaluator that follows from a network's parts, if that has been built."""
    return vars(network).get("_built_evaluator")


def lend_outage(lender: Evaluator | None, borrower: Network) -> None:
    """Spare a network the costly outage tables of one with the same positions, users and radio."""
    vars(borrower)["_lent_evaluator"] = lender
