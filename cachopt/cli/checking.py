"""`evaluate`, `simulate` and `diff`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from cachopt.cli.arguments import (
    Instance,
    Json,
    Objectives,
    Overwrite,
    PlacementFile,
    Plugins,
    Pool,
    ScenarioName,
    Seed,
    parse_settings,
)


def evaluate(
    scenario: ScenarioName,
    placement: PlacementFile,
    eta: Annotated[float | None, Option(help="Also give the weighted sum for this η.")] = None,
    objectives: Objectives = None,
    pool: Pool = None,
    instance: Instance = None,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Score a placement, or every point of a front."""
    from cachopt._support.text import share
    from cachopt.api.evaluate import scored
    from cachopt.api.placement_input import allowing_reserve, placements_in
    from cachopt.cli import terminal, views
    from cachopt.io.formats import versions
    from cachopt.objectives.naming import goal_of
    from cachopt.plugins.registry import load_plugins
    from cachopt.scenario import opened, pools_to_score
    from cachopt.scenario.wording import amount_in_words

    with terminal.working():
        load_plugins(plugins or [])
        pools = allowing_reserve(pools_to_score(opened(scenario, pool, instance)), placement)
        loaded, goal = pools.whole, goal_of(objectives, least=1)
        solutions = [
            solution.at(eta) for solution in scored(pools, goal, placements_in(pools, placement))
        ]
    if as_json:
        listed = [solution.to_dict() for solution in solutions]
        scores = {key: value for key, value in listed[0].items() if key != "placement"}
        terminal.print_json(
            {
                "format": versions.RESULT.version,
                **(scores if len(listed) == 1 else {}),
                "solutions": listed,
            }
        )
    elif len(solutions) == 1:
        views.show_solution(solutions[0])
    else:
        header = ["point", *goal.names]
        if eta is not None:
            header.append("objective")
        if loaded.rules.current is not None:
            header.append("fetched")
        rows = [header]
        for number, point in enumerate(solutions, 1):
            row = [str(number), *(share(point.value(name)) for name in goal.names)]
            if eta is not None:
                row.append(share(point.objective))
            if point.fetched is not None:
                row.append(amount_in_words(loaded, point.fetched))
            rows.append(row)
        terminal.print_table(rows, "r" * len(header))


def simulate(
    scenario: ScenarioName,
    placement: PlacementFile,
    trials: Annotated[int, Option(help="How many requests to draw.")] = 1_000_000,
    seed: Seed = 0,
    requests: Annotated[
        list[Path] | None, Option(metavar="LOG", help="Replay this log instead; may be repeated.")
    ] = None,
    reading: Annotated[
        list[str] | None,
        Option(
            "--read", metavar="KEY=VALUE", help="How to read the log, as in 'columns={item=2}'."
        ),
    ] = None,
    pool: Pool = None,
    instance: Instance = None,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Check a placement by Monte Carlo, or replay a request log."""
    from cachopt._support.text import counted, share
    from cachopt.api.simulate import simulate as draw
    from cachopt.cli import terminal
    from cachopt.plugins.registry import load_plugins
    from cachopt.scenario import opened

    with terminal.working() as progress:
        load_plugins(plugins or [])
        found = draw(
            opened(scenario, pool, instance),
            placement,
            trials=trials,
            seed=seed,
            requests=requests or None,
            reading=parse_settings(reading),
            progress=progress,
        )
    if as_json:
        terminal.print_json(found.to_dict())
    else:
        rows = [
            ["", "realised", "95% interval", "predicted"]
            if requests
            else ["", "simulated", "95% interval", "analytic"]
        ]
        for name, analytic in found.analytic._asdict().items():
            low, high = getattr(found, f"{name}_interval")
            interval = "exact" if low == high else f"{share(low)} to {share(high)}"
            rows.append([name, share(getattr(found, name)), interval, share(analytic)])
        terminal.print_table(rows, "lrrr")
        terminal.say(f"{counted(found.trials, 'trial')}, seed {seed}.")
        if found.requests:
            terminal.say(
                f"The log has {counted(found.requests, 'request')}; {found.unseen_requests:,} are "
                f"for {counted(found.unseen_items or 0, 'item')} never seen before."
            )
    if found.interrupted:
        raise Exit(terminal.INTERRUPTED)


def diff(
    old: Annotated[Path, Argument(metavar="OLD", help="The placement in use.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The placement to move to.")],
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a row per change.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="Take sizes from it; a result brings its own.")
    ] = None,
    instance: Instance = None,
) -> None:
    """List what each site must fetch and evict."""
    from cachopt.api.diff import diff as changes_between
    from cachopt.api.diff import sizes_of, stored_catalogs, totals_of
    from cachopt.cli import terminal, views
    from cachopt.errors import InputError
    from cachopt.io.atomic import check_writable
    from cachopt.io.formats.export import write_csv
    from cachopt.scenario import opened

    with terminal.working():
        if instance is not None and not scenario:
            raise InputError("--instance needs --scenario; a result brings its own sizes")
        changes = changes_between(old, new)
        if scenario:
            catalogs = [opened(scenario, instance=instance).catalog]
        else:
            catalogs = stored_catalogs([new, old])
        if catalogs and catalogs[0].sizes is None:
            raise InputError(f"{scenario}: uses no sizes of files")
        moves = {
            (site, action): dict(zip(items, sizes_of(items, catalogs), strict=True))
            for site, change in changes.items()
            for action, items in (("fetch", change.fetch), ("evict", change.evict))
        }
        if out:
            check_writable([out], overwrite)
            header = ["site", "action", "item", "bytes"][: 4 if catalogs else 3]
            rows = (
                (*move, *item_and_size)[: len(header)]
                for move in moves
                for item_and_size in moves[move].items()
            )
            write_csv(out, header, rows)
    sites = {site: change._asdict() for site, change in changes.items()}
    if catalogs:
        for (site, action), sizes in moves.items():
            sites[site][f"{action}_bytes"] = sum(filter(None, sizes.values()))
            sites[site][f"{action}_unsized"] = list(sizes.values()).count(None)
    total = totals_of(sites.values())
    if as_json:
        terminal.print_json({"sites": sites, "total": total})
    else:
        views.show_changes(sites, total, with_items=not out)
