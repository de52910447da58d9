"""The keys of a scenario file that make a part of it random."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt._support.byte_sizes import parse_bytes
from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.model import Catalog, Cell, Users
from cachopt.model.limits import (
    MAX_CITY_SITES,
    MAX_FILES,
    MAX_GROUP_WEIGHTS,
    MAX_GROUPS,
    MAX_SITES,
    MAX_USERS,
)
from cachopt.model.places import instances

_MOST_SIGMA = 5


def instance_of(spec: schema.ScenarioFile) -> int | None:
    """Give the number that seeds the random parts, or None if the scenario has none."""
    has_random_sizes = isinstance(spec.catalog.sizes, schema.RandomSizes)
    if spec.sites.random is not None or spec.users.random is not None or has_random_sizes:
        return checks.whole("instance", spec.instance, 1)
    if "instance" in spec.model_fields_set:
        raise InputError(
            "instance would have no effect, as nothing is random here; sites.random, users.random "
            "and a median of catalog.sizes make it so",
            key="instance",
        )
    return None


def drawn_sites(spec: schema.ScenarioFile, cell: Cell) -> NDArray[np.float64]:
    """Draw the positions of `sites.random`."""
    most = MAX_SITES if spec.pools is None else MAX_CITY_SITES
    count = checks.whole("sites.random", spec.sites.random, 1, most)
    return instances.even_points(spec.instance, "sites", count, cell)


def drawn_users(spec: schema.ScenarioFile, cell: Cell) -> Users:
    """Draw the users of `users.random`. With tastes, each crowd is a group."""
    count = checks.whole("users.random", spec.users.random, 1, MAX_USERS)
    if spec.users.crowds is None:
        return Users(instances.even_points(spec.instance, "users", count, cell))
    crowds = checks.whole("users.crowds", spec.users.crowds, 1, MAX_GROUPS)
    if crowds > count:
        raise InputError(
            f"users.crowds is {crowds}, but there are only {count} users", key="users.crowds"
        )
    names = instances.crowd_names(crowds)
    groups = [names[user % crowds] for user in range(count)]
    positions = instances.crowd_points(spec.instance, count, crowds, cell)
    return Users(positions, groups=None if spec.catalog.tastes is None else groups)


def drawn_sizes(given: schema.RandomSizes, instance: int, files: int) -> NDArray[np.float64]:
    """Draw the sizes of so many files."""
    key = "catalog.sizes.median"
    median_bytes = checks.whole(key, parse_bytes(key, given.median), 1)
    sigma = checks.number("catalog.sizes.sigma", given.sigma, 0, _MOST_SIGMA)
    files = checks.whole("catalog.files", files, 1, MAX_FILES)
    return instances.log_normal_sizes(instance, files, median_bytes, sigma)


def catalog_with_tastes(spec: schema.ScenarioFile, sizes: ArrayLike | None) -> Catalog:
    """Draw a catalogue in which each crowd has its own popularity."""
    catalog, crowds = spec.catalog, spec.users.crowds
    if crowds is None:
        raise InputError(
            "catalog.tastes needs users.crowds, as each crowd is a group", key="catalog.tastes"
        )
    files = checks.whole("catalog.files", catalog.files, 1, MAX_FILES)
    checks.whole("files times crowds", files * crowds, 1, MAX_GROUP_WEIGHTS)
    zipf = checks.number("catalog.zipf", catalog.zipf, 0)
    sigma = checks.number("catalog.tastes", catalog.tastes, 0, _MOST_SIGMA)
    weights = instances.crowd_tastes(spec.instance, files, zipf, sigma, crowds)
    return Catalog(weights, sizes=sizes, fronthaul=catalog.fronthaul)
