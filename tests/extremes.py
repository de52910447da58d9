"""Small scenarios with sizes and costs at the edge of floating point, and their brute force."""

import itertools
from dataclasses import replace

import numpy as np

from cachopt import InputError, Scenario, front, solve
from cachopt.model import Catalog, NormalizedRadio, Rules, Sites, Users
from cachopt.objectives import RequestCost
from cachopt.optimizers.exact.tuning import Effort, Tuning
from support import in_disc

_SHORTCUTS = Tuning(
    completion_candidates=1,
    bundled_files=1,
    files_per_bundle=1,
    bundle_log_width=2,
    priced_entries=8,
    untiered_entries=2,
    class_entries=1,
    class_files=2,
    priced_sets=4,
    balanced_files=2,
    offered_sets=2,
    working_sets=1,
)
_FEW_COLUMNS = Effort(gap=1e-4, cores=(2, 5), nodes=300, tries_cheap_proof=True)
LARGE = {
    "shortcuts": _SHORTCUTS,
    "few columns": replace(
        _SHORTCUTS,
        cheap_proof=Effort(gap=0, cores=(3,)),
        weak_duals=Effort(gap=0, cores=(3,)),
        fill_columns=4,
        effort=_FEW_COLUMNS,
        small_effort=_FEW_COLUMNS,
        enumerated_lookups=1,
    ),
}
"""Settings under which tiny cases count as large."""


def _sizes(rng, files):
    tiny, is_tiny = rng.choice([1, 2, 3, 500], files), rng.random(files) < 0.4
    large = [
        rng.integers(1, 6, files) * 10 ** int(rng.choice([3, 6, 9, 12])),  # as people type them
        rng.integers(1, 6, files) << int(rng.choice([20, 30, 40])),
        rng.integers(10**5, 10**6, files),
        (10 ** rng.uniform(0, 16, files)).astype(np.int64),
        2**53 + rng.integers(0, 4, files),
    ][rng.integers(5)]
    return np.where(is_tiny, tiny, large).tolist()


def _amount(rng, sizes):
    """What some of the files take together, or a byte or two more or less."""
    together = sum(size for size in sizes if rng.random() < 0.5)
    return max(together + int(rng.choice([0, 0, 0, -1, 1, 2])), 0)


def tightly_packed(seed):
    """A scenario, and the sizes as they were given, by item."""
    rng = np.random.default_rng(seed)
    sites = int(rng.integers(1, 4))
    ids, site_ids = list("stuvwxyz"[: rng.integers(3, [9, 8, 6][sites - 1])]), list("ABC"[:sites])
    sizes, rules = _sizes(rng, len(ids)), {}
    if rng.random() < 0.3:
        rules["current"] = {site: [one for one in ids if rng.random() < 0.3] for site in site_ids}
        rules["max_fetch"] = _amount(rng, sizes)
    if rng.random() < 0.2:
        rules[rng.choice(["pinned", "forbidden"])] = [{"item": "s", "sites": ["A"]}]
    capacity, fronthaul = [_amount(rng, sizes) for _ in site_ids], rng.choice(["requests", "bytes"])
    try:
        scenario = Scenario(
            Sites(in_disc(rng, sites), ids=site_ids, capacity_bytes=capacity),
            Catalog(rng.integers(1, 100, len(ids)), ids, sizes=sizes, fronthaul=str(fronthaul)),
            users=Users(in_disc(rng, 3)),
            radio=NormalizedRadio(float(rng.choice([23, 30, 38]))),
            rules=Rules(**rules),
        )
    except InputError:  # the pin does not fit
        return tightly_packed([*np.ravel(seed), 1])
    return scenario, dict(zip(ids, sizes, strict=True))


