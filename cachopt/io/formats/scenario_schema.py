"""The keys of a scenario file and their types. The model checks the values."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from cachopt._support.schema import Section
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.tables.reading import TableOptions

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Bytes = int | float | str
QuantityName = Literal["snr_db", "received_power_dbm", "path_loss_db", "path_gain", "path_gain_db"]


class CapacityTable(TableOptions):
    section: ClassVar[str] = "sites.capacity"

    file: str


class SitesSection(TableOptions):
    section: ClassVar[str] = "sites"
    also_recorded: ClassVar[tuple[str, ...]] = ("merge",)

    positions: list[Pair] | None = None
    file: str | None = None
    hexagonal_rings: int | None = None
    count: int | None = None
    random: int | None = None
    ids: list[str] | None = None
    capacity: int | list[int] | str | CapacityTable | None = None
    capacity_bytes: Bytes | list[Bytes] | CapacityTable | None = None
    total_capacity: Bytes | None = None
    fill: Literal["exact", "at-most"] | None = None
    merge: bool | None = None


class SizesSection(TableOptions):
    section: ClassVar[str] = "catalog.sizes"

    file: str


class RandomSizes(Section):
    median: Bytes
    sigma: float


class CatalogSection(LogOptions):
    section: ClassVar[str] = "catalog"
    also_recorded: ClassVar[tuple[str, ...]] = (*LogOptions.also_recorded, "popularity")

    popularity: Literal["estimated", "counted"] = "estimated"
    files: int | None = None
    zipf: float | None = None
    weights: list[float] | dict[str, list[float]] | None = None
    sizes: list[Bytes] | str | SizesSection | RandomSizes | None = None
    tastes: float | None = None
    fronthaul: Literal["requests", "bytes"] = "requests"
    by_group: bool = False
    ids: list[str] | None = None
    counts: str | None = None
    requests: str | list[str] | None = None


class Degrees(Section):
    latitude: float
    longitude: float


class CellSection(Section):
    radius: float | None = None
    center: Pair | Degrees | None = None


class UsersSection(TableOptions):
    section: ClassVar[str] = "users"

    file: str | None = None
    positions: list[Pair] | None = None
    random: int | None = None
    crowds: int | None = None
    weights: list[float] | None = None
    groups: list[str | int] | None = None


class RadioSection(TableOptions):
    section: ClassVar[str] = "radio"
    also_recorded: ClassVar[tuple[str, ...]] = ("quantity", "transmit_power_dbm", "noise_power_dbm")

    threshold_db: float | None = None
    path_loss_exponent: float | None = None
    total_snr_db: float | None = None
    edge_loss_db: float | None = None
    transmit_power_dbm: float | list[float] | str | None = None
    noise_power_dbm: float | None = None
    reference_loss_db: float | None = None
    reference_distance_m: float | None = None
    min_distance_m: float | None = None
    fading: str | dict[str, Any] | None = None
    shadowing_db: float | None = None
    path_loss: str | dict[str, Any] | None = None
    snr_table: str | None = None
    quantity: QuantityName = "snr_db"
    interference_load: float | None = None
    interference: Literal["random", "mean"] | None = None


class PoolsSection(Section):
    column: str | None = None
    most_sites: int | None = None
    seed: int = 0
    keep: str | None = None


class IntegrationSection(Section):
    rule: Literal["converged", "simpson"] = "converged"
    steps: list[int] | None = None


class CopiesEntry(Section):
    item: str | int
    sites: list[str | int] | None = None


class RulesSection(Section):
    current: str | dict[str, list[str | int]] | None = None
    max_fetch: Bytes | None = None
    pinned: list[CopiesEntry] = Field(default_factory=list)
    forbidden: list[CopiesEntry] = Field(default_factory=list)


class ScenarioFile(Section):
    format: int
    name: str | None = None
    instance: int = 1
    sites: SitesSection
    catalog: CatalogSection
    cell: CellSection = Field(default_factory=CellSection)
    users: UsersSection = Field(default_factory=UsersSection)
    radio: RadioSection = Field(default_factory=RadioSection)
    integration: IntegrationSection = Field(default_factory=IntegrationSection)
    rules: RulesSection = Field(default_factory=RulesSection)
    pools: PoolsSection | None = None
