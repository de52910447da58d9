"""From a scenario file's content to a network.

The table readers are imported where a scenario names a file, as they are slow to load.
"""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support import checks
from cachopt._support.schema import Section, validate
from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.io.formats import versions
from cachopt.io.readers.area import Area, SiteRows
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.quantities import QUANTITIES
from cachopt.io.tables.reading import FileReport, TableOptions, beside
from cachopt.model import (
    Catalog,
    Cell,
    Integration,
    MeasuredRadio,
    Network,
    NormalizedRadio,
    PhysicalRadio,
    Sites,
    Users,
    hexagonal_positions,
)
from cachopt.model.limits import MAX_DECIBELS
from cachopt.model.radio import Radio

_TABLE_KEYS = list(TableOptions.model_fields)
_LOG_KEYS = [key for key in LogOptions.model_fields if key not in _TABLE_KEYS]
_NORMALIZED_KEYS = ["total_snr_db", "edge_loss_db"]
_PHYSICAL_KEYS = [
    "transmit_power_dbm",
    "noise_power_dbm",
    "reference_loss_db",
    "reference_distance_m",
    "min_distance_m",
]


def build_network(content: Mapping[str, Any], folder: Path) -> tuple[Network, list[FileReport]]:
    """The network, with a report on each file that was read. Paths are relative to `folder`."""
    spec = validate(schema.ScenarioFile, versions.SCENARIO.upgrade(content))
    _check_combinations(spec)
    reports: list[FileReport] = []
    area = _area(spec)
    rows = _site_rows(spec, folder, area, reports)

    radio: Radio
    if spec.radio.snr_table is None:
        radio, users = _formula_radio(spec.radio, rows), _users(spec.users, folder, area, reports)
    else:
        radio, users = _measured_radio(spec.radio, folder, area, rows, reports)

    capacity = spec.sites.capacity if rows.capacity is None else rows.capacity
    if capacity is None or isinstance(capacity, str):
        raise InputError(
            "sites.capacity must be a whole number, or a list with one per site",
            key="sites.capacity",
        )
    sites = Sites(rows.positions, capacity, ids=rows.ids, fill=spec.sites.fill)
    cell = area.cell if area.bounded else _enclosing_cell(area, sites, users)
    steps: Any = (6, 6) if spec.integration.steps is None else tuple(spec.integration.steps)
    integration = Integration(spec.integration.rule, steps)
    catalog = _catalog(spec.catalog, folder, reports)
    return Network(sites, catalog, cell, users, radio, integration), reports


def _check_combinations(spec: schema.ScenarioFile) -> None:
    """Every key that is set must have an effect."""
    measured = spec.radio.snr_table is not None
    _one_of("sites", spec.sites, ["positions", "file", "hexagonal_rings"], optional=measured)
    _one_of("sites", spec.sites, ["file", "ids"], optional=True)
    _only_with("sites", spec.sites, [*_TABLE_KEYS, "merge"], ["file"])
    _one_of("catalog", spec.catalog, ["zipf", "weights", "counts", "requests"])
    _only_with("catalog", spec.catalog, ["zipf"], ["files"])
    _only_with("catalog", spec.catalog, ["files"], ["zipf", "weights"])
    _only_with("catalog", spec.catalog, ["ids"], ["weights"])
    _only_with("catalog", spec.catalog, _TABLE_KEYS, ["counts", "requests"])
    _only_with("catalog", spec.catalog, _LOG_KEYS, ["requests"])
    _one_of("users", spec.users, ["file", "positions"], optional=True)
    _only_with("users", spec.users, ["weights"], ["positions"])
    _only_with("users", spec.users, _TABLE_KEYS, ["file"])
    _only_with("radio", spec.radio, [*_TABLE_KEYS, "quantity"], ["snr_table"])
    if spec.integration.steps is not None and spec.integration.rule != "simpson":
        raise InputError('integration.steps needs rule = "simpson"', key="integration.steps")

    normalized, physical = _set(spec.radio, _NORMALIZED_KEYS), _set(spec.radio, _PHYSICAL_KEYS)
    if normalized and physical:
        raise InputError(
            f"radio.{physical[0]} belongs to a link budget and radio.{normalized[0]} to the "
            "paper's normalised radio; the two cannot be mixed",
            key=f"radio.{physical[0]}",
        )
    if measured:
        _check_budget(spec.radio, normalized + physical + _set(spec.radio, ["path_loss_exponent"]))
    if measured and spec.users.model_fields_set:
        raise InputError(
            "users cannot be mixed with radio.snr_table, whose rows are the users", key="users"
        )
    in_metres = (physical and not measured) or isinstance(spec.cell.center, schema.Degrees)
    if spec.cell.radius is None and in_metres:
        raise InputError("cell.radius is missing; give it in metres", key="cell.radius")


