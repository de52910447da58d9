"""`backtest`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from cachopt.cli.arguments import Instance, Json, Overwrite, Plugins, Pool, ScenarioName, Seed
from cachopt.errors import InputError


def backtest(
    scenario: ScenarioName,
    eta: Annotated[float | None, Option(help="The weight of outage, from 0 to 1.")] = None,
    max_outage: Annotated[
        float | None, Option(help="Or choose the weight that keeps outage within this.")
    ] = None,
    policies: Annotated[
        list[str] | None,
        Option("--policy", metavar="NAME", help="Add one of `cachopt list`; may be repeated."),
    ] = None,
    split: Annotated[float, Option(help="The share of the log to plan on.")] = 0.5,
    reserve: Annotated[
        float | None,
        Option(metavar="SHARE", help="Of each cache, for LRU, from 0 to 1.  [default: chosen]"),
    ] = None,
    replan: Annotated[int, Option(metavar="N", help="Plan again so often along the replay.")] = 0,
    max_fetch: Annotated[
        str | None, Option(metavar="AMOUNT", help="For each new plan.  [default: the scenario's]")
    ] = None,
    optimizer: Annotated[str, Option(metavar="NAME", help="What makes the plans.")] = "auto",
    seed: Seed = 0,
    pool: Pool = None,
    instance: Instance = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="For each plan.")] = None,
    plugins: Plugins = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the table, a report and the placement.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare a plan with caches that adapt, on a request log."""
    from cachopt.api.backtest import backtest as run
    from cachopt.cli import terminal
    from cachopt.plugins.registry import load_plugins
    from cachopt.report import backtest_tables as tables
    from cachopt.report.backtest_files import check_backtest_folder, write_backtest
    from cachopt.scenario import opened

    with terminal.working() as progress:
        if (eta is None) == (max_outage is None):
            raise InputError("give either --eta or --max-outage")
        load_plugins(plugins or [])
        loaded = opened(scenario, pool, instance)
        if out:
            check_backtest_folder(out, overwrite)
        found = run(
            loaded,
            eta,
            max_outage=max_outage,
            policies=policies or [],
            split=split,
            reserve=reserve,
            replan=replan,
            max_fetch=int(max_fetch) if max_fetch and max_fetch.isdecimal() else max_fetch,
            optimizer=optimizer,
            seed=seed,
            time_limit=time_limit,
            progress=progress,
        )
    with terminal.then_saving(out, partial(write_backtest, found, overwrite=overwrite), as_json):
        if as_json:
            terminal.print_json(found.to_dict())
        else:
            terminal.say(tables.summary(found))
            terminal.say()
            terminal.print_table(tables.policy_cells(found), "lrrrrrr")
            terminal.say()
            for sentence in (*tables.remarks(found), found.verdict):
                terminal.say(sentence)
            if out and found.recommended:
                terminal.say(tables.recommendation(found))
    if found.interrupted:
        raise Exit(terminal.INTERRUPTED)
