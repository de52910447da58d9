"""The list of commands."""

from typing import Annotated

import typer

from cachopt._version import __version__
from cachopt.cli import backtesting, checking, optimizing, setting_up, studying

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cachopt {__version__}")
        raise typer.Exit


@app.callback()
def cachopt(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Decide which files to cache at which radio sites of a Cloud-RAN.

    Try: cachopt front paper-3
    """
    from cachopt.io.inputs import guarding

    context.with_resource(guarding())


app.command()(optimizing.solve)
app.command()(optimizing.front)
app.command()(optimizing.pick)
app.command()(checking.evaluate)
app.command()(checking.simulate)
app.command()(backtesting.backtest)
app.command()(checking.diff)
app.command()(studying.compare)
app.command()(studying.reproduce)
app.command()(studying.report)
app.command()(setting_up.init)
app.command()(setting_up.inspect)
app.command("list")(setting_up.list_all)