def _check_budget(radio: schema.RadioSection, given: list[str]) -> None:
    """Beside a table, exactly those keys must be given that turn its quantity into SNR."""
    needed = QUANTITIES[radio.quantity].budget_keys
    for key in given:
        if key not in needed:
            takers = [f'"{name}"' for name, one in QUANTITIES.items() if key in one.budget_keys]
            hint = f", unless quantity is {' or '.join(takers)}" if takers else ""
            raise InputError(
                f"radio.{key} cannot be mixed with snr_table, which replaces it{hint}",
                key=f"radio.{key}",
            )
    for key in needed:
        if getattr(radio, key) is None:
            raise InputError(
                f'radio.{key} is missing; quantity = "{radio.quantity}" needs it to give an SNR',
                key=f"radio.{key}",
            )


def _set(section: Section, keys: list[str]) -> list[str]:
    return [key for key in keys if key in section.model_fields_set]


def _one_of(name: str, section: Section, keys: list[str], optional: bool = False) -> None:
    given = _set(section, keys)
    if len(given) > 1:
        raise InputError(
            f"{name}.{given[1]} cannot be given together with {name}.{given[0]}",
            key=f"{name}.{given[1]}",
        )
    if not given and not optional:
        raise InputError(f"{name} needs one of {', '.join(keys)}", key=name)


def _only_with(name: str, section: Section, keys: list[str], needed: list[str]) -> None:
    if (given := _set(section, keys)) and not _set(section, needed):
        raise InputError(
            f"{name}.{given[0]} needs {' or '.join(needed)} beside it", key=f"{name}.{given[0]}"
        )


def _area(spec: schema.ScenarioFile) -> Area:
    center, radius = spec.cell.center, 1.0 if spec.cell.radius is None else spec.cell.radius
    if isinstance(center, schema.Degrees):
        if abs(center.latitude) > 90 or abs(center.longitude) > 360:
            raise InputError(
                f"cell.center has latitude {center.latitude} and longitude {center.longitude}, "
                "which is out of range; are they swapped?",
                key="cell.center",
            )
        return Area(Cell(radius, anchor=(center.latitude, center.longitude)))
    bounded = spec.radio.snr_table is None or spec.cell.radius is not None
    return Area(Cell(radius, center or (0.0, 0.0)), bounded, centred=center is not None)


def _site_rows(
    spec: schema.ScenarioFile, folder: Path, area: Area, reports: list[FileReport]
) -> SiteRows:
    sites, power = spec.sites, spec.radio.transmit_power_dbm
    if sites.file is not None:
        from cachopt.io.readers.site_table import read_sites

        rows, report = read_sites(
            beside(folder, sites.file),
            sites,
            area,
            capacity=sites.capacity,
            power_column=power if isinstance(power, str) else None,
            merge=sites.merge,
        )
        reports.append(report)
        return rows
    if sites.hexagonal_rings is not None:
        return SiteRows(sites.ids, hexagonal_positions(sites.hexagonal_rings, area.cell))
    if sites.positions is not None:
        _check_plane("sites", sites.positions, area)
    return SiteRows(sites.ids, None if sites.positions is None else np.array(sites.positions))


def _check_plane(name: str, positions: list[list[float]], area: Area) -> None:
    """Listed positions are never left out, so degrees must not pass for metres."""
    if area.cell.anchor and positions:
        offset = np.sort(np.abs(positions), axis=1) - np.sort(np.abs(area.cell.anchor))
        if (np.abs(offset) < 0.5).all() and np.abs(area.cell.anchor).max() > 1:
            raise InputError(
                f"{name}.positions look like degrees, but are metres east and north of the "
                "centre; put degrees in a file",
                key=f"{name}.positions",
            )


