"""Everything that defines one caching problem."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from cachopt.errors import InputError
from cachopt.model.catalog import Catalog
from cachopt.model.evaluator import Evaluator
from cachopt.model.feasibility import Feasibility
from cachopt.model.geometry import Cell, Sites, Users
from cachopt.model.outage.coverage import sample_coverage
from cachopt.model.outage.integration import Integration
from cachopt.model.outage.table import SetOutage
from cachopt.model.placement import Placement
from cachopt.model.radio import MeasuredRadio, NormalizedRadio, PhysicalRadio, Radio


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Sites, catalogue, cell, users and radio. Without `users`, they cover the cell uniformly."""

    sites: Sites
    catalog: Catalog
    cell: Cell = field(default_factory=Cell)
    users: Users | None = None
    radio: Radio = field(default_factory=NormalizedRadio)
    integration: Integration = field(default_factory=Integration)

    def __post_init__(self) -> None:
        sites, users, radio = self.sites, self.users, self.radio
        if (largest := int(sites.capacity.max())) > len(self.catalog):
            raise InputError(
                f"sites.capacity is {largest:,} at site {sites.ids[sites.capacity.argmax()]!r}, "
                f"more than the {len(self.catalog):,} files in the catalogue",
                key="sites.capacity",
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

    @cached_property
    def evaluator(self) -> Evaluator:
        """The evaluator that every optimizer shares."""
        built = Evaluator(self.catalog, SetOutage(sample_coverage(self)))
        vars(self)["_built_evaluator"] = built
        return built

    @cached_property
    def feasibility(self) -> Feasibility:
        """The one judge of whether a placement fits."""
        return Feasibility(self.sites, self.catalog)

    @property
    def was_given_an_evaluator(self) -> bool:
        """Whether `evaluator` was set on this object, so that it cannot be built again."""
        held, built = vars(self).get("evaluator"), vars(self).get("_built_evaluator")
        maker = getattr(type(self), "evaluator", None)
        subclass_builds_it = isinstance(maker, cached_property) and maker is not Network.evaluator
        return held is not None and held is not built and not subclass_builds_it

    @property
    def features(self) -> frozenset[str]:
        """What this network has beyond the paper's model, by name.

        Re-ranking, the head-and-tail variables and the proofs by rank need equal sizes, one
        popularity and no rules. So an optimizer must declare each feature that it supports.
        """
        return frozenset()

    @property
    def head_files(self) -> int:
        """The paper's L': the most files that the sites can hold between them (equation 16)."""
        return min(int(self.sites.capacity.sum()), len(self.catalog))

    def check(self, placement: Placement) -> None:
        """Raise InputError unless `placement` fits this network's capacities."""
        self.feasibility.check_shape(placement.files, placement.sites)
        self.check_loads(placement.loads())

    def check_loads(self, loads: np.ndarray) -> None:
        """Raise InputError unless the numbers of files held, (..., sites), fit the capacities."""
        self.feasibility.check_loads(loads)

    def placement_to_ids(self, placement: Placement) -> dict[str, list[str]]:
        """Each site's id with the ids of its files, the most popular first."""
        return {
            site: self.catalog.ids(placement.ranks_at(index))
            for index, site in enumerate(self.sites.ids)
        }

    def placement_from_ids(self, items_by_site: Mapping[str, Sequence[str]]) -> Placement:
        """The reverse of `placement_to_ids`. A site that is not listed holds nothing."""
        listed = {str(site): list(map(str, items)) for site, items in items_by_site.items()}
        if unknown := [site for site in listed if site not in self.sites.ids]:
            known = ", ".join(map(repr, self.sites.ids))
            raise InputError(f"unknown site {unknown[0]!r}; the scenario has {known}")
        items = [listed.get(site, []) for site in self.sites.ids]
        ranks = self.catalog.ranks([item for own in items for item in own])
        by_site = np.split(ranks, np.cumsum([len(own) for own in items])[:-1])
        for site, own, own_ranks in zip(self.sites.ids, items, by_site, strict=True):
            if (own_ranks < 0).any():
                item = own[own_ranks.argmin()]
                raise InputError(f"site {site!r} holds {item!r}, which is not in the catalogue")
            if len(set(own)) < len(own):
                raise InputError(f"site {site!r} lists {Counter(own).most_common(1)[0][0]!r} twice")
        return Placement.from_sites(by_site, len(self.catalog))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pymoo copies whole algorithms; a network never changes and its table is costly.
        return self

    def __getstate__(self) -> dict[str, Any]:
        left_out = {"_built_evaluator", "feasibility"}
        if not self.was_given_an_evaluator:
            left_out.add("evaluator")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.sites)} sites, {len(self.catalog)} files>"
