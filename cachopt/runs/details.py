"""What follows from a placement beside its scores. Each is None where it does not apply."""

from collections.abc import Callable
from typing import Any

from cachopt.model import Placement
from cachopt.model.holders import weighted_counts
from cachopt.scenario import Scenario, has_only_our_classes


def _fetched(pool: Scenario, ranked: Placement) -> int | None:
    return None if pool.rules.current is None else int(pool.feasibility.fetched(ranked.by_file()))


def _bytes_held(pool: Scenario, ranked: Placement) -> dict[str, int] | None:
    if pool.catalog.sizes is None:
        return None
    held = weighted_counts(ranked.by_file(), pool.catalog.sizes, len(pool.sites))
    return dict(zip(pool.sites.ids, held.tolist(), strict=True))


def _site_sizes(pool: Scenario, ranked: Placement) -> dict[str, int] | None:
    if pool.sites.total_capacity is None:
        return None
    return dict(zip(pool.sites.ids, pool.feasibility.loads_of_runs(ranked).tolist(), strict=True))


def _group_outage(pool: Scenario, ranked: Placement) -> dict[str, float] | None:
    if not pool.groups or not has_only_our_classes(pool):
        return None
    return dict(zip(pool.groups, pool.evaluator.group_outage(ranked).tolist(), strict=True))


DETAILS: dict[str, Callable[[Scenario, Placement], Any]] = {
    "fetched": _fetched,
    "bytes_held": _bytes_held,
    "site_sizes": _site_sizes,
    "group_outage": _group_outage,
    "placement": lambda pool, ranked: pool.placement_to_ids(ranked),
}
"""By their names in a `Solution`, and in the order of result.json."""
