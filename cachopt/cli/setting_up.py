"""`init`, `inspect` and `list`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from cachopt.cli.arguments import Instance, Json, Overwrite, Plugins, Pool, ScenarioName
from cachopt.errors import PluginError


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file to write.")],
    overwrite: Overwrite = False,
) -> None:
    """Write a commented scenario to start from."""
    from cachopt.cli import terminal
    from cachopt.io.atomic import check_writable, write_text

    with terminal.working():
        check_writable([file], overwrite)
        write_text(file, Path(__file__).with_name("starter.toml").read_text(encoding="utf-8"))
    terminal.say(f"Wrote {file}. Edit it, then run: cachopt inspect {file}")


def inspect(
    scenario: ScenarioName,
    pool: Pool = None,
    instance: Instance = None,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Show what was understood of a scenario."""
    from cachopt.api.inspect import inspect_scenario
    from cachopt.cli import terminal, views
    from cachopt.plugins.registry import load_plugins
    from cachopt.scenario import opened

    with terminal.working(notes=as_json):
        load_plugins(plugins or [])
        facts = inspect_scenario(opened(scenario, pool, instance))
    if as_json:
        terminal.print_json(facts)
    else:
        views.show_inspection(facts)


def list_all(plugins: Plugins = None, as_json: Json = False) -> None:
    """Show optimizers, other parts, their options, and presets."""
    from cachopt.api import listing
    from cachopt.cli import terminal
    from cachopt.plugins import registry

    with terminal.working():
        registry.load_plugins(plugins or [])
        known = listing.describe_all()
    if as_json:
        terminal.print_json(known)
    else:
        for heading, entries in known.items():
            terminal.say(heading.capitalize().replace("_", " "))
            for entry in entries:
                origin = f" [{entry['origin']}]" if "origin" in entry else ""
                terminal.say(
                    f"  {entry['name']:<15} {entry.get('error') or entry['summary']}{origin}"
                )
                if lacking := listing.lacking_in_words(heading, entry):
                    terminal.say(" " * 18 + f"Not for {lacking}.")
                rows = [
                    [
                        name,
                        "(required)" if option["required"] else f"= {_as_toml(option['default'])}",
                        "; ".join(filter(None, [option["help"], option["allowed"]])),
                    ]
                    for name, option in entry.get("options", {}).items()
                ]
                terminal.print_table(rows, indent=" " * 20)
            terminal.say()
    if clashes := listing.clashes():
        raise PluginError(clashes[0])


def _as_toml(value: object) -> str:
    return (
        "(automatic)"
        if value is None
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
