"""What was understood of a scenario, before any search."""

from collections import Counter
from typing import Any

import numpy as np

from cachopt._support.threads import one_blas_thread
from cachopt.io.formats.scenario_record import laws_to_record, radio_kind
from cachopt.model import Catalog, Network, Score, lb_lcd, lcd, mpc, subclasses
from cachopt.model.placing.holders import site_bits
from cachopt.model.schemes import eta_of_tie
from cachopt.objectives.request_cost import worst_outage
from cachopt.scenario import City, PathLike, Scenario, pools_to_score
from cachopt.scenario.origin import origin_of

_NEAR_ZERO, _NEAR_ONE = 0.005, 0.95
_STEEPEST_ZIPF = 50.0
_RULES = {"mpc": mpc, "lcd": lcd, "lb-lcd": lb_lcd}


@one_blas_thread()
def inspect_scenario(scenario: Network | City | PathLike) -> dict[str, Any]:
    """Describe what was understood of a scenario, without any search.

    Parameters
    ----------
    scenario : Scenario, City, str or path
        A scenario or a city, the name of a preset, or the path of a scenario file.

    Returns
    -------
    dict
        What ``cachopt inspect --json`` prints. "files" has the columns and rows taken from each
        data file. "name", "cell", "sites", "fill", "users", "radio" and "catalog" describe the
        network, and so do "instance", "groups" and "rules" where it has any.
        "baselines", "eta0" and "outage_range" give first scores, and "warnings" lists
        what looks like a mistake. A city has "pools", and each of its sites a "pool".

    Raises
    ------
    InputError
        If the scenario cannot be loaded.

    Examples
    --------
    >>> from cachopt import inspect_scenario
    >>> facts = inspect_scenario("paper-7")
    >>> len(facts["sites"]), facts["catalog"]["files"], facts["warnings"]
    (7, 50, [])
    """
    pools, scores, least_outage = pools_to_score(scenario), [], []
    for pool in pools:
        scores.append({name: pool.evaluator.score(rule(pool)) for name, rule in _RULES.items()})
        least_outage.append(float(pool.evaluator.outage.of_few(0)))
    baselines = {
        name: pools.summed([pool_scores[name]._asdict() for pool_scores in scores])
        for name in _RULES
    }
    whole = pools.whole
    details = _of_city(whole, least_outage) if isinstance(whole, City) else _of_one_pool(whole)
    eta0 = eta_of_tie(Score(**baselines["mpc"]), Score(**baselines["lb-lcd"]))
    return details | {"baselines": baselines, "eta0": eta0}


def _of_one_pool(scenario: Scenario) -> dict[str, Any]:
    """Describe each site by its own outage."""
    sites, evaluator = scenario.sites, scenario.evaluator
    alone = evaluator.outage.of_few(site_bits(len(sites)))
    least = float(evaluator.outage.of_few(0))
    most = float(alone[sites.capacity > 0].max(initial=least))
    if scenario.groups:  # each group may get its own worst site
        lone_sites = site_bits(len(sites))[sites.capacity > 0]
        most = worst_outage(scenario, np.append(lone_sites, np.uint64(0)))
    return _facts(scenario, [{"outage_alone": outage} for outage in alone.tolist()]) | {
        **_rules(scenario),
        "outage_range": [least, most],
        "warnings": _warnings(scenario, least, most),
    }


def _of_city(city: City, least_outage: list[float]) -> dict[str, Any]:
    """Describe each pool by its outage when all its sites send."""
    pools = city.pools
    for pool, users, least in zip(pools.values(), city.users_by_pool, least_outage, strict=True):
        pool |= {"users": len(users), "least_outage": least if pool["share"] else None}
    return _facts(city, [{"pool": city.pool_names[at]} for at in city.pool_of_site]) | {
        "pools": pools,
        "interference_load": city.load,
        "interference": city.interference,
        "warnings": list(city.notes),
    }


