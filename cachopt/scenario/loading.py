"""A network with a name, loaded from a preset, a file or plain data."""

import copy
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from cachopt.errors import InputError, suggestion
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_file import build_network
from cachopt.io.tables.reading import FileReport
from cachopt.model import Network

_PRESETS = Path(__file__).parents[1] / "presets"

PathLike = str | os.PathLike[str]


def presets() -> dict[str, str]:
    """The name and summary of each built-in scenario."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(_PRESETS.glob("*.toml"))
    }


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Network):
    """A caching problem. `files` reports on each data file that went into it."""

    name: str = "scenario"
    files: tuple[FileReport, ...] = ()

    @classmethod
    def load(cls, source: PathLike, changes: Mapping[str, Any] | None = None) -> Self:
        """Load a preset or a TOML file. `changes` replace values, as in {"sites.capacity": 3}."""
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a preset's name or a path is needed, not {type(source).__name__}")
        if str(source) in presets():
            path = _PRESETS / f"{source}.toml"
        elif not os.path.lexists(path := Path(source)):
            hint = "" if path.suffix else f"; {suggestion(str(source), presets())}"
            raise InputError(f"{source}: no such scenario file or preset{hint}")
        content = read_toml(path)
        with blaming(path):
            return cls.from_dict(
                {"name": path.stem} | _changed(content, changes or {}), path.parent
            )

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], folder: PathLike = ".") -> Self:
        """Build from what a scenario file holds. Its paths are relative to `folder`."""
        network, reports = build_network(dict(content), Path(folder))
        for report in reports:
            report.log()
        values = parts_of(network)
        values.update(name=content.get("name") or cls.name, files=tuple(reports))
        try:
            inspect.signature(cls).bind(**values)
        except TypeError as error:
            raise InputError(
                f"{cls.__name__} cannot be built from a file's keys: {error}"
            ) from None
        return cls(**values)


def parts_of(network: Network) -> dict[str, Any]:
    """The arguments that would make this network again."""
    return {one.name: getattr(network, one.name) for one in fields(Network)}


def _changed(content: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    content = copy.deepcopy(content) if changes else content
    for dotted_key, value in changes.items():
        *tables, key = dotted_key.split(".")
        table = content
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted_key} cannot be set, as {name} is not a table")
        table[key] = value
    return content
