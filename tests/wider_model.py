"""Random small scenarios with sizes, groups and rules, and a plain version of that model."""

import functools
import itertools

import numpy as np
from scipy.linalg import expm

from cachopt import InputError, Scenario
from cachopt.model import Catalog, NormalizedRadio, Rules, Sites, Users
from support import in_disc


def mixed_parts(seed):
    """The arguments of a scenario. Its rules may be impossible to keep."""
    rng = np.random.default_rng(seed)
    sites = int(rng.integers(1, 4))
    files = int(rng.integers(2, 7 if sites < 3 else 6))
    site_ids, ids = list("ABC"[:sites]), list("uvwxyz"[:files])
    in_bytes, by_group = rng.random(2) < 0.55
    sizes = rng.integers(1, 10, files) * rng.choice([1, 1000, 10**9]) + rng.integers(0, 2, files)
    unit = sizes.mean() if in_bytes else 1

    capacity = {"capacity": rng.integers(0, min(files, 3) + 1, sites)}
    capacity["fill"] = str(rng.choice(["exact", "at-most"]))
    if in_bytes:
        capacity = {"capacity_bytes": (rng.uniform(0, 3, sites) * unit).astype(int)}
    counts = rng.pareto(1, (2, files)) if rng.random() < 0.5 else rng.integers(0, 4, (2, files))
    counts[[0, 1], rng.integers(files, size=2)] += 1

    def some_copies():
        chosen = [
            str(site) for site in rng.choice(site_ids, rng.integers(sites + 1), replace=False)
        ]
        return [{"item": str(rng.choice(ids))} | ({"sites": chosen} if chosen else {})]

    rules = {key: some_copies() for key in ("pinned", "forbidden") if rng.random() < 0.35}
    if rng.random() < 0.5 or not (in_bytes or by_group or rules):
        held = [[item for item in [*ids, "gone"] if rng.random() < 0.35] for _ in site_ids]
        rules |= {"current": dict(zip(site_ids, held, strict=True))}
        rules |= {"max_fetch": int(rng.uniform(0, 4) * unit)}
    return {
        "sites": Sites(in_disc(rng, sites), ids=site_ids, **capacity),
        "catalog": Catalog(
            {"west": counts[0], "east": counts[1]} if by_group else counts[0],
            ids,
            sizes=sizes,
            fronthaul=str(rng.choice(["requests", "bytes"])),
        ),
        "users": Users(
            in_disc(rng, 3), rng.random(3), ["east", "west", "east"] if by_group else None
        ),
        "radio": NormalizedRadio(float(rng.choice([18, 23, 30]))),
        "rules": Rules(**rules),
    }


def mixed(seed):
    """The first scenario from this seed on whose rules can be kept."""
    for trial in itertools.count():
        try:
            return Scenario(**mixed_parts([seed, trial]))
        except InputError:
            pass


class PlainModel:
    """Works by ids, in loops, from a scenario's arguments and nothing derived from them."""

    def __init__(self, sites, catalog, users, radio, rules):
        self.sites, self.users, self.radio, self.rules = sites, users, radio, rules
        ids = catalog.ids(range(len(catalog)))
        self.size = dict(zip(ids, catalog.sizes.tolist(), strict=True))
        table = catalog.weights[:, None] if catalog.group_weights is None else catalog.group_weights
        self.requests = {
            (item, group): table[row, column] / table.sum()
            for row, item in enumerate(ids)
            for column, group in enumerate(catalog.groups or [None])
        }
        self.by_bytes = catalog.fronthaul == "bytes"
        current = [item for items in (rules.current or {}).values() for item in items]
        self.items = ids if sites.in_bytes else list(dict.fromkeys(ids + current))
        self.outage = functools.cache(self._outage)

    @classmethod
    def of(cls, scenario):
        return cls(scenario.sites, scenario.catalog, scenario.users, scenario.radio, scenario.rules)

    def _outage(self, group, senders):
        total = weights = 0.0
        groups = self.users.groups or [None] * len(self.users)
        for user, weight, own in zip(self.users.positions, self.users.weights, groups, strict=True):
            if own == group:
                distance = np.linalg.norm(self.sites.positions[list(senders)] - user, axis=1)
                level = 10 ** ((self.radio.total_snr_db - 23) / 10) / len(self.sites)
                rate = distance**3 / level
                total += weight * (1 - expm(np.diag(-rate) + np.diag(rate[:-1], 1))[0].sum())
                weights += weight
        return total / weights

    def score(self, placement):
        outage = missed = traffic = 0.0
        for (item, group), share in self.requests.items():
            holders = tuple(at for at, site in enumerate(self.sites.ids) if item in placement[site])
            outage += share * self.outage(group, holders or tuple(range(len(self.sites))))
            amount = share * (self.size[item] if self.by_bytes else 1)
            missed, traffic = missed + amount * (not holders), traffic + amount
        return outage, missed / traffic

    def load(self, items):
        return sum(self.size[item] for item in items) if self.sites.in_bytes else len(items)

    def suits_site(self, site, items):
        capacity = self.sites.capacity[self.sites.ids.index(site)]
        pinned, forbidden = (
            {one.item for one in listed if one.sites is None or site in one.sites}
            for listed in (self.rules.pinned, self.rules.forbidden)
        )
        is_full_enough = self.sites.fill == "at-most" or len(items) == capacity
        keeps_rules = pinned <= set(items) and not forbidden & set(items)
        return self.load(items) <= capacity and is_full_enough and keeps_rules

    def fetched(self, placement):
        current = self.rules.current
        return sum(self.load(set(items) - set(current[site])) for site, items in placement.items())

    def is_feasible(self, placement):
        within = self.rules.max_fetch is None or self.fetched(placement) <= self.rules.max_fetch
        return within and all(self.suits_site(*one) for one in placement.items())

    def placements(self):
        sizes = range(len(self.items) + 1)
        subsets = [own for size in sizes for own in itertools.combinations(self.items, size)]
        choices = [
            [own for own in subsets if self.suits_site(site, own)] for site in self.sites.ids
        ]
        every = (dict(zip(self.sites.ids, one, strict=True)) for one in itertools.product(*choices))
        return [placement for placement in every if self.is_feasible(placement)]


@functools.cache
def solved_by_brute_force(seed):
    """A mixed scenario, its plain model and the score of every feasible placement."""
    scenario = mixed(seed)
    plain = PlainModel.of(scenario)
    return scenario, plain, np.array([plain.score(one) for one in plain.placements()])
