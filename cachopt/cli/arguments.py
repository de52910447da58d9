"""Arguments that several commands share, and their parsing."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cachopt.errors import InputError

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a preset of `cachopt list`.")
]
PlacementFile = Annotated[
    Path, Argument(metavar="PLACEMENT", help="A placement.csv, a result.json or its folder.")
]
Pool = Annotated[str | None, Option(metavar="NAME", help="Take only this pool of a city.")]
Instance = Annotated[
    int | None, Option(metavar="N", help="Draw the scenario's random parts with this number.")
]
Jobs = Annotated[int | None, Option(help="Local processes.  [default: one per core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on Dask.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that are in the way.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Load optimizers, operators, objectives or laws."),
]
Objectives = Annotated[
    str | None, Option(metavar="A,B[,C]", help="From `cachopt list`.  [default: outage,fronthaul]")
]
Limits = Annotated[
    list[str] | None,
    Option("--limit", metavar="NAME=VALUE", help="The most that any objective may be."),
]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is read as TOML if it can be, and otherwise as text."""
    import tomllib

    parsed = {}
    for setting in settings or []:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"{setting!r} is not of the form KEY=VALUE")
        try:
            parsed[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            parsed[key] = float(value) if value.replace(".", "", 1).isdecimal() else value
    return parsed


def parse_limits(limits: list[str] | None) -> dict[str, float] | None:
    """Read NAME=VALUE pairs. A value may be a size, such as 20MB."""
    from cachopt._support.byte_sizes import parse_bytes

    parsed: dict[str, float] = {}
    for limit in limits or []:
        name, equals, value = (part.strip() for part in limit.partition("="))
        if not name or not equals:
            raise InputError(f"--limit {limit!r} is not of the form NAME=VALUE")
        if name in parsed:
            raise InputError(f"--limit names {name!r} more than once")
        try:
            parsed[name] = (
                parse_bytes(f"--limit {name}", value) if value.endswith("B") else float(value)
            )
        except InputError:
            raise
        except ValueError:
            raise InputError(f"--limit {name} needs a number, not {value!r}") from None
    return parsed or None
