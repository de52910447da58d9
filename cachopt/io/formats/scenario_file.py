"""From a scenario file's content to a network.

The table readers are imported where a scenario names a file, as they are slow to load.
"""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachopt._support import checks
from cachopt._support.schema import validate
from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.io.formats import versions
from cachopt.io.formats.city_file import (
    as_city,
    carry_over_current,
    powers_of,
    refuse_sinr,
    with_own_sites_first,
)
from cachopt.io.formats.scenario_content import build_catalog, build_rules, read_current
from cachopt.io.formats.scenario_draws import drawn_sites, drawn_users, instance_of
from cachopt.io.formats.scenario_keys import check_combinations, has_link_budget
from cachopt.io.formats.scenario_laws import named_law
from cachopt.io.readers.area import Area, SiteRows
from cachopt.io.readers.quantities import QUANTITIES
from cachopt.io.tables.reading import FileReport, beside
from cachopt.model import (
    Cell,
    Integration,
    MeasuredRadio,
    NormalizedRadio,
    PhysicalRadio,
    Sites,
    Users,
    hexagonal_positions,
)
from cachopt.model.limits import MAX_CITY_SITES, MAX_DECIBELS, MAX_SITES
from cachopt.model.links.laws import LAW_FIELDS
from cachopt.model.links.radio import Radio
from cachopt.model.links.urban_loss import UmiLos
from cachopt.model.places.geometry import CitySites
from cachopt.model.places.layouts import even_positions
from cachopt.plugins.kinds import kind_of


class Built(NamedTuple):
    """The arguments of a `Network` or, with pools or interference, of a `CityNetwork`."""

    parts: dict[str, Any]
    reports: list[FileReport]
    has_pools: bool
    notes: list[str]
    instance: int | None


def build_parts(content: Mapping[str, Any], folder: Path) -> Built:
    """Build what a scenario file describes. Paths are relative to `folder`."""
    spec = validate(schema.ScenarioFile, versions.SCENARIO.upgrade(_with_laws_as_tables(content)))
    check_combinations(spec)
    instance = instance_of(spec)
    reports: list[FileReport] = []
    area = _area(spec)
    rows = _site_rows(spec, folder, area, reports)

    radio: Radio
    by_group = spec.catalog.by_group or isinstance(spec.catalog.weights, dict)
    if spec.radio.snr_table is None:
        radio = _formula_radio(spec.radio, rows)
        users = _users(spec, folder, area, reports, by_group)
    else:
        radio, users = _measured_radio(spec, folder, area, rows, reports, by_group)

    _read_capacities(spec.sites, rows, folder, reports)
    sites = _sites(spec.sites, rows, Sites if spec.pools is None else CitySites)
    cell = area.cell if area.bounded else _enclosing_cell(area, sites, users)
    steps: Any = (6, 6) if spec.integration.steps is None else tuple(spec.integration.steps)
    integration = Integration(spec.integration.rule, steps)
    catalog = build_catalog(spec, folder, reports, sites.in_bytes)
    current = read_current(spec.rules, folder, reports)
    rules = build_rules(spec.rules, current, sites.in_bytes, catalog)
    parts = {"sites": sites, "catalog": catalog, "cell": cell, "users": users, "radio": radio}
    parts |= {"integration": integration, "rules": rules}
    if spec.pools is None and not spec.radio.interference_load:
        return Built(parts, reports, False, [], instance)
    city, notes = as_city(spec, parts, rows, folder)
    if spec.pools is not None and current is not None:
        notes += carry_over_current(city, current)
    return Built(city, reports, spec.pools is not None, notes, instance)