def every_holder_row(scenario, size_of):
    """The holder sets (placements, files) of all that keep the rules, in Python's own integers."""
    ids, rules = scenario.catalog.ids(range(len(scenario.catalog))), scenario.rules
    subsets = [own for count in range(len(ids) + 1) for own in itertools.combinations(ids, count)]
    rows, fetched = np.zeros((1, len(ids)), dtype=int), np.zeros(1, dtype=object)
    for at, site in enumerate(scenario.sites.ids):
        pinned, banned = (
            {one.item for one in listed if site in one.sites}
            for listed in (rules.pinned, rules.forbidden)
        )
        choices = [
            set(own)
            for own in subsets
            if sum(map(size_of.get, own)) <= int(scenario.sites.capacity[at])
            if pinned <= set(own) and not banned & set(own)
        ]
        held = np.array([[item in own for item in ids] for own in choices]) << at
        rows = (rows[:, None] + held).reshape(-1, len(ids))
        current = set((rules.current or {}).get(site, ()))
        new = np.array([sum(map(size_of.get, own - current)) for own in choices], dtype=object)
        fetched = (fetched[:, None] + new).ravel()
    return rows if rules.max_fetch is None else rows[fetched <= rules.max_fetch]


class Penalty(RequestCost):
    """Everyday costs, and a huge one for some sets."""

    def __init__(self, seed: int = 0):
        rng = np.random.default_rng(seed)
        huge = 10.0 ** rng.choice([6, 9, 12, 16, 30, 90]) * rng.choice([1, 1, 1, -1])
        self.table = np.where(rng.random(8) < 0.3, huge, rng.integers(1, 30, 8))

    def cost(self, holders, scenario):
        return self.table[holders @ 2 ** np.arange(holders.shape[1])]


def every_point(scenario, size_of, objectives):
    rows, catalog = every_holder_row(scenario, size_of), scenario.catalog
    values = {
        "outage": scenario.evaluator.outage(rows) @ catalog.popularity,
        "fronthaul": (rows == 0) @ catalog.fronthaul_shares,
    }
    return np.column_stack(
        [
            values[one] if one in values else one.table[rows] @ catalog.popularity
            for one in objectives
        ]
    )


def check_claims(result, points):
    """Whatever `result` says is proven must hold for the `points` of all feasible placements."""

    def slack(weights):
        return 1e-9 * (np.abs(points) @ weights)[(points @ weights).argmin()]

    assert not [note for note in result.notes if "withheld" in note]
    for eta, bound in result.bounds.items():
        weights = np.array([eta, 1 - eta])
        assert bound <= (points @ weights).min() + slack(weights), f"the bound at {eta}"
    if result.status == "optimal":
        weights = np.array([result.eta, 1 - result.eta])
        assert result.solutions[0].objective <= (points @ weights).min() + 2 * slack(weights)
    if result.complete:
        distinct = np.unique(points, axis=0)
        near = distinct + 1e-9 * np.abs(distinct)
        assert (result.scores <= near[:, None]).all(axis=2).any(axis=1).all(), "a point is missing"


def check_case(seed, with_penalty, optimizer="auto"):
    """Solve, find a front and keep a limit. Returns the status of the first two."""
    (scenario, size_of), rng = tightly_packed(seed), np.random.default_rng([seed, 7])
    objectives = ["outage", "fronthaul"]
    if with_penalty:
        objectives = [Penalty(seed), objectives[rng.integers(2)]][:: rng.choice([1, -1])]
    points, eta = every_point(scenario, size_of, objectives), rng.choice([0, 1, *rng.random(4)])
    results = [
        solve(scenario, eta, optimizer, objectives=objectives),
        front(scenario, optimizer, objectives=objectives),
    ]
    for result in results:
        check_claims(result, points)

    limited = rng.integers(2)
    limit = rng.choice(points[:, limited])
    limit += 1e-8 * abs(limit)
    within = solve(
        scenario, eta, optimizer, objectives=objectives, limits={objectives[limited]: limit}
    )
    check_claims(within, points[points[:, limited] <= limit])
    return [result.status for result in results]
