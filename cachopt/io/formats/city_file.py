"""The keys of a scenario file that make a city: its pools, and the interference."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import counted
from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.io.formats.placement_file import Stored, in_other_pools, stored_scenario
from cachopt.io.readers.area import SiteRows
from cachopt.io.tables.reading import FileReport, beside
from cachopt.model import Cell, PhysicalRadio, Rules, Sites
from cachopt.model.city.building import Pooling, city_parts
from cachopt.model.city.network import members_of

_MOVED_M = 50
_POWER, _LOAD = "radio.transmit_power_dbm", "radio.interference_load"


def as_city(
    spec: schema.ScenarioFile, parts: dict[str, Any], rows: SiteRows, folder: Path
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of a `CityNetwork`, with notes. Without [pools], all sites make one pool."""
    radio, sites, outside = parts["radio"], parts["sites"], np.empty((0, 2))
    if isinstance(radio, PhysicalRadio):
        if sites.positions is None:
            raise InputError("a path-loss formula needs the positions of sites and users")
        others = rows.outside or SiteRows([], outside)
        if np.ndim(given := radio.transmit_power_dbm):
            power = [
                *powers_of(list(sites.ids), np.ravel(given).tolist(), rows),
                *(others.power_dbm or ()),
            ]
            if len(power) < len(sites) + len(others.ids or ()):
                raise _powerless((others.ids or [])[0])
            radio = replace(radio, transmit_power_dbm=tuple(power))
        outside = np.asarray(others.positions)
    elif radio.mean_snr_db.shape[1] < len(sites):
        raise InputError("the SNR table needs a row per user and a column per site")
    interfering = (
        len(outside)
        if isinstance(radio, PhysicalRadio)
        else radio.mean_snr_db.shape[1] - len(sites)
    )

    pools, load = spec.pools or schema.PoolsSection(), spec.radio.interference_load
    earlier, notes = None, list[str]()
    if pools.keep is not None:
        earlier, notes = _earlier_pools(beside(folder, pools.keep), sites, parts["cell"])
    pooling = Pooling(rows.pools, pools.most_sites or len(sites), pools.seed, earlier)
    city = city_parts(parts | {"radio": radio}, outside, load or 0.0, pooling)
    if load is None and len(city["pool_names"]) > 1:
        raise InputError(
            f"{_LOAD} is missing; with {len(city['pool_names']):,} pools, give the share of time "
            "that the other pools transmit, or 0 if they are on other carriers",
            key=_LOAD,
        )
    city["interference"] = spec.radio.interference or ("random" if load else "mean")
    if load:
        sources = ["the other pools"] if len(city["pool_names"]) > 1 else []
        if interfering:
            sources.append(f"{interfering:,} site(s) outside the cell")
        found = f"{' and '.join(sources)} interfere, at a load of {load:g}"
        notes.append(found if sources else f"{_LOAD} has no effect, as no other site is known")
    if parts["users"] is None:
        notes.append(f"the evenly spread users are taken at {len(city['users']):,} points")
    return city, notes


def carry_over_current(city: dict[str, Any], current: Stored) -> list[str]:
    """Fit a current placement that is a result with other pools to the city, and give the notes."""
    if current.pools is None:
        return []
    ids, by_pool = city["sites"].ids, members_of(city["pool_of_site"], len(city["pool_names"]))
    now = [[ids[site] for site in sites] for sites in by_pool]
    (held,), notes = in_other_pools(
        current.placements, current.pools.values(), now, set(ids), "rules.current"
    )
    city["rules"] = Rules(**vars(city["rules"]) | {"current": held})
    return notes


def _earlier_pools(path: Path, sites: Sites, cell: Cell) -> tuple[dict[str, str], list[str]]:
    """Read each site's pool from a result, with notes on how the sites have changed since."""
    key = "pools.keep"
    try:
        record = stored_scenario(path) or {}
        ids, names = record["sites"]["ids"], record["pools"]["pool_names"]
        numbers, anchor = record["pools"]["pool_of_site"], record["cell"]["anchor"]
        earlier = {site: names[number] for site, number in zip(ids, numbers, strict=True)}
        places = dict(zip(ids, record["sites"]["positions"] or (), strict=False))
    except InputError as error:
        raise InputError(f"{key}: {error}", key=key) from None
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{key}: {path} is no result of a whole city", key=key) from None
    if not (staying := sum(site in earlier for site in sites.ids)):
        raise InputError(f"{key}: {path} has none of these sites; its are like {ids[0]!r}", key=key)
    notes = [
        f"the pools of {path.name} are kept for {counted(staying, 'site')}, with "
        f"{len(sites) - staying:,} new and {len(ids) - staying:,} gone"
    ]
    if sites.positions is not None and (anchor and tuple(anchor)) == cell.anchor:
        moved = [
            site
            for site, place in zip(sites.ids, sites.positions.tolist(), strict=True)
            if math.dist(place, places.get(site, place)) > _MOVED_M
        ]
        if moved:
            notes.append(
                f"{counted(len(moved), 'site')}, such as {moved[0]!r}, moved by more than "
                f"{_MOVED_M} m without a change of pool; are the ids row numbers?"
            )
    return earlier, notes


def powers_of(ids: list[str], listed: list[float], rows: SiteRows) -> list[float]:
    """The power of each of these sites, from those `listed` for the scenario's own."""
    table_ids = rows.ids or ids
    if len(listed) != len(table_ids):
        raise InputError(
            f"{_POWER} has {len(listed)} values for {len(table_ids)} sites", key=_POWER
        )
    others = rows.outside or SiteRows(None, None)
    known = dict(zip(others.ids or (), others.power_dbm or (), strict=False))
    known |= dict(zip(table_ids, listed, strict=True))
    if unknown := [site for site in ids if site not in known]:
        raise _powerless(unknown[0])
    return [known[site] for site in ids]


def _powerless(site: str) -> InputError:
    return InputError(
        f"{_POWER} has no value for site {site!r}, which interferes; give one power for all, or a "
        "column of sites.file",
        key=_POWER,
    )


def refuse_sinr(spec: schema.RadioSection, report: FileReport) -> None:
    """Refuse a table of SNR that includes the interference, which would then count twice."""
    if spec.quantity != "snr_db":
        return
    if re.search("(?i)[sc]inr|rssnr", column := report.columns.get("snr_db", "")):
        cause = f"column {column} is an SINR, which has the interference in it already"
    elif "quantity" not in spec.model_fields_set:
        cause = 'its values may be an SINR, which has it already; if not, set quantity = "snr_db"'
    else:
        return
    raise InputError(f"{report.path}: {_LOAD} cannot be added, as {cause}", key=_LOAD)


def with_own_sites_first(
    own: list[str], ids: list[str], levels_db: NDArray[np.float64], report: FileReport
) -> tuple[list[str], NDArray[np.float64]]:
    """Reorder a table's sites and columns so that the scenario's own sites come first."""
    columns = {site: at for at, site in enumerate(ids)}
    if missing := [site for site in own if site not in columns]:
        site = missing[0]
        raise InputError(f"{report.path}: has no values for site {site!r}", path=report.path)
    order = list(dict.fromkeys([*own, *ids]))
    return order, levels_db[:, [columns[site] for site in order]]