def _formula_radio(spec: schema.RadioSection, rows: SiteRows) -> Radio:
    values = {key: getattr(spec, key) for key in spec.model_fields_set}
    if not _set(spec, _PHYSICAL_KEYS):
        return NormalizedRadio(**values)
    for field in fields(PhysicalRadio):
        if field.default is MISSING and field.name not in values:
            raise InputError(
                f"radio.{field.name} is missing from the link budget", key=f"radio.{field.name}"
            )
    values["transmit_power_dbm"] = _transmit_power_dbm(spec, rows)
    return PhysicalRadio(**values)


def _transmit_power_dbm(
    spec: schema.RadioSection, rows: SiteRows
) -> float | tuple[float, ...] | None:
    power = spec.transmit_power_dbm
    if not isinstance(power, str):
        return tuple(power) if isinstance(power, list) else power
    if rows.power_dbm is None:
        raise InputError(
            "radio.transmit_power_dbm names a column, but there is no sites.file",
            key="radio.transmit_power_dbm",
        )
    return rows.power_dbm


def _budget_db(spec: schema.RadioSection, rows: SiteRows, site_count: int) -> np.ndarray:
    """What turns a level into SNR: the transmit power, if it is given, less the noise power."""
    given, key = _transmit_power_dbm(spec, rows), "radio.transmit_power_dbm"
    power = np.asarray(0.0 if given is None else given)
    if power.ndim and len(power) != site_count:
        raise InputError(f"{key} has {len(power)} values for {site_count} sites", key=key)
    for value in power.ravel().tolist():
        checks.number(key, value, -MAX_DECIBELS, MAX_DECIBELS)
    noise = checks.number(
        "radio.noise_power_dbm", spec.noise_power_dbm, -MAX_DECIBELS, MAX_DECIBELS
    )
    return power - noise


def _measured_radio(
    spec: schema.RadioSection, folder: Path, area: Area, rows: SiteRows, reports: list[FileReport]
) -> tuple[MeasuredRadio, Users]:
    from cachopt.io.readers.snr_table import read_snr_table

    assert spec.snr_table is not None
    if rows.ids is None and rows.positions is not None:
        rows.ids = [str(number + 1) for number in range(len(rows.positions))]
    stated = QUANTITIES[spec.quantity] if "quantity" in spec.model_fields_set else None
    table = read_snr_table(beside(folder, spec.snr_table), spec, area, rows.ids, stated)
    mean_snr_db = table.levels_db
    if stated and stated.budget_keys:
        mean_snr_db += _budget_db(spec, rows, len(table.site_ids))
    rows.ids = table.site_ids
    reports.append(table.report)
    threshold = {} if spec.threshold_db is None else {"threshold_db": spec.threshold_db}
    return MeasuredRadio(mean_snr_db, **threshold), table.users


def _users(
    spec: schema.UsersSection, folder: Path, area: Area, reports: list[FileReport]
) -> Users | None:
    if spec.file is not None:
        from cachopt.io.readers.site_table import read_users

        users, report = read_users(beside(folder, spec.file), spec, area)
        reports.append(report)
        return users
    if spec.positions is None:
        return None
    _check_plane("users", spec.positions, area)
    return Users(spec.positions, spec.weights)


def _catalog(spec: schema.CatalogSection, folder: Path, reports: list[FileReport]) -> Catalog:
    if spec.zipf is not None and spec.files is not None:
        return Catalog.zipf(spec.files, spec.zipf)
    if spec.weights is not None:
        if spec.files not in (None, len(spec.weights)):
            raise InputError(
                f"catalog.files is {spec.files}, but {len(spec.weights)} have weights",
                key="catalog.files",
            )
        return Catalog(spec.weights, spec.ids)

    from cachopt.io.readers.popularity import read_counts, read_requests

    path = beside(folder, spec.counts or spec.requests or "")
    catalog, report = read_requests(path, spec) if spec.counts is None else read_counts(path, spec)
    reports.append(report)
    return catalog


def _enclosing_cell(area: Area, sites: Sites, users: Users | None) -> Cell:
    """A cell for maps only, where measurements stand in for geometry."""
    known = [part.positions for part in (sites, users) if part and part.positions is not None]
    if not known:
        return area.cell
    points = np.concatenate(known)
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    return Cell(float(np.hypot(*(points - center).T).max()) or 1.0, center, area.cell.anchor)
