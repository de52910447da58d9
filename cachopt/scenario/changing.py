"""Setting values by dotted key, as in "sites.capacity": in a file's content, or in an object."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from cachopt._support.schema import as_plain
from cachopt.errors import InputError, suggestion
from cachopt.io.formats.scenario_content import fetch_limit
from cachopt.io.formats.scenario_keys import LAYOUT_KEYS
from cachopt.io.formats.scenario_laws import named_law
from cachopt.model import Catalog, Cell, Network, Rules, Sites, hexagonal_positions
from cachopt.model.city.network import CityNetwork
from cachopt.model.links.laws import LAW_FIELDS, built_in_name, law_of
from cachopt.model.links.radio import levels_of
from cachopt.model.places.geometry import CitySites
from cachopt.model.places.layouts import even_positions

NetworkT = TypeVar("NetworkT", bound=Network | CityNetwork)
Changes = dict[str, Any]

_KEYS_OF_A_CITY = ("sites.capacity", "sites.total_capacity", "sites.fill", "catalog.", "rules.")


def changed_content(content: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario file's content with other values."""
    content = copy.deepcopy(content) if changes else content
    layouts = [key for key in LAYOUT_KEYS if f"sites.{key}" in changes]
    if layouts and isinstance(content.get("sites"), dict):
        for key in LAYOUT_KEYS:
            content["sites"].pop(key, None)
    for dotted_key, value in changes.items():
        *tables, key = dotted_key.split(".")
        table = content
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted_key} cannot be set, as {name} is not a table")
        table[key] = as_plain(value)
    return content


def changed_network(network: NetworkT, changes: Mapping[str, Any]) -> NetworkT:
    """A copy with other values. The parts that they do not touch stay the same objects."""
    if isinstance(network, CityNetwork):
        if fixed := [key for key in changes if not key.startswith(_KEYS_OF_A_CITY)]:
            key = fixed[0]
            raise InputError(
                f"{key} cannot be set in a City object, whose pools and links were worked out "
                "with it; name the scenario file instead",
                key=key,
            )
    elif network.was_given_an_evaluator:
        raise InputError("a scenario that was given an evaluator cannot be changed by key")
    tables = changed_content({}, changes)
    _check_keys("", tables, list(_REBUILDERS))
    parts: dict[str, Any] = {}
    for name in [name for name in _REBUILDERS if name in tables]:
        if not isinstance(tables[name], dict):
            raise InputError(f"{name} must be a table", key=name)
        part = getattr(network, name)
        if not dataclasses.is_dataclass(part) and type(part) not in _OUR_PARTS:
            raise InputError(f"{name} cannot be changed, as it is your own {type(part).__name__}")
        parts[name] = _REBUILDERS[name](network, tables[name], parts.get("cell", network.cell))
    return dataclasses.replace(network, **parts)


def _check_keys(prefix: str, given: Mapping[str, Any], known: list[str]) -> None:
    if unknown := [key for key in given if key not in known]:
        key = unknown[0]
        hint = suggestion(key, known)
        raise InputError(
            f"{prefix}{key} cannot be set in a Scenario object; {hint}", key=prefix + key
        )


def _cell(network: Network | CityNetwork, new: Changes, cell: Cell) -> Cell:
    _check_keys("cell.", new, ["radius", "center"])
    return Cell(**{"radius": cell.radius, "center": cell.center, "anchor": cell.anchor} | new)


def _sites(network: Network | CityNetwork, new: Changes, cell: Cell) -> Sites:
    layouts = {"count": even_positions, "hexagonal_rings": hexagonal_positions}
    _check_keys(
        "sites.",
        new,
        ["positions", *layouts, "capacity", "capacity_bytes", "total_capacity", "fill"],
    )
    old, given = network.sites, dict(new)
    for key in layouts.keys() & new.keys():
        if "positions" in given:
            raise InputError(f"sites.{key} cannot be given with another layout", key=f"sites.{key}")
        given["positions"] = layouts[key](given.pop(key), cell)
    kept: Changes = {} if "positions" in given else {"positions": old.positions, "ids": old.ids}
    if not {"capacity", "capacity_bytes"} & new.keys():
        each = old.capacity.tolist()  # equal caches stay so for any number of sites
        kept["capacity_bytes" if old.in_bytes else "capacity"] = (
            each if len({*each}) > 1 else each[0]
        )
    if not {"capacity_bytes", "total_capacity"} & new.keys():
        kept["fill"] = old.fill
    changes_unit = ("capacity" if old.in_bytes else "capacity_bytes") in new
    if changes_unit and old.total_capacity is not None and "total_capacity" not in new:
        raise InputError("sites.total_capacity must be set too, in the new unit", key="sites")
    kept["total_capacity"] = old.total_capacity
    return type(old)(**kept | given)


def _catalog(network: Network | CityNetwork, new: Changes, _: Cell) -> Catalog:
    old = network.catalog
    if old.zipf_exponent is None:
        raise InputError("only a Zipf catalogue can be changed in a Scenario object", key="catalog")
    _check_keys("catalog.", new, ["files", "zipf", "sizes", "fronthaul"])
    kept: Changes = {"files": len(old), "zipf": old.zipf_exponent, "sizes": old.sizes}
    values: Changes = {**kept, "fronthaul": old.fronthaul, **new}
    return Catalog.zipf(values.pop("files"), values.pop("zipf"), **values)


def _radio(network: Network | CityNetwork, new: Changes, _: Cell) -> Any:
    radio, given = network.radio, dict(new)
    _check_keys("radio.", new, [field.name for field in dataclasses.fields(radio)])
    if levels_of(radio) and (stale := sorted(new.keys() & {"fading", "shadowing_db"})):
        raise InputError(
            f"radio.{stale[0]} cannot be set in this Scenario object, whose random interference "
            "was worked out with it; set it in the scenario file",
            key=f"radio.{stale[0]}",
        )
    for kind, key in LAW_FIELDS.items():
        if isinstance(new.get(key), dict) and "name" not in new[key]:  # options of the law it has
            law = law_of(radio, kind)
            options = vars(law) if built_in_name(kind, law) else {}
            given[key] = {"name": type(law), **options, **new[key]}
        if key in new:
            given[key] = named_law(kind, given[key])
    if isinstance(new.get("transmit_power_dbm"), list):
        given["transmit_power_dbm"] = tuple(new["transmit_power_dbm"])
    return dataclasses.replace(radio, **given)


def _rules(network: Network | CityNetwork, new: Changes, _: Cell) -> Rules:
    _check_keys("rules.", new, list(vars(network.rules)))
    if "max_fetch" in new:
        new = new | {"max_fetch": fetch_limit(new["max_fetch"], network.sites.in_bytes)}
    return Rules(**vars(network.rules) | new)


_OUR_PARTS = (Cell, Sites, CitySites, Catalog, Rules)
_REBUILDERS = {
    "cell": _cell,
    "sites": _sites,
    "catalog": _catalog,
    "radio": _radio,
    "rules": _rules,
}
