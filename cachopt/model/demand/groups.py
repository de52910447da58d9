"""Matching the groups of the users with those of the catalogue."""

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError
from cachopt.model.demand.catalog import Catalog
from cachopt.model.places.geometry import Users


def matched_catalog(catalog: Catalog, users: Users | None) -> Catalog:
    """Check that users and catalogue have the same groups, and put them in the users' order."""
    if users is None or users.groups is None:
        if catalog.groups:
            raise InputError("the catalogue is by group, so each user needs a group", key="users")
        return catalog
    if catalog.group_weights is None:
        raise InputError(
            "users.groups needs a catalogue with requests by group", key="users.groups"
        )
    totals = zip(catalog.groups, catalog.group_weights.sum(axis=0), strict=True)
    requesting = [name for name, total in totals if total > 0]
    names = list(dict.fromkeys(users.groups))
    present = {name for name, weight in zip(users.groups, users.weights, strict=True) if weight}
    if silent := [name for name in names if name not in requesting]:
        known = ", ".join(map(repr, requesting[:10]))
        raise InputError(
            f"group {silent[0]!r} has users but no requests; the requests are from {known}",
            key="users.groups",
        )
    if absent := [name for name in requesting if name not in present]:
        raise InputError(
            f"group {absent[0]!r} has requests but no user in the cell with a weight above 0",
            key="users.groups",
        )
    return catalog.with_group_order(names)


def group_of_each_user(catalog: Catalog, users: Users) -> NDArray[np.intp]:
    """Give each user's group, as an index into the catalogue's groups."""
    index = {name: at for at, name in enumerate(catalog.groups)}
    return np.array([index[name] for name in users.groups or ()], dtype=np.intp)


def traffic_by_user(catalog: Catalog, users: Users) -> NDArray[np.float64]:
    """Give each position's share of all requests.

    That is its group's share, split by the users' weights.
    """
    group = group_of_each_user(catalog, users)
    within_group = users.shares / np.bincount(group, users.shares)[group]
    return catalog.group_traffic[group] * within_group