def _with_laws_as_tables(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """Put a law that was given as an object or a class where a file would have its name."""
    if not isinstance(radio := content.get("radio"), Mapping):
        return content
    laws = {key: radio[key] for kind, key in LAW_FIELDS.items() if kind_of(radio.get(key)) == kind}
    return {**content, "radio": {**radio, **{key: {"name": law} for key, law in laws.items()}}}


def _read_capacities(
    spec: schema.SitesSection, rows: SiteRows, folder: Path, reports: list[FileReport]
) -> None:
    """Give the rows their capacities, if those are in a table of their own."""
    given = spec.capacity if spec.capacity_bytes is None else spec.capacity_bytes
    if isinstance(given, schema.CapacityTable):
        from cachopt.io.readers.capacity_table import read_capacities

        ids = rows.ids or [str(number + 1) for number in range(len(np.asarray(rows.positions)))]
        in_bytes = spec.capacity_bytes is not None
        rows.capacity, report = read_capacities(beside(folder, given.file), given, ids, in_bytes)
        reports.append(report)


def _sites(spec: schema.SitesSection, rows: SiteRows, kind: type[Sites]) -> Sites:
    common: dict[str, Any] = {
        "ids": rows.ids,
        "fill": spec.fill,
        "total_capacity": spec.total_capacity,
    }
    if spec.capacity_bytes is not None:
        in_bytes: Any = spec.capacity_bytes if rows.capacity is None else rows.capacity
        return kind(rows.positions, capacity_bytes=in_bytes, **common)
    capacity = spec.capacity if rows.capacity is None else rows.capacity
    if not isinstance(capacity, int | list):
        raise InputError(
            "sites.capacity must be a whole number, or a list with one per site; for bytes, use "
            "capacity_bytes",
            key="sites.capacity",
        )
    return kind(rows.positions, capacity, **common)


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
            capacity_bytes=sites.capacity_bytes,
            power_column=power if isinstance(power, str) else None,
            # A table of measurements has each sector's own pattern in it.
            merge=spec.radio.snr_table is None if sites.merge is None else sites.merge,
            pool_column=spec.pools.column if spec.pools else None,
            most_sites=MAX_SITES if spec.pools is None else MAX_CITY_SITES,
            interference_load=spec.radio.interference_load,
        )
        reports.append(report)
        return rows
    if sites.hexagonal_rings is not None:
        return SiteRows(sites.ids, hexagonal_positions(sites.hexagonal_rings, area.cell))
    if sites.count is not None:
        return SiteRows(sites.ids, even_positions(sites.count, area.cell))
    if sites.random is not None:
        return SiteRows(sites.ids, drawn_sites(spec, area.cell))
    if sites.positions is not None:
        _check_plane("sites", sites.positions, area)
    return SiteRows(sites.ids, None if sites.positions is None else np.array(sites.positions))


def _check_plane(name: str, positions: list[list[float]], area: Area) -> None:
    """Refuse listed positions that look like degrees, since they would be taken for metres."""
    if area.cell.anchor and positions:
        offset = np.sort(np.abs(positions), axis=1) - np.sort(np.abs(area.cell.anchor))
        if (np.abs(offset) < 0.5).all() and np.abs(area.cell.anchor).max() > 1:
            raise InputError(
                f"{name}.positions look like degrees, but are metres east and north of the "
                "centre; put degrees in a file",
                key=f"{name}.positions",
            )


def _formula_radio(spec: schema.RadioSection, rows: SiteRows) -> Radio:
    values = {key: getattr(spec, key) for key in spec.model_fields_set} | _laws(spec)
    for key in ("interference_load", "interference"):
        values.pop(key, None)
    if spec.path_loss is not None:
        values.setdefault("reference_loss_db", 0.0)
    if not has_link_budget(spec):
        return NormalizedRadio(**values)
    for field in fields(PhysicalRadio):
        if field.default is MISSING and field.name not in values:
            raise InputError(
                f"radio.{field.name} is missing from the link budget", key=f"radio.{field.name}"
            )
    values["transmit_power_dbm"] = _transmit_power_dbm(spec, rows)
    return PhysicalRadio(**values)


