"""A network as plain data, complete in itself, for results to carry."""

import hashlib
import json
import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from cachopt.errors import InputError
from cachopt.model import (
    Catalog,
    Cell,
    Integration,
    MeasuredRadio,
    Network,
    NormalizedRadio,
    PhysicalRadio,
    Rules,
    Sites,
    Users,
    subclasses,
)
from cachopt.model.city.network import CityNetwork
from cachopt.model.demand.good_turing import Estimate
from cachopt.model.demand.group_table import SparseWeights
from cachopt.model.links.fading import Rayleigh
from cachopt.model.links.laws import (
    BUILT_IN_LAWS,
    LAW_FIELDS,
    built_in_name,
    fading_of,
    law_of,
)
from cachopt.model.links.radio import Levels, Radio, levels_of
from cachopt.model.places.geometry import CitySites

_CUSTOM = "custom"
_LEAST_SPARSE_WEIGHTS = 100_000
_TABLES = ("mean_snr_db", "levels")
_CITY_ARRAYS = ("outside", "pool_of_site", "server", "from_others")
RADIO_PARTS = {"radio", *LAW_FIELDS.values()}
_RADIO_KINDS: dict[type | None, str] = {
    NormalizedRadio: "normalized",
    PhysicalRadio: "physical",
    MeasuredRadio: "measured",
}


@dataclass(frozen=True, eq=False)
class AbsentRadio:
    """Stands in for a radio with code of the user's, of which a record holds only the numbers."""

    custom: dict[str, str]
    record: dict[str, Any]

    def mean_snr(self, *_: Any) -> NoReturn:
        """Raise InputError, as the formula is not known."""
        refuse_scoring(self.custom)


def refuse_scoring(custom: dict[str, str]) -> NoReturn:
    """Raise InputError for a stored scenario that lacks the code of these parts."""
    listed = " and ".join(f"{part} {name}" for part, name in custom.items())
    raise InputError(
        f"this result was made with your own {listed}, whose code is not stored with it; "
        "to score again, use the scenario that made it"
    )


def network_to_record(
    network: Network | CityNetwork, custom: dict[str, str] | None = None
) -> dict[str, Any]:
    """Give all that the evaluator needs as plain data, with no reference to any file.

    Where that takes code of the user's too, the key `custom` names the class of each such part.
    """
    sites, catalog, cell, users = network.sites, network.catalog, network.cell, network.users
    if custom is None:
        custom = (
            subclasses.custom_laws(network.radio)
            if isinstance(network, CityNetwork)
            else subclasses.custom_parts(network)
        )
    popularity: dict[str, Any] = {"zipf": subclasses.zipf_exponent(catalog)}
    if popularity["zipf"] is None:
        weights = catalog.popularity if "catalog" in custom else catalog.weights
        popularity = {"ids": catalog.ids(np.arange(len(catalog))), "weights": _listed(weights)}
    if catalog.group_weights is not None:
        popularity.pop("weights", None)
        popularity |= _group_weights_to_record(catalog.groups, catalog.group_weights)
    estimate = None if "catalog" in custom else catalog.estimate
    popularity |= {"sizes": _listed(catalog.sizes), "fronthaul": catalog.fronthaul}
    popularity["estimate"] = estimate and _estimate_to_record(estimate)
    return {
        "sites": {
            "ids": list(sites.ids),
            "positions": _listed(sites.positions),
            "capacity_bytes" if sites.in_bytes else "capacity": _listed(sites.capacity),
            "fill": sites.fill,
            "total_capacity": sites.total_capacity,
        },
        "catalog": {"files": len(catalog), **popularity},
        "cell": {"radius": cell.radius, "center": _listed(cell.center), "anchor": cell.anchor},
        "users": None if users is None else _users_to_record(users),
        "radio": _radio_to_record(network),
        "integration": {"rule": network.integration.rule, "steps": network.integration.steps},
        "rules": _rules_to_record(network.rules),
        _CUSTOM: custom,
    }


