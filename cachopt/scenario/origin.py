"""Where a scenario was loaded from, and what was assumed where its file is silent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cachopt.io.formats.scenario_record import radio_settings
from cachopt.model import Network
from cachopt.model.city.network import CityNetwork


@dataclass(frozen=True)
class Origin:
    """The `folder` that a scenario's paths start from, and the `paths` of all that it read."""

    folder: Path | None = None
    paths: frozenset[Path] = frozenset()
    radio_defaults: dict[str, Any] = field(default_factory=dict)


def origin_of(scenario: object) -> Origin:
    """Give a scenario's origin. That of one which was made from its parts, or stored, is empty."""
    return vars(scenario).get("origin", Origin())


def set_origin(scenario: object, origin: Origin) -> None:
    """Give a scenario its origin, which is no field, as it takes no part in the model."""
    vars(scenario)["origin"] = origin


def radio_defaults(network: Network | CityNetwork, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give each value of the radio that the table [radio] leaves out, with the one that is used."""
    used = radio_settings(network)
    kind = used.pop("kind")
    used = {"quantity": "snr_db"} | used if kind == "measured" else used
    used |= {"fading": "rayleigh", "shadowing_db": used.get("shadowing_db", 0.0)}
    if kind != "normalized" and not used.setdefault("interference_load", 0.0):
        used.pop("interference", None)
    if isinstance(formula := given.get("path_loss"), Mapping):
        options = used["path_loss"].items()
        used |= {f"path_loss.{key}": value for key, value in options if key not in formula}
    return {key: value for key, value in used.items() if key not in given}
