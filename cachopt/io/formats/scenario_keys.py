"""Which keys of a scenario file go together."""

from cachopt._support import checks
from cachopt._support.schema import Section
from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.quantities import QUANTITIES
from cachopt.io.tables.reading import TableOptions
from cachopt.model.limits import MAX_SITES

LAYOUT_KEYS = ["positions", "file", "hexagonal_rings", "count", "random"]
_TABLE_KEYS = list(TableOptions.model_fields)
_LOG_KEYS = [key for key in LogOptions.model_fields if key not in _TABLE_KEYS]
_NORMALIZED_KEYS = ["total_snr_db", "edge_loss_db"]
_PHYSICAL_KEYS = [
    "transmit_power_dbm",
    "noise_power_dbm",
    "reference_loss_db",
    "reference_distance_m",
    "min_distance_m",
    "path_loss",
]


def has_link_budget(radio: schema.RadioSection) -> bool:
    """Whether the radio is given in physical units."""
    return bool(_set(radio, _PHYSICAL_KEYS))


def check_combinations(spec: schema.ScenarioFile) -> None:
    """Refuse any key that is set but would have no effect."""
    measured = spec.radio.snr_table is not None
    _one_of("sites", spec.sites, LAYOUT_KEYS, optional=measured)
    _one_of("sites", spec.sites, ["file", "ids"], optional=True)
    _only_with("sites", spec.sites, [*_TABLE_KEYS, "merge"], ["file"])
    _one_of("catalog", spec.catalog, ["zipf", "weights", "counts", "requests"])
    _only_with("catalog", spec.catalog, ["zipf"], ["files"])
    _only_with("catalog", spec.catalog, ["files"], ["zipf", "weights"])
    _only_with("catalog", spec.catalog, ["ids"], ["weights"])
    _only_with("catalog", spec.catalog, [*_TABLE_KEYS, "popularity"], ["counts", "requests"])
    _only_with("catalog", spec.catalog, _LOG_KEYS, ["requests"])
    _one_of("sites", spec.sites, ["capacity", "capacity_bytes"], optional=True)
    is_listed = isinstance(spec.catalog.sizes, list | schema.RandomSizes | None)
    takers = ["zipf", "weights"] if is_listed else ["counts", "requests"]
    _only_with("catalog", spec.catalog, ["sizes"], takers)
    if spec.catalog.by_group and not isinstance(spec.catalog.weights, dict):
        _only_with("catalog", spec.catalog, ["by_group"], ["counts", "requests"])
    _only_with("catalog", spec.catalog, ["tastes"], ["zipf"])
    _one_of("users", spec.users, ["file", "positions", "random"], optional=True)
    _only_with("users", spec.users, ["crowds"], ["random"])
    _only_with("users", spec.users, ["weights", "groups"], ["positions"])
    _only_with("users", spec.users, _TABLE_KEYS, ["file"])
    _only_with("radio", spec.radio, [*_TABLE_KEYS, "quantity"], ["snr_table"])
    for key in ("path_loss_exponent", "reference_distance_m"):
        _one_of("radio", spec.radio, ["path_loss", key], optional=True)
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
    if measured and spec.sites.random is not None:
        raise InputError(
            "sites.random would have no effect, as radio.snr_table gives every link",
            key="sites.random",
        )
    in_metres = (physical and not measured) or isinstance(spec.cell.center, schema.Degrees)
    if spec.cell.radius is None and in_metres:
        raise InputError("cell.radius is missing; give it in metres", key="cell.radius")
    _check_city(spec, has_own_powers=measured or bool(physical))


def _check_city(spec: schema.ScenarioFile, has_own_powers: bool) -> None:
    load, pools = spec.radio.interference_load, spec.pools
    _only_with("radio", spec.radio, ["interference"], ["interference_load"])
    if load is not None:
        checks.number("radio.interference_load", load, 0, 1)
    if pools is not None:
        _one_of("pools", pools, ["column", "most_sites"])
        _only_with("pools", pools, ["seed", "keep"], ["most_sites"])
        if pools.column is None:
            checks.whole("pools.most_sites", pools.most_sites, 1, MAX_SITES)
            checks.whole("pools.seed", pools.seed)
        elif spec.sites.file is None:
            raise InputError("pools.column needs a table of sites, sites.file", key="pools.column")
    if pools is None and not load:
        return
    key = "radio.interference_load" if pools is None else "pools"
    if not has_own_powers:
        raise InputError(
            f"{key} needs a link budget or a table of received power, as the paper's radio shares "
            "one power among all sites",
            key=key,
        )
    if spec.integration.rule != "converged":
        raise InputError(f"integration.rule cannot be given with {key}", key="integration.rule")
    if pools is None and spec.sites.file is None and spec.radio.snr_table is None:
        raise InputError(
            f"{key} would have no effect, as no other site is known; add [pools], or give a "
            "sites.file that reaches beyond the cell",
            key=key,
        )


def _check_budget(radio: schema.RadioSection, given: list[str]) -> None:
    """Check that a table comes with exactly those keys that turn its quantity into SNR."""
    needed = QUANTITIES[radio.quantity].budget_keys
    for key in given:
        if key not in needed:
            takers = [
                f'"{name}"' for name, quantity in QUANTITIES.items() if key in quantity.budget_keys
            ]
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
