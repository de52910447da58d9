"""The sections of a scenario file that are about files: the catalogue and the rules."""

import logging
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cachopt._support import checks
from cachopt._support.byte_sizes import parse_bytes
from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.io.formats.placement_file import Stored, read_placements
from cachopt.io.formats.scenario_draws import catalog_with_tastes, drawn_sizes
from cachopt.io.tables.reading import FileReport, beside
from cachopt.model import Catalog, Rules


def build_catalog(
    whole: schema.ScenarioFile, folder: Path, reports: list[FileReport], in_bytes: bool
) -> Catalog:
    """Build the catalogue. A table's sizes and groups are read only if the scenario uses them."""
    spec, sizes = whole.catalog, _own_sizes(whole)
    if spec.tastes is not None:
        return catalog_with_tastes(whole, sizes)
    if spec.zipf is not None and spec.files is not None:
        return Catalog.zipf(spec.files, spec.zipf, sizes=sizes, fronthaul=spec.fronthaul)
    if spec.weights is not None:
        catalog = Catalog(spec.weights, spec.ids, sizes=sizes, fronthaul=spec.fronthaul)
        if spec.files not in (None, len(catalog)):
            raise InputError(
                f"catalog.files is {spec.files}, but {len(catalog)} have weights",
                key="catalog.files",
            )
        return catalog
    from cachopt.io.formats.catalog_files import read_catalog

    catalog, own_reports = read_catalog(spec, folder, in_bytes or spec.fronthaul == "bytes")
    catalog.fronthaul = spec.fronthaul
    reports += own_reports
    catalog.counts_requests = not (catalog.weights % 1).any()
    may_estimate = catalog.counts_requests or "popularity" in spec.model_fields_set
    return catalog.estimated() if spec.popularity == "estimated" and may_estimate else catalog


def build_rules(
    spec: schema.RulesSection, current: Stored | None, in_bytes: bool, catalog: Catalog
) -> Rules:
    """Build the rules. `current` is what was read, if the current placement is in a file."""
    max_fetch = None if spec.max_fetch is None else fetch_limit(spec.max_fetch, in_bytes)
    listed = ([entry.model_dump() for entry in copies] for copies in (spec.pinned, spec.forbidden))
    rules = Rules(spec.current if current is None else current.placements[0], max_fetch, *listed)
    for note in unknown_current_items(rules, catalog):
        logging.getLogger("cachopt").warning(note)
    return rules


def unknown_current_items(rules: Rules, catalog: Catalog) -> list[str]:
    """A note, if the caches hold items that the catalogue lacks."""
    held = list({item for items in (rules.current or {}).values() for item in items})
    if not held or not (unknown := int((catalog.ranks(held) < 0).sum())):
        return []
    return [
        f"{unknown:,} of the {len(held):,} items of rules.current are not in the catalogue, and "
        f"count as never requested{'; are the ids alike?' if unknown == len(held) else ''}"
    ]


def fetch_limit(given: Any, in_bytes: bool, key: str = "rules.max_fetch") -> int:
    """Read the limit on fetches: a number of copies or, if the capacities are in bytes, a size."""
    if in_bytes:
        return parse_bytes(key, given)
    if isinstance(given, str):
        raise InputError(
            f"{key} must be a number of copies, as the capacities are not in bytes", key=key
        )
    return checks.whole(key, given)


def _own_sizes(whole: schema.ScenarioFile) -> ArrayLike | None:
    """Give the sizes that are listed or drawn, and not in a table."""
    spec = whole.catalog
    if not isinstance(spec.sizes, schema.RandomSizes):
        return list(map(_size, spec.sizes)) if isinstance(spec.sizes, list) else None
    if spec.weights is None:
        return drawn_sizes(spec.sizes, whole.instance, spec.files or 0)
    lists = spec.weights.values() if isinstance(spec.weights, dict) else [spec.weights]
    return drawn_sizes(spec.sizes, whole.instance, max(map(len, lists), default=0))


def _size(given: schema.Bytes) -> float:
    return parse_bytes("catalog.sizes", given) if isinstance(given, str) else given


def read_current(
    spec: schema.RulesSection, folder: Path, reports: list[FileReport]
) -> Stored | None:
    """Read the current placement, if it is in a file."""
    if not isinstance(spec.current, str):
        return None
    stored = read_placements(path := beside(folder, spec.current))
    reports.append(stored.report)
    if len(placements := stored.placements) > 1:
        raise InputError(
            f"rules.current: {path} is a front of {len(placements)} placements; choose one with "
            "`cachopt pick`, or use placement.csv (the knee)",
            key="rules.current",
        )
    return stored