def _laws(spec: schema.RadioSection) -> dict[str, Any]:
    laws: dict[str, Any] = {} if spec.shadowing_db is None else {"shadowing_db": spec.shadowing_db}
    for kind, key in LAW_FIELDS.items():
        if (given := getattr(spec, key)) is not None:
            laws[key] = named_law(kind, given)
    if isinstance(formula := laws.get("path_loss"), UmiLos):  # as all of 3GPP's formulas are
        laws.setdefault("shadowing_db", formula.usual_shadowing_db)
    return laws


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


def _budget_db(spec: schema.RadioSection, rows: SiteRows, ids: list[str]) -> np.ndarray:
    """What turns a level into SNR: the transmit power, if it is given, less the noise power."""
    given, key = _transmit_power_dbm(spec, rows), "radio.transmit_power_dbm"
    power = np.asarray(0.0 if given is None else given)
    if power.ndim:
        power = np.array(powers_of(ids, power.tolist(), rows))
    for value in power.ravel().tolist():
        checks.number(key, value, -MAX_DECIBELS, MAX_DECIBELS)
    noise = checks.number(
        "radio.noise_power_dbm", spec.noise_power_dbm, -MAX_DECIBELS, MAX_DECIBELS
    )
    return power - noise


def _measured_radio(
    whole: schema.ScenarioFile,
    folder: Path,
    area: Area,
    rows: SiteRows,
    reports: list[FileReport],
    by_group: bool,
) -> tuple[MeasuredRadio, Users]:
    from cachopt.io.readers.snr_table import read_snr_table

    spec = whole.radio
    assert spec.snr_table is not None
    if rows.ids is None and rows.positions is not None:
        rows.ids = [str(number + 1) for number in range(len(rows.positions))]
    stated = QUANTITIES[spec.quantity] if "quantity" in spec.model_fields_set else None
    # With interference, the table's other sites are read too, and come after the scenario's own.
    is_city = whole.pools is not None or bool(spec.interference_load)
    wanted = None if spec.interference_load else rows.ids
    most = MAX_CITY_SITES if is_city else MAX_SITES
    table = read_snr_table(
        beside(folder, spec.snr_table), spec, area, wanted, stated, by_group, most
    )
    rows.ids = rows.ids or table.site_ids
    ids, mean_snr_db = table.site_ids, table.levels_db
    if spec.interference_load:
        refuse_sinr(spec, table.report)
        ids, mean_snr_db = with_own_sites_first(rows.ids, table.site_ids, mean_snr_db, table.report)
    if stated and stated.budget_keys:
        mean_snr_db += _budget_db(spec, rows, ids)
    reports.append(table.report)
    threshold: dict[str, Any] = (
        {} if spec.threshold_db is None else {"threshold_db": spec.threshold_db}
    )
    return MeasuredRadio(mean_snr_db, **threshold, **_laws(spec)), table.users


def _users(
    whole: schema.ScenarioFile, folder: Path, area: Area, reports: list[FileReport], by_group: bool
) -> Users | None:
    spec = whole.users
    if spec.random is not None:
        return drawn_users(whole, area.cell)
    if spec.file is not None:
        from cachopt.io.readers.site_table import read_users

        users, report = read_users(beside(folder, spec.file), spec, area, by_group)
        reports.append(report)
        return users
    if spec.positions is None:
        return None
    _check_plane("users", spec.positions, area)
    return Users(
        spec.positions, spec.weights, None if spec.groups is None else list(map(str, spec.groups))
    )


def _enclosing_cell(area: Area, sites: Sites, users: Users | None) -> Cell:
    """A cell for maps only, where measurements stand in for geometry."""
    known = [part.positions for part in (sites, users) if part and part.positions is not None]
    if not known:
        return area.cell
    points = np.concatenate(known)
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    return Cell(float(np.hypot(*(points - center).T).max()) or 1.0, center, area.cell.anchor)
