"""The catalogue of a scenario that names counts or a log, and perhaps a table of sizes."""

from pathlib import Path

import numpy as np
import polars as pl

from cachopt.errors import InputError
from cachopt.io.formats import scenario_schema as schema
from cachopt.io.readers.item_details import Details
from cachopt.io.readers.logs.rotation import log_files
from cachopt.io.readers.popularity import read_counts, read_requests
from cachopt.io.readers.size_table import read_sizes, sizes_in
from cachopt.io.tables.reading import FileReport, LogReading, beside
from cachopt.model import Catalog


def read_catalog(
    spec: schema.CatalogSection, folder: Path, needs_sizes: bool
) -> tuple[Catalog, list[FileReport]]:
    """The catalogue, with a report on each table."""
    details = Details(needs_sizes, spec.by_group)
    (sizes, reports) = _sizes(spec, folder, needs_sizes)
    if spec.requests is None:
        catalog, report = read_counts(beside(folder, spec.counts or ""), spec, details, sizes)
        return catalog, [report, *reports]

    files = log_files(folder, spec.requests, "catalog.requests")
    catalog, report = read_requests(files, spec, details=details, known_sizes=sizes)
    is_declared = None
    if sizes is not None:
        ids = pl.Series(catalog.ids(np.arange(len(catalog))))
        is_declared = sizes_in(sizes, ids).is_not_null().to_numpy()
        if not is_declared.any():
            raise InputError(
                f"{reports[0].path}: has no item of the log; its ids are like "
                f"{sizes['item'].min()!r}, and the log's like {ids[0]!r}",
                key="catalog.sizes",
            )
        if lacking := int((~is_declared).sum()):
            reports[0].warnings.append(
                f"it lacks {lacking:,} item(s), which the log's replies size"
            )
    again = [file._replace(path=file.path.absolute()) for file in files]
    report.log_reading, report.is_log = LogReading(again, spec, is_declared), True
    return catalog, [report, *reports]


def _sizes(
    spec: schema.CatalogSection, folder: Path, needs_sizes: bool
) -> tuple[pl.DataFrame | None, list[FileReport]]:
    given = schema.SizesSection(file=spec.sizes) if isinstance(spec.sizes, str) else spec.sizes
    if not isinstance(given, schema.SizesSection):
        return None, []
    if not needs_sizes:
        raise InputError(
            'catalog.sizes would have no effect without capacity_bytes or fronthaul = "bytes"',
            key="catalog.sizes",
        )
    sizes, report = read_sizes(beside(folder, given.file), given)
    return sizes, [report]