def parts_from_record(record: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Read a network's arguments and its custom parts from what `network_to_record` gave."""
    catalog, users, integration = record["catalog"], record["users"], record["integration"]
    custom = dict(record[_CUSTOM])
    sized = {key: catalog[key] for key in ("sizes", "fronthaul")}
    parts = {
        "sites": (CitySites if "pools" in record else Sites)(**record["sites"]),
        "catalog": Catalog.zipf(catalog["files"], catalog["zipf"], **sized)
        if "zipf" in catalog
        else _listed_catalog(catalog, sized),
        "cell": Cell(**record["cell"]),
        "users": None if users is None else Users(**users),
        "radio": AbsentRadio(
            {part: custom[part] for part in custom if part in RADIO_PARTS}, record["radio"]
        )
        if custom.keys() & RADIO_PARTS
        else _radio_from_record(**record["radio"]),
        "integration": Integration(integration["rule"], tuple(integration["steps"])),
        "rules": Rules(**record["rules"]),
    }
    return parts, custom


def city_to_record(city: CityNetwork) -> dict[str, Any]:
    """Give a city as plain data.

    That includes its servers and interference, so that opening a result need not work them out
    again.
    """
    radio: Any = city.radio
    custom = radio.custom if isinstance(radio, AbsentRadio) else None
    arrays = {name: getattr(city, name).tolist() for name in _CITY_ARRAYS}
    pools = {"load": city.load, "pool_names": list(city.pool_names), **arrays}
    pools["interference"] = city.interference
    return network_to_record(city, custom) | {"pools": pools}


def city_parts_from_record(record: dict[str, Any]) -> dict[str, Any]:
    """Read a city's arguments from what `city_to_record` gave."""
    pools = record["pools"]
    parts = parts_from_record(record)[0] | {name: np.array(pools[name]) for name in _CITY_ARRAYS}
    parts["outside"] = parts["outside"].reshape(-1, 2)
    parts["interference"] = pools["interference"]
    return parts | {"load": pools["load"], "pool_names": tuple(pools["pool_names"])}


def radio_kind(network: Network | CityNetwork) -> str:
    """Name the radio: normalized, physical or measured, or custom for a formula of the user's."""
    if subclasses.has_own_methods(network, "radio"):
        return _CUSTOM
    return _RADIO_KINDS[subclasses.base_class(network, "radio")]


def fingerprint(network: Network | CityNetwork) -> str:
    """A digest of the network's data. A study adds the code of any subclass to it."""
    if not isinstance(network, Network | CityNetwork):
        raise InputError(f"a Scenario is needed here, not {type(network).__name__}")
    record = (
        city_to_record(network) if isinstance(network, CityNetwork) else network_to_record(network)
    )
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()


def _listed(values: ArrayLike | None) -> list[Any] | None:
    return None if values is None else np.asarray(values).tolist()


def _group_weights_to_record(groups: tuple[str, ...], table: np.ndarray) -> dict[str, Any]:
    """Give the requests by group as plain data.

    Of a large table that is mostly zeros, only each group's ranks and weights above 0 are kept.
    """
    if table.size < _LEAST_SPARSE_WEIGHTS or 3 * np.count_nonzero(table) > table.size:
        return {"weights": dict(zip(groups, table.T.tolist(), strict=True))}
    from scipy.sparse import csc_array

    cells = csc_array(table)
    parts = (np.split(array, cells.indptr[1:-1]) for array in (cells.indices, cells.data))
    by_group = zip(groups, *parts, strict=True)
    return {
        "sparse_weights": {
            name: [ranks.tolist(), weights.tolist()] for name, ranks, weights in by_group
        }
    }


def _estimate_to_record(estimate: Estimate) -> dict[str, Any]:
    """Give an estimate as plain data. Files of one count share a value, which is kept once."""
    starts = np.flatnonzero(np.diff(estimate.requests, prepend=np.inf))
    return {
        "requests": estimate.requests[starts].tolist(),
        "files": np.diff(starts, append=len(estimate.requests)).tolist(),
        "unseen": estimate.unseen.tolist(),
        "unseen_bytes": estimate.unseen_bytes,
    }


def _listed_catalog(record: dict[str, Any], sized: dict[str, Any]) -> Catalog:
    estimate = None
    if stored := record["estimate"]:
        requests = np.repeat(stored["requests"], stored["files"])
        estimate = Estimate(requests, np.array(stored["unseen"]), stored["unseen_bytes"])
    ids = [
        f"(unnamed item {rank})" if item is None else item
        for rank, item in enumerate(record["ids"], 1)
    ]
    catalog = Catalog(_weights_from_record(record), ids, estimate=estimate, **sized)
    catalog.counts_requests = None in record["ids"]
    return catalog


def _weights_from_record(catalog: dict[str, Any]) -> Any:
    if "sparse_weights" in catalog:
        return SparseWeights(catalog["files"], catalog["sparse_weights"])
    return catalog["weights"]


def _users_to_record(users: Users) -> dict[str, Any]:
    record = {"positions": _listed(users.positions), "weights": _listed(users.weights)}
    return record | {"groups": None if users.groups is None else list(users.groups)}


def _rules_to_record(rules: Rules) -> dict[str, Any]:
    return {
        "current": rules.current,
        "max_fetch": rules.max_fetch,
        "pinned": [copies._asdict() for copies in rules.pinned],
        "forbidden": [copies._asdict() for copies in rules.forbidden],
    }


def radio_settings(network: Network | CityNetwork) -> dict[str, Any]:
    """The record of a network's or a city's radio, without a table of measurements."""
    radio: Any = network.radio
    if isinstance(radio, AbsentRadio):
        return {key: value for key, value in radio.record.items() if key not in _TABLES}
    load: dict[str, Any] = {"interference": "random"} if levels_of(radio) else {}
    if isinstance(network, CityNetwork):
        load = {"interference_load": network.load, "interference": network.interference}
    settings = _mean_snr_to_record(network, with_table=False) | laws_to_record(radio) | load
    replaced = ("path_loss_exponent", "reference_distance_m") if "path_loss" in settings else ()
    return {key: value for key, value in settings.items() if key not in replaced}


def _radio_to_record(network: Network | CityNetwork) -> dict[str, Any]:
    if isinstance(network.radio, AbsentRadio):
        return network.radio.record
    return _mean_snr_to_record(network) | laws_to_record(network.radio)


def laws_to_record(radio: Radio) -> dict[str, Any]:
    """The fading, shadowing and path loss, each only where it is not the default."""
    record: dict[str, Any] = {}
    for kind, field in LAW_FIELDS.items():
        law = law_of(radio, kind)
        if law is not None and type(law) is not Rayleigh:
            name = built_in_name(kind, law) or type(law).__name__
            record[field] = {"name": name, **_finite_numbers(law)}
    if shadowing_db := fading_of(radio)[1]:
        record["shadowing_db"] = float(shadowing_db)
    return record


def _mean_snr_to_record(network: Network | CityNetwork, with_table: bool = True) -> dict[str, Any]:
    radio, kind = network.radio, radio_kind(network)
    if kind == _CUSTOM:
        return {"kind": kind, "values": _finite_numbers(radio)}
    if isinstance(radio, MeasuredRadio):
        record: dict[str, Any] = {"kind": kind, "threshold_db": float(radio.threshold_db)}
        if not with_table:
            return record
        table = radio.mean_snr_db.astype(object)
        table[np.isneginf(radio.mean_snr_db)] = None
        record["mean_snr_db"] = table.tolist()
        if levels := levels_of(radio):
            record["levels"] = {name: level.tolist() for name, level in levels._asdict().items()}
        return record
    base = NormalizedRadio if isinstance(radio, NormalizedRadio) else PhysicalRadio
    return {"kind": kind} | {
        field.name: np.asarray(getattr(radio, field.name), dtype=float).tolist()
        for field in fields(base)
        if not field.kw_only
    }


def _finite_numbers(thing: Any) -> dict[str, float]:
    """The settings of a radio or a law. Shadowing has a key of its own."""
    return {
        name: float(value)
        for name, value in getattr(thing, "__dict__", {}).items()
        if not name.startswith("_") and isinstance(value, Real) and math.isfinite(value)
        if name != "shadowing_db"
    }


def _radio_from_record(kind: str, **values: Any) -> Radio:
    for law_kind, field in LAW_FIELDS.items():
        if options := dict(values.get(field, {})):
            values[field] = BUILT_IN_LAWS[law_kind][options.pop("name")](**options)
    if kind == "measured":
        table = np.array(values.pop("mean_snr_db"), dtype=float)
        if "levels" in values:
            values["levels"] = Levels(
                **{key: np.array(level) for key, level in values["levels"].items()}
            )
        return MeasuredRadio(np.where(np.isnan(table), -np.inf, table), **values)
    if isinstance(values.get("transmit_power_dbm"), list):
        values["transmit_power_dbm"] = tuple(values["transmit_power_dbm"])
    return {"physical": PhysicalRadio, "normalized": NormalizedRadio}[kind](**values)