def _facts(scenario: Scenario | City, by_site: list[dict[str, Any]]) -> dict[str, Any]:
    """Gather the facts that need no scoring. `by_site` is added to the facts of each site."""
    sites, catalog, cell = scenario.sites, scenario.catalog, scenario.cell
    positions = [(None, None)] * len(sites) if sites.positions is None else sites.positions.tolist()
    return {
        "name": scenario.name,
        **({} if scenario.instance is None else {"instance": scenario.instance}),
        "files": [report.to_record() for report in scenario.files],
        "cell": {"radius": cell.radius, "center": cell.center.tolist(), "anchor": cell.anchor},
        "sites": [
            {"id": name, "x": x, "y": y, "capacity": room, **more}
            | ({"capacity": None, "capacity_bytes": room} if sites.in_bytes else {})
            for name, (x, y), room, more in zip(
                sites.ids, positions, sites.capacity.tolist(), by_site, strict=True
            )
        ],
        "fill": sites.fill,
        **({} if sites.total_capacity is None else {"total_capacity": sites.total_capacity}),
        "users": None if scenario.users is None else len(scenario.users),
        "radio": radio_kind(scenario),
        "laws": laws_to_record(scenario.radio),
        "radio_defaults": origin_of(scenario).radio_defaults,
        "catalog": {
            "files": len(catalog),
            "unseen_share": catalog.unseen_share,
            "fitted_zipf": fitted_zipf(catalog),
            "most_popular": catalog.ids(np.arange(min(5, len(catalog)))),
            **_sizes(scenario),
        },
        **_groups(scenario),
    }


def _sizes(network: Scenario | City) -> dict[str, Any]:
    if (sizes := network.catalog.sizes) is None:
        return {}
    facts = {"bytes": int(sizes.sum()), "largest_bytes": int(sizes.max())}
    if network.sites.in_bytes:
        facts["larger_than_every_cache"] = int((sizes > network.sites.capacity.max()).sum())
    return facts | {"fronthaul": network.catalog.fronthaul}


def _groups(network: Scenario | City) -> dict[str, Any]:
    if network.users is None or not network.groups:
        return {}
    users, shares = Counter(network.users.groups), network.catalog.group_traffic
    return {
        "groups": [
            {"name": name, "users": users[name], "share": float(share)}
            for name, share in zip(network.groups, shares, strict=True)
        ]
    }


def _rules(network: Network) -> dict[str, Any]:
    if not (rules := network.rules):
        return {}
    current = None if rules.current is None else sum(map(len, rules.current.values()))
    copies = {
        kind: int(np.bitwise_count(getattr(network.feasibility, kind)).sum())
        for kind in ("pinned", "forbidden")
    }
    return {"rules": {"current_copies": current, "max_fetch": rules.max_fetch, **copies}}


def fitted_zipf(catalog: Catalog) -> float | None:
    """The exponent under which the requests, by rank, are most likely; None for a lone file."""
    if (exponent := subclasses.zipf_exponent(catalog)) is not None:
        return exponent
    from scipy.optimize import brentq

    log_rank = np.log(np.arange(1, len(catalog) + 1))
    observed = catalog.popularity @ log_rank / (1 - catalog.unseen_share)

    def excess(exponent: float) -> float:
        weights = np.exp(-exponent * log_rank)
        return weights @ log_rank / weights.sum() - observed

    if excess(_STEEPEST_ZIPF) >= 0:
        return None
    return 0.0 if excess(0) <= 0 else float(brentq(excess, 0, _STEEPEST_ZIPF, xtol=1e-9))


def _warnings(network: Network, least: float, most: float) -> list[str]:
    warnings = []
    check = "check the power, noise, threshold and the unit of distance"
    if most < _NEAR_ZERO:
        warnings.append(f"outage is near 0 for every placement (at most {most:.2g}); {check}")
    if least > _NEAR_ONE:
        warnings.append(f"outage is near 1 for every placement (at least {least:.4g}); {check}")
    if network.sites.positions is not None:
        distance = np.hypot(*(network.sites.positions - network.cell.center).T)
        if outside := np.count_nonzero(distance > network.cell.radius * (1 + 1e-9)):
            warnings.append(f"{outside} listed site(s) stand outside the cell, and are kept")
    if subclasses.has_own_scoring(network):
        warnings.append(
            f"{subclasses.own_evaluator_name(network)} scores the baselines in its own way, which "
            "the outage of each site and the range of outage do not follow"
        )
    return warnings
