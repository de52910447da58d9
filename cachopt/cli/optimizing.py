"""`solve`, `front` and `pick`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

from cachopt.cli.arguments import (
    Instance,
    Jobs,
    Json,
    Limits,
    Objectives,
    Overwrite,
    Plugins,
    Pool,
    ScenarioName,
    Scheduler,
    Seed,
    parse_limits,
    parse_settings,
)
from cachopt.errors import InputError

Optimizer = Annotated[
    str | None, Option(metavar="NAME", help="One of `cachopt list`.  [default: auto]")
]
Evaluations = Annotated[int | None, Option(help="A hard cap on the placements scored.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Then return the best so far.")]
Operator = Annotated[str | None, Option(metavar="NAME", help="Replace the optimizer's own.")]
Settings = Annotated[
    list[str] | None,
    Option("--option", "-o", metavar="KEY=VALUE", help="As in population=80 or mutation.prob=0.5."),
]
SettingsFile = Annotated[
    Path | None, Option("--options-file", metavar="FILE.toml", help="The same, from a file.")
]
Start = Annotated[
    list[Path] | None,
    Option(metavar="PATH", help="Go on from a result, its folder or a placement.csv."),
]
Bound = Annotated[bool, Option("--bound", help="Also prove a lower bound, and show the gap.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the result, tables and a report.")]


def solve(
    context: Context,
    scenario: ScenarioName,
    eta: Annotated[
        float | None,
        Option(help="The weight of outage, or of the first of two objectives, from 0 to 1."),
    ] = None,
    optimizer: Optimizer = None,
    objectives: Objectives = None,
    limits: Limits = None,
    seed: Seed = 0,
    evaluations: Evaluations = None,
    time_limit: TimeLimit = None,
    sampling: Operator = None,
    crossover: Operator = None,
    mutation: Operator = None,
    repair: Operator = None,
    encoding: Operator = None,
    selection: Operator = None,
    survival: Operator = None,
    settings: Settings = None,
    settings_file: SettingsFile = None,
    plugins: Plugins = None,
    start: Start = None,
    bound: Bound = False,
    pool: Pool = None,
    instance: Instance = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the best placement for one weighting."""
    _optimize("solve", **context.params)


def front(
    context: Context,
    scenario: ScenarioName,
    optimizer: Optimizer = None,
    objectives: Objectives = None,
    limits: Limits = None,
    seed: Seed = 0,
    evaluations: Evaluations = None,
    time_limit: TimeLimit = None,
    sampling: Operator = None,
    crossover: Operator = None,
    mutation: Operator = None,
    repair: Operator = None,
    encoding: Operator = None,
    selection: Operator = None,
    survival: Operator = None,
    settings: Settings = None,
    settings_file: SettingsFile = None,
    plugins: Plugins = None,
    start: Start = None,
    bound: Bound = False,
    max_points: Annotated[int, Option(help="Thin a larger front to this many points.")] = 1000,
    pool: Pool = None,
    instance: Instance = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the whole trade-off, as a Pareto front."""
    _optimize("front", **context.params)


def pick(
    result: Annotated[
        Path, Argument(metavar="RESULT", help="A front's result.json or its folder.")
    ],
    knee: Annotated[bool, Option("--knee", help="The knee; the default.")] = False,
    eta: Annotated[float | None, Option(help="The best point for this weight.")] = None,
    max_outage: Annotated[float | None, Option(help="The least fronthaul within this.")] = None,
    max_fronthaul: Annotated[float | None, Option(help="The least outage within this.")] = None,
    limits: Limits = None,
    point: Annotated[int | None, Option(help="The point with this number, from 1.")] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write its placement: as CSV, or as .geojson or .json."),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Write it as a result, with its maps and page.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Choose one point of a saved front."""
    from cachopt._support import checks
    from cachopt.cli import terminal, views
    from cachopt.report.result_files import check_result_folder, write_point, write_result
    from cachopt.runs.points import deciding_objective
    from cachopt.runs.result import Result

    limited = max_outage is not None or max_fronthaul is not None or bool(limits)
    if knee + limited + (eta is not None) + (point is not None) > 1:
        raise InputError("choose by only one of --knee, --eta, --point and the limits")
    with terminal.working():
        found = Result.load(result)
        if report:
            check_result_folder(report, overwrite, found.scenario, is_picked=True)
        if limited:
            named_limits = parse_limits(limits)
            chosen = found.within(outage=max_outage, fronthaul=max_fronthaul, limits=named_limits)
        elif point is not None:
            chosen = found.solutions[checks.whole("--point", point, 1, len(found.solutions)) - 1]
        else:
            chosen = found.knee() if eta is None else found.best(eta)
        if out:
            write_point(found, chosen, out, overwrite)

    def write(folder: Path) -> None:
        write_result(found.only(chosen), folder, overwrite=overwrite)

    with terminal.then_saving(report, write, as_json):
        if as_json:
            terminal.print_json(chosen.to_dict())
        else:
            views.show_solution(chosen, found)
            if limited:
                given = {"outage": max_outage, "fronthaul": max_fronthaul}
                names = [name for name, most in given.items() if most is not None]
                deciding = deciding_objective(found.objectives, [*names, *(named_limits or {})])
                terminal.say()
                terminal.say(f"Of the points within the limits, this has the least {deciding}.")


def _optimize(
    command: str,
    *,
    scenario: str,
    pool: str | None,
    instance: int | None,
    optimizer: str | None,
    limits: list[str] | None,
    settings: list[str] | None,
    settings_file: str | None,
    plugins: list[Path] | None,
    start: list[Path] | None,
    out: str | None,
    overwrite: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    import cachopt
    from cachopt.cli import terminal, views
    from cachopt.io.formats.documents import blaming, read_toml
    from cachopt.io.formats.placement_file import main_file
    from cachopt.io.inputs import note_inputs
    from cachopt.plugins import registry
    from cachopt.plugins.kinds import CHOSEN_KINDS
    from cachopt.report.result_files import check_result_folder, write_result
    from cachopt.runs.configuring import Configuration
    from cachopt.scenario import opened, pools_to_score

    with terminal.working() as progress:
        registry.load_plugins(plugins or [])
        choice = read_toml(Path(settings_file)) if settings_file else {}
        choice["name"] = optimizer or choice.get("name", "auto")
        if settings_file:
            with blaming(Path(settings_file)):
                Configuration(
                    choice,
                    **{kind: arguments[kind] for kind in CHOSEN_KINDS},
                )
        loaded = opened(scenario, pool, instance)
        if out:
            note_inputs(main_file(Path(path)) for path in start or ())
            check_result_folder(Path(out), overwrite, pools_to_score(loaded).whole)
        result = getattr(cachopt, command)(
            loaded,
            optimizer=choice,
            limits=parse_limits(limits),
            options=parse_settings(settings),
            start=start or None,
            progress=progress,
            **arguments,
        )
    with terminal.then_saving(out, partial(write_result, result, overwrite=overwrite), as_json):
        if as_json:
            sys.stdout.writelines(result.json_pieces())
        else:
            views.show_result(result)
    if result.stopped == "interrupted":
        raise Exit(terminal.INTERRUPTED)
