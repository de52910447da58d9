"""Objectives as a user would write them, and the same values worked out in plain loops."""

import functools

import numpy as np
from wider_model import PlainModel, mixed

from cachopt.objectives import Objective, RequestCost


class Lottery(RequestCost):
    """Any cost for each group and set: not monotone, and of any size and sign."""

    def __init__(self, seed: int = 0):
        rng = np.random.default_rng(seed)
        self.table = (rng.random((2, 8)) - rng.choice([0, 0, 0.5, 2])) * 10.0 ** rng.integers(-4, 7)

    def cost(self, holders, scenario):
        sets = holders @ 2 ** np.arange(holders.shape[1])
        return self.table[: max(len(scenario.groups), 1), sets]


class Copies(Objective):
    def measure(self, placements, problem):
        return placements.sum(axis=(1, 2))


def plain_values(plain, scenario, placement, lottery=None):
    """Every built-in objective of a placement by id, from the definitions."""
    ids, groups = plain.sites.ids, scenario.groups or [None]
    values = dict(zip(["outage", "fronthaul"], plain.score(placement), strict=True))
    values |= {"senders": 0.0, "lottery": 0.0, "copies": sum(map(len, placement.values()))}
    loads = np.zeros(len(ids))
    for (item, group), share in plain.requests.items():
        holders = [at for at, site in enumerate(ids) if item in placement[site]]
        sending = holders or list(range(len(ids)))
        values["senders"] += share * len(sending)
        loads[sending] += share
        if lottery:
            cost = lottery.table[groups.index(group), sum(2**at for at in holders)]
            values["lottery"] += share * cost
    values["peak-load"] = loads.max()
    if plain.rules.current is not None:
        values["fetch"] = plain.fetched(placement)
    return values


@functools.cache
def all_values(seed):
    """A mixed scenario, and `plain_values` of each of its placements, by name."""
    scenario = mixed(seed)
    plain, lottery = PlainModel.of(scenario), Lottery(seed)
    rows = [plain_values(plain, scenario, one, lottery) for one in plain.placements()]
    return scenario, {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def plain_front(points):
    """The points that no other dominates, in order. They count as equal to ten digits."""
    scale = np.abs(points).max(axis=0) + 1e-300
    _, first = np.unique((points / scale).round(10), axis=0, return_index=True)
    points, front = points[first], []
    for point in points[np.argsort((points / scale).sum(axis=1))]:
        if not any((other <= point + 1e-10 * scale).all() for other in front):
            front.append(point)
    return np.array(front)


def assert_same_points(found, expected):
    scale = np.abs(expected).max(axis=0) + 1e-12
    distance = np.abs((found[:, None] - expected) / scale).max(axis=2)
    assert len(found) == len(expected)
    assert max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 1e-7
